//! The view of a stage that terms and sensors get.

use super::problem::Problem;
use super::unknowns::{MassFlux, State};
use crate::grid::wide::Blend;
use crate::scheme::method::Method;

/// What a term sees.
#[derive(Clone, Copy)]
pub struct Flow<'a> {
    pub problem: &'a Problem<'a>,
    pub method: Method,
    pub state: &'a State,
    pub mass_flux: &'a MassFlux,
    /// For the IMEX steps of `fourth-order`.
    pub blend: Option<&'a Blend>,
    /// Whether the step is known to have no shocks.
    pub shock_free: bool,
    /// Whether it is known to be far slower than sound.
    pub slow: bool,
}

impl Flow<'_> {
    /// Then the dissipation of r, of fifth order and times the squared Mach number, is not worth finding.
    pub fn is_slow_and_wide(self) -> bool {
        self.slow && self.method.is_wide()
    }

    /// Whether r has no explicit flux. Its place among the fluxes is then left as it was.
    pub fn leaves_excess(self) -> bool {
        self.is_slow_and_wide() && self.shock_free
    }
}
