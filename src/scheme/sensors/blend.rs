//! Where `fourth-order` may use its wide stencils. A cell's blend falls from 1 to 0 at a shock or a jump in density.
//! It does not vary at walls: a change of blend costs an error of first order in the flux. Beside an open side it is
//! zero, since there is nothing beyond for a wide stencil to read. So it is at a cut face.

use super::shock::roughness;
use crate::grid::cut::connected;
use crate::grid::lanes::{fraction, larger, map, smaller, update};
use crate::grid::wide::Blend;
use crate::grid::{overlap, with_span};
use crate::parallel::with_closed;
use crate::scheme::state::{Problem, State};

/// The blend falls as the shock sensor goes from this to twice this,
const ROUGH_FROM: f64 = 0.02;
/// and as the ratio of densities over three cells goes from this to one more. At about 4 the wide mean can turn negative.
const STEEP_FROM: f64 = 2.0;
/// The most that the curvature of psi grows within a step,
const CURVATURE_GROWTH: f64 = 8.0;
/// and a relative jump in density.
const JUMP_GROWTH: f64 = 2.0;
/// Two jumps by this ratio stay below [`STEEP_FROM`], with a tenth to spare.
const GENTLE: f64 = 1.35;

/// Whether the pressure leaves the blend at one throughout a step, from its greatest curvature at the start.
pub fn stays_smooth(max_curvature: f64) -> bool {
    CURVATURE_GROWTH * max_curvature < ROUGH_FROM
}

/// Whether the density does, from its greatest relative jump.
pub fn stays_gentle(problem: &Problem, max_jump: f64) -> bool {
    problem.steepest_step * (1.0 + JUMP_GROWTH * max_jump) < GENTLE
}

/// The greatest over the least of the operator's coefficient P / chi, in three cells.
#[inline(always)]
fn density_ratio(p: [f64; 3], chi: [f64; 3]) -> f64 {
    let [a, b, c] = [p[0] * (chi[1] * chi[2]), p[1] * (chi[0] * chi[2]), p[2] * (chi[1] * chi[0])];
    larger(larger(a, c), b) / smaller(smaller(a, c), b)
}

/// `is_smooth` says that it is known to be one.
pub fn find_blend(problem: &Problem, state: &State, is_smooth: bool, blend: &mut Blend) {
    let (block, was_smooth) = (&problem.block, std::mem::replace(&mut blend.is_smooth, is_smooth));
    blend.is_full = is_smooth && block.grid.is_closed();
    if (blend.is_full && block.cut.is_none()) || (is_smooth && was_smooth) {
        return;
    }
    blend.fields.iter_mut().filter(|_| is_smooth).for_each(|field| field.fill(1.0));
    let (layout, eps2) = (&problem.block.layout, problem.gas.eps2);
    for piece in layout.sweep(4).filter(|_| !is_smooth) {
        for &a in layout.axes.iter().filter(|&&a| piece.serves(a)) {
            let cells = piece.shift(a, 2);
            let three = cells.along::<3>(a, -1);
            let densities =
                (three.map(|cells| problem.rho_thetas(state, cells)), three.map(|cells| problem.chi(state, cells)));
            with_closed!(block, a, |closed| {
                let inputs =
                    (state.psi.along::<5>(cells, a, -2), closed(cells), problem.sound2(state, cells), densities);
                map!(&mut blend.fields[a][cells], inputs, |(psi, closed, sound2, (p, chi))| {
                    let sensor = eps2 * roughness(connected(psi, closed)) / sound2;
                    (fraction(2.0 - sensor * (1.0 / ROUGH_FROM)) * fraction(STEEP_FROM + 1.0 - density_ratio(p, chi)))
                        as f32
                });
            });
        }
    }
    for (cut, a) in block.cut.iter().flat_map(|cut| layout.axes.iter().map(move |&a| (cut, a))) {
        for p in layout.cursor().filter(|&p| cut.touches(p)) {
            update!(&mut blend.fields[a][p], &cut.clear[a][p], |w, clear| if clear > 0.0 { w } else { 0.0 });
        }
    }
    for side in block.grid.ends().filter(|&side| block.grid.boundary(side).is_open()) {
        let [last, beyond] = [0, -2].map(|k| block.grid.layer(side, k));
        let layers = overlap(&(last.min(beyond)..last.max(beyond) + 1), &layout.padded[side.axis]);
        if !layers.is_empty() {
            blend.fields[side.axis].for_lines(&with_span(block.region(), side.axis, layers), |line| line.fill(0.0));
        }
    }
}
