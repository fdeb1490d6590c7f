//! The explicit terms of the equations. A new one is a file here, and a line in [`of`].

mod convection;
mod free_fall;
mod upwind;

use super::state::{Carried, MassFlux};
use super::{Method, Problem, State};
use crate::grid::Piece;
use crate::grid::wide::Shares;

/// What a term sees.
#[derive(Clone, Copy)]
pub struct Flow<'a> {
    pub problem: &'a Problem<'a>,
    pub method: Method,
    pub state: &'a State,
    pub mass_flux: &'a MassFlux,
    /// For the IMEX steps of `fourth-order`.
    pub shares: Option<&'a Shares>,
    /// Whether the step is known to have no shocks.
    pub calm: bool,
}

/// A term gives fluxes, sources or both, for each carried quantity.
pub trait Term {
    /// Adds to the fluxes through `faces`, which lie across `axis`. Faces come in the order of a sweep.
    fn add_fluxes(&mut self, _flow: Flow, _faces: Piece, _axis: usize, _fluxes: &mut Carried) {}

    fn add_sources(&mut self, _flow: Flow, _cells: Piece, _rates: &mut Carried) {}
}

/// The terms of a problem. The first two set the fluxes, one in IMEX steps and one in explicit steps.
pub fn of(problem: &Problem) -> Vec<Box<dyn Term>> {
    let mut terms: Vec<Box<dyn Term>> = vec![Box::new(convection::Convection::new(problem))];
    if problem.gas.eps > 0.0 {
        terms.push(Box::new(upwind::Upwind::new(problem)));
    }
    if problem.force != [0.0; 3] {
        terms.push(Box::new(free_fall::FreeFall));
    }
    terms
}
