//! The operator `(A x)_c = mass_c x_c + sum over faces of k_f (x_c - x_neighbour)`, on up to seven
//! points, or widened to five along each axis.

use crate::grid::lanes::{Lanes, One, Real, Uniform, map, real, with_axes};
use crate::grid::wide::Blend;
use crate::grid::{Field, Piece};
use crate::parallel::Block;

/// Symmetric, and positive definite while `mass > 0` and `k >= 0`. A cell with neither mass nor couplings takes no part.
pub struct Operator {
    /// Beside an open side it includes the coupling to the outside, so `A` times a constant is always the mass.
    pub mass: Field<f32>,
    /// On all faces of the block's cells, and if it is widened on one more at each end. Those on a wall do not count, since `x` is mirrored there.
    pub faces: [Field<f32>; 3],
    /// If all faces across each axis have one coefficient, those. Whoever writes to `faces` must clear it.
    pub uniform: Option<[f32; 3]>,
}

impl Operator {
    pub fn new(block: &Block) -> Self {
        Self { mass: block.field(), faces: block.face_fields(), uniform: None }
    }

    pub fn set_uniform(&mut self, couplings: [f32; 3]) {
        if self.uniform.replace(couplings) != Some(couplings) {
            self.faces.iter_mut().zip(couplings).for_each(|(faces, k)| faces.fill(k));
        }
    }

    /// `A x` in the precision of `x`, whose ghosts must be filled.
    pub fn apply<T: Real>(&self, blend: Option<&Blend>, x: &Field<T>, cells: Piece, product: &mut [T]) {
        let Some(blend) = blend else { return self.apply_narrow(x, cells, product) };
        with_axes!(x.layout(), |axes| {
            let (mass, lines) = (&self.mass[cells], axes.map(|a| x.along::<5>(cells, a, -2)));
            let (faces, full) = (axes.map(|a| self.faces[a].along::<4>(cells, a, -1)), axes.map(|_| [One; 3]));
            match (axes.iter().all(|&a| blend.is_full_in(cells, a, 3)), self.uniform) {
                (true, Some(k)) => apply_wide(mass, (axes.map(|a| Uniform([k[a]; 4])), lines, full), product),
                (true, None) => apply_wide(mass, (faces, lines, full), product),
                (false, _) => apply_wide(mass, (faces, lines, axes.map(|a| blend.stored::<3>(cells, a))), product),
            }
        });
    }

    /// Jacobi's preconditioner. It counts the faces on walls too.
    pub fn divide_by_diagonal<T: Real>(&self, rhs: &Field<T>, result: &mut Field<T>) {
        for p in rhs.layout().pieces() {
            with_axes!(rhs.layout(), |axes| {
                let inputs = (&rhs[p], &self.mass[p], axes.map(|a| self.faces[a].faces(p, a)));
                map!(&mut result[p], inputs, |(rhs, mass, faces)| {
                    let mut diagonal = mass;
                    for a in 0..faces.len() {
                        diagonal += faces[a][0] + faces[a][1];
                    }
                    if diagonal > 0.0 { rhs / real(diagonal) } else { T::zero() }
                });
            });
        }
    }

    fn apply_narrow<T: Real>(&self, x: &Field<T>, cells: Piece, product: &mut [T]) {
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

/// Along each axis: the coefficients on four faces and `x` in five cells; and the blend of three.
type Around<T, const D: usize> = ([[f32; 4]; D], [[T; 5]; D], [[f64; 3]; D]);

fn apply_wide<T: Real, const D: usize>(mass: &[f32], around: impl Lanes<Item = Around<T, D>>, product: &mut [T]) {
    map!(product, (mass, around), |(mass, (faces, lines, blend))| {
        let own = lines[0][2];
        let mut sum = real::<T>(mass) * own;
        for a in 0..D {
            let (k, x, w, sixth) = (faces[a], lines[a], blend[a], 1.0 / 6.0f32);
            let w = [w[0] as f32, w[1] as f32, w[2] as f32];
            let near = [k[1] * (w[0] + w[1]).mul_add(sixth, 1.0), k[2] * (w[1] + w[2]).mul_add(sixth, 1.0)];
            // The coefficient across a cell is taken as the mean of those on its faces.
            let far = [(k[0] + k[1]) * (w[0] * (-1.0 / 24.0)), (k[2] + k[3]) * (w[2] * (-1.0 / 24.0))];
            let near = real::<T>(near[0]).mul_add(own - x[1], real::<T>(near[1]) * (own - x[3]));
            sum += real::<T>(far[0]).mul_add(own - x[0], real::<T>(far[1]).mul_add(own - x[4], near));
        }
        sum
    });
}
