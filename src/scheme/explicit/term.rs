//! What an explicit term of the equations gives to a step.

use crate::grid::Piece;
use crate::parallel::Total;
use crate::scheme::drive::Flow;
use crate::scheme::method::Method;
use crate::scheme::state::Carried;

/// A term gives fluxes, sources or both, for each carried quantity. Faces come in the order of a sweep.
pub trait Term {
    /// Whether it has a part in steps of this method.
    fn acts_in(&self, _method: Method) -> bool {
        true
    }

    /// Whether it has a part in implicit diffusion.
    fn diffuses(&self) -> bool {
        false
    }

    /// Comes before each sweep, and may exchange ghosts.
    fn prepare(&mut self, _flow: Flow) {}

    /// Adds to the fluxes through `faces`, which lie across `axis`, of what makes up the density: r, P and the buoyancy.
    fn add_mass_fluxes(&mut self, _flow: Flow, _faces: Piece, _axis: usize, _fluxes: &mut Carried) {}

    /// Then to those of momentum and tracers. If there are scalars, `mass` is the flux of the density.
    fn add_fluxes(&mut self, _flow: Flow, _faces: Piece, _axis: usize, _mass: &[f64], _fluxes: &mut Carried) {}

    fn add_sources(&mut self, _flow: Flow, _cells: Piece, _rates: &mut Carried) {}

    /// Comes after each sweep. Returns the rate at which all cells lose fluid alike, and may be collective.
    fn vent(&mut self, _flow: Flow) -> f64 {
        0.0
    }

    /// Adds the rate at which it feeds the kinetic and stored energy of a stage that has been solved.
    fn add_power(&self, _flow: Flow, _power: &mut Total) {}
}
