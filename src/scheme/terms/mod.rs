//! The explicit terms of the equations. A new one is a file here, and a line in [`of`].

mod convection;
mod diffusion;
mod forces;
mod free_fall;
mod sources;
mod transport;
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
    /// Whether it is known to be far slower than sound.
    pub slow: bool,
}

impl Flow<'_> {
    /// Then the dissipation of r, of fifth order and times the squared Mach number, is not worth finding.
    fn is_slow_and_wide(self) -> bool {
        self.slow && self.method.is_wide()
    }

    /// Whether r has no explicit flux. Its place among the fluxes is then left as it was.
    pub fn leaves_excess(self) -> bool {
        self.is_slow_and_wide() && self.calm
    }
}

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
    fn set_time(&mut self, _problem: &Problem, _time: f64) {}

    /// Adds to the fluxes through `faces`, which lie across `axis`, of what makes up the density: r, P and the buoyancy.
    fn add_mass_fluxes(&mut self, _flow: Flow, _faces: Piece, _axis: usize, _fluxes: &mut Carried) {}

    /// Then to those of momentum and tracers. If there are scalars, `mass` is the flux of the density.
    fn add_fluxes(&mut self, _flow: Flow, _faces: Piece, _axis: usize, _mass: &[f64], _fluxes: &mut Carried) {}

    fn add_sources(&mut self, _flow: Flow, _cells: Piece, _rates: &mut Carried) {}

    /// May change the velocity of a stage, before its ghosts are filled.
    fn amend(&self, _problem: &Problem, _solved: Solved, _state: &mut State) {}
}

/// The terms of a problem, in the order in which they act. Convection sets the fluxes in IMEX
/// steps, upwinding in explicit steps, and transport those of the scalars.
pub fn of(problem: &Problem) -> Vec<Box<dyn Term>> {
    fn term<T: Term + 'static>(wanted: bool, new: impl FnOnce() -> T) -> Option<Box<dyn Term>> {
        wanted.then(|| Box::new(new()) as _)
    }
    let processes = &problem.processes;
    let sourced = processes.sponge.is_some() || processes.scalars.iter().any(|scalar| scalar.source.is_some());
    let terms = [
        term(true, || convection::Convection::new(problem)),
        term(problem.gas.eps > 0.0, || upwind::Upwind::new(problem)),
        term(problem.force != [0.0; 3], || free_fall::FreeFall),
        term(problem.has_scalars(), || transport::Transport::new(problem)),
        term(processes.most_diffusion() > 0.0, || diffusion::Diffusion),
        term(processes.is_rotating() || !processes.forcing.is_empty(), || forces::Forces::new(problem)),
        term(sourced, || sources::Sources::new(problem)),
    ];
    terms.into_iter().flatten().collect()
}
