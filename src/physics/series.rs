//! The equation of state for many cells at once.
//!
//! Each function tries a power series first, and the costly formula only where a cell lies outside
//! its radius. Which a cell gets depends on that cell alone, never on the block.

use super::elementary::polynomial;
use super::gas::{Background, Gas};
use crate::grid::lanes::{Lanes, jump, lazy, map, map_flagged, mean, mend};

const TERMS: usize = 7;
/// A term of a series under this is lost beside one.
const ROUND_OFF: f64 = 5e-17;
/// Within this radius the terms after the two that are checked fall off too.
const WIDEST_RADIUS: f64 = 0.125;
/// Once c^2 has changed by this share, the full formula takes over, which is NaN past vacuum.
const NEAR_VACUUM: f64 = 0.99;

/// A power series that stands in for a costly function where it is exact to round-off.
#[derive(Clone, Copy, Debug)]
struct Series {
    coefficients: [f64; TERMS],
    radius: f64,
}

impl Series {
    /// From two more coefficients than are kept. The radius holds their terms below round-off.
    fn new(all: [f64; TERMS + 2]) -> Self {
        let reach = |k: usize| {
            0.5f64.powi((0..60).find(|&n| all[k].abs() * 0.5f64.powi(n * k as i32) < ROUND_OFF).unwrap_or(60))
        };
        let finite = all[TERMS] == 0.0 && all[TERMS + 1] == 0.0;
        let radius = if finite { f64::INFINITY } else { reach(TERMS).min(reach(TERMS + 1)).min(WIDEST_RADIUS) };
        Self { coefficients: std::array::from_fn(|k| all[k]), radius }
    }
}

pub struct GasSeries {
    gas: Gas,
    /// r / (rho_b s) in powers of eps^2 s, where s = psi / c_b^2.
    excess_series: Series,
    /// The face density over the arithmetic mean, in powers of ([rho] / (2 mean))^2.
    face_series: Series,
}

impl GasSeries {
    pub fn new(gas: Gas) -> Self {
        let gamma = gas.gamma;
        let mut excess = [1.0; TERMS + 2];
        // ((1 + w)^a - (1 - w)^a) / (2 a w) in powers of w^2, for a = gamma and gamma - 1.
        let (mut above, mut below, mut face) = (excess, excess, excess);
        for k in 1..TERMS + 2 {
            let n = k as f64;
            let binomial = |a: f64| (a - 2.0 * n + 1.0) * (a - 2.0 * n) / (2.0 * n * (2.0 * n + 1.0));
            excess[k] = excess[k - 1] * (1.0 - n * (gamma - 1.0)) / (n + 1.0);
            above[k] = above[k - 1] * binomial(gamma);
            below[k] = below[k - 1] * binomial(gamma - 1.0);
            face[k] = above[k] - (0..k).map(|m| face[m] * below[k - m]).sum::<f64>();
        }
        Self { gas, excess_series: Series::new(excess), face_series: Series::new(face) }
    }

    /// r(psi) for many cells.
    pub fn excesses(&self, background: Background<&[f64], &[f64]>, psi: &[f64], excess: &mut [f64]) {
        let (gas, eps2, Series { coefficients, radius }) = (self.gas, self.gas.eps2, self.excess_series);
        // A series that ends, as for gamma = 2, is exact everywhere but knows nothing of vacuum.
        let radius = radius.min(NEAR_VACUUM / (gas.gamma - 1.0));
        let outside = map_flagged!(excess, (background, psi), |(background, psi)| {
            let s = psi / background.sound2;
            (background.density * s * polynomial(&coefficients, eps2 * s), (eps2 * s).abs() > radius)
        });
        if outside {
            mend!(excess, (background, psi), |(background, psi)| gas.excess(background, psi));
        }
    }

    /// The same on a uniform background, without a division.
    pub fn uniform_excesses(&self, background: Background, psi: &[f64], excess: &mut [f64]) {
        let (gas, Series { coefficients, radius }) = (self.gas, self.excess_series);
        let (slope, compressibility, radius) = (
            background.density / background.sound2,
            gas.eps2 / background.sound2,
            radius.min(NEAR_VACUUM / (gas.gamma - 1.0)),
        );
        let is_outside = lazy!(psi, |psi| (compressibility * psi).abs() > radius);
        let outside = match gas.gamma == 2.0 || compressibility == 0.0 {
            true => map_flagged!(excess, (psi, is_outside), |(psi, is_outside)| (slope * psi, is_outside)),
            false => map_flagged!(excess, (psi, is_outside), |(psi, is_outside)| {
                (slope * psi * polynomial(&coefficients, compressibility * psi), is_outside)
            }),
        };
        if outside {
            mend!(excess, psi, |psi| gas.excess(background, psi));
        }
    }

    /// `[p] / [h]` for many pairs of densities.
    pub fn face_densities(&self, pairs: impl Lanes<Item = [f64; 2]>, face: &mut [f64]) {
        let (gas, Series { coefficients, radius }) = (self.gas, self.face_series);
        if gas.gamma == 2.0 {
            return map!(face, pairs, |pair| mean(pair));
        }
        let outside = map_flagged!(face, pairs, |pair| {
            let spread2 = (jump(pair) / (pair[0] + pair[1])).powi(2);
            (mean(pair) * polynomial(&coefficients, spread2), spread2 > radius)
        });
        if outside {
            mend!(face, pairs, |pair| gas.face_density(pair[0], pair[1]));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const GAMMAS: [f64; 8] = [1.0, 1.0001, 1.2, 1.4, 5.0 / 3.0, 2.0, 3.0, 7.0];

    /// Pairs of densities from nearly equal to a ratio of 150, around 0.005, 1 and 110.
    fn pairs() -> impl Iterator<Item = (f64, f64)> {
        let mut random = fastrand::Rng::with_seed(3);
        (0..6000).map(move |k| {
            let base = [0.005, 1.0, 110.0][k % 3];
            (base, base * ((random.f64() - 0.2) * 10f64.powf(0.8 - 5.0 * random.f64())).exp())
        })
    }

    #[test]
    fn excess_inverts_the_enthalpy() {
        for gas in GAMMAS.map(|gamma| Gas::new(gamma, 0.5)) {
            for (base, density) in pairs() {
                let (background, mut excess) = (gas.at_density(base), [0.0]);
                let psi = gas.enthalpy_above(background, density) / gas.eps2;
                GasSeries::new(gas).excesses(
                    Background { density: &[base], sound2: &[background.sound2] },
                    &[psi],
                    &mut excess,
                );
                let conditioning = (base / density).powf(gas.gamma).max(1.0);
                assert!((gas.density(base, excess[0]) / density - 1.0).abs() < 5e-15 * conditioning);
            }
        }
    }

    #[test]
    fn the_face_density_is_the_jump_of_pressure_over_that_of_enthalpy() {
        for gas in GAMMAS.map(|gamma| Gas::new(gamma, 1.0)) {
            for (low, high) in pairs() {
                let mut face = [0.0];
                GasSeries::new(gas).face_densities([&[low][..], &[high]], &mut face);
                let pressure = low.powf(gas.gamma) * (gas.gamma * (high / low).ln()).exp_m1();
                assert!((face[0] * gas.enthalpy_above(gas.at_density(low), high) / pressure - 1.0).abs() < 2e-14);
            }
        }
    }

    #[test]
    fn the_limit_is_linear_and_vacuum_is_not_a_number() {
        for gamma in GAMMAS {
            let background = Gas::new(gamma, 0.0).at_density(1.0);
            assert_eq!(Gas::new(gamma, 0.0).excess(background, gamma), 1.0);
            assert!((Gas::new(gamma, 1e-12).excess(background, gamma) - 1.0).abs() < 1e-15);
        }
        let mut excess = [0.0];
        GasSeries::new(Gas::new(2.0, 1.0)).excesses(
            Background { density: &[1.0], sound2: &[2.0] },
            &[-2.5],
            &mut excess,
        );
        assert!(excess[0].is_nan());
    }
}
