//! Preconditioned conjugate gradients, with its vectors in the precision `T`.
//!
//! It is Chronopoulos and Gear's form, in which an iteration needs one reduction. That one predicts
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
use crate::grid::{Field, Variable, memory};
use crate::parallel::{Block, Halo, Phase, Total, sum};

/// The box's longest side over the cells' shortest, whose square is about the condition number,
/// up to which single precision can hold a smooth vector well enough.
const SINGLE_UP_TO: f64 = 1e4;
/// Single precision follows the residual down by this factor. It is then recomputed in double.
const TRUSTED: f64 = 2e-5;
/// A goal that is met no further than this factor below the trusted norm is believed without that.
const GRACE: f64 = 0.01;
/// A recomputed residual within this share of the predicted one is still orthogonal to the directions so far.
const AS_PREDICTED: f64 = 0.02;
/// The norm of the next residual is a difference with few digits. No greater fall than this is believed.
const BEST_PREDICTION: f64 = 3e-3;
/// Rounding builds up in the recurrence for alpha, so later iterations than these measure it, with a second reduction.
const FAST_ITERATIONS: usize = 8;
/// Setting a constant aside leaves this share of it, which no iteration can take away.
const DEFLATION_ROUNDING: f64 = 1e-14;
/// The least unit of the vectors, whose inverse is still finite.
const LEAST_UNIT: f64 = 1e-290;

pub struct Cg<'w, T> {
    pub(super) block: Block<'w>,
    pub(super) operator: Operator,
    pub(super) multigrid: Multigrid<T>,
    rhs: Field,
    solution: Field,
    /// The residual `r`, the preconditioned residual `z`, and `A z`.
    pub(super) vectors: Vectors<T>,
    /// The direction `p`, and `A p`. The second is never computed from the first, which so must not be rounded.
    direction: Field,
    image: Field<T>,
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
        self.multigrid.update(&self.block, &mut self.operator);
    }

    fn rescale_mass(&mut self, factor: f64) {
        let _timed = self.block.world.meter.enter(Phase::Elliptic);
        self.multigrid.rescale_mass(self.block.world, factor);
    }

    fn solve(&mut self, blend: Option<&Blend>, [rhs, mass]: Sums, goal: Goal) -> Outcome {
        let _timed = self.block.world.meter.enter(Phase::Elliptic);
        let system = System { blend, unit: rhs.largest().max(LEAST_UNIT), rhs: rhs.sum(), mass: mass.sum() };
        let outcome = match goal.reduction >= 1.0 || rhs.largest() == 0.0 {
            true => Outcome { iterations: 0, converged: true },
            false => self.iterate(system, goal),
        };
        if outcome.iterations == 0 {
            self.solution.clear();
        }
        outcome
    }
}

/// What stays fixed during a solve.
#[derive(Clone, Copy)]
struct System<'a> {
    blend: Option<&'a Blend>,
    /// The vectors are in units of the right-hand side's largest entry, far from overflow and underflow.
    unit: f64,
    /// The total of the right-hand side.
    rhs: f64,
    /// That of the mass.
    mass: f64,
}

impl System<'_> {
    /// The constant that is set aside from a vector, given the vector's total.
    fn constant(self, total: f64) -> f64 {
        total / self.mass
    }
}

/// The numbers of one iteration: `p = z - constant + beta p`, `x += alpha p`, `r -= alpha s`, where `s = A p`.
#[derive(Clone, Copy)]
struct Iteration {
    constant: f64,
    /// None if the direction starts afresh.
    beta: Option<f64>,
    alpha: f64,
    /// That of `r` before it.
    norm: f64,
    /// The products `r . z`, `r . s` and `s . s`.
    rz: f64,
    rs: f64,
    ss: f64,
}

impl Iteration {
    /// That of `r` after it.
    fn next_norm(self) -> f64 {
        let square = self.norm * self.norm - self.alpha * (2.0 * self.rs - self.alpha * self.ss);
        square.max(0.0).sqrt().max(BEST_PREDICTION * self.norm)
    }
}

/// One pass over the vectors: `p = gamma (z - constant) + beta p`, and a step of `alpha` along it.
#[derive(Clone, Copy)]
struct Update {
    gamma: f64,
    constant: f64,
    beta: Option<f64>,
    alpha: f64,
    /// Whether there is a solution to add to.
    has_solution: bool,
    /// Whether another iteration will read the residual.
    needs_residual: bool,
}

impl<T: Real> Cg<'_, T> {
    fn iterate(&mut self, system: System, goal: Goal) -> Outcome {
        self.product.clear();
        self.load_residual(system, system.constant(system.rhs), false);
        let noise = DEFLATION_ROUNDING * (system.rhs / system.unit).abs() / self.block.grid.count().sqrt();
        let (mut target, mut trusted, mut last) = (None, None, None);
        for done in 0..goal.max_iterations {
            let mut next = self.plan(system, last);
            let target = *target.get_or_insert((goal.reduction * next.norm).max(noise));
            if next.norm <= target || !next.alpha.is_finite() {
                return Outcome { iterations: done, converged: next.norm <= target };
            }
            let Iteration { constant, beta, alpha, .. } = next;
            let mut update = Update { gamma: 1.0, constant, beta, alpha, has_solution: done > 0, needs_residual: true };
            if done >= FAST_ITERATIONS {
                self.advance(system, Update { alpha: 0.0, ..update });
                next.alpha = self.line_search();
                update = Update { gamma: 0.0, beta: Some(1.0), alpha: next.alpha, ..update };
            }
            let (trust, predicted) = (*trusted.get_or_insert(TRUSTED * next.norm), next.next_norm());
            let recomputes = predicted < trust && (predicted > target || predicted < GRACE * trust);
            self.advance(system, Update { needs_residual: recomputes || predicted > target, ..update });
            let norm = if recomputes { self.recompute_residual(system) } else { predicted };
            if norm <= target {
                return Outcome { iterations: done + 1, converged: true };
            }
            trusted = trusted.filter(|_| !recomputes);
            last = Some(next).filter(|_| !recomputes || (norm / predicted - 1.0).abs() < AS_PREDICTED);
        }
        Outcome { iterations: goal.max_iterations, converged: false }
    }

    /// Sets the residual to `(b - constant mass - A x) / unit`.
    fn load_residual(&mut self, System { blend, unit, .. }: System, constant: f64, has_solution: bool) {
        let scale = 1.0 / unit;
        for p in self.block.layout.pieces() {
            if has_solution {
                self.operator.apply(blend, &self.solution, p, &mut self.product[p]);
            }
            let inputs = (&self.rhs[p], &self.operator.mass[p], &self.product[p]);
            map!(&mut self.vectors.rhs[p], inputs, |(b, mass, product)| {
                T::round_from(scale * (b - constant * f64::from(mass) - product))
            });
        }
    }

    /// In double precision, from the solution. Returns its norm.
    fn recompute_residual(&mut self, system: System) -> f64 {
        let (mut used, mut squares, world) = (Total::default(), Total::for_products::<T>(), self.block.world);
        for p in self.block.layout.pieces() {
            sum!(used, p, (&self.operator.mass[p], &self.solution[p]), |(mass, x)| f64::from(mass) * x);
        }
        self.double_halo.fill(&self.block, &mut self.solution, Variable::Pressure);
        self.load_residual(system, system.constant(system.rhs - world.reduce([used])[0].sum()), true);
        for p in self.block.layout.pieces() {
            squares.add_products(p, &self.vectors.rhs[p], &self.vectors.rhs[p]);
        }
        world.reduce([squares])[0].sum().sqrt()
    }

    /// Finds `z`, the preconditioned residual, and `w = A z`; and from their products the next iteration.
    fn plan(&mut self, system: System, last: Option<Iteration>) -> Iteration {
        let [mz, rz, zw, rr, rw, ww, rs, ws] = self.products(system.blend, last.is_some());
        let (constant, beta) = (system.constant(mz), last.map(|last| rz / last.rz));
        let (curvature, rs, ss) = match last.zip(beta) {
            None => (zw - constant * mz, rw, ww),
            Some((last, beta)) => {
                (zw - constant * mz - beta * rz / last.alpha, rw + beta * rs, ww + beta * (2.0 * ws + beta * last.ss))
            }
        };
        Iteration { constant, beta, alpha: rz / curvature, norm: rr.sqrt(), rz, rs, ss }
    }

    /// Those that [`Self::plan`] names, in one reduction. `m` is the mass.
    fn products(&mut self, blend: Option<&Blend>, has_direction: bool) -> [f64; 8] {
        self.multigrid.apply(self.block.world, &self.operator, &mut self.vectors);
        let Vectors { rhs: residual, solution: z, spare: w } = &mut self.vectors;
        match self.multigrid.finds_ghosts() {
            true => self.halo.fill_sides(&self.block, z, Variable::Pressure),
            false => self.halo.fill(&self.block, z, Variable::Pressure),
        }
        let mut totals = [Total::for_products::<T>(); 8];
        for p in self.block.layout.pieces() {
            self.operator.apply(blend, z, p, &mut w[p]);
            let (r, z, w, s) = (&residual[p], &z[p], &w[p], &self.image[p]);
            totals[0].add_products(p, &self.operator.mass[p], z);
            let pairs = [(r, z), (z, w), (r, r), (r, w), (w, w), (r, s), (w, s)];
            for (total, (a, b)) in totals[1..].iter_mut().zip(&pairs[..if has_direction { 7 } else { 5 }]) {
                total.add_products(p, a, b);
            }
        }
        self.block.world.reduce(totals).map(|total| total.sum())
    }

    /// The best alpha along the present direction.
    fn line_search(&mut self) -> f64 {
        let [mut slope, mut curvature] = [Total::default(); 2];
        for p in self.block.layout.pieces() {
            sum!(slope, p, (&self.direction[p], &self.vectors.rhs[p]), |(p, r)| p * r.into());
            sum!(curvature, p, (&self.direction[p], &self.image[p]), |(p, s)| p * s.into());
        }
        let [slope, curvature] = self.block.world.reduce([slope, curvature]);
        slope.sum() / curvature.sum()
    }

    fn advance(&mut self, system: System, update: Update) {
        let Update { gamma, constant, beta, alpha, has_solution, needs_residual } = update;
        let (is_afresh, numbers) = (beta.is_none(), [gamma, constant, beta.unwrap_or(0.0), alpha]);
        let [gamma, constant, beta, alpha] = numbers.map(T::round_from);
        let (Vectors { rhs: residual, solution: z, spare: w }, step) = (&mut self.vectors, system.unit * alpha.into());
        for p in self.block.layout.pieces() {
            update!((&mut self.direction[p], &mut self.solution[p]), (&z[p], p.outside), |(p, x), (z, outside)| {
                let p = gamma.into() * (z.into() - constant.into()) + if is_afresh { 0.0 } else { beta.into() * p };
                let x = step * p + if has_solution { x } else { 0.0 };
                (p, if outside == 0 { x } else { 0.0 })
            });
            if needs_residual {
                update!((&mut self.image[p], &mut residual[p]), (&w[p], &self.operator.mass[p]), |(s, r), (w, m)| {
                    let s = gamma * (w - constant * real(m)) + if is_afresh { T::zero() } else { beta * s };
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
