//! Solves `mass x - div(k grad x) = b` on five points, by preconditioned conjugate gradients.
//!
//! As the mass tends to zero the constant mode becomes singular. It is deflated: the part of `b`
//! along `mass` is set aside, and the solution is the one with `sum(mass x) = 0`. The caller,
//! who knows what the constant means, chooses it.

mod cg;
mod coarsening;
mod level;
mod multigrid;
mod operator;
mod smoother;
#[cfg(test)]
mod tests;

pub use multigrid::Preconditioner;
pub use operator::Operator;

use crate::grid::Field;
use crate::parallel::Block;
use cg::Cg;

/// The least mass, relative to couplings of order one, that a caller should set.
pub const LEAST_MASS: f64 = 1e-20;
/// The box's longest side over the cells' shortest, whose square is about the condition number,
/// up to which single precision can hold a smooth vector well enough.
const SINGLE_UP_TO: f64 = 1e4;

#[derive(Clone, Copy, Debug)]
pub struct Goal {
    /// The factor by which the residual's 2-norm must fall.
    pub reduction: f64,
    pub max_iterations: usize,
}

#[derive(Clone, Copy, Debug)]
pub struct Outcome {
    pub iterations: usize,
    pub converged: bool,
}

pub trait Solver {
    /// The coefficients, to be set on this rank's cells and their lower faces, and the right-hand side.
    fn system(&mut self) -> (&mut Operator, &mut Field);

    fn rhs(&self) -> &Field;

    fn solution(&self) -> &Field;

    /// Takes in new coefficients. Without `coarsen` the coarse levels keep the last ones, which
    /// can cost iterations but not accuracy.
    fn update(&mut self, coarsen: bool);

    /// Solves from a start of zero.
    fn solve(&mut self, goal: Goal) -> Outcome;
}

/// A solver that iterates in single precision, which halves its memory traffic, if the grid allows.
pub fn solver<'w>(block: &Block<'w>, preconditioner: Preconditioner) -> Box<dyn Solver + 'w> {
    let finest = block.grid.inverse_spacing().into_iter().fold(0.0, f64::max);
    if block.grid.longest_side() * finest <= SINGLE_UP_TO {
        Box::new(Cg::<f32>::new(block, preconditioner))
    } else {
        Box::new(Cg::<f64>::new(block, preconditioner))
    }
}
