//! Preconditioned conjugate gradients, with its vectors in the precision `T`.
//!
//! The solution and all sums are double, and the residual is recomputed in double before rounding
//! can spoil it, so the answer is that of a double-precision solver.

use super::multigrid::Hierarchy;
use super::{Goal, Operator, Outcome, Preconditioner, Solver, Sums};
use crate::grid::lanes::{Real, map, update};
use crate::grid::wide::Shares;
use crate::grid::{Field, Piece};
use crate::parallel::{Block, Halo, Phase, Total, sum};

/// The residual is recomputed whenever it has fallen by this factor.
const TRUSTED: f64 = 2e-5;

pub struct Cg<'w, T> {
    pub(super) block: Block<'w>,
    operator: Operator,
    pub(super) hierarchy: Hierarchy<T>,
    rhs: Field,
    solution: Field,
    residual: Field<T>,
    direction: Field<T>,
    /// The preconditioned residual `z`, and then `A p`.
    image: Field<T>,
    product: Field,
    halo: Halo<T>,
    pub(super) double_halo: Halo,
}

impl<'w, T: Real> Cg<'w, T> {
    pub fn new(block: &Block<'w>, preconditioner: Preconditioner, wide: bool) -> Self {
        Self {
            operator: Operator::new(block),
            hierarchy: Hierarchy::new(block, preconditioner),
            rhs: block.field(),
            solution: block.field(),
            residual: block.field(),
            direction: block.field(),
            image: block.field(),
            product: Field::scratch(&block.layout),
            halo: Halo::new(block, 1 + isize::from(wide), 1),
            double_halo: Halo::new(block, 1 + isize::from(wide), 1),
            block: block.clone(),
        }
    }
}

impl<T: Real> Solver for Cg<'_, T> {
    fn system(&mut self) -> (&mut Operator, &mut Field) {
        (&mut self.operator, &mut self.rhs)
    }

    fn rhs(&self) -> &Field {
        &self.rhs
    }

    fn solution(&self) -> &Field {
        &self.solution
    }

    fn update(&mut self) {
        let _timed = self.block.world.meter.enter(Phase::Elliptic);
        self.hierarchy.update(self.block.world, &self.operator);
    }

    fn reweigh(&mut self, factor: f64) {
        let _timed = self.block.world.meter.enter(Phase::Elliptic);
        self.hierarchy.reweigh(factor);
    }

    fn solve(&mut self, shares: Option<&Shares>, [rhs, mass]: Sums, goal: Goal) -> Outcome {
        let _timed = self.block.world.meter.enter(Phase::Elliptic);
        // The iteration's vectors are in units of the largest entry, far from overflow and underflow.
        let (unit, mass) = (rhs.largest().max(1e-290), mass.sum());
        let mut norm = self.load_residual(shares, unit, rhs.sum() / mass, false);
        let target = goal.reduction * norm;
        let (mut iterations, mut trusted, mut last_rz) = (0, TRUSTED * norm, f64::INFINITY);
        while norm > target && iterations < goal.max_iterations {
            self.hierarchy.apply(self.block.world, &self.residual, &mut self.image);
            let [rz, constant] = self.reduce(|cg, p, [rz, constant]| {
                sum!(rz, p, (&cg.residual[p], &cg.image[p]), |(r, z)| r.into() * z.into());
                sum!(constant, p, (&cg.operator.mass[p], &cg.image[p]), |(mass, z)| f64::from(mass) * z.into());
            });
            let curvature = self.next_direction(shares, constant.sum() / mass, rz.sum() / last_rz);
            last_rz = rz.sum();
            norm = self.advance(rz.sum() / curvature, unit, iterations == 0);
            iterations += 1;
            if norm < trusted && (norm > target || norm < 0.01 * trusted) {
                let [used] = self.reduce(|cg, p, [used]| {
                    sum!(used, p, (&cg.operator.mass[p], &cg.solution[p]), |(mass, x)| f64::from(mass) * x);
                });
                norm = self.load_residual(shares, unit, (rhs.sum() - used.sum()) / mass, true);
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
    /// Runs `add` on every piece and merges the totals of all ranks.
    fn reduce<const N: usize>(&mut self, mut add: impl FnMut(&mut Self, Piece, &mut [Total; N])) -> [Total; N] {
        let mut totals = [Total::default(); N];
        self.block.layout.clone().pieces().for_each(|p| add(self, p, &mut totals));
        self.block.world.reduce(totals)
    }

    /// Sets the residual to `(b - constant mass - A x) / unit`, and returns its norm.
    fn load_residual(&mut self, shares: Option<&Shares>, unit: f64, constant: f64, started: bool) -> f64 {
        let scale = 1.0 / unit;
        self.product.clear();
        if started {
            self.double_halo.fill(&self.block, &mut self.solution);
        }
        let [squares] = self.reduce(|cg, p, [squares]| {
            if started {
                cg.operator.apply(shares, &cg.solution, p, &mut cg.product[p]);
            }
            map!(&mut cg.residual[p], (&cg.rhs[p], &cg.operator.mass[p], &cg.product[p]), |(b, mass, product)| {
                T::round_from(scale * (b - constant * f64::from(mass) - product))
            });
            sum!(squares, p, &cg.residual[p], |r| r.into() * r.into());
        });
        squares.sum().sqrt()
    }

    /// `p = z - constant + beta p`. Then `A p` takes the place of `z`. Returns `p . A p`.
    fn next_direction(&mut self, shares: Option<&Shares>, constant: f64, beta: f64) -> f64 {
        self.halo.fill(&self.block, &mut self.image);
        let (layout, constant, beta) = (self.block.layout.clone(), T::round_from(constant), T::round_from(beta));
        let mut cursor = layout.cursor();
        let [curvature] = self.reduce(|cg, p, [curvature]| {
            for p in cursor.ahead_of(p, 2) {
                update!(&mut cg.direction[p], &cg.image[p], |old, z| (z - constant)
                    + if beta.is_zero() { beta } else { beta * old });
            }
            cg.operator.apply(shares, &cg.direction, p, &mut cg.image[p]);
            sum!(curvature, p, (&cg.direction[p], &cg.image[p]), |(p, image)| p.into() * image.into());
        });
        curvature.sum()
    }

    /// `x += alpha p` and `r -= alpha A p`. Returns the norm of `r`.
    fn advance(&mut self, alpha: f64, unit: f64, first: bool) -> f64 {
        let alpha = T::round_from(alpha);
        let step = unit * alpha.into();
        let [squares] = self.reduce(|cg, p, [squares]| {
            update!(
                (&mut cg.solution[p], &mut cg.residual[p]),
                (&cg.direction[p], &cg.image[p], p.outside),
                |(x, r), (p, image, outside)| {
                    let x = step * p.into() + if first { 0.0 } else { x };
                    (if outside == 0 { x } else { 0.0 }, r - alpha * image)
                }
            );
            sum!(squares, p, &cg.residual[p], |r| r.into() * r.into());
        });
        squares.sum().sqrt()
    }
}
