//! Whether a step takes diffusion implicitly, and how long accuracy then lets it be.

use super::Simulation;
use super::events::Plan;
use crate::scheme::{Diffusion, Scheme};

/// An implicit step costs about this many explicit ones.
const COST: f64 = 2.5;
/// A formula that changes smoothly counts as this many times as old as the span that resolves it.
const AGE_OF_CHANGE: f64 = 5.0;
/// If explicit diffusion has set most steps by this one, or by the end, the user is told.
const DIFFUSIVE_AFTER: u64 = 500;
const DIFFUSIVE: &str = "diffusion, not the flow, sets the time step: it is explicit, so cells half as wide take four times the steps. \
    Try scheme.diffusion = \"auto\"";
const PARTIAL: &str = "the diffusion of a buoyancy that changes the density is explicit, and limits the time step. \
    It can be implicit in the Boussinesq and anelastic equations only";

/// An implicit step is at most this many times the one that explicit diffusion would have on cells of the mean width.
fn most_gain(scheme: Scheme) -> f64 {
    if scheme == Scheme::FirstOrder { 1.0 } else { 14.0 }
}

/// What diffuses from a rough start changes over about its own age. A step is at most this share of that.
fn share_of_age(scheme: Scheme) -> f64 {
    match scheme {
        Scheme::FourthOrder => 0.05,
        Scheme::Weno | Scheme::Muscl => 0.03,
        Scheme::FirstOrder => 0.003,
    }
}

impl Simulation<'_> {
    /// The longest IMEX step with implicit diffusion, if the next is to have that.
    pub(super) fn diffused_step(&self) -> Option<f64> {
        self.stepper.diffuser.as_ref()?;
        let (grid, scheme, cfl) = (&self.case.grid, self.case.settings.scheme, self.case.time.cfl);
        let squares = |width: &dyn Fn(usize) -> f64| grid.varying_axes().map(|a| width(a).powi(-2)).sum::<f64>();
        let mean_rate =
            self.survey.greatest_diffusion_rate * squares(&|a| grid.mean_width(a)) / squares(&|a| grid.least_width(a));
        let age = self.record.time - self.record.first_time.max(self.record.last_switch);
        let accurate = (most_gain(scheme) / mean_rate).min(share_of_age(scheme) * age / scheme.default_cfl());
        let [explicit, implicit] =
            [self.survey.crossing_time, self.survey.undiffused_time.min(accurate)].map(|time| cfl * time);
        let saves_time = self.as_the_case_allows(implicit) > COST * explicit;
        (self.case.settings.diffusion == Diffusion::Implicit || saves_time).then_some(implicit.max(explicit))
    }

    /// Call after the step of `plan`. What a formula of t has just done is young.
    pub(super) fn note_changes(&mut self, plan: &Plan) {
        let age = if self.last_step >= plan.to_switch { 0.0 } else { AGE_OF_CHANGE * plan.resolved };
        self.record.last_switch = self.record.last_switch.max(self.record.time - age);
    }

    pub(super) fn watch_diffusion(&mut self) {
        let (problem, way) = (&self.stepper.problem, self.case.settings.diffusion);
        let is_due = self.record.steps == DIFFUSIVE_AFTER || self.is_finished();
        let is_slow = is_due && 2 * self.record.diffusive_steps > self.record.steps;
        let is_partial = problem
            .processes
            .scalars
            .first()
            .is_some_and(|it| it.diffusivity > 0.0 && !problem.can_diffuse_implicitly(0));
        match way {
            Diffusion::Explicit if is_slow => self.warn(DIFFUSIVE.into()),
            Diffusion::Auto if is_slow && is_partial => self.warn(PARTIAL.into()),
            Diffusion::Implicit if self.record.steps == 1 && is_partial => self.warn(PARTIAL.into()),
            _ => {}
        }
    }
}
