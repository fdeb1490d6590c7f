//! One step: its size, its method, and what is tried when it fails.

use super::Simulation;
use super::schedule::{equal_step, next_stop};
use crate::error::{Error, Result};
use crate::grid::Field;
use crate::scheme::{Failure, Method, Scheme, Step, Survey};
use std::f64::consts::PI;
use std::time::Instant;

/// From this Mach number on, anywhere, steps are explicit. Implicit sound gains little there, and
/// its splitting from convection is unstable.
const SUPERSONIC: f64 = 1.2;
/// So they are at a jump in log density from this size on, which drives a supersonic flow.
const VIOLENT: f64 = 1.0;
/// And from this Mach number on while the least density is under this share of what it was at first.
const RAREFIED: (f64, f64) = (0.5, 0.3);
/// The most explicit steps that may stand for one of the flow's: by choice, and as the last resort.
const MOST_EXPLICIT: [f64; 2] = [30.0, 1e4];
/// A step is short under this share of the usual one.
const SHORT: f64 = 0.45;
/// This many steps remove the divergence that sampling leaves in the initial data.
const OPENING_STEPS: u64 = 10;
/// If diffusion has set most steps by this one, or by the end, the user is told.
const DIFFUSIVE_AFTER: u64 = 500;
const DIFFUSIVE: &str =
    "diffusion, not the flow, sets the time step: it is explicit, so cells half as wide take four times the steps";

impl Simulation<'_> {
    /// The longest IMEX step that the flow allows.
    pub(super) fn flow_step(&self) -> f64 {
        self.case.time.cfl * self.survey.crossing_time
    }

    fn method(&self) -> Method {
        let affordable = self.survey.crossing_time <= MOST_EXPLICIT[0] * self.survey.signal_time;
        let Survey { max_mach, max_jump, thinnest, .. } = self.survey;
        let fast = max_mach > SUPERSONIC
            || max_jump > VIOLENT
            || (max_mach > RAREFIED.0 && thinnest < RAREFIED.1 * self.record.first_thinnest);
        Method { scheme: self.case.settings.scheme, explicit: fast && affordable }
    }

    /// The longest step that the flow and the case allow.
    pub(super) fn step_limit(&self) -> f64 {
        let own = match self.method().explicit {
            true => self.case.settings.scheme.explicit_cfl_factor() * self.case.time.cfl * self.survey.signal_time,
            false => self.flow_step() / (self.survey.max_mach / SUPERSONIC).clamp(1.0, 4.0),
        };
        let acoustic = self.acoustic_cfl().map(|cfl| cfl * self.survey.acoustic_time);
        [self.case.time.max_step, acoustic].into_iter().flatten().fold(own.min(self.formula_limit), f64::min)
    }

    /// Finds how long a step the formulas of `t` allow from the present time.
    pub(super) fn follow_formulas(&mut self) {
        self.formula_limit = f64::INFINITY;
        let (time, usual) = (self.record.time, self.step_limit().min(self.case.time.end));
        self.formula_limit =
            self.time_scales.iter_mut().map(|time_scale| time_scale.limit(time, usual)).fold(f64::INFINITY, f64::min);
    }

    /// Whether the next step would be over twice as long without diffusion.
    pub(super) fn is_diffusive(&self) -> bool {
        self.survey.diffusion_rate * self.step_limit() > 0.5 * self.case.time.cfl
    }

    pub(super) fn next_stop(&self) -> f64 {
        next_stop(self.record.time, self.case.time.end, self.case.output_interval)
    }

    /// Takes one step, or none if the simulation is finished. Steps land exactly on the output times and the end.
    pub fn step(&mut self) -> Result<(), Error> {
        if self.is_finished() {
            return Ok(());
        }
        self.check_start()?;
        let (started, stop, before) = (Instant::now(), self.next_stop(), self.record.time);
        let planned = equal_step(stop - before, self.step_limit());
        let (diffusive, supply) = (self.is_diffusive(), self.power_supplied());
        let ahead = self.interpolated_pressure(stop - before);
        let slaved =
            (self.is_well_prepared() && PI * self.usual_step() > self.survey.box_time).then(|| self.flow_step());
        let dt = self.attempt_step(stop - before, planned)?;
        let arrived = dt == stop - before;
        self.record.time = if arrived { stop } else { before + dt };
        self.record.steps += 1;
        self.record.diffusive_steps += u64::from(diffusive);
        let shown = arrived || self.is_finished();
        if let Some(psi) = shown
            .then(|| slaved.and_then(|flow| self.opening_pressure(dt, flow)).or(ahead.filter(|_| arrived)))
            .flatten()
        {
            self.stepper.adopt_pressure(&psi);
            self.survey = self.stepper.survey();
        }
        self.last_step = dt;
        if let Some(waves) = &mut self.record.waves {
            waves.steepening =
                waves.steepening.max((self.record.time - self.record.first_time) * self.survey.max_divergence);
        }
        self.record.step_seconds += started.elapsed().as_secs_f64();
        self.allow_energy(dt * supply.max(self.power_supplied()));
        self.check_health(before)?;
        self.follow_formulas();
        if (self.record.steps == DIFFUSIVE_AFTER || self.is_finished())
            && 2 * self.record.diffusive_steps > self.record.steps
        {
            self.warn(DIFFUSIVE.into());
        }
        if let Some(warning) = self.is_finished().then(|| self.damped_waves()).flatten() {
            self.warn(warning);
        }
        Ok(())
    }

    fn usual_step(&self) -> f64 {
        self.step_limit().min(self.case.output_interval.unwrap_or(f64::INFINITY))
    }

    /// The pressure after the time `left`, if that is too short a step to find its own.
    fn interpolated_pressure(&mut self, left: f64) -> Option<Field> {
        let usual = self.usual_step().min(self.elapsed());
        let wanted = left < SHORT * usual && usual > 2.0 * self.survey.acoustic_time;
        wanted.then(|| {
            self.stepper.interpolated_pressure(
                Step {
                    method: self.case.settings.scheme.imex(),
                    time: self.record.time,
                    dt: usual,
                    survey: &self.survey,
                },
                left / usual,
            )
        })?
    }

    /// The pressure now, if the first steps of well-prepared data, the last of them `dt`, have all been short.
    /// `flow` is the flow's own step, in which sound must cross the box.
    fn opening_pressure(&mut self, dt: f64, flow: f64) -> Option<Field> {
        let short =
            self.record.steps <= OPENING_STEPS && dt < SHORT * flow && self.elapsed() < flow && flow.is_finite();
        short.then(|| {
            self.stepper.balanced_pressure(Step {
                method: self.case.settings.scheme.imex(),
                time: self.record.time,
                dt: flow,
                survey: &self.survey,
            })
        })?
    }

    /// Returns the step that succeeded.
    fn attempt_step(&mut self, left: f64, planned: f64) -> Result<f64> {
        let (own, first_order) = (self.method(), Scheme::FirstOrder.imex());
        // It keeps the density positive.
        let last_resort = (Scheme::FirstOrder.explicit(), planned.min(0.45 * self.survey.signal_time));
        let attempts = [
            Some((own, planned)),
            Some((own, planned / 2.0)),
            (!own.explicit).then_some((own, planned / 4.0)),
            (!own.explicit).then_some((first_order, planned / 4.0)),
            (!own.explicit).then_some((first_order, planned / 16.0)),
            (!own.explicit).then_some((first_order, planned / 100.0)),
            (planned <= MOST_EXPLICIT[1] * last_resort.1).then_some(last_resort),
        ];
        let mut failure = None;
        for (method, limit) in attempts.into_iter().flatten() {
            // A linear solver that is set up to fail is the user's to hear of.
            if method.explicit && matches!(failure, Some(Failure::LinearSolver(_))) {
                break;
            }
            let dt = if limit == planned { planned } else { equal_step(left, limit) };
            let (result, work) = (
                self.stepper.step(Step { method, time: self.record.time, dt, survey: &self.survey }),
                self.stepper.take_work(),
            );
            self.record.work.cg_iterations += work.cg_iterations;
            self.record.work.linear_solves += work.linear_solves;
            // The first step also projects the initial data, so it is no guide to the second.
            if result.is_err() || failure.is_some() || self.record.steps == 0 || method.explicit {
                self.stepper.forget();
            }
            match result {
                Ok(survey) => {
                    self.survey = survey;
                    self.record.explicit_steps += u64::from(method.explicit);
                    return Ok(dt);
                }
                Err(cause) => {
                    log::debug!("step {} failed with dt = {dt:e} and {method:?}: {cause:?}", self.record.steps + 1);
                    self.record.retries += 1;
                    failure = Some(cause);
                }
            }
        }
        Err(self.explain(failure.expect("there was an attempt")))
    }
}
