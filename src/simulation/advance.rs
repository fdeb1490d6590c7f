//! One step of a simulation, and what is watched after it.

use super::Simulation;
use crate::error::Error;
use std::time::Instant;

impl Simulation<'_> {
    /// Takes one step, or none if the simulation is finished. Steps land exactly on the output times and the end.
    pub fn step(&mut self) -> Result<(), Error> {
        self.advance().map(|()| self.renew())
    }

    /// The same, but it leaves the means and derivatives of formulas until they are needed.
    pub(super) fn advance(&mut self) -> Result<(), Error> {
        if self.is_finished() {
            return Ok(());
        }
        self.check_start()?;
        let (started, before, stop) = (Instant::now(), self.record.time, self.next_stop());
        let plan = self.plan_step().map_err(|error| self.case.blame_data(self.block().world, error))?;
        let (left, is_diffusive, before_step) = (stop - before, self.is_diffusive(), self.survey);
        let foresight = self.foresee(left);
        self.last_step = self.attempt_step(left, plan.dt)?;

        let arrived = self.last_step == left;
        self.record.time = if arrived { stop } else { before + self.last_step };
        self.note_changes(&plan);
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
        let restarts = std::mem::replace(&mut self.record.is_shown, arrived);
        if !self.statistics.is_empty() {
            self.renew();
            self.statistics.add(self.stepper.at(self.record.time), self.last_step, restarts);
        }
        Ok(())
    }
}
