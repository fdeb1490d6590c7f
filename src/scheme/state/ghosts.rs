//! The ghost cells of a state.

use super::problem::Problem;
use super::unknowns::{Carried, MOMENTUM, State};
use crate::grid::Variable;
use crate::parallel::{Ghosts, Halo};
use std::slice::from_mut;

impl Problem<'_> {
    pub fn fill_ghosts(&self, state: &mut State, halo: &mut Halo) {
        let (grid, State { velocity, excess, psi, scalars, .. }) = (&self.block.grid, &mut *state);
        let ghosts = |k: usize| match k.checked_sub(grid.dimensions) {
            None => self.velocity_ghosts(k),
            Some(0 | 1) => Ghosts::of(grid, Variable::Pressure),
            Some(_) => Ghosts::of(grid, Variable::Scalar),
        };
        halo.fill_all(&self.block, &mut [velocity, from_mut(excess), from_mut(psi), scalars], ghosts);
        self.update_density(state);
    }

    /// For after an implicit stage, which leaves the other ghosts filled.
    pub fn fill_velocity_ghosts(&self, state: &mut State, halo: &mut Halo) {
        halo.fill_all(&self.block, &mut [&mut state.velocity], |component| self.velocity_ghosts(component));
        self.update_density(state);
    }

    /// Those that an implicit stage reads: of psi and the scalars, and of the known momentum across each axis.
    pub fn fill_stage_ghosts(&self, known: &mut Carried, state: &mut State, halo: &mut Halo) {
        let grid = &self.block.grid;
        let ghosts = |k: usize| match k.checked_sub(grid.dimensions) {
            None => Ghosts::normal(grid, k),
            Some(0) => Ghosts::of(grid, Variable::Pressure),
            Some(_) => Ghosts::of(grid, Variable::Scalar),
        };
        let momentum = &mut known[MOMENTUM..][..grid.dimensions];
        halo.fill_all(&self.block, &mut [momentum, from_mut(&mut state.psi), &mut state.scalars], ghosts);
    }

    fn velocity_ghosts(&self, component: usize) -> Ghosts {
        Ghosts::of(&self.block.grid, Variable::Vector(component))
    }
}
