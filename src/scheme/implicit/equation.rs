//! The equation of one implicit stage, for psi:
//!
//! ```text
//! residual = eps^2 (r* - r(psi)) - tau div m(psi) = 0
//! ```
//!
//! r* and q* are the stage's known part, and [`super::face_formula`] has the mass flux m.

use crate::elliptic::LEAST_MASS;
use crate::grid::Field;
use crate::grid::wide::Blend;
use crate::scheme::drive::{Drivers, Regime};
use crate::scheme::state::{Carried, Problem};

/// The data of one stage.
#[derive(Clone, Copy)]
pub struct Equation<'a> {
    pub problem: &'a Problem<'a>,
    pub drivers: &'a Drivers,
    pub regime: Regime,
    /// If the stencils are wide.
    pub blend: Option<&'a Blend>,
    pub known: &'a Carried,
    /// The r whose total the stage is to keep: r*, unless heating is vented.
    pub kept: &'a Field,
    /// The jumps of the forces that act on the faces across each axis.
    pub forces: [Option<&'a Field>; 3],
    /// The stage's own part of the step.
    pub tau: f64,
}

impl Equation<'_> {
    /// The solver gets the equation times this, which brings its coefficients near one.
    pub fn scale(self) -> f64 {
        let Problem { block, gas, densest, .. } = self.problem;
        1.0 / (densest.density * ((self.tau * block.grid.finest()).powi(2) + gas.eps2 / densest.sound2))
    }

    /// Those of the linear system across each axis, if all faces have the same.
    pub fn uniform_couplings(self) -> Option<[f32; 3]> {
        let Problem { block, densest, .. } = self.problem;
        let factor = self.scale() * self.tau * self.tau * densest.density;
        let is_uniform = self.regime.incompressible && block.grid.is_uniform() && block.cut.is_none();
        is_uniform.then(|| block.grid.resolution().map(|per_width| (factor * per_width * per_width) as f32))
    }

    /// `scale eps^2`, but not so small that the operator loses its constant mode.
    pub fn compressibility(self) -> f64 {
        let Problem { gas, densest, .. } = self.problem;
        (self.scale() * gas.eps2).max(LEAST_MASS * densest.sound2 / densest.density)
    }
}
