//! Preconditioned conjugate gradients, with its vectors in the precision `T`.
//!
//! The solution and all sums are double, and the residual is recomputed in double before rounding
//! can spoil it, so the answer is that of a double-precision solver.

use super::multigrid::Hierarchy;
use super::operator::Real;
use super::{Goal, Operator, Outcome, Preconditioner, Solver};
use crate::grid::Field;
use crate::parallel::{Block, Exchange, Phase, Total};
use multiversion::multiversion;

/// The residual is recomputed whenever it has fallen by this factor.
const TRUSTED: f64 = 2e-5;

pub struct Cg<'w, T> {
    pub(super) block: Block<'w>,
    /// Its finest level holds the operator, the residual (`rhs`) and the preconditioned residual (`solution`).
    pub(super) hierarchy: Hierarchy<T>,
    rhs: Field,
    solution: Field,
    direction: Field<T>,
    row: Vec<f64>,
    halo: Exchange<T>,
    pub(super) double_halo: Exchange<f64>,
}

impl<'w, T: Real> Cg<'w, T> {
    pub fn new(block: &Block<'w>, preconditioner: Preconditioner) -> Self {
        let hierarchy = Hierarchy::new(block, preconditioner);
        let (rank, wanted) = (block.world.rank(), block.partition.widened(1, hierarchy.periodic));
        Self {
            hierarchy,
            rhs: block.field(),
            solution: block.field(),
            direction: block.field(),
            row: vec![0.0; block.width()],
            halo: Exchange::new(rank, &block.partition, &wanted, false, 1),
            double_halo: Exchange::new(rank, &block.partition, &wanted, false, 1),
            block: block.clone(),
        }
    }
}

impl<T: Real> Solver for Cg<'_, T> {
    fn system(&mut self) -> (&mut Operator, &mut Field) {
        (&mut self.hierarchy.finest().operator, &mut self.rhs)
    }

    fn rhs(&self) -> &Field {
        &self.rhs
    }

    fn solution(&self) -> &Field {
        &self.solution
    }

    fn update(&mut self, coarsen: bool) {
        let _timed = self.block.world.meter.enter(Phase::Elliptic);
        self.hierarchy.update(self.block.world, coarsen);
    }

    fn solve(&mut self, goal: Goal) -> Outcome {
        let _timed = self.block.world.meter.enter(Phase::Elliptic);
        let [rhs, mass] = self.reduce(|solver, j, [rhs, mass]| {
            rhs.add(solver.rhs.row(j));
            mass.add(solver.hierarchy.finest().operator.mass.row(j));
        });
        // The iteration's vectors are in units of the largest entry, far from overflow and underflow.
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
}

impl<T: Real> Cg<'_, T> {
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
        self.halo.run(self.block.world, &mut [&mut level.solution]);
        let (rows, width) = (self.block.rows(), self.block.width());
        for j in rows.start - 1..=rows.end {
            let direction = self.direction.part_mut(-1, j, width + 2);
            direction_row(level.solution.from(-1, j), T::round_from(constant), T::round_from(beta), direction);
            if j > rows.start {
                level.operator.apply(&self.direction, j - 1, level.solution.row_mut(j - 1));
                curvature.add_products(self.direction.row(j - 1), level.solution.row(j - 1));
            }
        }
        self.block.world.reduce([curvature])[0].sum()
    }

    /// `x += alpha p` and `r -= alpha A p`. Returns the norm of `r`.
    fn advance(&mut self, alpha: f64, unit: f64, first: bool) -> f64 {
        let alpha = T::round_from(alpha);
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
fn residual_row<T: Real>(
    rhs: &[f64],
    product: &[f64],
    (constant, mass): (f64, &[f32]),
    scale: f64,
    residual: &mut [T],
) {
    let n = residual.len();
    let (rhs, product, mass) = (&rhs[..n], &product[..n], &mass[..n]);
    for i in 0..n {
        residual[i] = T::round_from(scale * (rhs[i] - constant * f64::from(mass[i]) - product[i]));
    }
}

#[multiversion(targets = "simd")]
fn direction_row<T: Real>(z: &[T], constant: T, beta: T, direction: &mut [T]) {
    for (p, z) in direction.iter_mut().zip(z) {
        *p = (*z - constant) + if beta.is_zero() { beta } else { beta * *p };
    }
}

#[multiversion(targets = "simd")]
fn advance_row<T: Real>(
    direction: &[T],
    image: &[T],
    alpha: T,
    unit: f64,
    first: bool,
    x: &mut [f64],
    residual: &mut [T],
) {
    let (n, step) = (x.len(), unit * alpha.into());
    let (direction, image, residual) = (&direction[..n], &image[..n], &mut residual[..n]);
    for i in 0..n {
        x[i] = step * direction[i].into() + if first { 0.0 } else { x[i] };
        residual[i] -= alpha * image[i];
    }
}
