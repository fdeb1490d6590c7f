//! One multigrid level, and the transfers to and from the next.
//!
//! Ghosts are deep enough that no sweep waits for a neighbour: each sweep is valid on one ghost
//! cell fewer than the last, and what it computes beyond is never used.

use super::coarsening::Coarsening;
use super::operator::{Compass, Operator, Real, cut, real};
use super::smoother::{Rows, SWEEPS, down_row, up_row};
use crate::grid::{AXES, Ahead, Field, PAD, Rect, Span, Upcoming, overlap, widen};
use multiversion::multiversion;

/// Ghost depth of the right-hand side. It leaves the smoothed values valid on `SWEEPS` ghosts,
/// which the way up uses. Coefficients need one more, for the far faces.
pub const REACH: isize = 2 * SWEEPS - 1;

pub struct Level<T> {
    pub operator: Operator,
    pub inverse_diagonal: Field<T>,
    pub rhs: Field<T>,
    pub solution: Field<T>,
    /// The cells that exist along each axis: all of them if it is periodic.
    domain: Rect,
    /// The smoother's intermediate values on even and on odd rows.
    sweeps: [[Field<T>; 3]; 2],
    /// One row: sums over fine rows, or a coarse row spread over the fine columns.
    scratch: Field<T>,
    /// One row of sums of coefficients.
    sums: Field<f32>,
    upcoming: [Upcoming; 5],
}

/// The link from a level to the next.
pub struct Transfer {
    pub axes: [Coarsening; 2],
    /// The coarse cells that this rank sums.
    pub summed: Rect,
}

impl<T: Real> Level<T> {
    pub fn new(rect: &Rect, cells: [usize; 2], periodic: [bool; 2]) -> Self {
        let operator = Operator::new(rect, REACH + SWEEPS);
        let [inverse_diagonal, rhs, solution] = [(); 3].map(|()| Field::new(rect, REACH + SWEEPS));
        Self {
            upcoming: [
                operator.faces[0].upcoming(1),
                operator.faces[1].upcoming(1),
                inverse_diagonal.upcoming(1),
                rhs.upcoming(1),
                solution.upcoming(1),
            ],
            operator,
            inverse_diagonal,
            rhs,
            solution,
            domain: AXES.map(|a| widen(&(0..cells[a] as isize), if periodic[a] { REACH } else { 0 })),
            sweeps: [(); 2].map(|()| std::array::from_fn(|_| Field::ring(rect, 1))),
            scratch: Field::ring(rect, 1),
            sums: Field::ring(rect, 1),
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
        self.sweeps.iter_mut().flatten().for_each(Field::clear);
    }

    /// The smoother's inputs at row `t`, its three intermediate rows, the solution and the scratch row.
    #[inline(always)]
    #[expect(clippy::type_complexity)]
    fn at_row(&mut self, t: isize) -> (Rows<'_, T>, [&mut [T]; 3], &mut Field<T>, &mut Field<T>) {
        let [even, odd] = &mut self.sweeps;
        let (latest, [a, b, c]) = if t % 2 == 0 { (&*even, odd) } else { (&*odd, even) };
        let rows = Rows {
            faces: [self.operator.faces[0].padded_below(t), self.operator.faces[1].padded_below(t)],
            inverse: self.inverse_diagonal.padded_below(t),
            rhs: self.rhs.padded_below(t),
            latest: [latest[0].from(-PAD - 1, 0), latest[1].from(-PAD - 1, 0), latest[2].from(-PAD - 1, 0)],
            ahead: Ahead(&self.upcoming, t),
        };
        (rows, [a.padded_mut(0), b.padded_mut(0), c.padded_mut(0)], &mut self.solution, &mut self.scratch)
    }

    /// Smooths from zero, and sums the residual into `coarse`.
    pub fn descend(&mut self, mut coarse: Option<(&Transfer, &mut Field<T>)>) {
        let summed = coarse.as_ref().map_or(0..0, |(transfer, _)| transfer.fine_rows());
        let mut first = true;
        for t in self.span(1, REACH).start..(self.rhs.rect()[1].end + REACH).min(self.domain[1].end + SWEEPS) {
            let (rows, [a, b, c], solution, total) = self.at_row(t);
            down_row(&rows, a, b, c, solution.padded_mut(t - 2), first, total.padded_mut(0));
            let j = t - SWEEPS;
            if let Some((transfer, coarse)) = coarse.as_mut().filter(|_| summed.contains(&j)) {
                let parent = transfer.axes[1].parent(j);
                first = j + 1 == transfer.axes[1].children(parent).end;
                if first {
                    let (fine, coarse) = transfer.rows(total, 0, coarse, parent);
                    transfer.axes[0].restrict(fine, &transfer.summed[0], coarse);
                }
            }
        }
    }

    /// Adds the correction from `coarse` and smooths. Calls `finished` on each row, while it is in cache.
    pub fn ascend(&mut self, coarse: Option<(&Transfer, &Field<T>)>, finished: &mut dyn FnMut(&Self, isize)) {
        let (own, corrected, columns) = (self.span(1, 0), self.span(1, SWEEPS), self.span(0, SWEEPS));
        let (offset, mut spread) = (columns.start - self.rhs.rect()[0].start, None);
        self.scratch.padded_mut(0).fill(T::zero());
        for t in corrected.start..own.end + SWEEPS {
            if let Some((Transfer { axes: [x, y], .. }, coarse)) = coarse.filter(|_| t < corrected.end)
                && spread.replace(y.parent(t)) != Some(y.parent(t))
            {
                let parents = coarse.from(x.parent(columns.start) - coarse.rect()[0].start, y.parent(t));
                x.prolong(parents, &columns, self.scratch.part_mut(offset, 0, columns.len()));
            }
            let (rows, [a, b, c], solution, correction) = self.at_row(t);
            let (smoothed, solution) = solution.padded_split(t, t - SWEEPS);
            up_row(&rows, a, b, c, [smoothed, correction.from(-PAD, 0)], solution);
            if t - SWEEPS >= own.start {
                finished(self, t - SWEEPS);
            }
        }
    }

    /// Jacobi's preconditioner.
    pub fn divide_by_diagonal(&mut self, finished: &mut dyn FnMut(&Self, isize)) {
        for j in self.span(1, 0) {
            let quotients = self.rhs.row(j).iter().zip(self.inverse_diagonal.row(j));
            self.solution.row_mut(j).iter_mut().zip(quotients).for_each(|(x, (rhs, inverse))| *x = *rhs * *inverse);
            finished(self, j);
        }
    }

    /// Sums masses, and face coefficients rescaled by the distance between centres, into `coarse`.
    pub fn coarsen(&mut self, transfer: &Transfer, coarse: &mut Operator) {
        let ([x, y], columns) = (&transfer.axes, &transfer.summed[0]);
        for parent in transfer.summed[1].clone().filter(|_| !columns.is_empty()) {
            let children = y.children(parent);
            sum_rows(&self.operator.mass, &children, &mut self.sums);
            let (fine, row) = transfer.rows(&self.sums, 0, &mut coarse.mass, parent);
            x.restrict(fine, columns, row);

            sum_rows(&self.operator.faces[0], &children, &mut self.sums);
            let (fine, row) = transfer.rows(&self.sums, 0, &mut coarse.faces[0], parent);
            x.restrict_faces(fine, columns, row);

            let (fine, row) = transfer.rows(&self.operator.faces[1], children.start, &mut coarse.faces[1], parent);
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
    fn rows<'a, T: Real>(
        &self,
        fine: &'a Field<T>,
        j: isize,
        coarse: &'a mut Field<T>,
        parent: isize,
    ) -> (&'a [T], &'a mut [T]) {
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

#[multiversion(targets = "simd")]
fn invert_row<T: Real>(mass: &[f32], k: Compass, inverse: &mut [T]) {
    let (mass, k) = (&mass[..inverse.len()], cut(k, inverse.len()));
    for i in 0..inverse.len() {
        // The tiny term keeps the filler, where all coefficients are zero, finite.
        let k = |side: usize| real::<T>(k[side][i]);
        inverse[i] = (real::<T>(mass[i]) + ((k(0) + k(1)) + (k(2) + k(3))) + real(1e-30)).recip();
    }
}
