//! The viscosity that damps shocks, on faces:
//!
//! ```text
//! nu = (c / eps + |u|) min(1, K (s^2 - FAINTEST^2) / (s + KNEE)),    K the scheme's gain
//! s  = eps^2 min(|d2 psi|, |d4 psi| / 2) / c^2,                      the larger of the face's two cells
//! ```
//!
//! `d2` and `d4` are the second and fourth differences. They are alike at a jump, where nu is
//! Rusanov's speed; on a smooth curve the fourth is far smaller, and nu vanishes.
//! The *curvature* `eps^2 |d2 psi| / c^2` is a cheaper bound on the sensor s.

use crate::grid::Piece;
use crate::grid::cut::connected;
use crate::grid::lanes::{Lanes, any, fraction, larger, largest, largest_of_three, lazy, map, mean, smaller, update};
use crate::parallel::{Total, bound, with_closed};
use crate::physics::Gas;
use crate::scheme::drive::Flow;
use crate::scheme::method::Scheme;
use crate::scheme::state::{Problem, State};

/// Below this `s`, nu would be under a thousandth of the speed of sound, and is not worth finding.
const FAINTEST: f64 = 1e-3;
/// Below this `s`, nu falls as its square, which spares steep but smooth waves.
const KNEE: f64 = 0.02;
/// A curvature under this rules a shock out, however the two are rounded. No result depends on it.
const SURELY_SMOOTH: f64 = 0.99 * FAINTEST;
/// The most that a faint curvature grows within a step.
const GROWTH: f64 = 2.0;

/// Whether a step needs no nu at all, from the greatest curvature at its start.
pub fn is_shock_free(max_curvature: f64) -> bool {
    GROWTH * max_curvature < FAINTEST
}

#[inline(always)]
fn second_difference([a, b, c]: [f64; 3]) -> f64 {
    (a - b) + (c - b)
}

/// `min(|d2|, |d4| / 2)` at the middle of five cells. It has the same bits for their mirror image.
#[inline(always)]
pub fn roughness([a, b, c, d, e]: [f64; 5]) -> f64 {
    let second = second_difference([b, c, d]);
    let half_fourth = 0.5 * second_difference([a, c, e]) - 2.0 * second;
    smaller(second.abs(), half_fourth.abs())
}

/// The sensor s as a fraction, which saves a division.
#[derive(Clone, Copy)]
struct Sensor {
    /// `s c^2`.
    pressure: f64,
    sound2: f64,
}

impl Sensor {
    /// From psi around each of its two cells, and the background's c^2 in those.
    #[inline(always)]
    fn on_face(gas: &Gas, [low, high]: [[f64; 5]; 2], background: [f64; 2]) -> Self {
        let pressure = gas.eps2 * larger(roughness(low), roughness(high));
        Self { pressure, sound2: gas.sound2(mean(background), mean([low[2], high[2]])) }
    }

    /// nu. It starts from zero, so that a faint change of the flow makes a faint change of nu.
    #[inline(always)]
    fn viscosity(self, gas: &Gas, gain: f64, chi: f64, speed: f64) -> f64 {
        let (Self { pressure, sound2 }, least) = (self, FAINTEST * self.sound2);
        let strength = fraction(gain * (pressure - least) * (pressure + least) / (sound2 * (pressure + KNEE * sound2)));
        ((sound2 / chi).sqrt() * (1.0 / gas.eps) + speed) * strength
    }
}

/// Sets nu on `faces`, unless it is zero on all of them; returns which.
pub fn shock_viscosity(flow: Flow, faces: Piece, axis: usize, nu: &mut [f64]) -> bool {
    let (block, psi) = (&flow.problem.block, flow.state.psi.along::<6>(faces, axis, -3));
    let matters = with_closed!(block, axis, |closed| {
        let psi = lazy!((psi, faces.beside(axis).map(closed)), |([a, b, c, d, e, f], closed)| {
            [connected([a, b, c, d, e], closed[0]), connected([b, c, d, e, f], closed[1])]
        });
        set_viscosity(flow, (faces, axis), psi, nu)
    });
    if matters {
        block.weigh_faces(faces, axis, nu);
    }
    matters
}

fn set_viscosity(
    flow: Flow,
    (faces, axis): (Piece, usize),
    psi: impl Lanes<Item = [[f64; 5]; 2]>,
    nu: &mut [f64],
) -> bool {
    let Flow { problem, method, state, regime, .. } = flow;
    let (gas, gain) = (problem.gas, method.scheme.shock_gain());
    let background = problem.background.sound2.beside(faces, axis);
    let sensors = lazy!((psi, background), |(psi, background)| Sensor::on_face(&gas, psi, background));
    let is_curved = lazy!((psi, sensors), |([[_, a, b, c, _], [_, d, e, f, _]], sensor)| {
        let curvature = largest([second_difference([a, b, c]), second_difference([d, e, f])]);
        gas.eps2 * curvature > SURELY_SMOOTH * sensor.sound2
    });
    let is_rough = lazy!(sensors, |sensor| sensor.pressure > FAINTEST * sensor.sound2);
    // The second differences alone rule out most pieces.
    let matters = gain > 0.0 && !regime.shock_free && on_any_face(faces, is_curved) && on_any_face(faces, is_rough);
    if matters {
        let inputs = (sensors, problem.side_chi(state, faces, axis), state.velocity[axis].beside(faces, axis));
        map!(nu, inputs, |(sensor, chi, u)| sensor.viscosity(&gas, gain, mean(chi), largest(u)));
    }
    matters
}

fn on_any_face(faces: Piece, test: impl Lanes<Item = bool>) -> bool {
    any!(faces.len(), (faces.outside, test), |(outside, test)| (outside <= 1) & test)
}

/// The greatest curvature in `cells`, from psi around each.
pub fn curvature(problem: &Problem, psi: impl Lanes<Item = [f64; 5]>, cells: Piece, per_sound2: &[f64]) -> Total {
    let (mut greatest, eps2) = (Total::default(), problem.gas.eps2);
    bound!(greatest, cells, (psi, per_sound2), |([_, b, c, d, _], per_sound2)| eps2
        * second_difference([b, c, d])
        * per_sound2);
    greatest
}

/// Adds to `rates` what each cell's own nu along `axis` asks of the step. `curvature` is the greatest in `cells`.
pub fn add_shock_rates(
    (problem, scheme): (&Problem, Scheme),
    (state, psi): (&State, impl Lanes<Item = [f64; 5]>),
    (cells, axis): (Piece, usize),
    curvature: f64,
    rates: &mut [f64],
) {
    let (gas, gain, stiffness) = (problem.gas, scheme.shock_gain(), scheme.shock_stiffness());
    if gain > 0.0 && curvature > SURELY_SMOOTH {
        let sensors = lazy!((psi, problem.sound2(state, cells)), |(psi, sound2)| {
            Sensor { pressure: gas.eps2 * roughness(psi), sound2 }
        });
        let (u, per_width) =
            (state.velocity[axis].along::<3>(cells, axis, -1), problem.block.metric.per_width(cells, axis));
        update!(rates, (sensors, problem.chi(state, cells), u, per_width), |rate, (sensor, chi, u, per_width)| {
            rate + stiffness * per_width * sensor.viscosity(&gas, gain, chi, largest_of_three(u))
        });
    }
}
