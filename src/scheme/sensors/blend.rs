//! Where `fourth-order` may use its wide stencils. A cell's share falls from 1 to 0 as the shock
//! sensor goes from 0.02 to 0.04, or the ratio of densities over three cells from 2 to 3.
//! It does not vary at walls: a change of share costs an error of first order in the flux.

use super::shock::roughness;
use crate::grid::lanes::{fraction, larger, map, smaller};
use crate::grid::wide::Blend;
use crate::scheme::state::{Problem, State};

/// The sensor `s` at which the share starts to fall.
const ROUGH_FROM: f64 = 0.02;

/// `is_smooth` says that all are known to be one.
pub fn find_blend(problem: &Problem, state: &State, is_smooth: bool, blend: &mut Blend) {
    blend.is_full = is_smooth;
    let (layout, gas) = (&problem.block.layout, problem.gas);
    for piece in layout.sweep(4).filter(|_| !blend.is_full) {
        for &a in layout.axes.iter().filter(|&&a| piece.serves(a)) {
            let cells = piece.shift(a, 2);
            let densities = [-1, 0, 1]
                .map(|k| (problem.rho_thetas(state, cells.shift(a, k)), problem.chi(state, cells.shift(a, k))));
            map!(
                &mut blend.fields[a][cells],
                (state.psi.along::<5>(cells, a, -2), &problem.background.sound2[cells], densities),
                |(psi, background, [below, own, above])| {
                    // The operator's coefficient P / chi, times the three cells' chi.
                    let rho = [below.0 * (own.1 * above.1), own.0 * (below.1 * above.1), above.0 * (own.1 * below.1)];
                    let sensor = gas.eps2 * roughness(psi) / gas.sound2(background, psi[2]);
                    let contrast = larger(larger(rho[0], rho[2]), rho[1]) / smaller(smaller(rho[0], rho[2]), rho[1]);
                    (fraction(2.0 - sensor * (1.0 / ROUGH_FROM)) * fraction(3.0 - contrast)) as f32
                }
            );
        }
    }
}

/// Whether a step needs no blend. The sensor is at most the curvature, and both bends and jumps may grow within the step.
pub fn stays_smooth(problem: &Problem, max_curvature: f64, max_jump: f64) -> bool {
    8.0 * max_curvature < ROUGH_FROM && problem.steepest_step * (1.0 + 2.0 * max_jump) < 1.35
}
