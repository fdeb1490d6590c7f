//! Sums down from one multigrid level to the next, and copies back up.
//!
//! Lines are short, so each transfer is compiled whole for the processor, and not line by line.

use super::coarsening::Coarsening;
use crate::grid::lanes::{Real, vectorised};
use crate::grid::{AXES, Field, Region, Span};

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

    /// What that makes of uniform coefficients, if they stay uniform.
    pub fn uniform(&self, couplings: [f32; 3]) -> Option<[f32; 3]> {
        let ratios = self.axes.map(|axis| axis.ratio as f32);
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
        let (sums, children) = (&mut sums[..whole.len()], |a: usize, parent: isize| {
            let all = axes[a].children(parent);
            if axis == Some(a) { all.start..all.start + 1 } else { all }
        });
        for k in summed[c].clone() {
            for j in summed[b].clone() {
                sums.fill(T::zero());
                for child_k in children(c, k) {
                    for child_j in children(b, j) {
                        add(sums, fine.line(order, [whole.start, child_j, child_k], whole.len()));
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
        let (room, mut spread) = (&mut room[..span.len()], None);
        for k in region[c].clone() {
            let parent_k = axes[c].parent(k);
            for j in region[b].clone() {
                let first = [parents.start, axes[b].parent(j), parent_k];
                if spread.replace(first) != Some(first) {
                    axes[line].spread(coarse.line(order, first, parents.len()), span, room);
                }
                add(fine.line_mut(order, [span.start, j, k], span.len()), room);
            }
        }
    }
}

#[inline(always)]
fn add<T: Real>(sums: &mut [T], terms: &[T]) {
    for (sum, &term) in sums.iter_mut().zip(terms) {
        *sum += term;
    }
}
