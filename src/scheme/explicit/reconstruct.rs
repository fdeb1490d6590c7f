//! A cell's values on its two faces, from five cells in a line.
//!
//! ```text
//!  |   a   |   b   |   c   |   d   |   e   |
//!               low ^     ^ high
//! ```

use crate::grid::cut::{ABOVE, BELOW, Cut, FAR_ABOVE, FAR_BELOW, STICKY, connected};
use crate::grid::lanes::{Lanes, fraction, jump, larger, largest, lazy, map, mean, relative_jump, update, vectorised};
use crate::grid::{Field, Piece};
use crate::parallel::{Block, with_closed};
use crate::scheme::drive::Flow;
use crate::scheme::method::Shape;
use std::rc::Rc;

/// Reconstruction fades out as the jump in log density to a neighbour goes from this to twice this.
const STRONG_JUMP: f64 = 0.5;
/// And as the background's density to a neighbour's goes from 1 plus this to 1 plus twice this.
const STRONG_STEP: f64 = 2.0 / 3.0;

/// Keeps WENO's weights finite on constant data. It is far below any slope that rounding leaves.
const FLAT: f64 = 1e-40;

/// The share of the jump ahead that a face gets if the one behind is closed: by a slip solid, and by a no-slip one.
#[derive(Clone, Copy)]
pub struct Lean([f64; 2]);

impl Lean {
    /// It makes no new extremes.
    pub const NONE: Self = Self([0.0; 2]);
    /// A half would be centred, and leave the cell undamped.
    pub const DAMPED: Self = Self([0.25; 2]);
    /// Friction damps the velocity already. In a shedding cylinder's drag, a quarter errs as far above as a half does below.
    pub const VELOCITY: Self = Self([0.25, 0.375]);
}

/// Reconstructs one field in the course of a sweep.
pub struct Reconstruction {
    low: Field,
    /// Kept until the sweep reaches the face above.
    high: [Field; 3],
    cut: Option<Rc<Cut>>,
    lean: Lean,
}

impl Reconstruction {
    pub fn new(block: &Block, lean: Lean) -> Self {
        Self { low: Field::scratch(&block.layout), high: block.windows(1), cut: block.cut.clone(), lean }
    }

    /// The values below and above `faces`. `unit` is a power of two near the size of the field.
    /// `limiter` is from [`jump_limiter`].
    pub fn of(
        &mut self,
        shape: Shape,
        (field, unit): (&Field, f64),
        limiter: Option<&[f64]>,
        faces: Piece,
        axis: usize,
    ) -> [&[f64]; 2] {
        let (low, high) = (&mut self.low[faces], self.high[axis].open(faces));
        let lines = field.along(faces, axis, -2);
        reconstruct(shape, lines, unit, low, high);
        let cut = self.cut.iter().filter(|cut| shape != Shape::Constant && cut.touches(faces));
        for (i, closed) in cut.flat_map(|cut| cut.beside_closed(faces, axis)) {
            (low[i], high[i]) = beside_solid(lines.at(i), closed, self.lean, |line| in_one_cell(shape, line, unit));
        }
        if let Some(limiter) = limiter {
            update!((low, high), (&field[faces], limiter), |(low, high), (cell, limiter)| {
                (cell + limiter * (low - cell), cell + limiter * (high - cell))
            });
        }
        self.latest(faces, axis)
    }

    /// What [`Self::of`] gave last.
    pub fn latest(&self, faces: Piece, axis: usize) -> [&[f64]; 2] {
        [&self.high[axis][faces.shift(axis, -1)], &self.low[faces]]
    }
}

/// The factor on each cell's reconstruction: zero beside a strong jump in psi or in the bed.
/// Otherwise a dense cell could show a thin face to the stream that feeds it, and grow without bound.
pub fn jump_limiter<'a>(
    Flow { problem, state, .. }: Flow,
    cells: Piece,
    axis: usize,
    limiter: &'a mut [f64],
) -> &'a [f64] {
    let [psi, bed] = [&state.psi, &problem.background.density].map(|field| field.along::<5>(cells, axis, -2));
    let eps2 = problem.gas.eps2;
    with_closed!(problem.block, axis, |closed| {
        map!(limiter, (psi, bed, closed(cells), problem.sound2(state, cells)), |(psi, bed, closed, sound2)| {
            let (psi, bed) = (connected(psi, closed), connected(bed, closed));
            let jump = eps2 * largest([psi[2] - psi[1], psi[3] - psi[2]]) / sound2;
            let step = larger(relative_jump([bed[1], bed[2]]), relative_jump([bed[2], bed[3]]));
            fraction(2.0 - larger(jump * (1.0 / STRONG_JUMP), step * (1.0 / STRONG_STEP)))
        });
    });
    limiter
}

/// The mean and the jump of the two values on a face.
#[derive(Clone, Copy)]
pub struct FaceValues {
    pub mean: f64,
    pub jump: f64,
}

impl FaceValues {
    /// From what [`Reconstruction::of`] gives.
    #[inline(always)]
    pub fn stored(values: [&[f64]; 2]) -> impl Lanes<Item = Self> {
        lazy!(values, |values| Self { mean: mean(values), jump: jump(values) })
    }

    /// Those of [`Shape::Quartic`] on the middle face of six cells. It is linear, so nothing need be stored.
    #[inline(always)]
    pub fn quartic([a, b, c, d, e, f]: [f64; 6]) -> Self {
        // (37 (c + d) - 8 (b + e) + (a + f)) / 60, and a thirtieth of the fifth difference.
        let (near, middle, far) = (c + d, b + e, a + f);
        Self {
            mean: (-8.0f64).mul_add(middle - near, far - near).mul_add(1.0 / 60.0, 0.5 * near),
            jump: 10.0f64.mul_add(d - c, (-5.0f64).mul_add(e - b, f - a)) * (1.0 / 30.0),
        }
    }
}

/// Visits each of `faces` at which [`FaceValues::quartic`] has read past a closed face, with what it lacks.
pub fn mend_quartic(
    block: &Block,
    (field, lean): (&Field, Lean),
    (faces, axis): (Piece, usize),
    mut visit: impl FnMut(usize, FaceValues),
) {
    for (side, cells) in faces.beside(axis).into_iter().enumerate() {
        let Some(cut) = block.cut_in(cells) else { continue };
        let lines = field.along::<5>(cells, axis, -2);
        for (i, closed) in cut.beside_closed(cells, axis) {
            let (mended, plain) = (beside_solid(lines.at(i), closed, lean, quartic), quartic(lines.at(i)));
            let lacking = [[mended.1 - plain.1, 0.0], [0.0, mended.0 - plain.0]][side];
            visit(i, FaceValues { mean: mean(lacking), jump: jump(lacking) });
        }
    }
}

/// The two values of a cell near `closed` faces. A difference across one repeats the next.
#[inline(always)]
fn beside_solid(
    [a, b, c, d, e]: [f64; 5],
    closed: u8,
    lean: Lean,
    shape: impl Fn([f64; 5]) -> (f64, f64),
) -> (f64, f64) {
    let lean = lean.0[usize::from(closed & STICKY != 0)];
    if closed & BELOW != 0 {
        return (c, c + lean * (d - c));
    } else if closed & ABOVE != 0 {
        return (c + lean * (b - c), c);
    }
    shape([
        if closed & FAR_BELOW != 0 { b + (b - c) } else { a },
        b,
        c,
        d,
        if closed & FAR_ABOVE != 0 { d + (d - c) } else { e },
    ])
}

fn reconstruct(shape: Shape, cells: [&[f64]; 5], unit: f64, low: &mut [f64], high: &mut [f64]) {
    let scale = 1.0 / unit;
    match shape {
        Shape::Constant => map!((low, high), cells[2], |c| (c, c)),
        Shape::LimitedSlope => map!((low, high), cells, |line| limited_slope(line)),
        Shape::Quartic => map!((low, high), cells, |line| quartic(line)),
        Shape::Weno => map!((low, high), cells, |line| weno(line, unit, scale)),
    }
}

vectorised! {
    fn in_one_cell(shape: Shape, line: [f64; 5], unit: f64) -> (f64, f64) {
        match shape {
            Shape::Constant => (line[2], line[2]),
            Shape::LimitedSlope => limited_slope(line),
            Shape::Quartic => quartic(line),
            Shape::Weno => weno(line, unit, 1.0 / unit),
        }
    }
}

#[inline(always)]
fn limited_slope([_, b, c, d, _]: [f64; 5]) -> (f64, f64) {
    let half = 0.5 * monotonised_central(c - b, d - c);
    (c - half, c + half)
}

/// `(2 a - 13 b + 47 c + 27 d - 3 e) / 60` and its mirror image, as an even and an odd part.
#[inline(always)]
fn quartic([a, b, c, d, e]: [f64; 5]) -> (f64, f64) {
    let even = (7.0 / 60.0f64).mul_add((b - c) + (d - c), (-1.0 / 120.0f64).mul_add((a - c) + (e - c), c));
    let odd = (1.0 / 3.0f64).mul_add(d - b, (-1.0 / 24.0) * (e - a));
    (even - odd, even + odd)
}

/// `scale` is one over `unit`, and keeps the weights from over- or underflowing.
#[inline(always)]
pub fn weno([a, b, c, d, e]: [f64; 5], unit: f64, scale: f64) -> (f64, f64) {
    let (down, up) = weno_z(scale * (b - a), scale * (c - b), scale * (d - c), scale * (e - d));
    (down.mul_add(-unit, c), up.mul_add(unit, c))
}

#[inline(always)]
fn monotonised_central(below: f64, above: f64) -> f64 {
    let slope = (2.0 * below.abs().min(above.abs())).min(0.5 * (below + above).abs());
    if below * above > 0.0 { slope.copysign(below) } else { 0.0 }
}

/// The fall to the lower face and the rise to the upper one, from the four jumps between the cells.
#[inline(always)]
fn weno_z(p: f64, q: f64, r: f64, s: f64) -> (f64, f64) {
    // Four times the smoothness indicators of the left, centred and right stencils.
    let indicator = |curve: f64, slope: f64| (13.0 / 3.0 * curve).mul_add(curve, slope.mul_add(slope, FLAT));
    let (curves, centred) = ([q - p, r - q, s - r], q + r);
    let left = indicator(curves[0], q.mul_add(2.0, curves[0]));
    let centre = indicator(curves[1], centred);
    let right = indicator(curves[2], r.mul_add(2.0, -curves[2]));
    // The weights 1 + contrast / indicator, times the product of the three, to save the divisions.
    let contrast = (left - right).abs();
    let of_left = (left + contrast) * (centre * right);
    let of_centre = 6.0 * (centre + contrast) * (left * right);
    let of_right = (right + contrast) * (centre * left);
    // Each face has the centred parabola's value, corrected by the outer stencils' third differences.
    let (left_turn, right_turn) = (of_left * (curves[0] - curves[1]), of_right * (curves[1] - curves[2]));
    let correction = |far: f64, near: f64, far_weight: f64, near_weight: f64| {
        near.mul_add(1.5, far) / near_weight.mul_add(3.0, far_weight + of_centre)
    };
    let down = correction(right_turn, left_turn, of_right, of_left).mul_add(2.0, centred + q);
    let up = correction(left_turn, right_turn, of_left, of_right).mul_add(2.0, centred + r);
    (down * (1.0 / 6.0), up * (1.0 / 6.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn faces(shape: Shape, cells: [f64; 5]) -> [f64; 2] {
        let (mut low, mut high) = ([0.0], [0.0]);
        reconstruct(shape, std::array::from_fn(|k| &cells[k..=k]), 1.0, &mut low, &mut high);
        [low[0], high[0]]
    }

    #[test]
    fn smooth_averages_give_the_face_values_to_the_order() {
        for (shape, order) in [(Shape::Constant, 1), (Shape::LimitedSlope, 2), (Shape::Quartic, 5), (Shape::Weno, 5)] {
            let error = |h: f64| {
                let average = |k: usize| ((k as f64 - 1.5) * h).exp() * -(-h).exp_m1() / h;
                let [low, high] = faces(shape, std::array::from_fn(average));
                (low - (-0.5 * h).exp()).abs() + (high - (0.5 * h).exp()).abs()
            };
            assert!((error(0.04) / error(0.02)).log2() > f64::from(order) - 0.1);
        }
    }

    #[test]
    fn the_quartic_of_a_face_is_that_of_its_two_cells() {
        let cells = [0.3, -1.1, 0.7, 2.9, 1.3, -0.2];
        let [below, above] = [0, 1].map(|first| faces(Shape::Quartic, std::array::from_fn(|k| cells[first + k])));
        let (found, values) = (FaceValues::quartic(cells), [below[1], above[0]]);
        assert!((found.mean - mean(values)).abs() + (found.jump - jump(values)).abs() < 1e-14);
    }

    #[test]
    fn a_jump_makes_no_overshoot() {
        for shape in [Shape::LimitedSlope, Shape::Weno] {
            for first_high in 0..5 {
                let cells = std::array::from_fn(|k| f64::from(k >= first_high));
                assert!(faces(shape, cells).iter().all(|face| (face - cells[2]).abs() < 1e-15));
            }
        }
    }
}
