//! The unknowns.

use super::Problem;
use crate::grid::Field;
use crate::grid::lanes::map;
use crate::parallel::{Ghosts, Halo};
use std::slice::from_mut;

/// The flow in the cells, at the end of a step or a stage. Its ghosts are filled whenever it is read.
pub struct State {
    /// r = (P - P_b) / eps^2.
    pub excess: Field,
    /// The kinematic pressure.
    pub psi: Field,
    /// Two components, or three in 3D.
    pub velocity: Vec<Field>,
    /// With buoyancy its *lift* b - b_b, and then the tracers. Their ghosts are even at all walls.
    pub scalars: Vec<Field>,
    /// With buoyancy. It follows from the rest.
    pub density: Option<Field>,
}

/// The flux of P through each cell's lower face across each axis, and through the block's upper faces.
pub type MassFlux = [Field; 3];

/// A field for each carried quantity: r; from [`MOMENTUM`] on, the components of q; and if there are
/// scalars, a companion of P and then each scalar times its carrier.
pub type Carried = [Field];
pub const EXCESS: usize = 0;
pub const MOMENTUM: usize = 1;

impl State {
    pub fn new(problem: &Problem) -> Self {
        let block = &problem.block;
        Self {
            excess: block.field(),
            psi: block.field(),
            velocity: block.fields(block.grid.dimensions),
            scalars: block.fields(problem.processes.scalars.len()),
            density: problem.processes.buoyant.then(|| block.field()),
        }
    }

    /// r, the velocity and the scalars.
    pub fn primitives(&self) -> impl Iterator<Item = &Field> {
        std::iter::once(&self.excess).chain(&self.velocity).chain(&self.scalars)
    }

    pub fn fill_ghosts(&mut self, problem: &Problem, halo: &mut Halo) {
        let moving = self.velocity.len();
        let rule = |k: usize| if k < moving { problem.velocity_ghosts(k) } else { Ghosts::default() };
        halo.fill_all(
            &problem.block,
            &mut [&mut self.velocity, from_mut(&mut self.excess), from_mut(&mut self.psi), &mut self.scalars],
            rule,
        );
        self.update_density(problem);
    }

    /// For after an implicit stage, which leaves the other ghosts filled.
    pub fn fill_moving_ghosts(&mut self, problem: &Problem, halo: &mut Halo) {
        halo.fill_all(&problem.block, &mut [&mut self.velocity], |axis| problem.velocity_ghosts(axis));
        self.update_density(problem);
    }

    /// In all cells, ghosts included.
    pub fn update_density(&mut self, problem: &Problem) {
        let Some(mut density) = self.density.take() else { return };
        for p in problem.block.layout.cursor() {
            map!(&mut density[p], (problem.weights(self, p), problem.chi(self, p)), |(weight, chi)| weight * chi);
        }
        self.density = Some(density);
    }
}
