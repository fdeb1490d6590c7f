//! Watches the total energy. It can grow no faster than its sources could feed it, so more means an unstable run.

use super::Simulation;
use crate::error::{Result, short};
use crate::output::record::EnergyWatch;
use crate::scheme::Survey;

/// A rise by these shares of the energy still in play gets a warning, and ends the run.
const SUSPECT: f64 = 0.02;
const UNSTABLE: f64 = 0.1;
/// A flow that has decayed is measured against this share of its first energy.
const DECAYED: f64 = 1e-3;
/// The relative error of an energy from rounding, over many steps.
const ROUNDING: f64 = 1e-11;
/// The share of a force that may act on the errors of a flow, where it does no work on the flow itself.
const UNBALANCED: f64 = 0.01;

impl Simulation<'_> {
    /// The kinetic and stored energy, less that of the drift, which free fall feeds.
    fn own_energy(&self) -> f64 {
        self.survey.kinetic_energy + self.survey.stored_energy - self.survey.drift_energy
    }

    /// A bound on the power that the stages do not measure: of free fall, and of forces on the flow's errors.
    fn unmeasured_power(&self, survey: &Survey, forcing: f64) -> f64 {
        let (problem, grid) = (&self.stepper.problem, &self.case.grid);
        let falling: f64 = grid.axes().filter(|&a| !problem.drifts[a]).map(|a| problem.free_fall[a].abs()).sum();
        let force = (UNBALANCED * forcing + falling) * survey.mass.sqrt() + UNBALANCED * survey.buoyant_force2.sqrt();
        force * (2.0 * survey.kinetic_energy).sqrt()
    }

    /// Lets the energy rise by twice the work of the last step, which started from the survey `before`.
    pub(super) fn allow_energy(&mut self, before: &Survey) {
        let unmeasured = [before, &self.survey].map(|survey| self.unmeasured_power(survey, before.peaks.forcing));
        let work = self.last_step * (self.survey.power + unmeasured[0].max(unmeasured[1]));
        self.record.energy.iter_mut().for_each(|watch| watch.least += 2.0 * work);
    }

    /// `in_play` is the part of the energy that the flow could lose. Collective.
    pub(super) fn start_energy_watch(&self, in_play: f64) -> EnergyWatch {
        let pressure = self.block().total(|cell| self.stepper.state.psi[cell]).largest();
        let noise = f64::EPSILON * self.survey.mass * pressure;
        EnergyWatch { first: self.own_energy(), least: self.own_energy(), in_play, noise }
    }

    /// The share of the energy in play that has gone.
    pub(super) fn energy_lost(&self) -> f64 {
        self.record.energy.map_or(0.0, |watch| (watch.first - self.own_energy()) / watch.in_play)
    }

    pub(super) fn watch_energy(&mut self) -> Result<()> {
        let now = self.own_energy();
        let Some(watch) = &mut self.record.energy else { return Ok(()) };
        watch.least = watch.least.min(now);
        let left = (watch.in_play - (watch.first - watch.least)).max(DECAYED * watch.in_play);
        let rise = (now - watch.least) / (left + (watch.noise + ROUNDING * self.survey.total_energy.abs()) / SUSPECT);
        if rise.is_nan() || rise <= SUSPECT {
            return Ok(());
        }
        let (cfl, scheme) = (self.case.time.cfl, self.case.settings.scheme);
        let advice = match cfl > scheme.default_cfl() {
            true => {
                format!("time.cfl is {cfl}, where {} has the default {}: lower it", scheme.name(), scheme.default_cfl())
            }
            false => "Try a smaller time.cfl or solver.tolerance".into(),
        };
        if rise > UNSTABLE {
            let what = format!(
                "the run is unstable: its energy has grown by {} % without a source; the flow is fastest",
                short((100.0 * rise).round())
            );
            return Err(self.diagnosis(&what, self.fastest_cell(), &advice));
        }
        self.warn(format!("the energy has grown by over {} % without a source. {advice}", 100.0 * SUSPECT));
        Ok(())
    }
}
