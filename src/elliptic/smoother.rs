//! The two legs of a V-cycle: weighted Jacobi sweeps.
//!
//! Each sweep trails the one before by a layer or so, while that is still in the cache. They
//! write to the solution and to a spare field in turns.

use super::level::{Level, Vectors};
use crate::grid::lanes::{Lanes, Real, lazy, map, real, sum_over, with_axes};
use crate::grid::{Field, Piece};

/// A sweep with the weight `1 / root` removes that eigenvalue of `A / diagonal`, whose spectrum ends at 2.
/// A row is for one to four dimensions, with two sweeps and with three. They are Chebyshev's roots, but with one
/// moved towards `2 / dimensions`, where the steps of a copied correction lie, as far as saves iterations.
const ROOTS: [[&[f32]; 2]; 4] = [
    [&[1.85, 1.0], &[1.4, 1.95, 0.8]],
    [&[1.7, 0.905], &[0.985, 1.77, 0.567]],
    [&[1.69, 0.65], &[1.245, 1.745, 0.6]],
    [&[1.69, 0.55], &[1.2, 1.8, 0.45]],
];
/// The fewest cells that a sweep does before the next has its turn.
const LEAST_RUN: isize = 1024;

#[derive(Clone, Copy)]
enum Pass<T> {
    /// The first sweep, from a solution of zero, with its weight.
    Start(T),
    Sweep(T),
    Residual,
}

impl<T: Real> Level<T> {
    /// The sweeps commute, so the cycle is symmetric.
    fn weight(&self, sweep: isize) -> T {
        real(ROOTS[self.depth.dimensions - 1][self.depth.sweeps as usize - 2][sweep as usize].recip())
    }

    /// Smooths from zero into `solution`, and leaves the residual in `spare`.
    pub fn descend(&self, vectors: &mut Vectors<T>, wants_residual: bool) {
        let sweeps = self.depth.sweeps;
        let passes = (0..sweeps + isize::from(wants_residual)).map(|k| match k {
            0 => (Pass::Start(self.weight(k)), 2 * sweeps - 1),
            _ if k < sweeps => (Pass::Sweep(self.weight(k)), 2 * sweeps - 1 - k),
            _ => (Pass::Residual, 1),
        });
        self.run(vectors, passes);
    }

    /// Smooths `solution`.
    pub fn ascend(&self, vectors: &mut Vectors<T>) {
        if self.depth.sweeps % 2 == 1 {
            std::mem::swap(&mut vectors.solution, &mut vectors.spare);
        }
        self.run(vectors, (0..self.depth.sweeps).rev().map(|k| (Pass::Sweep(self.weight(k)), k)));
    }

    /// Each pass comes with the depth of ghosts on which its result is needed. The last sweep writes to `solution`.
    fn run(
        &self,
        Vectors { rhs, solution, spare }: &mut Vectors<T>,
        mut passes: impl Iterator<Item = (Pass<T>, isize)>,
    ) {
        let layout = self.layout();
        let passes: [_; 4] = std::array::from_fn(|_| {
            passes.next().map_or((Pass::Residual, 0..0), |(pass, ghosts)| {
                (pass, layout.aligned(layout.places(&self.region(ghosts, 1))))
            })
        });
        let (all, run) = (&passes[0].1, (layout.layer().max(LEAST_RUN) + 15) & !15);
        for front in (all.start..all.end + passes.len() as isize * run).step_by(run as usize) {
            for (k, (pass, range)) in (0..).zip(&passes) {
                let from = front - k * run;
                let (start, end) = (from.max(range.start), (from + run).min(range.end));
                if start >= end {
                    continue;
                }
                let cells = layout.piece(start, (end - start) as usize);
                let (x, result): (&Field<T>, _) = if (self.depth.sweeps - k) % 2 == 0 {
                    (solution, &mut spare[cells])
                } else {
                    (spare, &mut solution[cells])
                };
                match *pass {
                    Pass::Start(weight) => start_from_zero(weight, &self.inverse_diagonal[cells], &rhs[cells], result),
                    Pass::Sweep(weight) => self.visit(Some(weight), cells, [x, rhs], result),
                    Pass::Residual => self.visit(None, cells, [x, rhs], result),
                }
            }
        }
    }

    /// A sweep with this `weight`, or without one the residual.
    fn visit(&self, weight: Option<T>, cells: Piece, [x, rhs]: [&Field<T>; 2], result: &mut [T]) {
        let own = (&x[cells], &self.inverse_diagonal[cells], &rhs[cells]);
        with_axes!(self.layout(), |axes| {
            let beside = axes.map(|a| [&x[cells.shift(a, -1)], &x[cells.shift(a, 1)]]);
            match self.uniform {
                Some(k) => {
                    let k = axes.map(|a| real::<T>(k[a]));
                    relax(weight, own, lazy!(beside, |x| sum_over(k.len(), |a| k[a] * (x[a][0] + x[a][1]))), result)
                }
                None => {
                    let pulls = lazy!((axes.map(|a| self.coefficients[a].faces(cells, a)), beside), |(k, x)| {
                        sum_over(k.len(), |a| real::<T>(k[a][0]).mul_add(x[a][0], real::<T>(k[a][1]) * x[a][1]))
                    });
                    relax(weight, own, pulls, result)
                }
            }
        });
    }
}

/// Like every sweep, it leaves zero behind a wall, whatever the fields held there.
fn start_from_zero<T: Real>(weight: T, inverse: &[T], rhs: &[T], result: &mut [T]) {
    map!(result, (inverse, rhs), |(inverse, rhs)| if inverse == T::zero() { inverse } else { weight * inverse * rhs });
}

/// `own` is the solution, the inverse diagonal and the right-hand side. `pulls` is the off-diagonal part of `-A x`.
fn relax<T: Real>(weight: Option<T>, own: (&[T], &[T], &[T]), pulls: impl Lanes<Item = T>, result: &mut [T]) {
    match weight {
        Some(weight) => map!(result, (own, pulls), |((x, inverse, rhs), pulls)| {
            let swept = (weight * inverse).mul_add(rhs + pulls, (T::one() - weight) * x);
            if inverse == T::zero() { inverse } else { swept }
        }),
        None => map!(result, (own, pulls), |((x, inverse, rhs), pulls)| {
            let residual = (rhs - x / inverse) + pulls;
            if inverse == T::zero() { inverse } else { residual }
        }),
    }
}
