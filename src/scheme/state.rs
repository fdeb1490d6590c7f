//! The unknowns.

use super::Problem;
use crate::grid::Field;
use crate::parallel::{Block, Ghosts, Halo};
use std::slice::from_mut;

/// The flow in the cells, at the end of a step or a stage. Its ghosts are filled whenever it is read.
pub struct State {
    /// r = (rho - rho_b) / eps^2.
    pub excess: Field,
    /// The kinematic pressure.
    pub psi: Field,
    /// Two components, or three in 3D.
    pub velocity: Vec<Field>,
}

/// The mass flux through each cell's lower face across each axis, and through the block's upper faces.
pub type MassFlux = [Field; 3];

/// A field for each carried quantity: r, and then from [`MOMENTUM`] on the components of q.
pub type Carried = [Field];
pub const EXCESS: usize = 0;
pub const MOMENTUM: usize = 1;

impl State {
    pub fn new(block: &Block) -> Self {
        Self { excess: block.field(), psi: block.field(), velocity: block.fields(block.grid.dimensions) }
    }

    pub fn fill_ghosts(&mut self, problem: &Problem, halo: &mut Halo) {
        let rule = |k: usize| k.checked_sub(2).map_or(Ghosts::default(), |axis| problem.velocity_ghosts(axis));
        halo.fill_all(
            &problem.block,
            &mut [from_mut(&mut self.excess), from_mut(&mut self.psi), &mut self.velocity],
            rule,
        );
    }

    /// For after an implicit stage, which leaves the ghosts of r and psi filled.
    pub fn fill_moving_ghosts(&mut self, problem: &Problem, halo: &mut Halo) {
        halo.fill_all(&problem.block, &mut [&mut self.velocity], |axis| problem.velocity_ghosts(axis));
    }
}
