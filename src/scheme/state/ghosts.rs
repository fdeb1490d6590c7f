//! The ghost cells of a state.

use super::problem::Problem;
use super::unknowns::State;
use crate::grid::lanes::map;
use crate::grid::{AXES, Boundary};
use crate::parallel::{Ghosts, Halo};
use std::slice::from_mut;

impl Problem<'_> {
    /// How the ghosts of a component of the velocity are made.
    pub fn velocity_ghosts(&self, axis: usize) -> Ghosts {
        let sticks = |a: usize, side: usize| a == axis || self.block.grid.sides[a][side] == Boundary::NoSlip;
        let value = |a: usize, side: usize| sticks(a, side).then_some(self.processes.wall_velocity[a][side][axis]);
        Ghosts { walls: AXES.map(|a| [value(a, 0), value(a, 1)]), only: None }
    }

    pub fn fill_ghosts(&self, state: &mut State, halo: &mut Halo) {
        let moving = state.velocity.len();
        let rule = |k: usize| if k < moving { self.velocity_ghosts(k) } else { Ghosts::default() };
        halo.fill_all(
            &self.block,
            &mut [&mut state.velocity, from_mut(&mut state.excess), from_mut(&mut state.psi), &mut state.scalars],
            rule,
        );
        self.update_density(state);
    }

    /// For after an implicit stage, which leaves the other ghosts filled.
    pub fn fill_moving_ghosts(&self, state: &mut State, halo: &mut Halo) {
        halo.fill_all(&self.block, &mut [&mut state.velocity], |axis| self.velocity_ghosts(axis));
        self.update_density(state);
    }

    /// In all cells, ghosts included.
    pub fn update_density(&self, state: &mut State) {
        let Some(mut density) = state.density.take() else { return };
        for p in self.block.layout.cursor() {
            map!(&mut density[p], (self.rho_thetas(state, p), self.chi(state, p)), |(weight, chi)| weight * chi);
        }
        state.density = Some(density);
    }
}
