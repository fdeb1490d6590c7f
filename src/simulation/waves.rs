//! Whether the steps follow sound (in shallow water, surface waves) or step over it and damp it.

use super::Simulation;
use crate::case::AcousticCfl;
use crate::error::short;
use crate::output::record::Waves;
use crate::scheme::{Energies, Solid};

/// The share of the energy from which waves matter.
const REAL_SHARE: f64 = 0.05;
/// The share from which there is nothing else to compute.
const NEARLY_ALL: f64 = 0.95;
/// Waves of a smaller Mach number are rounding noise.
const FAINTEST: f64 = 1e-14;
/// Resolving waves is affordable if it takes at most this many times the flow's own steps,
const MOST_COST: f64 = 10.0;
/// or if in the whole run they cross the grid at most this many times: beside a flow, and alone.
const MOST_CROSSINGS: [f64; 2] = [30.0, 2000.0];
/// The share of their energy that waves may lose without a warning.
const TOLERATED_LOSS: f64 = 0.25;
/// From this acoustic CFL number on it is the step that damps them, and not the grid.
const UNRESOLVED: f64 = 2.0;
/// A wave breaks when the time times |div u| reaches about one. Under this, none has.
const UNBROKEN: f64 = 0.5;

fn percent(share: f64) -> String {
    format!("{:.0} %", 100.0 * share.clamp(0.0, 1.0))
}

impl Simulation<'_> {
    /// What "auto" makes of the present state.
    pub(super) fn choose_waves(&self, Energies { whole, waves, forced }: Energies) -> Waves {
        let (whole, waves) = (whole + forced[0], waves + forced[1]);
        let (survey, time, cells) = (&self.survey, &self.case.time, self.case.grid.most_cells());
        let share = if waves > 0.0 { waves / whole } else { 0.0 };
        let sound = self.case.grid.longest_side() / survey.box_time;
        let matter = share >= REAL_SHARE && (waves / survey.mass).sqrt() > FAINTEST * sound;

        let cell_crossings = (time.end - self.record.time) / survey.acoustic_time;
        let crossings = cell_crossings / cells as f64;
        let affordable = self.flow_step().min(time.max_step.unwrap_or(f64::INFINITY))
            <= MOST_COST * survey.acoustic_time
            || crossings <= MOST_CROSSINGS[usize::from(share >= NEARLY_ALL)];
        Waves { share, matter, resolved: matter && affordable, steepening: 0.0 }
    }

    /// The acoustic CFL number that limits the step, if any does.
    pub(super) fn acoustic_cfl(&self) -> Option<f64> {
        match self.case.time.acoustic_cfl {
            AcousticCfl::Given(cfl) => Some(cfl),
            AcousticCfl::Auto if self.waves().resolved => Some(self.case.settings.scheme.resolving_cfl()),
            _ => None,
        }
    }

    pub(super) fn waves(&self) -> Waves {
        self.record.waves.unwrap_or_default()
    }

    pub(super) fn is_well_prepared(&self) -> bool {
        self.waves().share < REAL_SHARE
    }

    /// The choice and its reason, for a person.
    pub(crate) fn describe_waves(&self) -> String {
        let (waves, share) = (self.waves(), percent(self.waves().share));
        match (self.case.time.acoustic_cfl, self.acoustic_cfl()) {
            _ if self.case.epsilon == 0.0 => "none, at epsilon = 0".into(),
            (AcousticCfl::Given(cfl), _) => format!("time.acoustic_cfl = {cfl} limits the step"),
            (AcousticCfl::None, _) => "not resolved, as time.acoustic_cfl = \"none\" asks".into(),
            (_, Some(cfl)) => {
                format!("resolved, at an acoustic CFL number of {cfl}, since they hold {share} of the energy")
            }
            _ if waves.matter => format!(
                "damped, although they hold {share} of the energy: to resolve them would take {} steps",
                short(self.resolving_steps())
            ),
            _ if !self.is_well_prepared() => "not resolved, since they are no more than rounding noise".into(),
            _ => format!("not resolved, since they hold only {share} of the energy"),
        }
    }

    fn resolving_steps(&self) -> f64 {
        let steps = (self.case.time.end - self.record.first_time)
            / (self.case.settings.scheme.resolving_cfl() * self.survey.acoustic_time);
        format!("{steps:.1e}").parse().unwrap_or(steps).ceil()
    }

    /// Call after each step.
    pub(super) fn watch_waves(&mut self) {
        let steepening = self.elapsed() * self.survey.max_divergence;
        self.record.waves.iter_mut().for_each(|waves| waves.steepening = waves.steepening.max(steepening));
        if let Some(warning) = self.is_finished().then(|| self.damped_waves()).flatten() {
            self.warn(warning);
        }
    }

    /// A warning if waves that matter have been damped by the scheme, and not by shocks of their own.
    fn damped_waves(&self) -> Option<String> {
        let (waves, lost, cfl) = (self.waves(), self.energy_lost(), self.case.settings.scheme.resolving_cfl());
        // Where the physics itself takes or gives energy, the loss says nothing of the scheme.
        let processes = &self.case.processes;
        let is_conservative = !processes.is_buoyant()
            && processes.viscosity == 0.0
            && processes.sponge.is_none()
            && processes.forcing.is_empty()
            && processes.laws.is_empty()
            && !processes.solids.iter().any(Solid::has_friction)
            && self.case.grid.is_closed();
        if !waves.matter || (is_conservative && lost < TOLERATED_LOSS * waves.share) {
            return None;
        }
        let mean_step = self.elapsed() / self.record.steps as f64;
        let advice = if mean_step > UNRESOLVED * self.survey.acoustic_time {
            format!("To resolve them, set time.acoustic_cfl = {cfl} (about {} steps)", short(self.resolving_steps()))
        } else if waves.steepening < UNBROKEN && is_conservative {
            "To keep more, use a finer grid, a scheme of higher order or a smaller time.acoustic_cfl".into()
        } else {
            return None;
        };
        let loss =
            if is_conservative { format!(", and the flow has lost {} of it", percent(lost)) } else { String::new() };
        Some(format!("waves were damped: they held {} of the flow's energy{loss}. {advice}", percent(waves.share)))
    }
}
