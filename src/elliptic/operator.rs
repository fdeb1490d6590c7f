//! The five-point operator `(A x)_c = mass_c x_c + sum over faces of k_f (x_c - x_neighbour)`.

use crate::grid::{AXES, Field, Rect};
use multiversion::multiversion;
use num_traits::{Float, NumAssign};

/// Symmetric, and positive definite while `mass > 0` and `k >= 0`.
///
/// ```text
///                faces[1][i, j + 1]
///                 +-------------+
///  faces[0][i, j] |  mass[i, j] | faces[0][i + 1, j]
///                 +-------------+
///                 faces[1][i, j]
/// ```
pub struct Operator {
    pub mass: Field<f32>,
    pub faces: [Field<f32>; 2],
}

/// Values to the west, east, south and north.
pub type Compass<'a, T = f32> = [&'a [T]; 4];

/// Cuts all rows to `n`, which lets the compiler drop the bounds checks.
#[inline(always)]
pub fn cut<T>([west, east, south, north]: Compass<T>, n: usize) -> Compass<T> {
    [&west[..n], &east[..n], &south[..n], &north[..n]]
}

/// The four neighbours of the cells of row `j`.
#[inline]
fn neighbours<T: Copy + Default>(x: &Field<T>, j: isize) -> Compass<'_, T> {
    [x.from(-1, j), x.from(1, j), x.from(0, j - 1), x.from(0, j + 1)]
}

impl Operator {
    pub fn new(rect: &Rect, ghosts: isize) -> Self {
        Self { mass: Field::new(rect, ghosts), faces: AXES.map(|_| Field::new(rect, ghosts)) }
    }

    pub fn fields(&mut self) -> [&mut Field<f32>; 3] {
        let [across_x, across_y] = &mut self.faces;
        [&mut self.mass, across_x, across_y]
    }

    /// The coefficients on the four faces of the cells of row `j`, from column `offset` on.
    #[inline]
    pub fn couplings(&self, offset: isize, j: isize) -> Compass<'_> {
        let [x, y] = &self.faces;
        [x.from(offset, j), x.from(offset + 1, j), y.from(offset, j), y.from(offset, j + 1)]
    }

    /// Lets nothing through the ends of an axis that is not periodic.
    pub fn close_walls(&mut self, cells: [usize; 2], periodic: [bool; 2]) {
        let rect = self.mass.rect().clone();
        for axis in AXES.into_iter().filter(|&a| !periodic[a]) {
            for end in [rect[axis].start, rect[axis].end] {
                if end == 0 || end == cells[axis] as isize {
                    let face = |k| if axis == 0 { [end, k] } else { [k, end] };
                    rect[1 - axis].clone().for_each(|k| self.faces[axis][face(k)] = 0.0);
                }
            }
        }
    }

    /// Row `j` of `A x`, in the precision of `x`.
    #[inline]
    pub fn apply<T: Real>(&self, x: &Field<T>, j: isize, product: &mut [T]) {
        apply_row(self.mass.row(j), self.couplings(0, j), x.row(j), neighbours(x, j), product);
    }
}

/// The precision of an iteration: `f32` or `f64`.
pub trait Real: NumAssign + Float + Default + From<f32> + Into<f64> + 'static {
    fn round_from(value: f64) -> Self;
}

impl Real for f32 {
    #[inline(always)]
    fn round_from(value: f64) -> Self {
        value as f32
    }
}

impl Real for f64 {
    #[inline(always)]
    fn round_from(value: f64) -> Self {
        value
    }
}

/// A coefficient in the precision of the iteration.
#[inline(always)]
pub fn real<T: Real>(coefficient: f32) -> T {
    coefficient.into()
}

/// Differences come first: for smooth `x` they are exact, where the diagonal form would cancel.
#[multiversion(targets = "simd")]
fn apply_row<T: Real>(mass: &[f32], k: Compass, x: &[T], around: Compass<T>, product: &mut [T]) {
    let n = product.len();
    let (mass, k, x, around) = (&mass[..n], cut(k, n), &x[..n], cut(around, n));
    for i in 0..n {
        let flux = |side: usize| real::<T>(k[side][i]) * (x[i] - around[side][i]);
        product[i] = real::<T>(mass[i]) * x[i] + ((flux(0) + flux(1)) + (flux(2) + flux(3)));
    }
}
