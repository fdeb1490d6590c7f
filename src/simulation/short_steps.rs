//! The pressure that a snapshot shows after a step far shorter than the flow's own.
//!
//! Such a step has the right velocity, but a pressure that grows as 1/dt. A trial step of the usual length gives the right one.

use super::Simulation;
use crate::grid::Field;
use std::f64::consts::PI;

/// A step is short under this share of the usual one. Equal steps to an output time are never under a half.
const SHORT: f64 = 0.45;
/// Sound that crosses under this many cells in a step is resolved, and has its own pressure.
const RESOLVED: f64 = 2.0;
/// This many steps remove the divergence that sampling leaves in the initial data.
const OPENING_STEPS: u64 = 10;

/// What is found before a step, in case it turns out to be a short one to an output time.
pub(super) struct Foresight {
    /// The pressure at that time.
    interpolated: Option<Field>,
    /// The flow's own step, if the data are well prepared and sound crosses the box within it.
    balancing_step: Option<f64>,
}

impl Simulation<'_> {
    /// `left` is the time to the next output.
    pub(super) fn foresee(&mut self, left: f64) -> Foresight {
        let usual = self.step_limit().min(self.case.output_interval.unwrap_or(f64::INFINITY));
        let is_balanced = self.is_well_prepared() && PI * usual > self.survey.box_time;
        let (dt, survey) = (usual.min(self.elapsed()), &self.survey);
        let trial = self.step_of(self.case.settings.scheme.imex(), dt, survey);
        let is_short = left < SHORT * dt && dt > RESOLVED * survey.acoustic_time;
        Foresight {
            interpolated: is_short.then(|| self.stepper.interpolated_pressure(trial, left / dt)).flatten(),
            balancing_step: is_balanced.then(|| self.flow_step()),
        }
    }

    /// Call after the step, if its state will be shown. `arrived` says that it has reached the output time.
    pub(super) fn mend_pressure(&mut self, foresight: Foresight, arrived: bool) {
        let opening = foresight.balancing_step.and_then(|dt| self.opening_pressure(dt));
        if let Some(psi) = opening.or(foresight.interpolated.filter(|_| arrived)) {
            self.stepper.adopt_pressure(&psi);
            self.survey = self.stepper.survey();
        }
    }

    /// The pressure now, if the first steps have all been short beside the flow's own, `dt`.
    fn opening_pressure(&mut self, dt: f64) -> Option<Field> {
        let is_opening = self.record.steps <= OPENING_STEPS && self.elapsed() < dt && dt.is_finite();
        let trial = self.step_of(self.case.settings.scheme.imex(), dt, &self.survey);
        (is_opening && self.last_step < SHORT * dt).then(|| self.stepper.balanced_pressure(trial))?
    }
}
