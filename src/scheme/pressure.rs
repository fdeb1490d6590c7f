//! The pressure after a step far shorter than the flow's own.
//!
//! A step leaves a small divergence in the cells' velocity. Where sound is not resolved, the next
//! step removes it with an impulse, and so with a pressure in proportion to 1/dt. The velocity
//! that a very short step gives is right, but its pressure must come from a step of the usual length.

use super::{Failure, Scheme, Stepper};
use crate::grid::{Field, cells_of};

impl Stepper<'_> {
    /// psi at `share` of the way through a step of `dt`. The state stays as it is.
    pub fn interpolated_pressure(&mut self, dt: f64, share: f64) -> Result<Field, Failure> {
        let method = self.scheme.imex();
        self.stages(method, method.tableau(), dt)?;
        let mut psi = self.problem.block.field();
        psi.fill_with(|cell| (1.0 - share) * self.state.psi[cell] + share * self.stage.psi[cell]);
        Ok(psi)
    }

    /// The psi that balances the present flow, if sound crosses the box within `dt`. The state stays as it is.
    pub fn balanced_pressure(&mut self, dt: f64) -> Result<Field, Failure> {
        self.stages(self.scheme.imex(), Scheme::FirstOrder.imex().tableau(), dt)?;
        let mut psi = self.problem.block.field();
        psi.fill_with(|cell| self.stage.psi[cell]);
        Ok(psi)
    }

    /// Gives the state this pressure, plus the constant that keeps its mass. Each cell keeps its momentum.
    pub fn adopt_pressure(&mut self, psi: &Field) {
        let (problem, state) = (&self.problem, &mut self.state);
        let (block, gas, mut shift) = (&problem.block, &problem.gas, 0.0);
        let excess = |cell, shift: f64| gas.excess(problem.rest_at(cell), psi[cell] + shift);
        for _ in 0..3 {
            let slope = |cell| problem.density(state, cell) / gas.sound2(problem.rest_at(cell).sound2, psi[cell]);
            shift += block.total(|cell| state.excess[cell] - excess(cell, shift)).sum() / block.total(slope).sum();
        }
        for cell in cells_of(&block.rect) {
            let before = problem.density(state, cell);
            (state.psi[cell], state.excess[cell]) = (psi[cell] + shift, excess(cell, shift));
            let ratio = before / problem.density(state, cell);
            state.velocity.iter_mut().for_each(|component| component[cell] *= ratio);
        }
        state.fill_ghosts(block, &mut self.halo);
    }
}
