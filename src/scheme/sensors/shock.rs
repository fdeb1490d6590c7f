//! The viscosity that damps shocks, on faces:
//!
//! ```text
//! nu = (c / eps + |u|) min(1, K s^2 / (s + 0.02)),    K the scheme's gain
//! s  = eps^2 min(|d2 psi|, |d4 psi| / 2) / c^2,  the larger of the face's two cells
//! ```
//!
//! `d2` and `d4` are the second and fourth differences. They are alike at a jump, where nu is
//! Rusanov's speed; on a smooth curve the fourth is far smaller, and nu vanishes.

use crate::grid::Piece;
use crate::grid::lanes::{any, fraction, larger, largest, map, mean, smaller, update};
use crate::parallel::{Total, bound};
use crate::physics::Gas;
use crate::scheme::method::Scheme;
use crate::scheme::state::{Flow, Problem, State};

/// Below this `s`, nu is under a thousandth of the speed of sound, and not worth finding.
const FAINTEST: f64 = 1e-3;

/// Whether a step needs no nu at all, from [`super::Survey::max_curvature`] at its start. `s` is at most that.
pub fn is_shock_free(max_curvature: f64) -> bool {
    max_curvature < 0.5 * FAINTEST
}

/// `min(|d2|, |d4| / 2)` at the middle of five cells. It has the same bits for their mirror image.
#[inline(always)]
pub fn roughness([a, b, c, d, e]: [f64; 5]) -> f64 {
    let second = (b - c) + (d - c);
    let half_fourth = 0.5 * ((a - c) + (e - c)) - 2.0 * second;
    smaller(second.abs(), half_fourth.abs())
}

/// `s c^2` and `c^2` on a face, from psi in six cells and the background's c^2 in two.
#[inline(always)]
fn sensor(gas: &Gas, ([a, b, c, d, e, f], background): ([f64; 6], [f64; 2])) -> (f64, f64) {
    (
        gas.eps2 * larger(roughness([a, b, c, d, e]), roughness([b, c, d, e, f])),
        gas.sound2(mean(background), mean([c, d])),
    )
}

/// nu over `c / eps + |u|`.
#[inline(always)]
fn strength(gain: f64, roughness: f64, sound2: f64) -> f64 {
    // It starts from zero, so that a faint change of the flow makes a faint change of nu.
    let least = FAINTEST * sound2;
    fraction(gain * (roughness - least) * (roughness + least) / (sound2 * (roughness + 0.02 * sound2)))
}

/// Sets nu on `faces`, unless it is zero on all of them; returns which.
pub fn shock_viscosity(
    Flow { problem, method, state, regime, .. }: Flow,
    faces: Piece,
    axis: usize,
    nu: &mut [f64],
) -> bool {
    let (gas, inverse_eps, gain) = (problem.gas, 1.0 / problem.gas.eps, method.scheme.shock_gain());
    let inputs @ (psi, background) =
        (state.psi.along::<6>(faces, axis, -3), problem.background.sound2.beside(faces, axis));
    let matters = gain > 0.0
        && !regime.shock_free
        && any!(faces.len(), ([psi[1], psi[2], psi[3], psi[4]], background, faces.outside), |(
            [a, b, c, d],
            background,
            outside,
        )| {
            // The second differences alone rule out most pieces.
            (outside <= 1)
                & (gas.eps2 * largest([(a - b) + (c - b), (b - c) + (d - c)])
                    > 0.99 * FAINTEST * gas.sound2(mean(background), mean([b, c])))
        })
        && any!(faces.len(), (inputs, faces.outside), |(inputs, outside)| {
            let (roughness, sound2) = sensor(&gas, inputs);
            (outside <= 1) & (roughness > FAINTEST * sound2)
        });
    if matters {
        map!(nu, (inputs, state.velocity[axis].beside(faces, axis), problem.side_chi(state, faces, axis)), |(
            inputs,
            u,
            chi,
        )| {
            let (roughness, sound2) = sensor(&gas, inputs);
            ((sound2 / mean(chi)).sqrt() * inverse_eps + largest(u)) * strength(gain, roughness, sound2)
        });
    }
    matters
}

/// Adds each cell's own nu along `axis`, times `scale`, to `sums`. Returns the largest `eps^2 |d2 psi| / c^2`.
pub fn add_cell_viscosity(
    (problem, scheme): (&Problem, Scheme),
    state: &State,
    cells: Piece,
    axis: usize,
    (scale, inverse_sound2): (f64, &[f64]),
    sums: &mut [f64],
) -> Total {
    let (gas, inverse_eps, gain) = (problem.gas, 1.0 / problem.gas.eps, scheme.shock_gain());
    let (psi, background) = (state.psi.along::<5>(cells, axis, -2), &problem.background.sound2[cells]);
    let mut curvature = Total::default();
    bound!(curvature, cells, ([psi[1], psi[2], psi[3]], inverse_sound2), |([below, psi, above], inverse)| {
        gas.eps2 * ((below - psi) + (above - psi)) * inverse
    });
    let matters = gain > 0.0 && curvature.largest() > 0.99 * FAINTEST;
    if matters {
        update!(
            sums,
            (psi, background, state.velocity[axis].along::<3>(cells, axis, -1), problem.chi(state, cells)),
            |sum, (psi, background, u, chi)| {
                let (sound2, speed) = (gas.sound2(background, psi[2]), larger(largest([u[0], u[2]]), u[1].abs()));
                sum + scale
                    * ((sound2 / chi).sqrt() * inverse_eps + speed)
                    * strength(gain, gas.eps2 * roughness(psi), sound2)
            }
        );
    }
    curvature
}
