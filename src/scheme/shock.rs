//! The viscosity that damps shocks, on faces:
//!
//! ```text
//! nu = (c / eps + |u|) min(1, 5 s^2 / (s + 0.02))
//! s  = eps^2 min(|d2 psi|, |d4 psi| / 2) / c^2,  the larger of the face's two cells
//! ```
//!
//! `d2` and `d4` are the second and fourth differences. They are alike at a jump, where nu is
//! Rusanov's speed; on a smooth curve the fourth is far smaller, and nu vanishes.

use super::Scheme;
use super::pair::{Pair, larger, smaller};
use super::state::{Problem, State};
use crate::physics::Gas;
use multiversion::multiversion;

/// Below this `s`, nu is under a billionth of the speed of sound, and not worth a root and a division.
const FAINTEST: f64 = 1e-6;

/// nu on the lower faces of row `j`. The first-order scheme has none.
pub fn shock_viscosity(problem: &Problem, scheme: Scheme, state: &State, axis: usize, j: isize, nu: &mut [f64]) {
    if scheme == Scheme::FirstOrder {
        return nu.fill(0.0);
    }
    let (rest_sound2, normal) = (problem.background.sound2.along(axis, -1, j), state.velocity[axis].along(axis, -1, j));
    viscosity_row(&problem.gas, state.psi.along(axis, -3, j), rest_sound2, normal, nu);
}

#[multiversion(targets = "simd")]
fn viscosity_row(gas: &Gas, psi: [&[f64]; 6], rest_sound2: [&[f64]; 2], normal: [&[f64]; 2], nu: &mut [f64]) {
    let (n, gas, inverse_eps) = (nu.len(), *gas, 1.0 / gas.eps);
    let [a, b, c, d, e, f] = psi;
    let (a, b, c, d, e, f) = (&a[..n], &b[..n], &c[..n], &d[..n], &e[..n], &f[..n]);
    let (rest, u) = (Pair::new(rest_sound2, n), Pair::new(normal, n));
    let mut any = false;
    for i in 0..n {
        let jumps = [b[i] - a[i], c[i] - b[i], d[i] - c[i], e[i] - d[i], f[i] - e[i]];
        let d2 = [jumps[1] - jumps[0], jumps[2] - jumps[1], jumps[3] - jumps[2], jumps[4] - jumps[3]];
        let below = smaller(d2[1].abs(), (0.5 * (d2[0] + d2[2]) - d2[1]).abs());
        let above = smaller(d2[2].abs(), (0.5 * (d2[1] + d2[3]) - d2[2]).abs());
        let kink = gas.eps2 * larger(below, above);
        let matters = kink > FAINTEST * gas.sound2(rest.mean(i), 0.5 * (c[i] + d[i]));
        nu[i] = if matters { kink } else { 0.0 };
        any |= matters;
    }
    for i in 0..if any { n } else { 0 } {
        let sound2 = gas.sound2(rest.mean(i), 0.5 * (c[i] + d[i]));
        let s = nu[i] / sound2;
        nu[i] = (sound2.sqrt() * inverse_eps + u.largest(i)) * smaller(5.0 * s * s / (s + 0.02), 1.0);
    }
}
