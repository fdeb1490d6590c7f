//! The two legs of a V-cycle: three Jacobi sweeps with Chebyshev weights.
//!
//! Each sweep trails the one before by a layer or so, while that is still in the cache. They
//! write to the solution and to a spare field in turns.

use super::level::Level;
use crate::grid::lanes::{Lanes, Real, map, real, with_axes};
use crate::grid::{Field, Piece};

pub const SWEEPS: isize = 3;
/// The reciprocal roots of the Chebyshev polynomial on [0.45, 2], and in 3D on [0.3, 2]: the part of
/// the spectrum of `A / diagonal` that the next level cannot represent. The sweeps commute, so the cycle is symmetric.
const WEIGHTS: [[f32; 3]; 2] = [[0.816_326_5, 0.527_379, 1.805_607_2], [0.869_565_2, 0.530_188_5, 2.416_167_3]];
/// The fewest cells that a sweep does before the next has its turn.
const LEAST_RUN: isize = 1024;

#[derive(Clone, Copy)]
enum Pass {
    /// The first sweep, from a solution of zero.
    Start,
    Sweep(usize),
    Residual,
}

impl<T: Real> Level<T> {
    /// Smooths from zero into `solution`, and leaves the residual in `spare`.
    pub fn descend(&mut self, wants_residual: bool) {
        let passes = [(Pass::Start, 5), (Pass::Sweep(1), 4), (Pass::Sweep(2), 3), (Pass::Residual, 1)];
        self.run(&passes[..3 + usize::from(wants_residual)]);
    }

    /// Smooths `solution`.
    pub fn ascend(&mut self) {
        std::mem::swap(&mut self.solution, &mut self.spare);
        self.run(&[(Pass::Sweep(2), 2), (Pass::Sweep(1), 1), (Pass::Sweep(0), 0)]);
    }

    /// Each pass comes with the depth of ghosts on which its result is needed. The first writes to `solution`.
    fn run(&mut self, passes: &[(Pass, isize)]) {
        let layout = self.rhs.layout().clone();
        let ranges: [_; 4] = std::array::from_fn(|k| {
            passes.get(k).map_or(0..0, |pass| layout.aligned(layout.places(&self.region(pass.1))))
        });
        let run = (layout.layer().max(LEAST_RUN) + 15) & !15;
        for front in (ranges[0].start..ranges[0].end + passes.len() as isize * run).step_by(run as usize) {
            for (k, (&(pass, _), range)) in passes.iter().zip(&ranges).enumerate() {
                let from = front - k as isize * run;
                let (start, end) = (from.max(range.start), (from + run).min(range.end));
                if start < end {
                    let cells = layout.piece(start, (end - start) as usize);
                    with_axes!(layout, |axes| self.pass(pass, k % 2 == 1, cells, axes));
                }
            }
        }
    }

    fn pass<const D: usize>(&mut self, pass: Pass, to_spare: bool, cells: Piece, axes: [usize; D])
    where
        for<'a> [([&'a [f32]; 2], [&'a [T]; 2]); D]: Lanes<Item = [([f32; 2], [T; 2]); D]>,
    {
        let (x, result): (&Field<T>, _) =
            if to_spare { (&self.solution, &mut self.spare) } else { (&self.spare, &mut self.solution) };
        let (result, weights) = (&mut result[cells], WEIGHTS[D / 3].map(real::<T>));
        let (rhs, inverse) = (&self.rhs[cells], &self.inverse_diagonal[cells]);
        let around =
            axes.map(|a| (self.coefficients[a].faces(cells, a), [-1, 1].map(|steps| &x[cells.shift(a, steps)])));
        match pass {
            Pass::Start => map!(result, (inverse, rhs), |(inverse, rhs)| weights[0] * inverse * rhs),
            Pass::Sweep(k) => {
                let weight = weights[k];
                map!(result, (&x[cells], inverse, rhs, around), |(x, inverse, rhs, around)| {
                    weight.mul_add(inverse.mul_add(pull(rhs, around), -x), x)
                });
            }
            Pass::Residual => {
                map!(result, (&x[cells], inverse, rhs, around), |(x, inverse, rhs, around)| pull(rhs, around)
                    - x / inverse)
            }
        }
    }
}

/// The right-hand side less the off-diagonal part of `A x`.
#[inline(always)]
fn pull<T: Real, const D: usize>(mut rhs: T, around: [([f32; 2], [T; 2]); D]) -> T {
    for a in 0..D {
        let (k, x) = around[a];
        rhs = real::<T>(k[0]).mul_add(x[0], real::<T>(k[1]).mul_add(x[1], rhs));
    }
    rhs
}
