//! The view of a stage that terms and sensors get.

use super::drivers::Drivers;
use crate::formula::Moments;
use crate::grid::wide::Blend;
use crate::scheme::method::Method;
use crate::scheme::state::{MassFlux, Problem, State};

/// What is known of a whole step, from the survey at its start. It lets the stages skip work.
#[derive(Clone, Copy, Debug)]
pub struct Regime {
    /// The shock viscosity is zero.
    pub shock_free: bool,
    /// The density differs little from cell to cell.
    pub gentle: bool,
    /// The blend is one.
    pub smooth: bool,
    /// The flow is far slower than sound.
    pub slow: bool,
    /// Sound crosses many cells in the step.
    pub skips_sound: bool,
    /// Steps in the density are so faint that any mean of two cells will do for their face.
    pub faint_steps: bool,
    /// The density is uniform, to well within the solver's tolerance, and the step leaves no sound.
    pub incompressible: bool,
    /// The least P, relative to the background's.
    pub thinnest: f64,
    /// The least chi, or one if that is less.
    pub least_chi: f64,
}

/// Which part of the rates a sweep finds.
#[derive(Clone, Copy, PartialEq)]
pub enum Part {
    All,
    /// All but the diffusion that is implicit,
    Explicit,
    /// and that alone.
    Implicit,
}

#[derive(Clone, Copy)]
pub struct Flow<'a> {
    pub problem: &'a Problem<'a>,
    pub drivers: &'a Drivers,
    pub method: Method,
    pub regime: Regime,
    pub state: &'a State,
    pub mass_flux: &'a MassFlux,
    /// If the stencils are wide.
    pub blend: Option<&'a Blend>,
    /// The stage's time, as the weights of a prescribed formula's moments.
    pub when: Moments,
    pub part: Part,
}

impl Flow<'_> {
    /// Whether the sweep has the diffusion of a quantity that `can_be_implicit`.
    pub fn diffuses(self, can_be_implicit: bool) -> bool {
        self.part == Part::All || can_be_implicit == (self.part == Part::Implicit)
    }

    /// Whether the viscous force comes down to `rho nu` times the Laplacian. Implicit diffusion has one form for all steps.
    pub fn is_laplacian(self) -> bool {
        self.regime.incompressible && self.part == Part::All && !self.problem.processes.varies(0)
    }

    /// Whether the viscous stress on a face has derivatives along that face.
    pub fn has_cross_stress(self) -> bool {
        self.problem.has_cross_stress() && !self.is_laplacian()
    }

    /// Whether r is upwinded. In slow flow that is of fifth order and times the squared Mach number, and not worth finding.
    pub fn upwinds_excess(self) -> bool {
        !(self.regime.slow && self.method.is_wide())
    }

    /// Whether r has any explicit flux. If not, its place among the fluxes is left as it was.
    pub fn moves_excess(self) -> bool {
        self.upwinds_excess() || !self.regime.shock_free
    }
}
