//! The ghosts that the explicit terms read beyond a side, where they depend on what the case gives there.

use super::border::Border;
use crate::grid::{Cell, Imposed, neighbour};
use crate::scheme::state::{Problem, State};

/// The reach of a reconstruction.
const LAYERS: isize = 3;

impl Border {
    /// Visits each ghost, with its face's number, the cell beside that face, and its own mirror image.
    fn for_ghosts(&self, Problem { block, .. }: &Problem, mut visit: impl FnMut(usize, [Cell; 3])) {
        let (a, inward) = (self.side.axis, self.side.inward());
        for layer in
            (0..LAYERS).filter(|layer| block.layout.padded[a].contains(&block.grid.layer(self.side, -1 - layer)))
        {
            for (k, cell) in self.faces(block) {
                visit(k, [neighbour(cell, a, -inward * (layer + 1)), cell, neighbour(cell, a, inward * layer)]);
            }
        }
    }

    /// For a wall that moves.
    pub fn set_wall_ghosts(&self, problem: &Problem, state: &mut State) {
        for (u, values) in state.velocity.iter_mut().zip(&self.values) {
            self.for_ghosts(problem, |k, [ghost, _, image]| u[ghost] = 2.0 * values[k] - u[image]);
        }
    }

    /// For an IMEX step. The faces on the side get their fluxes later; these serve the next ones.
    pub fn set_mirror_ghosts(&self, problem: &Problem, state: &mut State) {
        let (is_fixed, dimensions) = (problem.block.grid.boundary(self.side).fixes_velocity(), state.velocity.len());
        for (n, field) in state.velocity.iter_mut().chain(&mut state.scalars).enumerate() {
            let is_anomaly = n == dimensions && problem.buoyancy.is_some();
            self.for_ghosts(problem, |k, [ghost, _, image]| {
                let value = self.values[n][k] - if is_anomaly { self.outside[k].background_buoyancy } else { 0.0 };
                field[ghost] = if is_fixed { 2.0 * value - field[image] } else { field[image] };
            });
        }
        for field in [&mut state.psi, &mut state.excess].into_iter().chain(&mut state.density) {
            self.for_ghosts(problem, |_, [ghost, _, image]| field[ghost] = field[image]);
        }
    }

    /// For an explicit step: the state on the far side of the Riemann problem.
    pub fn set_riemann_ghosts(&self, problem: &Problem, state: &mut State) {
        let (imposed, a) = (problem.block.grid.boundary(self.side).imposed(), self.side.axis);
        self.for_ghosts(problem, |k, [ghost, cell, _]| {
            let (outside, u, given) = (self.outside[k], state.velocity[a][cell], self.values[a][k]);
            let (psi, normal) = match imposed {
                _ if outside.rushes_in => (outside.psi, given),
                Some(Imposed::Velocity) => (state.psi[cell], 2.0 * given - u),
                _ if outside.rushes_out => (state.psi[cell], u),
                Some(Imposed::Pressure) => (outside.psi, u),
                Some(Imposed::IncomingWave) | None => (outside.psi, given),
            };
            let (enters, dimensions) = ((u + normal) * self.side.inward() as f64 > 0.0, state.velocity.len());
            for (n, field) in state.velocity.iter_mut().chain(&mut state.scalars).enumerate() {
                let is_anomaly = n == dimensions && problem.buoyancy.is_some();
                let value = self.values[n][k] - if is_anomaly { outside.background_buoyancy } else { 0.0 };
                field[ghost] = if enters { value } else { field[cell] };
            }
            (state.velocity[a][ghost], state.psi[ghost]) = (normal, psi);
            state.excess[ghost] = problem.gas.excess(problem.background_at(ghost), psi);
            let density = problem.density(state, ghost);
            state.density.iter_mut().for_each(|field| field[ghost] = density);
        });
    }
}
