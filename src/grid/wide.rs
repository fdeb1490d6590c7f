//! Stencils of fourth order, made from two-point ones.
//!
//! Values are point values, and a flux is one whose plain difference is the derivative. Any centred
//! two-point flux `g(i, j)` is widened to
//!
//! ```text
//! g(i, i+1) + [w_i (g(i, i+1) - g(i-1, i+1)) + w_i+1 (g(i, i+1) - g(i, i+2))] / 6
//! ```
//!
//! Each cell's *blend* `w` is 1 in smooth flow, and falls to 0, the two-point flux, at a jump. For any
//! blend, the operator `div(k grad)` that this makes is symmetric and positive.

use super::cut::Cut;
use super::lanes::{Lanes, lazy, smaller};
use super::{Field, Piece};
use std::rc::Rc;

/// Each cell's `w` along each axis, with two ghosts.
pub struct Blend {
    pub fields: [Field<f32>; 3],
    /// If so, all are one but those that `cut` touches, and without that `fields` is out of date.
    pub is_full: bool,
    /// Whether it is that of a smooth flow, which never changes.
    pub is_smooth: bool,
    pub cut: Option<Rc<Cut>>,
}

impl Blend {
    /// Whether it is one in `count` cells, from the one below `piece` on.
    pub fn is_full_in(&self, piece: Piece, axis: usize, count: isize) -> bool {
        self.is_full && self.cut.as_ref().is_none_or(|cut| !(-1..count - 1).any(|k| cut.touches(piece.shift(axis, k))))
    }

    #[inline(always)]
    pub fn stored<const N: usize>(&self, piece: Piece, axis: usize) -> [impl Lanes<Item = f64>; N] {
        self.fields[axis].along(piece, axis, -1).map(|blend| lazy!(blend, |w| f64::from(w)))
    }
}

/// `with_blend!(blend, N, piece, axis, |w| ...)` gives that of `N` cells, from the one below `piece` on.
macro_rules! with_blend {
    ($blend:expr, $count:literal, $piece:expr, $axis:expr, |$w:ident| $body:expr) => {
        if $blend.is_full_in($piece, $axis, $count) {
            let $w = [$crate::grid::lanes::One; $count];
            $body
        } else {
            let $w = $blend.stored::<$count>($piece, $axis);
            $body
        }
    };
}
pub(crate) use with_blend;

/// The flux through a face, from its two-point flux and those across its two cells.
#[inline(always)]
pub fn widened(near: f64, far: [f64; 2], w: [f64; 2]) -> f64 {
    (w[0] * (near - far[0]) + w[1] * (near - far[1])).mul_add(1.0 / 6.0, near)
}

/// The widened mean on the middle face of four cells.
#[inline(always)]
pub fn wide_mean([a, b, c, d]: [f64; 4], w: [f64; 2]) -> f64 {
    (w[0] * (b - a) + w[1] * (c - d)).mul_add(1.0 / 12.0, 0.5 * (b + c))
}

/// The jump across a face, from that between its two cells and those between their neighbours.
#[inline(always)]
pub fn widened_jump(near: f64, far: [f64; 2], w: [f64; 2]) -> f64 {
    (w[0] * far[0].mul_add(-0.5, near) + w[1] * far[1].mul_add(-0.5, near)).mul_add(1.0 / 6.0, near)
}

/// A cell's value from the widened fluxes on its nearest four faces, `(13 (b + c) - (a + d)) / 24`, in a form that keeps the sum.
#[inline(always)]
pub fn in_cell([a, b, c, d]: [f64; 4], [below, own, above]: [f64; 3]) -> f64 {
    (smaller(below, own) * (c - a) + smaller(above, own) * (b - d)).mul_add(1.0 / 24.0, 0.5 * (b + c))
}
