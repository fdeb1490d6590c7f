//! The flux of the whole Euler equations by Harten, Lax and van Leer, for explicit steps.
//!
//! psi and u are reconstructed, and both sides of a face stand on one background (hydrostatic
//! reconstruction), so a fluid at rest stays so. With p' = (p - p_b) / eps^2:
//!
//! ```text
//! F = (s+ F_low - s- F_high + s+ s- [U]) / (s+ - s-),    s- <= 0 <= s+ the extreme signal speeds
//! push of the background on a cell = [p'(the cell's psi, each face's background)] / dx
//! ```
//!
//! At first order, with a CFL number under a half, the density stays positive.

use super::pair::{Pair, larger, smaller};
use crate::physics::{Gas, Rest, excess_row};
use multiversion::multiversion;

/// A face's background is the mean of its cells', but at most this many times the thinner one.
pub const STEEPEST: f64 = 1.25;

/// The background on the faces between two rows of cells.
#[multiversion(targets = "simd")]
pub fn face_rest_row(cells: [&[f64]; 2], steepest: f64, face: &mut [f64]) {
    let cells = Pair::new(cells, face.len());
    for i in 0..face.len() {
        face[i] = smaller(cells.mean(i), steepest * smaller(cells.low(i), cells.high(i)));
    }
}

/// Raises psi where the fluid lies below the face's bed, to leave it all but dry, and gives its r.
#[multiversion(targets = "simd")]
pub fn side_row(gas: &Gas, rest: Rest<&[f64]>, psi: &mut [f64], excess: &mut [f64]) {
    let dry = -(1.0 - 1e-15) / ((gas.gamma - 1.0) * gas.eps2);
    psi.iter_mut().zip(rest.sound2).for_each(|(psi, sound2)| *psi = larger(dry * sound2, *psi));
    excess_row(gas, rest, psi, excess);
}

/// Turns r into p'.
#[multiversion(targets = "simd")]
pub fn pressure_row(gas: &Gas, rest: Rest<&[f64]>, psi: &[f64], excess: &mut [f64]) {
    let (n, gas) = (excess.len(), *gas);
    let (density, sound2, psi) = (&rest.density[..n], &rest.sound2[..n], &psi[..n]);
    for i in 0..n {
        excess[i] = gas.pressure(Rest { density: density[i], sound2: sound2[i] }, psi[i], excess[i]);
    }
}

/// A row of faces. Pairs are the values below and above each face.
pub struct Sides<'a> {
    pub rest: Rest<&'a [f64]>,
    pub psi: [&'a [f64]; 2],
    pub excess: [&'a [f64]; 2],
    pub normal: [&'a [f64]; 2],
    pub tangential: [&'a [f64]; 2],
}

#[multiversion(targets = "simd")]
pub fn hll_row(gas: &Gas, sides: &Sides, of_excess: &mut [f64], of_normal: &mut [f64], of_tangential: &mut [f64]) {
    let (n, gas, inverse_eps) = (of_excess.len(), *gas, 1.0 / gas.eps);
    let (of_normal, of_tangential) = (&mut of_normal[..n], &mut of_tangential[..n]);
    let (density, sound2) = (&sides.rest.density[..n], &sides.rest.sound2[..n]);
    let (psi, r) = (Pair::new(sides.psi, n), Pair::new(sides.excess, n));
    let (u, v) = (Pair::new(sides.normal, n), Pair::new(sides.tangential, n));
    for i in 0..n {
        let rest = Rest { density: density[i], sound2: sound2[i] };
        let c_low = larger(gas.sound2(rest.sound2, psi.low(i)), 0.0).sqrt() * inverse_eps;
        let c_high = larger(gas.sound2(rest.sound2, psi.high(i)), 0.0).sqrt() * inverse_eps;
        let slow = smaller(smaller(u.low(i) - c_low, u.high(i) - c_high), -1e-300);
        let fast = larger(larger(u.low(i) + c_low, u.high(i) + c_high), 1e-300);
        let (of_low, of_high) = (fast / (fast - slow), -slow / (fast - slow));
        // The mass that each side sends through the face.
        let rising = of_low * (u.low(i) - slow) * gas.density(rest.density, r.low(i));
        let falling = of_high * (u.high(i) - fast) * gas.density(rest.density, r.high(i));
        let pressure =
            of_low * gas.pressure(rest, psi.low(i), r.low(i)) + of_high * gas.pressure(rest, psi.high(i), r.high(i));
        of_excess[i] = (rising + falling) * (inverse_eps * inverse_eps);
        of_normal[i] = rising * u.low(i) + falling * u.high(i) + pressure;
        of_tangential[i] = rising * v.low(i) + falling * v.high(i);
    }
}
