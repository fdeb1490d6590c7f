//! Steps that follow what changes: formulas of `t` or of the fields, and the outside.

use super::Simulation;
use super::schedule::equal_step;
use crate::error::{Error, Result, short};

/// A switch this near an output time, as a share of the step, is at that time.
const SAME_TIME: f64 = 1e-9;
/// A step that a formula's strength shortens is tried at no less than this share of the last try, which may have been too
/// long to be a guide.
const MOST_SHORTENING: f64 = 0.25;

impl Simulation<'_> {
    /// The next step. It resolves the formulas of `t`, ends at a switch, and allows for their strength. Collective.
    pub(super) fn plan_step(&mut self) -> Result<f64> {
        let (time, mut left) = (self.record.time, self.next_stop() - self.record.time);
        let mut limit = self.step_limit();
        // Looking two steps ahead, the steps to a switch can be equal.
        for time_scale in &mut self.time_scales {
            match time_scale.reach(time, left.min(2.0 * limit)) {
                Some(reach) if reach.length > (1.0 - SAME_TIME) * left => {}
                Some(reach) if reach.is_switch => left = reach.length,
                Some(reach) => limit = limit.min(reach.length),
                None => {}
            }
        }
        let mut dt = equal_step(left, limit);
        while self.stepper.needs_foresight() {
            let when = || format!("between t = {} and {}", short(time), short(time + dt));
            let found = self.stepper.foresee(&mut self.survey, [time, time + dt]);
            found.map_err(|fault| Error::Failed(self.case.describe(fault, &when())))?;
            let allowed = equal_step(left, self.step_limit().max(MOST_SHORTENING * dt));
            if allowed >= dt {
                break;
            }
            dt = allowed;
        }
        Ok(dt)
    }
}
