//! Scalars ride upwind: the buoyancy on the flux F of P, and tracers on that of the density.
//!
//! ```text
//! flux = F mean(C)_rec - |F| [C]_rec / 2
//! ```
//!
//! Only the buoyancy's lift is reconstructed; its background has a centred face value. The
//! reconstruction never overshoots much, so `fourth-order` takes WENO's here.

use super::convection::cross_weight;
use super::reconstruct::Reconstruction;
use super::term::Term;
use crate::grid::lanes::{jump, larger, map, mean, smaller, update};
use crate::grid::wide::with_shares;
use crate::grid::{Field, Piece};
use crate::scheme::state::{Carried, Flow, Problem};

/// The density that leaves a cell is within this factor of the cell's own, so that a light cell beside a heavy one is never emptied.
const MOST_CONTRAST: f64 = 2.0;

pub struct Transport {
    sides: Vec<Reconstruction>,
    scratch: [Field; 2],
}

impl Transport {
    pub fn new(problem: &Problem) -> Self {
        let sides = problem.processes.scalars.iter().map(|_| Reconstruction::new(&problem.block)).collect();
        Self { sides, scratch: problem.block.scratch() }
    }
}

/// The background on the middle face of four cells. Where it is level on one side, as behind a
/// wall, that side's slope is taken to be the face's own.
#[inline(always)]
fn centred([a, b, c, d]: [f64; 4], w: [f64; 2]) -> f64 {
    let (below, above) = (if a == b { c - b } else { b - a }, if c == d { c - b } else { d - c });
    mean([b, c]) + smaller(w[0], w[1]) * (below - above) * (1.0 / 12.0)
}

impl Term for Transport {
    fn add_mass_fluxes(&mut self, flow: Flow, faces: Piece, axis: usize, fluxes: &mut Carried) {
        let Flow { problem, method, state, shares, .. } = flow;
        let Some(buoyancy) = &problem.buoyancy else { return };
        let [rest, cross] = self.scratch.each_mut().map(|scratch| &mut scratch[faces]);
        let [weight, flux] = fluxes.get_disjoint_mut([problem.companion(), problem.scalar(0)]).expect("two quantities");
        let (weight, flux, lift, kappa) = (&weight[faces], &mut flux[faces], &state.scalars[0], buoyancy.kappa);
        match shares.filter(|_| buoyancy.layered) {
            None => map!(rest, buoyancy.rest.sides(faces, axis), |rest| mean(rest)),
            Some(shares) => with_shares!(shares, 2, faces, axis, |w| {
                map!(rest, (buoyancy.rest.along::<4>(faces, axis, -2), w), |(rest, w)| centred(rest, w));
            }),
        }
        let sides = self.sides[0].of(method.bounded_shape(), (lift, problem.ranges[0].unit), None, faces, axis);
        let (cells, reach) = ((lift.sides(faces, axis), buoyancy.rest.sides(faces, axis)), 1.0 / kappa);
        map!(flux, (weight, sides, &*rest, cells), |(weight, sides, rest, (lift, rests))| {
            // A jump in the lift that only offsets one in the background is none in the buoyancy.
            let most = (jump(lift) + jump(rests)).abs();
            let spread = 0.5 * larger(smaller(jump(sides), most), -most);
            let (face, own) = match weight > 0.0 {
                true => (mean(sides) - spread + rest, lift[0] + rests[0]),
                false => (mean(sides) + spread + rest, lift[1] + rests[1]),
            };
            // chi is in proportion to `reach - b`.
            let [heaviest, lightest] =
                [1.0 - MOST_CONTRAST, 1.0 - 1.0 / MOST_CONTRAST].map(|share| own + share * (reach - own));
            weight * smaller(lightest, larger(heaviest, face))
        });
        if shares.is_some() {
            cross_weight(flow, false, faces, axis, cross);
            update!(flux, (&*cross, cells), |flux, (cross, (lift, rest))| flux - cross * (jump(lift) + jump(rest)));
        }
    }

    fn add_fluxes(&mut self, flow: Flow, faces: Piece, axis: usize, mass: &[f64], fluxes: &mut Carried) {
        let (Flow { problem, method, state, shares, .. }, cross) = (flow, &mut self.scratch[1][faces]);
        for k in problem.tracers() {
            let (tracer, flux) = (&state.scalars[k], &mut fluxes[problem.scalar(k)][faces]);
            let sides = self.sides[k].of(method.bounded_shape(), (tracer, problem.ranges[k].unit), None, faces, axis);
            map!(flux, (mass, sides), |(mass, [low, high])| mass * if mass > 0.0 { low } else { high });
            if shares.is_some() {
                if k == problem.tracers().start {
                    cross_weight(flow, true, faces, axis, cross);
                }
                update!(flux, (&*cross, tracer.sides(faces, axis)), |flux, (cross, cells)| flux - cross * jump(cells));
            }
        }
    }

    /// The fluxes were those of P b, but the carried quantity is P (b - b_b).
    fn add_sources(&mut self, Flow { problem, .. }: Flow, cells: Piece, rates: &mut Carried) {
        let Some(buoyancy) = problem.buoyancy.as_ref().filter(|buoyancy| buoyancy.layered) else { return };
        let [weight, lift] = rates.get_disjoint_mut([problem.companion(), problem.scalar(0)]).expect("two quantities");
        update!(&mut lift[cells], (&weight[cells], &buoyancy.rest[cells]), |rate, (weight, rest)| rate - rest * weight);
    }
}
