//! The method and the size of the next step.

use super::Simulation;
use super::schedule::next_stop;
use crate::scheme::{Method, Step, Survey};

/// From this Mach number on, anywhere, steps are explicit. Implicit sound gains little there, and
/// its splitting from convection is unstable.
const SUPERSONIC: f64 = 1.2;
/// But `fourth-order` is stable up to this one, and keeps its order while the flow has no shock:
const SMOOTH_SUPERSONIC: f64 = 2.95;
/// that is, while the pressure's curvature, and the compression of a cell as sound crosses it, are under this.
const UNSHOCKED: f64 = 0.03;
/// Steps are explicit too at a jump in log density from this size on, which drives a supersonic flow.
const VIOLENT: f64 = 1.0;
/// And in an expansion, which only they keep positive: from this Mach number on,
const EXPANDING: f64 = 0.5;
/// while the least density is under this share of what it was at first.
const RAREFIED: f64 = 0.3;
/// But not if over this many would stand for one IMEX step, as beside a few fast cells in a thin film.
const MOST_EXPLICIT: f64 = 30.0;
/// The IMEX steps of such a supersonic flow are shortened by its Mach number, by this factor at most.
const MOST_SHORTENING: f64 = 4.0;

impl Simulation<'_> {
    /// The longest IMEX step that the flow allows.
    pub(super) fn flow_step(&self) -> f64 {
        self.diffused_step().unwrap_or(self.case.time.cfl * self.survey.crossing_time)
    }

    /// One of `method` from the present state.
    pub(super) fn step_of<'a>(&self, method: Method, dt: f64, survey: &'a Survey) -> Step<'a> {
        let diffuses_implicitly = !method.explicit && self.diffused_step().is_some();
        Step { method, time: self.record.time, dt, survey, diffuses_implicitly }
    }

    pub(super) fn method(&self) -> Method {
        let Survey { max_mach, max_jump, thinnest, crossing_time, signal_time, peaks, .. } = self.survey;
        let (max_mach, max_jump) = (max_mach.max(peaks.mach), max_jump.max(peaks.jump));
        let is_expanding = max_mach > EXPANDING && thinnest < RAREFIED * self.record.first_thinnest;
        let is_fast = max_mach > self.supersonic() || max_jump > VIOLENT || is_expanding;
        Method { scheme: self.case.settings.scheme, explicit: is_fast && crossing_time <= MOST_EXPLICIT * signal_time }
    }

    /// The Mach number up to which IMEX steps serve the present flow.
    fn supersonic(&self) -> f64 {
        let Survey { max_curvature, max_divergence, acoustic_time, .. } = self.survey;
        // Only explicit steps know what a side takes from the outside in a supersonic flow.
        if !self.case.grid.is_closed() {
            return 1.0;
        }
        let is_unshocked = max_curvature.max(max_divergence * acoustic_time) < UNSHOCKED;
        if is_unshocked && self.case.settings.scheme.imex().is_wide() { SMOOTH_SUPERSONIC } else { SUPERSONIC }
    }

    /// The longest step that the flow and the case allow.
    pub(super) fn step_limit(&self) -> f64 {
        let Method { scheme, explicit } = self.method();
        let own = match explicit {
            true => scheme.explicit_cfl_factor() * self.case.time.cfl * self.survey.signal_time,
            false => self.flow_step() / (self.survey.max_mach / self.supersonic()).clamp(1.0, MOST_SHORTENING),
        };
        self.as_the_case_allows(own)
    }

    /// `step`, or less for `time.max_step` and for waves.
    pub(super) fn as_the_case_allows(&self, step: f64) -> f64 {
        let acoustic = self.acoustic_cfl().map(|cfl| cfl * self.survey.acoustic_time);
        [self.case.time.max_step, acoustic].into_iter().flatten().fold(step, f64::min)
    }

    /// Whether the next step would be over twice as long without explicit diffusion.
    pub(super) fn is_diffusive(&self) -> bool {
        let is_explicit = self.method().explicit || self.diffused_step().is_none();
        is_explicit && self.survey.diffusion_rate * self.step_limit() > 0.5 * self.case.time.cfl
    }

    pub(super) fn next_stop(&self) -> f64 {
        next_stop(self.record.time, self.case.time.end, self.case.output_interval)
    }
}
