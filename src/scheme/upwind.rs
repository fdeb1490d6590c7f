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

/// A face's background is the mean of its cells', but adds at most this share to the thinner fluid.
pub const MOST_GAIN: f64 = 0.25;
/// Reconstruction fades out as the jump in log density to a neighbour goes from this to twice this.
const STRONG_JUMP: f64 = 0.5;

/// The background's density or c^2 on the faces between two rows of cells, where the fluid's own
/// is `rest + slope * departure`.
#[multiversion(targets = "simd")]
pub fn face_rest_row(rest: [&[f64]; 2], (slope, departure): (f64, [&[f64]; 2]), most_gain: f64, face: &mut [f64]) {
    let (rest, departure) = (Pair::new(rest, face.len()), Pair::new(departure, face.len()));
    for i in 0..face.len() {
        let thinner = smaller(rest.low(i) + slope * departure.low(i), rest.high(i) + slope * departure.high(i));
        face[i] = smaller(rest.mean(i), smaller(rest.low(i), rest.high(i)) + most_gain * thinner);
    }
}

/// Draws a cell's face values back to its own beside a strong jump in psi or in the bed. Without that, a dense
/// cell could show a thin face to the stream that feeds it, and grow without bound.
#[multiversion(targets = "simd")]
pub fn flatten_row(
    gas: &Gas,
    rest_sound2: &[f64],
    [bed, psi]: [[&[f64]; 3]; 2],
    cells: &[f64],
    low: &mut [f64],
    high: &mut [f64],
) {
    let (n, gas) = (low.len(), *gas);
    let (below, above) = (Pair::new([psi[0], psi[1]], n), Pair::new([psi[1], psi[2]], n));
    let (bed, around) = (&bed[1][..n], Pair::new([bed[0], bed[2]], n));
    let (rest, cells, high) = (&rest_sound2[..n], &cells[..n], &mut high[..n]);
    for i in 0..n {
        let jump = gas.eps2 * larger(below.jump(i).abs(), above.jump(i).abs()) / gas.sound2(rest[i], above.low(i));
        let step = |other: f64| (other - bed[i]).abs() / smaller(other, bed[i]);
        let step = larger(step(around.low(i)), step(around.high(i)));
        let kept = smaller(larger(2.0 - larger(jump, 0.75 * step) * (1.0 / STRONG_JUMP), 0.0), 1.0);
        (low[i], high[i]) = (cells[i] + kept * (low[i] - cells[i]), cells[i] + kept * (high[i] - cells[i]));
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

/// Adds to a cell's p' on one of its faces the pressure with which a step in the bed meets the
/// part of the flow that it blocks: `c (q - F)` times that part. `outward` is 1 on the cell's upper face, else -1.
#[multiversion(targets = "simd")]
pub fn step_row(gas: &Gas, outward: f64, cell: &Blocked, mass_flux: &[f64], pressure: &mut [f64]) {
    let (n, gas) = (pressure.len(), *gas);
    let (rest, sound2, face, beyond) =
        (&cell.rest.density[..n], &cell.rest.sound2[..n], &cell.face_density[..n], &cell.beyond[..n]);
    let (r, psi, u, flux) = (&cell.excess[..n], &cell.psi[..n], &cell.normal[..n], &mass_flux[..n]);
    for i in 0..n {
        let blocked = larger(smaller(rest[i], 0.5 * (rest[i] + beyond[i])) - face[i], 0.0) / rest[i];
        let stopped = gas.density(rest[i], r[i]) * u[i] - gas.eps2 * flux[i];
        pressure[i] -= outward * blocked * gas.sound2(sound2[i], psi[i]).sqrt() / gas.eps * stopped;
    }
}

/// A row of cells, with the background's density on one of their faces and in the cells beyond it.
pub struct Blocked<'a> {
    pub rest: Rest<&'a [f64]>,
    pub excess: &'a [f64],
    pub psi: &'a [f64],
    pub normal: &'a [f64],
    pub face_density: &'a [f64],
    pub beyond: &'a [f64],
}
