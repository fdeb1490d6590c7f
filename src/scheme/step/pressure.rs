//! The pressure after a step far shorter than the flow's own.
//!
//! A step leaves a small divergence in the cells' velocity. Where sound is not resolved, the next
//! step removes it with an impulse, and so with a pressure in proportion to 1/dt. The velocity
//! that a very short step gives is right, but its pressure must come from a step of the usual length.

use super::stepper::{Step, Stepper};
use crate::grid::{Cell, Field};
use crate::scheme::method::{Scheme, Tableau};
use crate::scheme::state::settle_scalars;

impl Stepper<'_> {
    /// psi at `share` of the way through `step`, unless that fails. The cells stay as they are.
    pub fn interpolated_pressure(&mut self, step: Step, share: f64) -> Option<Field> {
        self.drivers.span = [step.time, step.time + step.dt];
        self.trial(step, step.method.tableau(), share)
    }

    /// The psi that balances the present flow, if sound crosses the box within `step`.
    pub fn balanced_pressure(&mut self, step: Step) -> Option<Field> {
        self.drivers.span = [step.time; 2];
        self.trial(step, Scheme::FirstOrder.imex().tableau(), 1.0)
    }

    fn trial(&mut self, step: Step, tableau: &Tableau, share: f64) -> Option<Field> {
        // The mean of the cells' momenta would not do in its place: it has a divergence, which rotation would turn.
        let block = self.problem.block.clone();
        let (mut kept, powers) = (block.face_fields(), self.powers);
        block.grid.varying_axes().for_each(|a| kept[a].copy_from(&self.mass_flux[a], &block.layout.padded));
        let outcome = self.solve_stages(step, tableau);
        block.grid.varying_axes().for_each(|a| self.mass_flux[a].copy_from(&kept[a], &block.layout.padded));
        self.powers = powers;
        drop(kept);
        self.forget();
        let mut psi = outcome.ok().map(|()| self.problem.block.field())?;
        psi.fill_with(|cell| (1.0 - share) * self.state.psi[cell] + share * self.stage.psi[cell]);
        Some(psi)
    }

    /// Gives the state this pressure, plus the constant that keeps its mass. Each cell keeps its momentum,
    /// and each scalar its total.
    pub fn adopt_pressure(&mut self, psi: &Field) {
        let (problem, state) = (&self.problem, &mut self.state);
        let (block, gas) = (&problem.block, &problem.gas);
        let mut shift = block.mean(|cell| state.psi[cell] - psi[cell]);
        let excess = |cell: Cell, shift: f64| gas.excess(problem.background_at(cell), psi[cell] + shift);
        // Newton's method, from a shift that is nearly right.
        for _ in 0..3 {
            let slope = |cell| {
                problem.rho_theta(state, cell) / gas.sound2(problem.background_at(cell).sound2, psi[cell] + shift)
            };
            shift += block.mean(|cell| state.excess[cell] - excess(cell, shift)) / block.mean(slope);
        }
        // In an open box the sides have set the level, which stands if the fluid is too stiff for the mass to show it.
        if !problem.is_sealed() && gas.eps2 * shift.abs() < f64::EPSILON * problem.densest.sound2 {
            shift = 0.0;
        }
        for cell in block.cells().filter(|&cell| !block.is_dead(cell)) {
            for (k, scalar) in state.scalars.iter().enumerate() {
                let (known, rho_theta) = (self.known.of_stage(0), problem.rho_theta(state, cell));
                let carrier = if problem.processes.is_buoyancy(k) { rho_theta } else { problem.density(state, cell) };
                (known[problem.companion()][cell], known[problem.scalar(k)][cell]) =
                    (rho_theta, carrier * scalar[cell]);
            }
            let before = problem.rho_theta(state, cell);
            (state.psi[cell], state.excess[cell]) = (psi[cell] + shift, excess(cell, shift));
            let ratio = before / problem.rho_theta(state, cell);
            state.velocity.iter_mut().for_each(|component| component[cell] *= ratio);
        }
        // It can fail on numbers that are not finite only, and the next survey finds those.
        let _ = settle_scalars(problem, self.known.of_stage(0), &self.stage, state);
        problem.fill_ghosts(state, &mut self.halo);
        self.forget();
    }
}
