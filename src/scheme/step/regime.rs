//! What a step may take for granted, from the survey at its start.

use super::stepper::{Step, Stepper};
use crate::scheme::drive::Regime;
use crate::scheme::sensors::{is_shock_free, stays_gentle, stays_smooth};
use crate::scheme::state::Problem;

/// Below this Mach number, convection hardly moves the density.
const SLOW: f64 = 0.03;
/// Up to this relative step in the background or the buoyancy, the choice of a mean hardly shows in a wide stencil.
const FAINT_STEP: f64 = 0.05;
/// A shortcut may err by this share of the solver's tolerance, so a tighter tolerance turns it off.
const NEGLIGIBLE: f64 = 0.1;
/// A step in which sound crosses a length this many times leaves none of that wavelength.
const SILENCING: f64 = 10.0;

impl Stepper<'_> {
    pub(super) fn regime(&self, step: Step) -> Regime {
        let (problem, survey, negligible) = (&self.problem, step.survey, NEGLIGIBLE * self.implicit.tolerance());
        let (gentle, slow) = (stays_gentle(problem, survey.max_chi_jump + survey.max_jump), survey.max_mach < SLOW);
        // A plain mean is off by the square of the pressure's own step, and a step may double that.
        let is_faint = problem.steepest_step + survey.max_chi_jump < 1.0 + FAINT_STEP
            && survey.max_jump.powi(2) < NEGLIGIBLE * negligible;
        Regime {
            shock_free: is_shock_free(survey.max_curvature),
            gentle,
            smooth: gentle && stays_smooth(survey.max_curvature),
            slow,
            skips_sound: step.dt > SILENCING * survey.acoustic_time,
            faint_steps: slow && step.method.is_wide() && is_faint,
            incompressible: problem.incompressible || stays_uniform(problem, step, negligible),
            thinnest: survey.thinnest,
            least_chi: survey.least_chi.min(1.0),
        }
    }
}

/// Whether the density of a compressible fluid stays within this `share` of a uniform one.
fn stays_uniform(problem: &Problem, Step { method, dt, survey, .. }: Step, share: f64) -> bool {
    let grid = &problem.block.grid;
    let departure = (1.0 - survey.thinnest).abs() + survey.max_jump * grid.cells.iter().sum::<usize>() as f64;
    let is_alike = !problem.stratified && problem.kappa() == 0.0 && grid.is_closed();
    is_alike && !method.explicit && dt > SILENCING * survey.box_time && departure < share
}
