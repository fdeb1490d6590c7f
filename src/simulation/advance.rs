//! One step: its size, its retries, and the diagnosis when nothing helps.

use super::Simulation;
use super::schedule::{equal_step, next_stop};
use crate::error::{Error, Result, short};
use crate::scheme::{Failure, Scheme};
use std::time::Instant;

/// Whether to fall back on first order, and the share of the step, for each attempt.
const ATTEMPTS: [(bool, f64); 6] =
    [(false, 1.0), (false, 0.5), (false, 0.25), (true, 0.25), (true, 0.0625), (true, 0.01)];
/// The density, relative to the background's, below which the run stops.
const VACUUM: f64 = 1e-7;
/// A step this small a part of the run is tiny, and this many in a row are a collapse.
/// A few are normal while data that are not well prepared relax.
const COLLAPSE: (f64, u32) = (1e-10, 200);

impl Simulation<'_> {
    /// The longest step that the flow and the case allow.
    pub(super) fn step_limit(&self) -> f64 {
        let time = &self.case.time;
        let acoustic = time.acoustic_cfl.map(|cfl| cfl * self.survey.acoustic_time);
        [time.max_step, acoustic].into_iter().flatten().fold(time.cfl * self.survey.crossing_time, f64::min)
    }

    pub(super) fn next_stop(&self) -> f64 {
        next_stop(self.record.time, self.case.time.end, self.case.output_interval)
    }

    /// Takes one step, or none if the simulation is finished. Steps land exactly on the output times and the end.
    pub fn step(&mut self) -> Result<(), Error> {
        if self.is_finished() {
            return Ok(());
        }
        let (started, stop) = (Instant::now(), self.next_stop());
        let left = stop - self.record.time;
        let dt = self.attempt_step(left)?;
        let before = self.record.time;
        self.record.time = if dt == left { stop } else { before + dt };
        self.record.steps += 1;
        self.last_step = dt;
        self.survey = self.stepper.survey();
        self.record.step_seconds += started.elapsed().as_secs_f64();

        let tiny = dt < COLLAPSE.0 * self.case.time.end && self.case.time.max_steps.is_none();
        self.record.tiny_steps = if tiny { self.record.tiny_steps + 1 } else { 0 };
        let state = &self.stepper.state;
        let fastest = || self.block().locate_largest(|cell| state.velocity[0][cell].hypot(state.velocity[1][cell]));
        if !self.survey.is_finite() {
            Err(self.explain(Failure::NotFinite(fastest())))
        } else if self.survey.thinnest < VACUUM {
            Err(self.vacuum())
        } else if self.record.tiny_steps > COLLAPSE.1 || self.record.time == before {
            let advice = "Check time.cfl, time.max_step and time.acoustic_cfl. At small epsilon the initial density must be hydrostatic to order epsilon^2";
            Err(self.diagnosis(
                &format!("the step has collapsed to {}; the flow is fastest", short(dt)),
                fastest(),
                advice,
            ))
        } else {
            Ok(())
        }
    }

    /// Returns the step that succeeded.
    fn attempt_step(&mut self, left: f64) -> Result<f64> {
        let whole = equal_step(left, self.step_limit());
        let mut failure = None;
        for (first_order, share) in ATTEMPTS {
            let scheme = if first_order { Scheme::FirstOrder } else { self.case.settings.scheme };
            let dt = if share == 1.0 { whole } else { equal_step(left, share * whole) };
            let (result, work) = (self.stepper.step(scheme, dt), self.stepper.take_work());
            self.record.work.cg_iterations += work.cg_iterations;
            self.record.work.linear_solves += work.linear_solves;
            // The first step also projects the initial data, so it is no guide to the second.
            if result.is_err() || failure.is_some() || self.record.steps == 0 {
                self.stepper.forget();
            }
            let Err(cause) = result else { return Ok(dt) };
            log::debug!("step {} failed with dt = {dt:e} and {scheme:?}: {cause:?}", self.record.steps + 1);
            self.record.retries += 1;
            failure = Some(cause);
        }
        Err(self.explain(failure.expect("there was an attempt")))
    }

    fn explain(&self, failure: Failure) -> Error {
        match failure {
            Failure::LinearSolver(cell) => {
                let what = format!(
                    "CG did not converge in {} iterations; the residual is largest",
                    self.case.settings.max_iterations
                );
                self.diagnosis(
                    &what,
                    cell,
                    "Try a larger solver.max_iterations or solver.tolerance, or the multigrid preconditioner",
                )
            }
            _ if self.survey.thinnest < 1e3 * VACUUM => self.vacuum(),
            Failure::NoConvergence(cell) => {
                let what = "the implicit stage did not converge, even with a smaller first-order step; the residual is largest";
                self.diagnosis(
                    what,
                    cell,
                    "Try a smaller time.cfl, a larger solver.tolerance, or smoother initial data",
                )
            }
            Failure::NotFinite(cell) => self.diagnosis(
                "the solution is not finite (NaN or infinite)",
                cell,
                "Try a smaller time.cfl, or scheme.name = \"muscl\"",
            ),
        }
    }

    fn vacuum(&self) -> Error {
        let (problem, state) = (&self.stepper.problem, &self.stepper.state);
        let cell = self.block().locate_largest(|cell| problem.rest_at(cell).density / problem.density(state, cell));
        let what = format!("the density nears vacuum ({} of the background)", short(self.survey.thinnest));
        self.diagnosis(
            &what,
            cell,
            "The method has no vacuum or dry bed: try a weaker expansion, more depth, or a smaller time.cfl",
        )
    }

    fn diagnosis(&self, what: &str, cell: [isize; 2], advice: &str) -> Error {
        let (steps, time, place) = (self.record.steps, short(self.record.time), self.case.grid.place(cell));
        Error::Failed(format!("after step {steps}, at t = {time}: {what} at {place}. {advice}"))
    }
}
