//! What pressure and gravity come to between two cells. [`Buoyant`] is the general case:
//!
//! ```text
//! J = P_f ([psi] - mean(b - b_b) [Phi]),    P_f = [p] / [h],    theta = 1 / mean(chi)
//! ```
//!
//! The others leave out what is known to vanish, and so compile to shorter loops.

use crate::grid::Piece;
use crate::grid::lanes::{Lanes, inputs, jump, mean};
use crate::physics::{Background, Gas};
use crate::scheme::state::{Buoyancy, State};

/// What the face formula needs of two cells.
#[derive(Clone, Copy)]
pub struct Pair {
    /// J, the jump of the pressure less the weight of the fluid between them.
    pub jump: f64,
    /// P_f.
    pub rho_theta: f64,
    pub theta: f64,
    /// P_f times the gravity that has no potential, if there can be any.
    pub free_fall: Option<f64>,
}

pub trait Medium: Copy {
    type Cell: Copy;
    /// Whether theta is one, there is no gravity, and [`Self::pair`] does not read `[p] / [h]`.
    const IS_PLAIN: bool = false;

    fn cells(self, state: &State, cells: Piece) -> impl Lanes<Item = Self::Cell>;

    fn pair(self, cells: [Self::Cell; 2], face_density: f64) -> Pair;
}

/// A uniform density, and no buoyancy.
#[derive(Clone, Copy)]
pub struct Incompressible {
    pub density: f64,
}

impl Medium for Incompressible {
    /// psi.
    type Cell = f64;
    const IS_PLAIN: bool = true;

    fn cells(self, state: &State, cells: Piece) -> impl Lanes<Item = f64> {
        &state.psi[cells]
    }

    #[inline(always)]
    fn pair(self, psi: [f64; 2], _: f64) -> Pair {
        Pair { jump: self.density * jump(psi), rho_theta: self.density, theta: 1.0, free_fall: None }
    }
}

/// No gravity and no buoyancy. Then J is simply `[p]`.
#[derive(Clone, Copy)]
pub struct Homogeneous {
    pub gas: Gas,
    pub background: Background,
}

impl Medium for Homogeneous {
    /// psi and r.
    type Cell = [f64; 2];
    const IS_PLAIN: bool = true;

    fn cells(self, state: &State, cells: Piece) -> impl Lanes<Item = [f64; 2]> {
        [&state.psi[cells], &state.excess[cells]]
    }

    #[inline(always)]
    fn pair(self, [[psi_low, r_low], [psi_high, r_high]]: [[f64; 2]; 2], _: f64) -> Pair {
        let Self { gas, background } = self;
        Pair {
            jump: gas.pressure(background, psi_high, r_high) - gas.pressure(background, psi_low, r_low),
            rho_theta: gas.density(background.density, mean([r_low, r_high])),
            theta: 1.0,
            free_fall: None,
        }
    }
}

/// Gravity, but no buoyancy.
#[derive(Clone, Copy)]
pub struct Isentropic {
    pub free_fall: f64,
}

impl Medium for Isentropic {
    /// psi.
    type Cell = f64;

    fn cells(self, state: &State, cells: Piece) -> impl Lanes<Item = f64> {
        &state.psi[cells]
    }

    #[inline(always)]
    fn pair(self, psi: [f64; 2], rho_theta: f64) -> Pair {
        Pair { jump: rho_theta * jump(psi), rho_theta, theta: 1.0, free_fall: Some(rho_theta * self.free_fall) }
    }
}

/// Along an axis on which gravity `PULLS`, or along a level one.
#[derive(Clone, Copy)]
pub struct Buoyant<'a, const PULLS: bool> {
    pub buoyancy: &'a Buoyancy,
    pub kappa: f64,
    pub free_fall: f64,
}

inputs! {
    pub struct BuoyantCell {
        psi: f64,
        /// b - b_b.
        anomaly: f64,
        /// b_b.
        background: f64,
        potential: f64,
    }
}

impl<const PULLS: bool> Medium for Buoyant<'_, PULLS> {
    type Cell = BuoyantCell;

    fn cells(self, state: &State, cells: Piece) -> impl Lanes<Item = BuoyantCell> {
        BuoyantCell {
            psi: &state.psi[cells],
            anomaly: &state.scalars[0][cells],
            background: &self.buoyancy.background[cells],
            potential: &self.buoyancy.potential[cells],
        }
    }

    #[inline(always)]
    fn pair(self, [low, high]: [BuoyantCell; 2], rho_theta: f64) -> Pair {
        let anomalies = low.anomaly + high.anomaly;
        let rise = high.psi - low.psi;
        Pair {
            jump: rho_theta
                * if PULLS { anomalies.mul_add(0.5 * (low.potential - high.potential), rise) } else { rise },
            rho_theta,
            theta: 1.0 / (anomalies + (low.background + high.background)).mul_add(-0.5 * self.kappa, 1.0),
            free_fall: Some(rho_theta * self.free_fall),
        }
    }
}
