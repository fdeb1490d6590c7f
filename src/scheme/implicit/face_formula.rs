//! The face formula of an implicit stage. Between two cells, with J, theta and P_f from [`super::medium`]:
//!
//! ```text
//! G = (theta J - P_f A) / distance
//! m = theta mean(q*) - tau (G - P_f f)
//! ```
//!
//! A is the integral of the forces' acceleration between the two centres. `fourth-order` widens both, with the pairs that lie across each of the two cells.

use super::medium::{Medium, Pair};
use crate::grid::lanes::{inputs, mean};
use crate::grid::wide::{widened, widened_jump};

inputs! {
    pub struct OnFace {
        /// `theta J - P_f A`, for the cells' momentum.
        jump: f64,
        mass_flux: f64,
    }
}

/// `theta J - P_f A`.
#[inline(always)]
fn net_jump(pair: Pair, forces: Option<f64>) -> f64 {
    forces.map_or(pair.theta * pair.jump, |integral| pair.rho_theta.mul_add(-integral, pair.theta * pair.jump))
}

/// A over two faces.
#[inline(always)]
pub fn over_both([first, second]: [Option<f64>; 2]) -> Option<f64> {
    Some(first? + second?)
}

#[inline(always)]
pub fn two_point(tau: f64, pair: Pair, forces: Option<f64>, momentum: [f64; 2], per_distance: f64) -> OnFace {
    let (jump, carried) = (net_jump(pair, forces), pair.theta * mean(momentum));
    let carried = pair.free_fall.map_or(carried, |fall| fall.mul_add(tau, carried));
    OnFace { jump, mass_flux: jump.mul_add(-tau * per_distance, carried) }
}

/// From the face's own pair of cells, and the pairs across each of those.
#[inline(always)]
pub fn four_point(near: OnFace, [below, above]: [OnFace; 2], blend: [f64; 2]) -> OnFace {
    OnFace {
        jump: widened_jump(near.jump, [below.jump, above.jump], blend),
        mass_flux: widened(near.mass_flux, [below.mass_flux, above.mass_flux], blend),
    }
}

/// The net jumps of those three pairs in a plain medium, from four cells and A on the three faces between them.
#[inline(always)]
pub fn plain_jumps<M: Medium>(
    medium: M,
    [a, b, c, d]: [M::Cell; 4],
    [below, own, above]: [Option<f64>; 3],
) -> [f64; 3] {
    [
        net_jump(medium.pair([b, c], 0.0), own),
        net_jump(medium.pair([a, c], 0.0), over_both([below, own])),
        net_jump(medium.pair([b, d], 0.0), over_both([own, above])),
    ]
}
