//! Steps that follow what changes: formulas of `t` or of the fields, and the outside.

use super::Simulation;
use super::schedule::equal_step;
use crate::error::{Error, Result, short};

/// A switch this near an output time, as a share of the step, is at that time.
const SAME_TIME: f64 = 1e-9;
/// A step that a formula's strength shortens is tried at no less than this share of the last try, which may have been too
/// long to be a guide.
const MOST_SHORTENING: f64 = 0.25;

pub(super) struct Plan {
    pub dt: f64,
    /// The time to the next switch, and that over which the formulas are resolved. Each is infinite if it is far off.
    pub to_switch: f64,
    pub resolved: f64,
}

impl Simulation<'_> {
    /// The next step. It resolves the formulas of `t`, ends at a switch, and allows for their strength. Collective.
    pub(super) fn plan_step(&mut self) -> Result<Plan> {
        let (time, mut left) = (self.record.time, self.next_stop() - self.record.time);
        let (mut limit, [mut to_switch, mut resolved]) = (self.step_limit(), [f64::INFINITY; 2]);
        // Looking two steps ahead, the steps to a switch can be equal.
        for time_scale in &mut self.time_scales {
            match time_scale.reach(time, left.min(2.0 * limit)) {
                Some(reach) if reach.length > (1.0 - SAME_TIME) * left => {
                    to_switch = if reach.is_switch { left } else { to_switch }
                }
                Some(reach) if reach.is_switch => (left, to_switch) = (reach.length, reach.length),
                Some(reach) => (limit, resolved) = (limit.min(reach.length), resolved.min(reach.length)),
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
        Ok(Plan { dt, to_switch, resolved })
    }
}
