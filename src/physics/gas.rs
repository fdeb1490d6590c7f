//! The equation of state p = rho^gamma, about a hydrostatic background. Pure functions.
//!
//! With the enthalpy h = gamma/(gamma - 1) rho^(gamma - 1), or ln rho for gamma = 1:
//!
//! ```text
//! r   = (rho - rho_b) / eps^2          the density excess
//! psi = (h(rho) - h(rho_b)) / eps^2    the kinematic pressure
//! c^2 = gamma rho^(gamma - 1) = c_b^2 + (gamma - 1) eps^2 psi
//! ```
//!
//! Both stay of order one as eps falls, and nothing here divides by eps.

use super::elementary::{expm1_over, log1p_over};
use crate::grid::lanes::inputs;

inputs! {
    /// The background's density and squared sound speed, at a cell or at many.
    #[derive(Default)]
    pub struct Background {
        density: f64,
        sound2: f64,
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Gas {
    pub gamma: f64,
    pub eps: f64,
    pub eps2: f64,
}

impl Gas {
    pub fn new(gamma: f64, eps: f64) -> Self {
        Self { gamma, eps, eps2: eps * eps }
    }

    /// The resting gas of this density.
    pub fn at_density(&self, density: f64) -> Background {
        Background { density, sound2: self.gamma * density.powf(self.gamma - 1.0) }
    }

    /// The resting gas whose enthalpy exceeds that of `base` by `rise`. NaN past vacuum.
    pub fn at_enthalpy(&self, base: Background, rise: f64) -> Background {
        let s = rise / base.sound2;
        let density = base.density * (s * log1p_over((self.gamma - 1.0) * s)).exp();
        Background { density, sound2: base.sound2 + (self.gamma - 1.0) * rise }
    }

    /// h(density) - h(base).
    pub fn enthalpy_above(&self, base: Background, density: f64) -> f64 {
        let log = (density / base.density).ln();
        base.sound2 * log * expm1_over((self.gamma - 1.0) * log)
    }

    #[inline(always)]
    pub fn density(&self, background_density: f64, excess: f64) -> f64 {
        self.eps2.mul_add(excess, background_density)
    }

    #[inline(always)]
    pub fn sound2(&self, background_sound2: f64, psi: f64) -> f64 {
        background_sound2 + (self.gamma - 1.0) * self.eps2 * psi
    }

    /// r(psi). NaN past vacuum.
    #[inline(always)]
    pub fn excess(&self, background: Background, psi: f64) -> f64 {
        let s = psi / background.sound2;
        let s = s * log1p_over((self.gamma - 1.0) * self.eps2 * s);
        background.density * s * expm1_over(self.eps2 * s)
    }

    /// psi(r). NaN unless the density is positive.
    #[inline(always)]
    pub fn psi(&self, background: Background, excess: f64) -> f64 {
        let s = excess / background.density;
        let s = s * log1p_over(self.eps2 * s);
        background.sound2 * s * expm1_over((self.gamma - 1.0) * self.eps2 * s)
    }

    /// (p - p_b) / eps^2, from psi and its r.
    #[inline(always)]
    pub fn pressure(&self, background: Background, psi: f64, excess: f64) -> f64 {
        // (r c^2 + (gamma - 1) rho_b psi) / gamma.
        let (inverse, ratio) = (1.0 / self.gamma, (self.gamma - 1.0) / self.gamma);
        psi.mul_add(
            (ratio * self.eps2).mul_add(excess, ratio * background.density),
            inverse * background.sound2 * excess,
        )
    }

    /// [p] / [h]: the face density with which rho grad h is the gradient of p, so that momentum is conserved.
    #[inline(always)]
    pub(super) fn face_density(&self, low: f64, high: f64) -> f64 {
        let (least, most) = if low < high { (low, high) } else { (high, low) };
        let z = (most - least) / least;
        let log = z * log1p_over(z);
        least * expm1_over(self.gamma * log) / expm1_over((self.gamma - 1.0) * log)
    }
}
