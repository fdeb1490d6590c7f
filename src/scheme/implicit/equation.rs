//! The data of one implicit stage.

use crate::elliptic::LEAST_MASS;
use crate::grid::wide::Blend;
use crate::scheme::state::{Carried, Problem};

/// For a wave of this many radians across the box, the third difference of G counts as much as the first.
const SMOOTH_WAVE: f64 = 10.0;

/// Those of [`super::Survey`], at the start of the step.
#[derive(Clone, Copy)]
pub struct Extremes {
    pub lightest: f64,
    pub thinnest: f64,
}

/// The equation of one stage.
#[derive(Clone, Copy)]
pub struct Equation<'a> {
    pub problem: &'a Problem<'a>,
    /// If the stencils are wide.
    pub blend: Option<&'a Blend>,
    pub known: &'a Carried,
    pub tau: f64,
    pub tolerance: f64,
    /// The least chi: the rounding of psi moves a light fluid more.
    pub lightest: f64,
    /// The least weight, relative to the background's.
    pub thinnest: f64,
    /// The allowed residual, once it is known well enough.
    pub allowed: Option<f64>,
    /// The equation is multiplied by this, to bring its coefficients near one.
    pub scale: f64,
    /// `scale eps^2`, but not so small that the operator loses its constant mode.
    pub compressibility: f64,
}

impl<'a> Equation<'a> {
    pub fn new(
        problem: &'a Problem,
        blend: Option<&'a Blend>,
        known: &'a Carried,
        tau: f64,
        tolerance: f64,
        Extremes { lightest, thinnest }: Extremes,
    ) -> Self {
        let (eps2, densest) = (problem.gas.eps2, problem.densest);
        let scale = 1.0 / (densest.density * ((tau * problem.block.grid.finest()).powi(2) + eps2 / densest.sound2));
        let compressibility = (scale * eps2).max(LEAST_MASS * densest.sound2 / densest.density);
        // An error made in dense fluid grows as waves carry it into thin.
        Self {
            problem,
            blend,
            known,
            tau,
            tolerance: tolerance / problem.density_ratio.sqrt().sqrt(),
            lightest,
            thinnest,
            scale,
            compressibility,
            allowed: None,
        }
    }

    /// The weight of the third difference of G in the allowed residual.
    pub fn roughness(&self) -> f64 {
        let cells = self.problem.block.grid.most_cells() as f64;
        self.blend.map_or(0.0, |_| self.tolerance * (cells / SMOOTH_WAVE).powi(2))
    }

    /// The most that the allowed residual can be, relative to the equation's terms.
    pub fn loosest(&self) -> f64 {
        self.tolerance + 8.0 * self.roughness()
    }
}
