//! What is tried when a step fails.

use super::Simulation;
use super::schedule::equal_step;
use crate::error::Result;
use crate::scheme::{Failure, Method, Scheme};

/// The most explicit first-order steps that may stand for the planned one, as the last resort.
const MOST_LAST_RESORTS: f64 = 1e4;

impl Simulation<'_> {
    /// Tries a step of `planned`, and then safer ones that divide the time `left`. Returns the one that succeeded.
    pub(super) fn attempt_step(&mut self, left: f64, planned: f64) -> Result<f64> {
        let mut failure = None;
        for (method, limit) in self.attempts(planned) {
            // A linear solver that is set up to fail is the user's to hear of.
            if method.explicit && matches!(failure, Some(Failure::LinearSolver(_))) {
                break;
            }
            let dt = if limit == planned { planned } else { equal_step(left, limit) };
            match self.attempt(method, dt, failure.is_some()) {
                Ok(()) => return Ok(dt),
                Err(cause) => {
                    log::debug!("step {} failed with dt = {dt:e} and {method:?}: {cause:?}", self.record.steps + 1);
                    self.record.retries += 1;
                    failure = Some(cause);
                }
            }
        }
        Err(self.explain(failure.expect("there was an attempt")))
    }

    /// Each method, with its longest step. The last keeps the density positive.
    fn attempts(&self, planned: f64) -> impl Iterator<Item = (Method, f64)> + use<> {
        let (own, safe) = (self.method(), Scheme::FirstOrder);
        let ladder =
            [(own, 1.0), (own, 2.0), (own, 4.0), (safe.imex(), 4.0), (safe.imex(), 16.0), (safe.imex(), 100.0)];
        let rungs = if own.explicit { 2 } else { ladder.len() };
        let shortest = planned.min(safe.default_cfl() * self.survey.signal_time);
        let last_resort = (planned <= MOST_LAST_RESORTS * shortest).then_some((safe.explicit(), shortest));
        ladder.into_iter().take(rungs).map(move |(method, divisor)| (method, planned / divisor)).chain(last_resort)
    }

    fn attempt(&mut self, method: Method, dt: f64, is_retry: bool) -> Result<(), Failure> {
        let step = self.step_of(method, dt, &self.survey);
        let (result, diffuses_implicitly) = (self.stepper.step(step), step.diffuses_implicitly);
        let work = self.stepper.take_work();
        self.record.work.cg_iterations += work.cg_iterations;
        self.record.work.linear_solves += work.linear_solves;
        // The first step also projects the initial data, so it is no guide to the second.
        if result.is_err() || is_retry || self.record.steps == 0 || method.explicit {
            self.stepper.forget();
        }
        self.survey = result?;
        self.record.implicit_diffusion_steps += u64::from(diffuses_implicitly);
        self.record.explicit_steps += u64::from(method.explicit);
        Ok(())
    }
}
