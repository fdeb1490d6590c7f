//! One multigrid level: Chebyshev-weighted Jacobi smoothing, fused with the transfers.
//!
//! Each leg of the V-cycle is one pass over the level. Every sweep trails the one before by a row
//! and keeps its last rows in a ring. Ghosts are deep enough that no sweep waits for a neighbour:
//! each is valid on one ghost cell fewer than the last.
//!
//! ```text
//!  row t       first sweep  (down: from zero; up: add the coarse correction)
//!  row t - 1   second sweep
//!  ...
//!  row t - SWEEPS   down: residual, summed into the next level; up: the last sweep
//! ```

use super::coarsening::Coarsening;
use super::operator::{Compass, Operator, cut, neighbours};
use crate::grid::{AXES, Field, PAD, Rect, Span, overlap, widen};
use multiversion::multiversion;

/// The reciprocal roots of the Chebyshev polynomial on [0.45, 2], the part of the spectrum of
/// `A / diagonal` that the next level cannot represent.
const WEIGHTS: [f32; 3] = [0.816_326_5, 0.527_379, 1.805_607_2];
pub const SWEEPS: isize = WEIGHTS.len() as isize;
/// Ghost depth of the right-hand side. It leaves the smoothed values valid on `SWEEPS` ghosts,
/// which the way up uses. Coefficients need one more, for the far faces.
pub const REACH: isize = 2 * SWEEPS - 1;

pub struct Level {
    pub operator: Operator,
    pub inverse_diagonal: Field<f32>,
    pub rhs: Field<f32>,
    pub solution: Field<f32>,
    /// The cells that exist along each axis: all of them if it is periodic.
    domain: Rect,
    sweeps: [Field<f32>; SWEEPS as usize],
    /// One row: sums over fine rows, or a coarse row spread over the fine columns.
    scratch: Field<f32>,
}

/// The link from a level to the next.
pub struct Transfer {
    pub axes: [Coarsening; 2],
    /// The coarse cells that this rank sums.
    pub summed: Rect,
}

impl Level {
    pub fn new(rect: &Rect, cells: [usize; 2], periodic: [bool; 2]) -> Self {
        let field = || Field::new(rect, REACH + 1);
        Self {
            operator: Operator::new(rect, REACH + 1),
            inverse_diagonal: field(),
            rhs: field(),
            solution: field(),
            domain: AXES.map(|a| widen(&(0..cells[a] as isize), if periodic[a] { REACH } else { 0 })),
            sweeps: std::array::from_fn(|_| Field::ring(rect, 4)),
            scratch: Field::ring(rect, 1),
        }
    }

    /// This rank's cells along `axis`, with `ghosts` more at each end where they exist.
    pub fn span(&self, axis: usize, ghosts: isize) -> Span {
        overlap(&widen(&self.rhs.rect()[axis], ghosts), &self.domain[axis])
    }

    /// Call when the operator and its ghosts have changed.
    pub fn invert_diagonal(&mut self) {
        for j in self.span(1, REACH) {
            let (mass, couplings) = (self.operator.mass.from(-PAD, j), self.operator.couplings(-PAD, j));
            invert_row(mass, couplings, self.inverse_diagonal.padded_mut(j));
        }
        // Behind a wall stale values meet a zero coefficient, which a NaN from a failed solve would survive.
        self.sweeps.iter_mut().for_each(Field::clear);
    }

    #[inline]
    fn stencil<'a>(
        operator: &'a Operator,
        inverse: &'a Field<f32>,
        rhs: &'a Field<f32>,
        x: &'a Field<f32>,
        j: isize,
    ) -> Stencil<'a> {
        Stencil {
            couplings: operator.couplings(-PAD, j),
            inverse: inverse.from(-PAD, j),
            rhs: rhs.from(-PAD, j),
            x: x.from(-PAD, j),
            around: neighbours(x, -PAD, j),
        }
    }

    /// Relaxes row `j` of ring `from` into the next ring, or into the solution if `last`.
    #[inline]
    fn relax(&mut self, from: usize, last: bool, weight: f32, j: isize) {
        let (done, next) = self.sweeps.split_at_mut(from + 1);
        let stencil = Self::stencil(&self.operator, &self.inverse_diagonal, &self.rhs, &done[from], j);
        relax_row(&stencil, weight, if last { &mut self.solution } else { &mut next[0] }.padded_mut(j));
    }

    /// Smooths from zero, and sums the residual into `coarse`.
    pub fn descend(&mut self, mut coarse: Option<(&Transfer, &mut Field<f32>)>) {
        let rows: [Span; SWEEPS as usize] = std::array::from_fn(|k| self.span(1, REACH - k as isize));
        let summed = coarse.as_ref().map_or(0..0, |(transfer, _)| transfer.fine_rows());
        for t in rows[0].start..rows[0].end + SWEEPS {
            if rows[0].contains(&t) {
                let (inverse, rhs) = (self.inverse_diagonal.from(-PAD, t), self.rhs.from(-PAD, t));
                scaled_product(WEIGHTS[0], inverse, rhs, self.sweeps[0].padded_mut(t));
            }
            for k in (1..WEIGHTS.len()).filter(|&k| rows[k].contains(&(t - k as isize))) {
                self.relax(k - 1, k + 1 == WEIGHTS.len(), WEIGHTS[k], t - k as isize);
            }
            let j = t - SWEEPS;
            if let Some((transfer, coarse)) = coarse.as_mut().filter(|_| summed.contains(&j)) {
                let parent = transfer.axes[1].parent(j);
                let children = transfer.axes[1].children(parent);
                let stencil =
                    Self::stencil(&self.operator, &self.inverse_diagonal, &self.rhs, &self.solution, j);
                add_residual_row(&stencil, j == children.start, self.scratch.padded_mut(0));
                if j + 1 == children.end {
                    let (fine, coarse) = transfer.rows(&self.scratch, 0, coarse, parent);
                    transfer.axes[0].restrict(fine, &transfer.summed[0], coarse);
                }
            }
        }
    }

    /// Adds the correction from `coarse`, and smooths. The sweeps commute, so the cycle is symmetric.
    pub fn ascend(&mut self, coarse: Option<(&Transfer, &Field<f32>)>) {
        let rows: [Span; SWEEPS as usize + 1] = std::array::from_fn(|k| self.span(1, SWEEPS - k as isize));
        let (columns, mut spread) = (self.span(0, SWEEPS), None);
        self.scratch.padded_mut(0).fill(0.0);
        for t in rows[0].start..rows[0].end + SWEEPS {
            if rows[0].contains(&t) {
                if let Some((Transfer { axes: [x, y], .. }, coarse)) = coarse
                    && spread.replace(y.parent(t)) != Some(y.parent(t))
                {
                    let parents = coarse.from(x.parent(columns.start) - coarse.rect()[0].start, y.parent(t));
                    let offset = columns.start - self.rhs.rect()[0].start;
                    x.prolong(parents, &columns, self.scratch.part_mut(offset, 0, columns.len()));
                }
                sum(self.solution.from(-PAD, t), self.scratch.from(-PAD, 0), self.sweeps[0].padded_mut(t));
            }
            for k in (1..=WEIGHTS.len()).filter(|&k| rows[k].contains(&(t - k as isize))) {
                self.relax(k - 1, k == WEIGHTS.len(), WEIGHTS[WEIGHTS.len() - k], t - k as isize);
            }
        }
    }

    /// Sums masses, and face coefficients rescaled by the distance between centres, into `coarse`.
    pub fn coarsen(&mut self, transfer: &Transfer, coarse: &mut Operator) {
        let ([x, y], columns) = (&transfer.axes, &transfer.summed[0]);
        for parent in transfer.summed[1].clone().filter(|_| !columns.is_empty()) {
            let children = y.children(parent);
            sum_rows(&self.operator.mass, &children, &mut self.scratch);
            let (fine, row) = transfer.rows(&self.scratch, 0, &mut coarse.mass, parent);
            x.restrict(fine, columns, row);

            sum_rows(&self.operator.faces[0], &children, &mut self.scratch);
            let (fine, row) = transfer.rows(&self.scratch, 0, &mut coarse.faces[0], parent);
            x.restrict_faces(fine, columns, row);

            let (fine, row) =
                transfer.rows(&self.operator.faces[1], children.start, &mut coarse.faces[1], parent);
            x.restrict(fine, columns, row);
            let factor = y.face_factor(parent);
            row.iter_mut().for_each(|k| *k *= factor);
        }
    }
}

impl Transfer {
    fn fine_rows(&self) -> Span {
        if self.summed.iter().any(Span::is_empty) {
            return 0..0;
        }
        self.axes[1].children(self.summed[1].start).start..self.axes[1].children(self.summed[1].end - 1).end
    }

    /// The summed columns of a coarse row, and their children in a fine one.
    #[inline]
    fn rows<'a>(
        &self,
        fine: &'a Field<f32>,
        j: isize,
        coarse: &'a mut Field<f32>,
        parent: isize,
    ) -> (&'a [f32], &'a mut [f32]) {
        let columns = &self.summed[0];
        let (first_child, offset) =
            (self.axes[0].children(columns.start).start, columns.start - coarse.rect()[0].start);
        (fine.from(first_child - fine.rect()[0].start, j), coarse.part_mut(offset, parent, columns.len()))
    }
}

fn sum_rows(field: &Field<f32>, rows: &Span, total: &mut Field<f32>) {
    let total = total.padded_mut(0);
    total.fill(0.0);
    for j in rows.clone() {
        total.iter_mut().zip(field.from(-PAD, j)).for_each(|(total, term)| *total += term);
    }
}

/// What a sweep reads around one row.
struct Stencil<'a> {
    couplings: Compass<'a>,
    inverse: &'a [f32],
    rhs: &'a [f32],
    x: &'a [f32],
    around: Compass<'a>,
}

impl Stencil<'_> {
    #[inline(always)]
    fn cut(&self, n: usize) -> Self {
        let (couplings, around) = (cut(self.couplings, n), cut(self.around, n));
        Self { couplings, inverse: &self.inverse[..n], rhs: &self.rhs[..n], x: &self.x[..n], around }
    }

    /// The right-hand side less the off-diagonal part of `A x`.
    #[inline(always)]
    fn pull(&self, i: usize) -> f32 {
        let term = |side: usize| self.couplings[side][i] * self.around[side][i];
        self.rhs[i] + ((term(0) + term(1)) + (term(2) + term(3)))
    }
}

#[multiversion(targets = "simd")]
fn relax_row(stencil: &Stencil, weight: f32, relaxed: &mut [f32]) {
    let s = stencil.cut(relaxed.len());
    for i in 0..relaxed.len() {
        relaxed[i] = s.x[i] + weight * (s.inverse[i] * s.pull(i) - s.x[i]);
    }
}

#[multiversion(targets = "simd")]
fn add_residual_row(stencil: &Stencil, first: bool, total: &mut [f32]) {
    let s = stencil.cut(total.len());
    for i in 0..total.len() {
        total[i] = (s.pull(i) - s.x[i] / s.inverse[i]) + if first { 0.0 } else { total[i] };
    }
}

#[multiversion(targets = "simd")]
fn invert_row(mass: &[f32], k: Compass, inverse: &mut [f32]) {
    let (mass, k) = (&mass[..inverse.len()], cut(k, inverse.len()));
    for i in 0..inverse.len() {
        // The tiny term keeps the filler, where all coefficients are zero, finite.
        inverse[i] = 1.0 / (mass[i] + ((k[0][i] + k[1][i]) + (k[2][i] + k[3][i])) + 1e-30);
    }
}

#[multiversion(targets = "simd")]
pub fn scaled_product(scale: f32, a: &[f32], b: &[f32], product: &mut [f32]) {
    product.iter_mut().zip(a.iter().zip(b)).for_each(|(product, (a, b))| *product = scale * (a * b));
}

#[multiversion(targets = "simd")]
fn sum(a: &[f32], b: &[f32], sum: &mut [f32]) {
    sum.iter_mut().zip(a.iter().zip(b)).for_each(|(sum, (a, b))| *sum = a + b);
}
