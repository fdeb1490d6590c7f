//! Sums down from one multigrid level to the next, and copies back up.
//!
//! Lines are short, so each transfer is compiled whole for the processor, and not line by line.

use super::coarsening::Coarsening;
use crate::grid::lanes::{Real, vectorised};
use crate::grid::{AXES, Field, Region, Side, Span, cells_of, overlap, with_span};

/// Lines are added in whole vectors of this many values, with no loop for the rest.
pub const LANES: usize = 8;

pub struct Transfer {
    pub axes: [Coarsening; 3],
    /// The coarse cells that this rank sums.
    pub summed: Region,
}

impl Transfer {
    /// Sums the children of each coarse cell. With an `axis`, it sums instead the coefficients on
    /// their lowest faces across it, rescaled by the distance between centres. `sums` is room for a line.
    pub fn restrict<T: Real>(&self, fine: &Field<T>, axis: Option<usize>, sums: &mut [T], coarse: &mut Field<T>) {
        if self.summed.iter().all(|span| !span.is_empty()) {
            restrict(self, fine, axis, sums, coarse);
        }
    }

    /// Rescales the summed couplings to `side` by its distance from the centres.
    pub fn move_anchor(&self, side: Side, coarse: &mut Field<f32>) {
        let axis = &self.axes[side.axis];
        let layer = [0, axis.coarse.cells - 1][side.end];
        // Two sides that share their last cell weaken it once between them.
        let share = if axis.coarse.cells == 1 { 0.5 } else { 1.0 };
        let factor = axis.growth(side.end).powf(-share);
        let beside = with_span(&self.summed, side.axis, overlap(&self.summed[side.axis], &(layer..layer + 1)));
        cells_of(&beside).for_each(|cell| coarse[cell] *= factor);
    }

    /// What that makes of uniform coefficients, if they stay uniform.
    pub fn uniform(&self, couplings: [f32; 3]) -> Option<[f32; 3]> {
        let ratios = self.axes.each_ref().map(|axis| axis.ratio as f32);
        let coarse = AXES.map(|a| couplings[a] * ratios.iter().product::<f32>() / (ratios[a] * ratios[a]));
        self.axes.iter().all(|axis| axis.coarse.is_even()).then_some(coarse)
    }

    /// Adds to each cell of `region` its parent's value. `room` is for a line.
    pub fn prolong<T: Real>(&self, coarse: &Field<T>, region: &Region, room: &mut [T], fine: &mut Field<T>) {
        prolong(self, coarse, region, room, fine);
    }
}

vectorised! {
    fn restrict<T: Real>(transfer: &Transfer, fine: &Field<T>, axis: Option<usize>, sums: &mut [T], coarse: &mut Field<T>) {
        let (Transfer { axes, summed }, order @ [line, b, c]) = (transfer, fine.layout().order());
        let (along, span) = (&axes[line], &summed[line]);
        let whole = along.children(span.start).start..along.children(span.end - 1).end;
        let (sums, children) = (&mut sums[..whole.len().next_multiple_of(LANES)], |a: usize, parent: isize| {
            let all = axes[a].children(parent);
            if axis == Some(a) { all.start..all.start + 1 } else { all }
        });
        for k in summed[c].clone() {
            for j in summed[b].clone() {
                let mut is_first = true;
                for child_k in children(c, k) {
                    for child_j in children(b, j) {
                        let terms = fine.line(order, [whole.start, child_j, child_k], sums.len());
                        match std::mem::take(&mut is_first) {
                            true => combine(sums, terms, |_, term| term),
                            false => combine(sums, terms, |sum, term| sum + term),
                        }
                    }
                }
                let coarse = coarse.line_mut(order, [span.start, j, k], span.len());
                if axis == Some(line) {
                    along.restrict_faces(sums, span, coarse);
                    continue;
                }
                along.restrict(sums, span, coarse);
                if let Some(a) = axis {
                    let factor = T::round_from(axes[a].face_factor(if a == b { j } else { k }));
                    coarse.iter_mut().for_each(|k| *k *= factor);
                }
            }
        }
    }

    fn prolong<T: Real>(transfer: &Transfer, coarse: &Field<T>, region: &Region, room: &mut [T], fine: &mut Field<T>) {
        let (axes, order @ [line, b, c]) = (&transfer.axes, fine.layout().order());
        let (span, parents): (&Span, Span) = (&region[line], axes[line].parents(&region[line]));
        let length = span.len().next_multiple_of(LANES);
        // Adding minus zero changes no bit.
        room[span.len()..length].fill(T::neg_zero());
        for k in region[c].clone() {
            let (parent_k, mut spread) = (axes[c].parent(k), isize::MIN);
            for j in region[b].clone() {
                let parent_j = axes[b].parent(j);
                if std::mem::replace(&mut spread, parent_j) != parent_j {
                    let parents = coarse.line(order, [parents.start, parent_j, parent_k], parents.len());
                    axes[line].spread(parents, span, &mut room[..span.len()]);
                }
                combine(fine.line_mut(order, [span.start, j, k], length), room, |x, change| x + change);
            }
        }
    }
}

#[inline(always)]
fn combine<T: Real>(results: &mut [T], terms: &[T], formula: impl Fn(T, T) -> T) {
    for (results, terms) in results.as_chunks_mut::<LANES>().0.iter_mut().zip(terms.as_chunks::<LANES>().0) {
        *results = std::array::from_fn(|k| formula(results[k], terms[k]));
    }
}
