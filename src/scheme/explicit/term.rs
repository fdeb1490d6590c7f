//! What an explicit term of the equations gives to a step.

use crate::grid::Piece;
use crate::scheme::method::Method;
use crate::scheme::state::{Carried, Flow, Problem, State};

/// A stage that has just been solved.
#[derive(Clone, Copy)]
pub struct Solved<'a> {
    pub method: Method,
    /// Its implicit step, or zero if it has none.
    pub tau: f64,
    /// If it is the last of a step, that step's start and length.
    pub ends: Option<(&'a State, f64)>,
}

/// A term gives fluxes, sources or both, for each carried quantity. Faces come in the order of a sweep.
pub trait Term {
    /// Whether it has a part in steps of this method.
    fn acts_in(&self, _method: Method) -> bool {
        true
    }

    fn set_time(&mut self, _problem: &Problem, _time: f64) {}

    /// Adds to the fluxes through `faces`, which lie across `axis`, of what makes up the density: r, P and the buoyancy.
    fn add_mass_fluxes(&mut self, _flow: Flow, _faces: Piece, _axis: usize, _fluxes: &mut Carried) {}

    /// Then to those of momentum and tracers. If there are scalars, `mass` is the flux of the density.
    fn add_fluxes(&mut self, _flow: Flow, _faces: Piece, _axis: usize, _mass: &[f64], _fluxes: &mut Carried) {}

    fn add_sources(&mut self, _flow: Flow, _cells: Piece, _rates: &mut Carried) {}

    /// May change the velocity of a stage, before its ghosts are filled.
    fn amend(&self, _problem: &Problem, _solved: Solved, _state: &mut State) {}
}
