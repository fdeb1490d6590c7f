//! The two legs of a V-cycle along one row: three Jacobi sweeps with Chebyshev weights.
//!
//! Each sweep trails the one before by a row, so one loop does them all and a leg reads the level
//! once. A sweep's northern neighbour is the value that the loop has just computed.
//!
//! ```text
//!              down                     up
//!  row t       first sweep, from zero   add the coarse correction
//!  row t - 1   second sweep             first sweep
//!  row t - 2   third sweep              second sweep
//!  row t - 3   residual                 third sweep
//! ```

use super::operator::{Real, real};
use crate::grid::Ahead;
use multiversion::multiversion;

/// The reciprocal roots of the Chebyshev polynomial on [0.45, 2], the part of the spectrum of
/// `A / diagonal` that the next level cannot represent. The sweeps commute, so the cycle is symmetric.
const WEIGHTS: [f32; 3] = [0.816_326_5, 0.527_379, 1.805_607_2];
pub const SWEEPS: isize = WEIGHTS.len() as isize;

/// Rows `t`, `t - 1`, `t - 2` and `t - 3` of a level.
pub struct Rows<'a, T> {
    pub faces: [[&'a [f32]; 4]; 2],
    pub inverse: [&'a [T]; 4],
    pub rhs: [&'a [T]; 4],
    /// What the first three stages gave last time, from one column further west.
    pub latest: [&'a [T]; 3],
    pub ahead: Ahead<'a>,
}

/// What a sweep reads in one row, cut so that the compiler can drop the bounds checks.
struct Line<'a, T> {
    across: &'a [f32],
    south: &'a [f32],
    north: &'a [f32],
    inverse: &'a [T],
    rhs: &'a [T],
    x: &'a [T],
}

impl<'a, T: Real> Line<'a, T> {
    #[inline(always)]
    fn new(rows: &Rows<'a, T>, lag: usize, n: usize) -> Self {
        let [across, upward] = &rows.faces;
        Self {
            across: &across[lag][..n + 1],
            south: &upward[lag][..n],
            north: &upward[lag - 1][..n],
            inverse: &rows.inverse[lag][..n],
            rhs: &rows.rhs[lag][..n],
            x: &rows.latest[lag - 1][..n + 2],
        }
    }

    /// The right-hand side less the off-diagonal part of `A x`. `north` takes the place of the
    /// southern neighbour, which is needed no more.
    #[inline(always)]
    fn pull(&self, i: usize, south: &mut T, north: T) -> T {
        let across = real::<T>(self.across[i])
            .mul_add(self.x[i], real::<T>(self.across[i + 1]).mul_add(self.x[i + 2], self.rhs[i]));
        real::<T>(self.north[i])
            .mul_add(north, real::<T>(self.south[i]).mul_add(std::mem::replace(south, north), across))
    }

    #[inline(always)]
    fn relax(&self, i: usize, weight: f32, south: &mut T, north: T) -> T {
        let x = self.x[i + 1];
        real::<T>(weight).mul_add(self.inverse[i].mul_add(self.pull(i, south, north), -x), x)
    }
}

/// `a`, `b` and `c` hold what the first three stages gave the time before last, and get this
/// time's. The residual is added to `total`, or replaces it if `first`.
#[multiversion(targets = "simd")]
pub fn down_row<T: Real>(
    rows: &Rows<T>,
    a: &mut [T],
    b: &mut [T],
    c: &mut [T],
    x: &mut [T],
    first: bool,
    total: &mut [T],
) {
    let n = a.len();
    let (one, two, three) = (Line::new(rows, 1, n), Line::new(rows, 2, n), Line::new(rows, 3, n));
    let (inverse, rhs, b, c, x, total) =
        (&rows.inverse[0][..n], &rows.rhs[0][..n], &mut b[..n], &mut c[..n], &mut x[..n], &mut total[..n]);
    rows.ahead.for_cells(
        n,
        #[inline(always)]
        |i| {
            let value = real::<T>(WEIGHTS[0]) * inverse[i] * rhs[i];
            let value = one.relax(i, WEIGHTS[1], &mut a[i], value);
            x[i] = two.relax(i, WEIGHTS[2], &mut b[i], value);
            let residual = three.pull(i, &mut c[i], x[i]) - three.x[i + 1] / three.inverse[i];
            total[i] = residual + if first { T::zero() } else { total[i] };
        },
    );
}

/// Smooths the sum of the two rows `start` into `x`, three rows below.
#[multiversion(targets = "simd")]
pub fn up_row<T: Real>(rows: &Rows<T>, a: &mut [T], b: &mut [T], c: &mut [T], start: [&[T]; 2], x: &mut [T]) {
    let n = a.len();
    let (one, two, three) = (Line::new(rows, 1, n), Line::new(rows, 2, n), Line::new(rows, 3, n));
    let (smoothed, correction, b, c, x) = (&start[0][..n], &start[1][..n], &mut b[..n], &mut c[..n], &mut x[..n]);
    rows.ahead.for_cells(
        n,
        #[inline(always)]
        |i| {
            let value = one.relax(i, WEIGHTS[2], &mut a[i], smoothed[i] + correction[i]);
            let value = two.relax(i, WEIGHTS[1], &mut b[i], value);
            x[i] = three.relax(i, WEIGHTS[0], &mut c[i], value);
        },
    );
}
