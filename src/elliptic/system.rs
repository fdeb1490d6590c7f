//! What a caller sets up, and asks of the solver.

use super::operator::Operator;
use crate::grid::wide::Blend;
use crate::grid::{Field, Piece};
use crate::parallel::{Total, sum};

/// The least mass, relative to couplings of order one, that a caller should set.
pub const LEAST_MASS: f64 = 1e-20;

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

/// The totals of the right-hand side and of the mass.
pub type Sums = [Total; 2];

/// Whoever writes a system takes its sums on the way, which saves a pass and a reduction.
pub fn add_sums(rhs: &[f64], operator: &Operator, cells: Piece, [of_rhs, of_mass]: &mut Sums) {
    sum!(of_rhs, cells, rhs, |b| b);
    sum!(of_mass, cells, &operator.mass[cells], |mass| f64::from(mass));
}

/// The sums of a system that has been written. Collective.
#[cfg(any(test, feature = "probe"))]
pub fn sums(block: &crate::parallel::Block, solver: &mut dyn Solver) -> Sums {
    let ((operator, rhs), mut sums) = (solver.system(), Sums::default());
    block.layout.pieces().for_each(|cells| add_sums(&rhs[cells], operator, cells, &mut sums));
    block.world.reduce(sums)
}

pub trait Solver {
    /// The coefficients, to be set on this rank's cells and their faces, and the right-hand side.
    fn system(&mut self) -> (&mut Operator, &mut Field);

    fn rhs(&self) -> &Field;

    fn solution(&self) -> &Field;

    /// Builds the preconditioner from the present coefficients. One that is out of date can cost
    /// iterations, but not accuracy.
    fn update(&mut self);

    /// Tells the preconditioner that the mass, over the couplings, is now `factor` times what it was built with.
    fn rescale_mass(&mut self, factor: f64);

    /// Solves from a start of zero. `sums` are from [`add_sums`], merged over the ranks.
    /// With `blend` the operator is widened. Its spectrum is then within 1 to 4/3 of the narrow one's,
    /// so the preconditioner is the same.
    fn solve(&mut self, blend: Option<&Blend>, sums: Sums, goal: Goal) -> Outcome;
}
