//! Sums down from one multigrid level to the next, and copies back up.

use super::coarsening::Coarsening;
use crate::grid::lanes::{Real, map, update};
use crate::grid::{AXES, Cell, Field, Region, lines_of, with_span};

pub struct Transfer {
    pub axes: [Coarsening; 3],
    /// The coarse cells that this rank sums.
    pub summed: Region,
}

impl Transfer {
    /// Sums the children of each coarse cell. With an `axis`, it sums instead the coefficients on
    /// their lowest faces across it, rescaled by the distance between centres.
    pub fn restrict<T: Real>(&self, fine: &Field<T>, axis: Option<usize>, sums: &mut [T], coarse: &mut Field<T>) {
        let (layout, line) = (fine.layout(), fine.layout().line());
        let (along, span) = (&self.axes[line], &self.summed[line]);
        let whole = along.children(span.start).start..along.children(span.end - 1).end;
        coarse.for_lines(&self.summed, |parent, coarse| {
            let (mut children, sums) =
                (with_span(&self.children(parent), line, whole.clone()), &mut sums[..whole.len()]);
            if let Some(a) = axis.filter(|&a| a != line) {
                children[a].end = children[a].start + 1;
            }
            let mut lines = lines_of(&children, line).map(|first| &fine[layout.cells_from(first, whole.len())]);
            match [lines.next(), lines.next()] {
                [Some(one), Some(two)] => map!(sums, (one, two), |(one, two)| one + two),
                [one, _] => sums.copy_from_slice(one.unwrap_or_default()),
            }
            lines.for_each(|terms| update!(sums, terms, |sum, term| sum + term));
            if axis == Some(line) {
                return along.restrict_faces(sums, span, coarse);
            }
            along.restrict(sums, span, coarse);
            if let Some(factor) = axis.map(|a| T::round_from(self.axes[a].face_factor(parent[a]))) {
                coarse.iter_mut().for_each(|k| *k *= factor);
            }
        });
    }

    fn children(&self, parent: Cell) -> Region {
        AXES.map(|a| self.axes[a].children(parent[a]))
    }

    /// Adds to each cell of `region` its parent's value.
    pub fn prolong<T: Real>(&self, coarse: &Field<T>, region: &Region, fine: &mut Field<T>) {
        let (layout, line) = (coarse.layout(), coarse.layout().line());
        let parents = self.axes[line].parents(&region[line]).len();
        fine.for_lines(region, |first, fine| {
            let parents = &coarse[layout.cells_from(AXES.map(|a| self.axes[a].parent(first[a])), parents)];
            self.axes[line].prolong(parents, &region[line], fine);
        });
    }
}
