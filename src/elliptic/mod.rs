//! Solves `mass x - div(k grad x) = b` on five points, by preconditioned conjugate gradients.
//!
//! The iteration runs in single precision, which halves its memory traffic. The solution and all
//! sums are double, and the residual is recomputed in double before rounding can spoil it, so
//! the answer is that of a double-precision solver.
//!
//! As the mass tends to zero the constant mode becomes singular. It is deflated: the part of `b`
//! along `mass` is set aside, and the solution is the one with `sum(mass x) = 0`. The caller,
//! who knows what the constant means, chooses it.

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
use crate::parallel::{Block, Exchange, Phase, Total};
use multigrid::Hierarchy;
use multiversion::multiversion;

/// The least mass, relative to couplings of order one, that a caller should set.
pub const LEAST_MASS: f64 = 1e-20;
/// The residual is recomputed whenever it has fallen by this factor.
const TRUSTED: f64 = 2e-5;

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

pub struct Solver<'w> {
    block: Block<'w>,
    /// Its finest level holds the operator, the residual (`rhs`) and the preconditioned residual (`solution`).
    hierarchy: Hierarchy,
    pub rhs: Field,
    pub solution: Field,
    direction: Field<f32>,
    row: Vec<f64>,
    single_halo: Exchange<f32>,
    double_halo: Exchange<f64>,
}

impl<'w> Solver<'w> {
    pub fn new(block: &Block<'w>, preconditioner: Preconditioner) -> Self {
        let hierarchy = Hierarchy::new(block, preconditioner);
        let (rank, wanted) = (block.world.rank(), block.partition.widened(1, hierarchy.periodic));
        Self {
            hierarchy,
            rhs: block.field(),
            solution: block.field(),
            direction: block.field(),
            row: vec![0.0; block.width()],
            single_halo: Exchange::new(rank, &block.partition, &wanted, false, 1),
            double_halo: Exchange::new(rank, &block.partition, &wanted, false, 1),
            block: block.clone(),
        }
    }

    /// The coefficients, to be set on this rank's cells and their lower faces, and the right-hand side.
    pub fn system(&mut self) -> (&mut Operator, &mut Field) {
        (&mut self.hierarchy.finest().operator, &mut self.rhs)
    }

    /// Takes in new coefficients. Without `coarsen` the coarse levels keep the last ones, which
    /// can cost iterations but not accuracy.
    pub fn update(&mut self, coarsen: bool) {
        let _timed = self.block.world.meter.enter(Phase::Elliptic);
        self.hierarchy.update(self.block.world, coarsen);
    }

    /// Solves from a start of zero.
    pub fn solve(&mut self, goal: Goal) -> Outcome {
        let _timed = self.block.world.meter.enter(Phase::Elliptic);
        let [rhs, mass] = self.reduce(|solver, j, [rhs, mass]| {
            rhs.add(solver.rhs.row(j));
            mass.add(solver.hierarchy.finest().operator.mass.row(j));
        });
        // Single-precision vectors are in units of the largest entry, far from overflow and underflow.
        let (unit, mass) = (rhs.largest().max(1e-290), mass.sum());
        let mut norm = self.load_residual(unit, rhs.sum() / mass, false);
        let target = goal.reduction * norm;
        let (mut iterations, mut trusted, mut last_fit) = (0, TRUSTED * norm, f64::INFINITY);
        while norm > target && iterations < goal.max_iterations {
            let [mut fit, mut constant] = [Total::default(); 2];
            self.hierarchy.apply(self.block.world, &mut |level, j| {
                fit.add_products(level.solution.row(j), level.rhs.row(j));
                constant.add_products(level.solution.row(j), level.operator.mass.row(j));
            });
            let [fit, constant] = self.block.world.reduce([fit, constant]);
            let curvature = self.turn(constant.sum() / mass, fit.sum() / last_fit);
            last_fit = fit.sum();
            norm = self.advance(fit.sum() / curvature, unit, iterations == 0);
            iterations += 1;
            if norm < trusted && (norm > target || norm < 0.01 * trusted) {
                let [used] = self.reduce(|solver, j, [used]| {
                    used.add_products(solver.solution.row(j), solver.hierarchy.finest().operator.mass.row(j));
                });
                norm = self.load_residual(unit, (rhs.sum() - used.sum()) / mass, true);
                trusted = TRUSTED * norm;
            }
        }
        if iterations == 0 {
            self.solution.clear();
        }
        Outcome { iterations, converged: norm <= target }
    }

    /// Runs `add` on every row and merges the totals of all ranks.
    fn reduce<const N: usize>(&mut self, mut add: impl FnMut(&mut Self, isize, &mut [Total; N])) -> [Total; N] {
        let mut totals = [Total::default(); N];
        self.block.rows().for_each(|j| add(self, j, &mut totals));
        self.block.world.reduce(totals)
    }

    /// Sets the residual to `(b - constant mass - A x) / unit`, and returns its norm.
    fn load_residual(&mut self, unit: f64, constant: f64, started: bool) -> f64 {
        self.row.fill(0.0);
        if started {
            self.double_halo.run(self.block.world, &mut [&mut self.solution]);
        }
        let [squares] = self.reduce(|solver, j, [squares]| {
            let level = solver.hierarchy.finest();
            if started {
                level.operator.apply(&solver.solution, j, &mut solver.row);
            }
            let residual = level.rhs.row_mut(j);
            residual_row(solver.rhs.row(j), &solver.row, (constant, level.operator.mass.row(j)), 1.0 / unit, residual);
            squares.add_products(residual, residual);
        });
        squares.sum().sqrt()
    }

    /// `p = z - constant + beta p`. Then `A p` takes the place of `z`. Returns `p . A p`.
    fn turn(&mut self, constant: f64, beta: f64) -> f64 {
        let (level, mut curvature) = (self.hierarchy.finest(), Total::default());
        self.single_halo.run(self.block.world, &mut [&mut level.solution]);
        let (rows, width) = (self.block.rows(), self.block.width());
        for j in rows.start - 1..=rows.end {
            let direction = self.direction.part_mut(-1, j, width + 2);
            direction_row(level.solution.from(-1, j), constant as f32, beta as f32, direction);
            if j > rows.start {
                level.operator.apply(&self.direction, j - 1, level.solution.row_mut(j - 1));
                curvature.add_products(self.direction.row(j - 1), level.solution.row(j - 1));
            }
        }
        self.block.world.reduce([curvature])[0].sum()
    }

    /// `x += alpha p` and `r -= alpha A p`. Returns the norm of `r`.
    fn advance(&mut self, alpha: f64, unit: f64, first: bool) -> f64 {
        let alpha = alpha as f32;
        let [squares] = self.reduce(|solver, j, [squares]| {
            let level = solver.hierarchy.finest();
            let (image, residual) = (level.solution.row(j), level.rhs.row_mut(j));
            advance_row(solver.direction.row(j), image, alpha, unit, first, solver.solution.row_mut(j), residual);
            squares.add_products(residual, residual);
        });
        squares.sum().sqrt()
    }
}

#[multiversion(targets = "simd")]
fn residual_row(rhs: &[f64], product: &[f64], (constant, mass): (f64, &[f32]), scale: f64, residual: &mut [f32]) {
    let n = residual.len();
    let (rhs, product, mass) = (&rhs[..n], &product[..n], &mass[..n]);
    for i in 0..n {
        residual[i] = (scale * (rhs[i] - constant * f64::from(mass[i]) - product[i])) as f32;
    }
}

#[multiversion(targets = "simd")]
fn direction_row(z: &[f32], constant: f32, beta: f32, direction: &mut [f32]) {
    for (p, z) in direction.iter_mut().zip(z) {
        *p = (z - constant) + if beta == 0.0 { 0.0 } else { beta * *p };
    }
}

#[multiversion(targets = "simd")]
fn advance_row(
    direction: &[f32],
    image: &[f32],
    alpha: f32,
    unit: f64,
    first: bool,
    x: &mut [f64],
    residual: &mut [f32],
) {
    let (n, step) = (x.len(), f64::from(alpha) * unit);
    let (direction, image, residual) = (&direction[..n], &image[..n], &mut residual[..n]);
    for i in 0..n {
        x[i] = step * f64::from(direction[i]) + if first { 0.0 } else { x[i] };
        residual[i] -= alpha * image[i];
    }
}
