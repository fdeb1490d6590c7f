//! One step of a simulation, and what is watched after it.

use super::Simulation;
use crate::error::Error;
use std::time::Instant;

/// If diffusion has set most steps by this one, or by the end, the user is told.
const DIFFUSIVE_AFTER: u64 = 500;
const DIFFUSIVE: &str =
    "diffusion, not the flow, sets the time step: it is explicit, so cells half as wide take four times the steps";

impl Simulation<'_> {
    /// Takes one step, or none if the simulation is finished. Steps land exactly on the output times and the end.
    pub fn step(&mut self) -> Result<(), Error> {
        if self.is_finished() {
            return Ok(());
        }
        self.check_start()?;
        let (started, before, stop) = (Instant::now(), self.record.time, self.next_stop());
        let planned = self.plan_step()?;
        let (left, is_diffusive, before_step) = (stop - before, self.is_diffusive(), self.survey);
        let foresight = self.foresee(left);
        self.last_step = self.attempt_step(left, planned)?;

        let arrived = self.last_step == left;
        self.record.time = if arrived { stop } else { before + self.last_step };
        self.record.steps += 1;
        self.record.diffusive_steps += u64::from(is_diffusive);
        if arrived || self.is_finished() {
            self.mend_pressure(foresight, arrived);
        }
        self.record.step_seconds += started.elapsed().as_secs_f64();

        self.allow_energy(&before_step);
        self.check_health(before)?;
        self.watch_waves();
        self.watch_diffusion();
        Ok(())
    }

    fn watch_diffusion(&mut self) {
        let is_due = self.record.steps == DIFFUSIVE_AFTER || self.is_finished();
        if is_due && 2 * self.record.diffusive_steps > self.record.steps {
            self.warn(DIFFUSIVE.into());
        }
    }
}
