//! How the cells of one multigrid level merge into those of the next, one axis at a time.
//!
//! Cells merge in pairs by global index, so no level depends on the decomposition. An odd row
//! ends in a group of one or of three, whichever keeps the last cell nearer the others' width.
//! Along a stretched axis only the thin cells merge, so the coarse levels grow ever more even.

use crate::grid::lanes::Real;
use crate::grid::{Grid, Span, overlap};
use std::rc::Rc;

/// An axis is halved if its cells are at most this many times as wide as the thinnest. Above the root of two, waiting gives squarer cells.
const MOST_ASPECT: f64 = 1.42;
/// The same on a stretched grid, where waiting makes more levels. With two, a solve takes up to three iterations more.
const MOST_STRETCHED_ASPECT: f64 = 1.6;

/// One axis of one level.
#[derive(Clone, Debug)]
pub struct Axis {
    pub cells: isize,
    /// On a stretched axis, the mean of its narrowest pair.
    width: f64,
    /// The last cell is between a half and one and a half times as wide as the others.
    last_width: f64,
    /// Of all cells, if it is stretched.
    widths: Option<Rc<[f64]>>,
}

impl Axis {
    pub fn uniform(cells: usize, width: f64) -> Self {
        Self { cells: cells as isize, width, last_width: width, widths: None }
    }

    pub fn of(grid: &Grid, axis: usize) -> Self {
        match grid.stretch[axis] {
            None => Self::uniform(grid.cells[axis], grid.mean_width(axis)),
            Some(_) => Self::stretched((0..grid.cells[axis] as isize).map(|k| grid.width(axis, k)).collect()),
        }
    }

    fn stretched(widths: Rc<[f64]>) -> Self {
        let width = widths.windows(2).map(|pair| pair[0].midpoint(pair[1])).reduce(f64::min).unwrap_or(widths[0]);
        Self { cells: widths.len() as isize, width, last_width: widths[widths.len() - 1], widths: Some(widths) }
    }

    pub fn is_even(&self) -> bool {
        self.last_width == self.width && self.widths.is_none()
    }

    /// The distance between the centres on the two sides of cell `i`'s lower face.
    fn distance(&self, i: isize) -> f64 {
        match &self.widths {
            Some(widths) => widths[i as usize].midpoint(widths[(i - 1).rem_euclid(self.cells) as usize]),
            None if i == 0 || i == self.cells - 1 => 0.5 * (self.width + self.last_width),
            None => self.width,
        }
    }
}

/// The sum of the couplings along all axes, over the weakest among those that merge next: one to four.
/// On a stretched grid that differs from cell to cell, and the number of axes serves.
pub fn dimensions(axes: &[Axis; 3]) -> usize {
    if axes.iter().any(|axis| axis.widths.is_some()) {
        return axes.iter().filter(|axis| axis.cells > 1).count().max(1);
    }
    let merged = Coarsening::of(axes).into_iter().filter(|axis| axis.ratio == 2);
    let widest = merged.map(|axis| axis.fine.width).fold(0.0, f64::max);
    let couplings = axes.iter().filter(|axis| axis.cells > 1).map(|axis| (widest / axis.width).powi(2));
    (couplings.sum::<f64>().round() as usize).clamp(1, 4)
}

/// Which cells of a stretched axis merge.
#[derive(Debug)]
struct Groups {
    /// The first child of each coarse cell, and the end.
    starts: Vec<isize>,
    parents: Vec<isize>,
}

#[derive(Debug)]
pub struct Coarsening {
    pub fine: Axis,
    pub coarse: Axis,
    /// Children of each coarse cell but the last: two, or one if the axis is left as it is.
    pub ratio: isize,
    /// In its place, on a stretched axis.
    groups: Option<Groups>,
}

impl Coarsening {
    /// Halves all axes, or only the finest while cells are stretched: a point smoother cannot
    /// smooth along a weakly coupled one.
    pub fn of(axes: &[Axis; 3]) -> [Self; 3] {
        let finest = axes.iter().filter(|axis| axis.cells > 1).map(|axis| axis.width).fold(f64::INFINITY, f64::min);
        let most =
            finest * if axes.iter().any(|axis| axis.widths.is_some()) { MOST_STRETCHED_ASPECT } else { MOST_ASPECT };
        axes.clone().map(|fine| {
            if fine.cells == 1 || fine.width > most {
                return Self { coarse: fine.clone(), fine, ratio: 1, groups: None };
            } else if let Some(widths) = fine.widths.clone() {
                return Self::grouped(fine, &widths, 2.0 * most);
            }
            let lone_last = fine.cells % 2 == 1 && fine.last_width > fine.width;
            let cells = fine.cells / 2 + isize::from(lone_last);
            let last_width = fine.last_width + (fine.cells - 2 * cells + 1) as f64 * fine.width;
            Self {
                coarse: Axis { cells, width: 2.0 * fine.width, last_width, widths: None },
                fine,
                ratio: 2,
                groups: None,
            }
        })
    }

    /// Merges the neighbours that are together no wider than `most`: in pairs, or as the three that end a run of thin cells.
    fn grouped(fine: Axis, widths: &[f64], most: f64) -> Self {
        let fits = |first: usize, count: usize| {
            widths.get(first..first + count).is_some_and(|all| all.iter().sum::<f64>() <= most)
        };
        let (mut starts, mut parents, mut merged) = (vec![0], Vec::new(), Vec::new());
        while parents.len() < widths.len() {
            let first = parents.len();
            let count = if fits(first, 3) && !fits(first + 2, 2) { 3 } else { 1 + usize::from(fits(first, 2)) };
            parents.resize(first + count, merged.len() as isize);
            merged.push(widths[first..first + count].iter().sum());
            starts.push(parents.len() as isize);
        }
        Self { fine, coarse: Axis::stretched(merged.into()), ratio: 2, groups: Some(Groups { starts, parents }) }
    }

    #[inline(always)]
    pub fn children(&self, coarse: isize) -> Span {
        if let Some(Groups { starts, .. }) = &self.groups {
            return starts[coarse as usize]..starts[coarse as usize + 1];
        }
        let last = coarse == self.coarse.cells - 1;
        coarse * self.ratio..if last { self.fine.cells } else { (coarse + 1) * self.ratio }
    }

    /// The width of the coarse cell at an `end` of the axis, over that of the fine one.
    pub fn growth(&self, end: usize) -> f32 {
        let last = |axis: &Axis| end * (axis.cells as usize - 1);
        match self.fine.widths.as_ref().zip(self.coarse.widths.as_ref()) {
            Some((fine, coarse)) => (coarse[last(&self.coarse)] / fine[last(&self.fine)]) as f32,
            None => self.children(last(&self.coarse) as isize).len() as f32,
        }
    }

    /// The parent of a cell, or of its periodic image.
    #[inline(always)]
    pub fn parent(&self, fine: isize) -> isize {
        let n = self.fine.cells;
        if n == self.ratio * self.coarse.cells && self.groups.is_none() {
            return fine >> (self.ratio - 1);
        }
        let (turn, inside) = if (0..n).contains(&fine) { (0, fine) } else { (fine.div_euclid(n), fine.rem_euclid(n)) };
        let paired = (inside >> (self.ratio - 1)).min(self.coarse.cells - 1);
        turn * self.coarse.cells + self.groups.as_ref().map_or(paired, |groups| groups.parents[inside as usize])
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
        let factor = self.fine.distance(self.children(coarse).start) / self.coarse.distance(coarse);
        if self.coarse.cells == 1 { 0.0 } else { factor }
    }

    /// Sums children along a row. `fine` starts at the first child of the cells `span`.
    #[inline(always)]
    pub fn restrict<T: Real>(&self, fine: &[T], span: &Span, coarse: &mut [T]) {
        if self.ratio == 1 {
            return coarse.copy_from_slice(&fine[..coarse.len()]);
        } else if let Some(Groups { starts, .. }) = &self.groups {
            let starts = &starts[span.start as usize..];
            for (coarse, ends) in coarse.iter_mut().zip(starts.windows(2)) {
                let children = &fine[(ends[0] - starts[0]) as usize..(ends[1] - starts[0]) as usize];
                *coarse = children[1..].iter().fold(children[0], |sum, &child| sum + child);
            }
            return;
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
        if self.fine.widths.is_some() {
            let first = |parent: isize| fine[(self.children(parent).start - self.children(span.start).start) as usize];
            return coarse
                .iter_mut()
                .zip(span.clone())
                .for_each(|(k, parent)| *k = T::round_from(self.face_factor(parent)) * first(parent));
        }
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
        } else if self.groups.is_some() {
            let first = self.parent(span.start);
            return fine
                .iter_mut()
                .zip(span.clone())
                .for_each(|(fine, i)| *fine = coarse[(self.parent(i) - first) as usize]);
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
                let [x, ..] = Coarsening::of(&axes);
                let Axis { cells: n, width, last_width, .. } = x.coarse;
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
