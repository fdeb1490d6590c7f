//! The operator `(A x)_c = mass_c x_c + sum over faces of k_f (x_c - x_neighbour)`, on up to seven points.

use crate::grid::lanes::{Real, map, real, with_axes};
use crate::grid::{Field, Piece};
use crate::parallel::Block;

/// Symmetric, and positive definite while `mass > 0` and `k >= 0`.
pub struct Operator {
    pub mass: Field<f32>,
    /// On all faces of the block's cells. Those on a wall do not count, since `x` is mirrored there.
    pub faces: [Field<f32>; 3],
}

impl Operator {
    pub fn new(block: &Block) -> Self {
        Self { mass: block.field(), faces: block.face_fields() }
    }

    /// `A x` in the precision of `x`, whose ghosts must be filled.
    pub fn apply<T: Real>(&self, x: &Field<T>, cells: Piece, product: &mut [T]) {
        with_axes!(x.layout(), |axes| {
            let around = axes.map(|a| (self.faces[a].faces(cells, a), [-1, 1].map(|steps| &x[cells.shift(a, steps)])));
            map!(product, (&self.mass[cells], &x[cells], around), |(mass, x, around)| {
                // Differences come first: for smooth `x` they are exact, where the diagonal form would cancel.
                let mut sum = real::<T>(mass) * x;
                for a in 0..around.len() {
                    let (k, [below, above]) = around[a];
                    sum = real::<T>(k[0]).mul_add(x - below, real::<T>(k[1]).mul_add(x - above, sum));
                }
                sum
            });
        });
    }
}
