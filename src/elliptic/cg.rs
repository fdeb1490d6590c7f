//! Preconditioned conjugate gradients, with its vectors in the precision `T`.
//!
//! It is Chronopoulos and Gear's form, in which an iteration needs one reduction. That one foretells
//! the next residual's norm too, so no iteration is made only to learn that the last was enough.
//!
//! The solution is double, and the residual is recomputed in double before rounding
//! can spoil it, so the answer is that of a double-precision solver.

use super::level::Vectors;
use super::multigrid::Multigrid;
use super::system::Outcome;
use super::{Goal, Operator, Preconditioner, Solver, Sums};
use crate::grid::lanes::{Real, map, real, update};
use crate::grid::wide::Blend;
use crate::grid::{Field, Piece, Variable, memory};
use crate::parallel::{Block, Halo, Phase, Total, sum};

/// The box's longest side over the cells' shortest, whose square is about the condition number,
/// up to which single precision can hold a smooth vector well enough.
const SINGLE_UP_TO: f64 = 1e4;
/// The residual is recomputed whenever it has fallen by this factor.
const TRUSTED: f64 = 2e-5;
/// The norm of the next residual is a difference with few digits. No greater fall than this is believed.
const FORETOLD: f64 = 3e-3;
/// Rounding builds up in the recurrence for alpha, so later iterations than these measure it, with a second reduction.
const FAST_ITERATIONS: usize = 8;

pub struct Cg<'w, T> {
    pub(super) block: Block<'w>,
    pub(super) operator: Operator,
    pub(super) multigrid: Multigrid<T>,
    rhs: Field,
    solution: Field,
    /// The residual `r`, the preconditioned residual `z`, and `A z`.
    pub(super) vectors: Vectors<T>,
    /// The direction `p`, and `A p`. The second is never computed from the first, which so must not be rounded.
    direction: (Field, Field<T>),
    product: Field,
    halo: Halo<T>,
    pub(super) double_halo: Halo,
}

impl<'w, T: Real> Cg<'w, T> {
    pub fn new(block: &Block<'w>, preconditioner: Preconditioner, wide: bool) -> Self {
        Self {
            operator: Operator::new(block),
            multigrid: Multigrid::new(block, preconditioner, wide),
            rhs: block.field(),
            solution: block.field(),
            vectors: Vectors::new(&block.layout),
            direction: (block.field(), block.field()),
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
        self.multigrid.update(self.block.world, &self.operator);
    }

    fn rescale_mass(&mut self, factor: f64) {
        let _timed = self.block.world.meter.enter(Phase::Elliptic);
        self.multigrid.rescale_mass(self.block.world, factor);
    }

    fn solve(&mut self, blend: Option<&Blend>, [rhs, mass]: Sums, goal: Goal) -> Outcome {
        let _timed = self.block.world.meter.enter(Phase::Elliptic);
        // The iteration's vectors are in units of the largest entry, far from overflow and underflow.
        let (unit, mass) = (rhs.largest().max(1e-290), mass.sum());
        self.load_residual(blend, unit, rhs.sum() / mass, false);
        let (mut iterations, mut target, mut trusted, mut last) = (0, 0.0, None, None::<Iteration>);
        let mut converged = goal.reduction >= 1.0 || rhs.largest() == 0.0;
        while !converged && iterations < goal.max_iterations {
            let mut next = self.plan(blend, mass, last);
            if iterations == 0 {
                target = goal.reduction * next.norm;
            }
            if next.norm <= target || !next.alpha.is_finite() {
                converged = next.norm <= target;
                break;
            }
            let careful = iterations >= FAST_ITERATIONS;
            if careful {
                self.advance(Iteration { alpha: 0.0, ..next }, unit, [false, last.is_none(), false]);
                next.alpha = self.line_search();
            }
            let (trust, next_norm) = (*trusted.get_or_insert(TRUSTED * next.norm), next.next_norm());
            let refreshes = next_norm < trust && (next_norm > target || next_norm < 0.01 * trust);
            converged = next_norm <= target && !refreshes;
            match careful {
                true => self.advance(Iteration { share: 0.0, beta: 1.0, ..next }, unit, [false, false, converged]),
                false => self.advance(next, unit, [iterations == 0, last.is_none(), converged]),
            }
            (iterations, last) = (iterations + 1, Some(next));
            if refreshes {
                let [used] = self.reduce(Total::default(), |cg, p, [used]| {
                    sum!(used, p, (&cg.operator.mass[p], &cg.solution[p]), |(mass, x)| f64::from(mass) * x);
                });
                self.load_residual(blend, unit, (rhs.sum() - used.sum()) / mass, true);
                let [squares] = self.reduce(Total::for_products::<T>(), |cg, p, [squares]| {
                    squares.add_products(p, &cg.vectors.rhs[p], &cg.vectors.rhs[p])
                });
                let norm = squares.sum().sqrt();
                (converged, trusted) = (norm <= target, None);
                // A residual that is far from the foretold one is not orthogonal to the directions so far.
                last = last.filter(|last| (norm / last.next_norm() - 1.0).abs() < 0.02);
            }
        }
        if iterations == 0 {
            self.solution.clear();
        }
        Outcome { iterations, converged }
    }
}

/// The numbers of one iteration: `p = share (z - constant) + beta p`, `x += alpha p`, `r -= alpha A p`.
#[derive(Clone, Copy)]
struct Iteration {
    share: f64,
    constant: f64,
    beta: f64,
    alpha: f64,
    /// The norm of `r` before it, `r . z`, `r . A p`, and the square of `A p`.
    norm: f64,
    rz: f64,
    rs: f64,
    image2: f64,
}

impl Iteration {
    fn next_norm(self) -> f64 {
        let square = self.norm * self.norm - self.alpha * (2.0 * self.rs - self.alpha * self.image2);
        square.max(0.0).sqrt().max(FORETOLD * self.norm)
    }
}

impl<T: Real> Cg<'_, T> {
    /// Runs `add` on every piece and merges the totals of all ranks.
    fn reduce<const N: usize>(
        &mut self,
        empty: Total,
        mut add: impl FnMut(&mut Self, Piece, &mut [Total; N]),
    ) -> [Total; N] {
        let mut totals = [empty; N];
        self.block.layout.clone().pieces().for_each(|p| add(self, p, &mut totals));
        self.block.world.reduce(totals)
    }

    /// Sets the residual to `(b - constant mass - A x) / unit`.
    fn load_residual(&mut self, blend: Option<&Blend>, unit: f64, constant: f64, started: bool) {
        let scale = 1.0 / unit;
        self.product.clear();
        if started {
            self.double_halo.fill(&self.block, &mut self.solution, Variable::Pressure);
        }
        for p in self.block.layout.pieces() {
            if started {
                self.operator.apply(blend, &self.solution, p, &mut self.product[p]);
            }
            map!(&mut self.vectors.rhs[p], (&self.rhs[p], &self.operator.mass[p], &self.product[p]), |(
                b,
                mass,
                product,
            )| {
                T::round_from(scale * (b - constant * f64::from(mass) - product))
            });
        }
    }

    /// Finds `z` and `A z`, and from their products the next iteration. `mass` is the total mass.
    fn plan(&mut self, blend: Option<&Blend>, mass: f64, last: Option<Iteration>) -> Iteration {
        self.multigrid.apply(self.block.world, &self.operator, &mut self.vectors);
        let Vectors { rhs: residual, solution: z, spare: image } = &mut self.vectors;
        match self.multigrid.finds_ghosts() {
            true => self.halo.fill_sides(&self.block, z, Variable::Pressure),
            false => self.halo.fill(&self.block, z, Variable::Pressure),
        }
        let mut totals = [Total::for_products::<T>(); 8];
        for p in self.block.layout.pieces() {
            self.operator.apply(blend, z, p, &mut image[p]);
            let (r, z, w, s) = (&residual[p], &z[p], &image[p], &self.direction.1[p]);
            totals[0].add_products(p, &self.operator.mass[p], z);
            let pairs = [(r, z), (z, w), (r, r), (r, w), (w, w), (r, s), (w, s)];
            totals[1..]
                .iter_mut()
                .zip(pairs)
                .take(if last.is_some() { 7 } else { 5 })
                .for_each(|(total, (a, b))| total.add_products(p, a, b));
        }
        let [mz, rz, zw, rr, rw, ww, rs, ws] = self.block.world.reduce(totals).map(|total| total.sum());
        let (constant, beta) = (mz / mass, last.map_or(0.0, |last| rz / last.rz));
        let alpha = rz / (zw - constant * mz - last.map_or(0.0, |last| beta * rz / last.alpha));
        let image2 = ww + last.map_or(0.0, |last| beta * (2.0 * ws + beta * last.image2));
        Iteration { share: 1.0, constant, beta, alpha, norm: rr.sqrt(), rz, rs: rw + beta * rs, image2 }
    }

    /// The best alpha along the present direction.
    fn line_search(&mut self) -> f64 {
        let [slope, curvature] = self.reduce(Total::default(), |cg, p, [slope, curvature]| {
            sum!(slope, p, (&cg.direction.0[p], &cg.vectors.rhs[p]), |(p, r)| p * r.into());
            sum!(curvature, p, (&cg.direction.0[p], &cg.direction.1[p]), |(p, s)| p * s.into());
        });
        slope.sum() / curvature.sum()
    }

    /// The first iteration has no solution to add to, one that starts afresh no direction, and the last needs no residual.
    fn advance(&mut self, next: Iteration, unit: f64, [first, afresh, last]: [bool; 3]) {
        let [share, constant, beta, alpha] = [next.share, next.constant, next.beta, next.alpha].map(T::round_from);
        let Vectors { rhs: residual, solution: z, spare: w } = &mut self.vectors;
        let (step, (direction, image)) = (unit * alpha.into(), &mut self.direction);
        for p in self.block.layout.pieces() {
            update!((&mut direction[p], &mut self.solution[p]), (&z[p], p.outside), |(p, x), (z, outside)| {
                let p = share.into() * (z.into() - constant.into()) + if afresh { 0.0 } else { beta.into() * p };
                (p, if outside == 0 { step * p + if first { 0.0 } else { x } } else { 0.0 })
            });
            if !last {
                update!((&mut image[p], &mut residual[p]), (&w[p], &self.operator.mass[p]), |(s, r), (w, mass)| {
                    let s = share * (w - constant * real(mass)) + if afresh { T::zero() } else { beta * s };
                    (s, r - alpha * s)
                });
            }
        }
    }
}

/// A solver that iterates in single precision, which halves its memory traffic, if the grid allows.
pub fn solver<'w>(block: &Block<'w>, preconditioner: Preconditioner, wide: bool) -> Box<dyn Solver + 'w> {
    let single = block.grid.longest_side() * block.grid.finest() <= SINGLE_UP_TO && block.layout.axes.len() > 1;
    memory::pooled(|| -> Box<dyn Solver> {
        match single {
            true => Box::new(Cg::<f32>::new(block, preconditioner, wide)),
            false => Box::new(Cg::<f64>::new(block, preconditioner, wide)),
        }
    })
}
