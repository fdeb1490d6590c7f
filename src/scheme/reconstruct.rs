//! A cell's values on its two faces, from five cells in a line.
//!
//! ```text
//!  |   a   |   b   |   c   |   d   |   e   |
//!               low ^     ^ high
//! ```

use super::Scheme;
use crate::grid::Ahead;
use multiversion::multiversion;

/// `unit` is a power of two near the size of the values, which keeps WENO's weights from over- or underflowing.
#[multiversion(targets = "simd")]
pub fn reconstruct_row(scheme: Scheme, cells: [&[f64]; 5], unit: f64, low: &mut [f64], high: &mut [f64], ahead: Ahead) {
    let (n, scale) = (low.len(), 1.0 / unit);
    let ([a, b, c, d, e], high) = (cells, &mut high[..n]);
    let (a, b, c, d, e) = (&a[..n], &b[..n], &c[..n], &d[..n], &e[..n]);
    match scheme {
        Scheme::FirstOrder => {
            low.copy_from_slice(c);
            high.copy_from_slice(c);
        }
        Scheme::Muscl => {
            ahead.for_cells(
                n,
                #[inline(always)]
                |i| {
                    let half = 0.5 * monotonised_central(c[i] - b[i], d[i] - c[i]);
                    (low[i], high[i]) = (c[i] - half, c[i] + half);
                },
            );
        }
        Scheme::Weno => {
            ahead.for_cells(
                n,
                #[inline(always)]
                |i| {
                    let (p, q, r, s) = (b[i] - a[i], c[i] - b[i], d[i] - c[i], e[i] - d[i]);
                    let (down, up) = weno_z(scale * p, scale * q, scale * r, scale * s);
                    (low[i], high[i]) = (down.mul_add(-unit, c[i]), up.mul_add(unit, c[i]));
                },
            );
        }
    }
}

#[inline(always)]
fn monotonised_central(below: f64, above: f64) -> f64 {
    let slope = (2.0 * below.abs().min(above.abs())).min(0.5 * (below + above).abs());
    if below * above > 0.0 { slope.copysign(below) } else { 0.0 }
}

/// The fall to the lower face and the rise to the upper one, from the four jumps between the cells.
#[inline(always)]
fn weno_z(p: f64, q: f64, r: f64, s: f64) -> (f64, f64) {
    // Four times the smoothness indicators of the left, centred and right stencils.
    let roughness = |curve: f64, slope: f64| (13.0 / 3.0 * curve).mul_add(curve, slope.mul_add(slope, 1e-40));
    let (curves, centred) = ([q - p, r - q, s - r], q + r);
    let left = roughness(curves[0], q.mul_add(2.0, curves[0]));
    let centre = roughness(curves[1], centred);
    let right = roughness(curves[2], r.mul_add(2.0, -curves[2]));
    // The weights 1 + contrast / roughness, times the product of the three, to save the divisions.
    let contrast = (left - right).abs();
    let of_left = (left + contrast) * (centre * right);
    let of_centre = 6.0 * (centre + contrast) * (left * right);
    let of_right = (right + contrast) * (centre * left);
    // Each face has the centred parabola's value, corrected by the outer stencils' third differences.
    let (left_turn, right_turn) = (of_left * (curves[0] - curves[1]), of_right * (curves[1] - curves[2]));
    let correction = |far: f64, near: f64, far_weight: f64, near_weight: f64| {
        near.mul_add(1.5, far) / near_weight.mul_add(3.0, far_weight + of_centre)
    };
    let down = correction(right_turn, left_turn, of_right, of_left).mul_add(2.0, centred + q);
    let up = correction(left_turn, right_turn, of_left, of_right).mul_add(2.0, centred + r);
    (down * (1.0 / 6.0), up * (1.0 / 6.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn faces(scheme: Scheme, cells: [f64; 5]) -> [f64; 2] {
        let (mut low, mut high) = ([0.0], [0.0]);
        reconstruct_row(scheme, std::array::from_fn(|k| &cells[k..=k]), 1.0, &mut low, &mut high, Ahead(&[], 0));
        [low[0], high[0]]
    }

    #[test]
    fn smooth_averages_give_the_face_values_to_the_order() {
        for (scheme, order) in [(Scheme::FirstOrder, 1), (Scheme::Muscl, 2), (Scheme::Weno, 5)] {
            let error = |h: f64| {
                let average = |k: usize| ((k as f64 - 1.5) * h).exp() * -(-h).exp_m1() / h;
                let [low, high] = faces(scheme, std::array::from_fn(average));
                (low - (-0.5 * h).exp()).abs() + (high - (0.5 * h).exp()).abs()
            };
            assert!((error(0.04) / error(0.02)).log2() > f64::from(order) - 0.1);
        }
    }

    #[test]
    fn a_jump_makes_no_overshoot() {
        for scheme in [Scheme::Muscl, Scheme::Weno] {
            for first_high in 0..5 {
                let cells = std::array::from_fn(|k| f64::from(k >= first_high));
                assert!(faces(scheme, cells).iter().all(|face| (face - cells[2]).abs() < 1e-15));
            }
        }
    }
}
