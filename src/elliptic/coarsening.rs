//! How the cells of one multigrid level merge into those of the next, one axis at a time.
//!
//! Cells merge in pairs by global index, so no level depends on the decomposition. An odd row
//! ends in a group of one or of three, whichever keeps the last cell nearer the others' width.

use super::operator::Real;
use crate::grid::Span;
use multiversion::multiversion;

/// One axis of one level.
#[derive(Clone, Copy, Debug)]
pub struct Axis {
    pub cells: isize,
    width: f64,
    /// The last cell is between a half and one and a half times as wide as the others.
    last_width: f64,
}

impl Axis {
    pub fn uniform(cells: usize, width: f64) -> Self {
        Self { cells: cells as isize, width, last_width: width }
    }

    /// The distance between the centres on the two sides of cell `i`'s lower face.
    fn distance(&self, i: isize) -> f64 {
        if i == 0 || i == self.cells - 1 { 0.5 * (self.width + self.last_width) } else { self.width }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Coarsening {
    pub fine: Axis,
    pub coarse: Axis,
    /// Children of each coarse cell but the last: two, or one if the axis is left as it is.
    ratio: isize,
}

impl Coarsening {
    /// Halves both axes, or only the finer while cells are stretched: a point smoother cannot
    /// smooth along the weakly coupled one.
    pub fn of(axes: [Axis; 2]) -> [Self; 2] {
        [0, 1].map(|a| {
            let (fine, other) = (axes[a], axes[1 - a]);
            if fine.cells == 1 || (other.cells > 1 && fine.width > 1.42 * other.width) {
                return Self { fine, coarse: fine, ratio: 1 };
            }
            let lone_last = fine.cells % 2 == 1 && fine.last_width > fine.width;
            let cells = fine.cells / 2 + isize::from(lone_last);
            let last_width = fine.last_width + (fine.cells - 2 * cells + 1) as f64 * fine.width;
            Self { fine, coarse: Axis { cells, width: 2.0 * fine.width, last_width }, ratio: 2 }
        })
    }

    pub fn children(&self, coarse: isize) -> Span {
        let last = coarse == self.coarse.cells - 1;
        coarse * self.ratio..if last { self.fine.cells } else { (coarse + 1) * self.ratio }
    }

    /// The parent of a cell, or of its periodic image.
    #[inline]
    pub fn parent(&self, fine: isize) -> isize {
        let n = self.fine.cells;
        let (turn, inside) = if (0..n).contains(&fine) { (0, fine) } else { (fine.div_euclid(n), fine.rem_euclid(n)) };
        turn * self.coarse.cells + (inside >> (self.ratio - 1)).min(self.coarse.cells - 1)
    }

    pub fn parents(&self, fine: &Span) -> Span {
        self.parent(fine.start)..self.parent(fine.end - 1) + 1
    }

    /// The coarse cells that the holder of `fine` sums: those whose second (or only) child it
    /// holds. The other children are then at most one ghost cell away.
    pub fn summed_by(&self, fine: &Span) -> Span {
        let cut = |i: isize| {
            let parent = self.parent(i);
            parent + isize::from(i < self.fine.cells && i > self.children(parent).start + 1)
        };
        cut(fine.start)..cut(fine.end)
    }

    /// Turns the sum of the fine coefficients on a coarse cell's lower face into the coarse one.
    pub fn face_factor(&self, coarse: isize) -> f32 {
        let factor = self.fine.distance(coarse * self.ratio) / self.coarse.distance(coarse);
        if self.coarse.cells == 1 { 0.0 } else { factor as f32 }
    }

    /// Sums children along a row. `fine` starts at the first child of the cells `span`.
    #[inline]
    pub fn restrict<T: Real>(&self, fine: &[T], span: &Span, coarse: &mut [T]) {
        if self.ratio == 1 {
            return coarse.copy_from_slice(&fine[..coarse.len()]);
        }
        sum_pairs(fine, coarse);
        if span.end == self.coarse.cells {
            let last = coarse.len() - 1;
            coarse[last] =
                fine[2 * last..][..self.children(span.end - 1).len()].iter().fold(T::zero(), |sum, &child| sum + child);
        }
    }

    /// The coefficients on the lower faces of the cells `span`, from those of their first children.
    pub fn restrict_faces(&self, fine: &[f32], span: &Span, coarse: &mut [f32]) {
        let (step, usual) = (self.ratio as usize, 1.0 / self.ratio as f32);
        coarse.iter_mut().zip(fine.chunks(step)).for_each(|(coarse, fine)| *coarse = usual * fine[0]);
        for end in [0, self.coarse.cells - 1].into_iter().filter(|end| span.contains(end)) {
            let k = (end - span.start) as usize;
            coarse[k] = self.face_factor(end) * fine[step * k];
        }
    }

    /// Copies parents to their children `span` along a row. `coarse` starts at the first parent.
    #[inline]
    pub fn prolong<T: Real>(&self, coarse: &[T], span: &Span, fine: &mut [T]) {
        if self.ratio == 1 {
            return fine.copy_from_slice(&coarse[..fine.len()]);
        }
        // Whole pairs inside the grid, then whatever lies before and after them.
        let start = (span.start.max(0) + 1) & !1;
        let end = (span.end.min(self.fine.cells) & !1).max(start);
        let first = self.parent(span.start);
        if start < end {
            let pairs = &mut fine[(start - span.start) as usize..(end - span.start) as usize];
            duplicate(&coarse[(start / 2 - first) as usize..], pairs);
        }
        for i in (span.start..start.min(span.end)).chain(end..span.end) {
            fine[(i - span.start) as usize] = coarse[(self.parent(i) - first) as usize];
        }
    }
}

#[multiversion(targets = "simd")]
fn sum_pairs<T: Real>(fine: &[T], coarse: &mut [T]) {
    coarse.iter_mut().zip(fine.as_chunks::<2>().0).for_each(|(coarse, pair)| *coarse = pair[0] + pair[1]);
}

#[multiversion(targets = "simd")]
fn duplicate<T: Real>(coarse: &[T], fine: &mut [T]) {
    fine.as_chunks_mut::<2>().0.iter_mut().zip(coarse).for_each(|(pair, &parent)| *pair = [parent; 2]);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_level_covers_the_axis_with_cells_of_like_width() {
        for cells in 2..600 {
            let mut axes = [Axis::uniform(cells, 1.0), Axis::uniform(1, 1.0)];
            while axes[0].cells > 1 {
                let [x, y] = Coarsening::of(axes);
                let Axis { cells: n, width, last_width } = x.coarse;
                assert_eq!((n - 1) as f64 * width + last_width, cells as f64);
                assert!((0.5..=1.5).contains(&(last_width / width)));
                assert!((0..n).all(|parent| x.children(parent).all(|child| x.parent(child) == parent)));
                for cut in 1..x.fine.cells {
                    let (below, above) = (x.summed_by(&(0..cut)), x.summed_by(&(cut..x.fine.cells)));
                    assert_eq!((below.start, below.end, above.end), (0, above.start, n));
                    assert!(below.is_empty() || x.children(below.end - 1).end <= cut + 1);
                    assert!(above.is_empty() || x.children(above.start).start >= cut - 1);
                }
                axes = [x.coarse, y.coarse];
            }
        }
    }
}
