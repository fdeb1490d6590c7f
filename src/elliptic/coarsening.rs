//! How the cells of one multigrid level merge into those of the next, one axis at a time.
//!
//! Cells merge in pairs by global index, so no level depends on the decomposition. An odd row
//! ends in a group of one or of three, whichever keeps the last cell nearer the others' width.

use crate::grid::lanes::Real;
use crate::grid::{Span, overlap};

/// An axis is halved if its cells are at most this many times as wide as the thinnest. Above the root of two, waiting gives squarer cells.
const MOST_ASPECT: f64 = 1.42;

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

    pub fn is_even(&self) -> bool {
        self.last_width == self.width
    }

    /// The distance between the centres on the two sides of cell `i`'s lower face.
    fn distance(&self, i: isize) -> f64 {
        if i == 0 || i == self.cells - 1 { 0.5 * (self.width + self.last_width) } else { self.width }
    }
}

/// The sum of the couplings along all axes, over the weakest among those that merge next: one to four.
pub fn dimensions(axes: [Axis; 3]) -> usize {
    let merged = Coarsening::of(axes).into_iter().filter(|axis| axis.ratio == 2);
    let widest = merged.map(|axis| axis.fine.width).fold(0.0, f64::max);
    let couplings = axes.iter().filter(|axis| axis.cells > 1).map(|axis| (widest / axis.width).powi(2));
    (couplings.sum::<f64>().round() as usize).clamp(1, 4)
}

#[derive(Clone, Copy, Debug)]
pub struct Coarsening {
    pub fine: Axis,
    pub coarse: Axis,
    /// Children of each coarse cell but the last: two, or one if the axis is left as it is.
    pub ratio: isize,
}

impl Coarsening {
    /// Halves all axes, or only the finest while cells are stretched: a point smoother cannot
    /// smooth along a weakly coupled one.
    pub fn of(axes: [Axis; 3]) -> [Self; 3] {
        let finest = axes.iter().filter(|axis| axis.cells > 1).map(|axis| axis.width).fold(f64::INFINITY, f64::min);
        axes.map(|fine| {
            if fine.cells == 1 || fine.width > MOST_ASPECT * finest {
                return Self { fine, coarse: fine, ratio: 1 };
            }
            let lone_last = fine.cells % 2 == 1 && fine.last_width > fine.width;
            let cells = fine.cells / 2 + isize::from(lone_last);
            let last_width = fine.last_width + (fine.cells - 2 * cells + 1) as f64 * fine.width;
            Self { fine, coarse: Axis { cells, width: 2.0 * fine.width, last_width }, ratio: 2 }
        })
    }

    #[inline(always)]
    pub fn children(&self, coarse: isize) -> Span {
        let last = coarse == self.coarse.cells - 1;
        coarse * self.ratio..if last { self.fine.cells } else { (coarse + 1) * self.ratio }
    }

    /// The parent of a cell, or of its periodic image.
    #[inline(always)]
    pub fn parent(&self, fine: isize) -> isize {
        let n = self.fine.cells;
        if n == self.ratio * self.coarse.cells {
            return fine >> (self.ratio - 1);
        }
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
    pub fn face_factor(&self, coarse: isize) -> f64 {
        let factor = self.fine.distance(coarse * self.ratio) / self.coarse.distance(coarse);
        if self.coarse.cells == 1 { 0.0 } else { factor }
    }

    /// Sums children along a row. `fine` starts at the first child of the cells `span`.
    #[inline(always)]
    pub fn restrict<T: Real>(&self, fine: &[T], span: &Span, coarse: &mut [T]) {
        if self.ratio == 1 {
            return coarse.copy_from_slice(&fine[..coarse.len()]);
        }
        for (coarse, &[a, b]) in coarse.iter_mut().zip(fine.as_chunks::<2>().0) {
            *coarse = a + b;
        }
        if span.end == self.coarse.cells {
            let last = coarse.len() - 1;
            coarse[last] =
                fine[2 * last..][..self.children(span.end - 1).len()].iter().fold(T::zero(), |sum, &child| sum + child);
        }
    }

    /// The coefficients on the lower faces of the cells `span`, from those of their first children.
    pub fn restrict_faces<T: Real>(&self, fine: &[T], span: &Span, coarse: &mut [T]) {
        let (step, usual) = (self.ratio as usize, T::round_from(1.0 / self.ratio as f64));
        coarse.iter_mut().zip(fine.chunks(step)).for_each(|(coarse, fine)| *coarse = usual * fine[0]);
        for end in [0, self.coarse.cells - 1].into_iter().filter(|end| span.contains(end)) {
            let k = (end - span.start) as usize;
            coarse[k] = T::round_from(self.face_factor(end)) * fine[step * k];
        }
    }

    /// Gives the children `span` their parents' values, along a line. `coarse` starts at the first parent.
    #[inline(always)]
    pub fn spread<T: Real>(&self, coarse: &[T], span: &Span, fine: &mut [T]) {
        if self.ratio == 1 {
            return fine.copy_from_slice(&coarse[..fine.len()]);
        }
        // Whole pairs, then whatever lies before and after them. Pairs run on into the images of an even axis.
        let paired = if self.fine.cells % 2 == 0 { span.clone() } else { overlap(span, &(0..self.fine.cells)) };
        let start = (paired.start + 1) & !1;
        let (end, first) = ((paired.end & !1).max(start), self.parent(span.start));
        if start < end {
            let pairs = fine[(start - span.start) as usize..(end - span.start) as usize].as_chunks_mut::<2>().0;
            for (pair, &parent) in pairs.iter_mut().zip(&coarse[(start / 2 - first) as usize..]) {
                *pair = [parent; 2];
            }
        }
        for i in (span.start..start.min(span.end)).chain(end..span.end) {
            fine[(i - span.start) as usize] = coarse[(self.parent(i) - first) as usize];
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_level_covers_the_axis_with_cells_of_like_width() {
        for cells in 2..600 {
            let mut axes = [cells, 1, 1].map(|cells| Axis::uniform(cells, 1.0));
            while axes[0].cells > 1 {
                let [x, ..] = Coarsening::of(axes);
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
                axes[0] = x.coarse;
            }
        }
    }
}
