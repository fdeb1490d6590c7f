//! The whole Euler equations in an explicit step, by the flux of Harten, Lax and van Leer.
//!
//! psi and u are reconstructed, and both sides of a face stand on one background (hydrostatic
//! reconstruction), so a fluid at rest stays so. With p' = (p - p_b) / eps^2:
//!
//! ```text
//! F = (s+ F_low - s- F_high + s+ s- [U]) / (s+ - s-),    s- <= 0 <= s+ the extreme signal speeds
//! push of the background on a cell = [p'(the cell's psi, each face's background)] / dx
//! ```
//!
//! With buoyancy this gives the flux of P, and momentum rides on that of the density.
//! At first order, with a CFL number under a half, the density stays positive.

use super::reconstruct::Reconstruction;
use super::term::Term;
use crate::grid::lanes::{larger, map, mean, smaller, update};
use crate::grid::{Field, Piece};
use crate::physics::{Background, Gas};
use crate::scheme::method::Scheme;
use crate::scheme::state::{Carried, EXCESS, Flow, MOMENTUM, Problem};

/// A face's background is the mean of its cells', but adds at most this share to the thinner fluid.
const MOST_GAIN: f64 = 0.25;

pub struct Hll {
    /// Of psi and of each component of u.
    sides: Vec<Reconstruction>,
    /// p' of the cells below and above each face, on the face's background.
    pressures: [[Field; 3]; 2],
    scratch: [Field; 10],
}

impl Hll {
    pub fn new(problem: &Problem) -> Self {
        let block = &problem.block;
        Self {
            sides: (0..problem.companion()).map(|_| Reconstruction::new(block)).collect(),
            pressures: [(); 2].map(|()| if problem.stratified { block.windows(1) } else { block.scratch() }),
            scratch: block.scratch(),
        }
    }
}

impl Term for Hll {
    fn add_mass_fluxes(&mut self, flow: Flow, faces: Piece, axis: usize, fluxes: &mut Carried) {
        let Flow { problem, method, state, .. } = flow;
        if !method.explicit {
            return;
        }
        let [density, sound2, kept, psi_low, psi_high, r_low, r_high, rising, falling, pressure] =
            self.scratch.each_mut().map(|scratch| &mut scratch[faces]);
        let (gas, inverse_eps) = (problem.gas, 1.0 / problem.gas.eps);
        let kept = Some(Reconstruction::kept_share(flow, faces, axis, kept));
        let background = face_background(flow, faces, axis, Background { density, sound2 });

        let [low, high] = self.sides[EXCESS].of(method.shape(), (&state.psi, 1.0), kept, faces, axis);
        stand_on(&gas, background, low, psi_low, r_low);
        stand_on(&gas, background, high, psi_high, r_high);
        let u = self.sides[MOMENTUM + axis].of(method.shape(), (&state.velocity[axis], 1.0), kept, faces, axis);
        let inputs =
            (background, [&*psi_low, &*psi_high], [&*r_low, &*r_high], u, problem.side_chi(state, faces, axis));
        // `rising` and `falling` are the mass that each side sends through the face.
        map!((rising, falling, pressure), inputs, |(background, psi, r, u, chi)| {
            let c_low = larger(gas.sound2(background.sound2, psi[0]) / chi[0], 0.0).sqrt() * inverse_eps;
            let c_high = larger(gas.sound2(background.sound2, psi[1]) / chi[1], 0.0).sqrt() * inverse_eps;
            let slow = smaller(smaller(u[0] - c_low, u[1] - c_high), -1e-300);
            let fast = larger(larger(u[0] + c_low, u[1] + c_high), 1e-300);
            let inverse = 1.0 / (fast - slow);
            let (of_low, of_high) = (fast * inverse, -slow * inverse);
            (
                of_low * (u[0] - slow) * gas.density(background.density, r[0]),
                of_high * (u[1] - fast) * gas.density(background.density, r[1]),
                of_low * gas.pressure(background, psi[0], r[0]) + of_high * gas.pressure(background, psi[1], r[1]),
            )
        });
        let sent = [&*rising, &*falling];
        map!(&mut fluxes[EXCESS][faces], sent, |sent| (sent[0] + sent[1]) * (inverse_eps * inverse_eps));
        if problem.has_scalars() {
            map!(&mut fluxes[problem.companion()][faces], sent, |sent| sent[0] + sent[1]);
        }
        fluxes[MOMENTUM + axis][faces].copy_from_slice(pressure);

        for (side, pressures) in self.pressures.iter_mut().enumerate().filter(|_| problem.stratified) {
            let (cells, beyond) = (faces.shift(axis, side as isize - 1), faces.shift(axis, -(side as isize)));
            stand_on(&gas, background, &state.psi[cells], psi_low, r_low);
            let pressure = pressures[axis].open(faces);
            map!(pressure, (background, &*psi_low, &*r_low), |(background, psi, r)| gas.pressure(background, psi, r));
            // A step in the bed meets the part of the flow that it blocks with a wall's pressure, c (q - F).
            let (outward, beds) = ([1.0, -1.0][side], [&problem.background.density[beyond], background.density]);
            let cell = (
                problem.background(cells),
                &state.psi[cells],
                problem.rho_thetas(state, cells),
                &state.velocity[axis][cells],
                problem.chi(state, cells),
            );
            update!(
                pressure,
                (cell, beds, sent),
                |pressure, ((background, psi, rho, u, chi), [beyond, face], sent)| {
                    let blocked = larger(smaller(background.density, mean([background.density, beyond])) - face, 0.0)
                        / background.density;
                    pressure
                        - outward
                            * blocked
                            * (gas.sound2(background.sound2, psi) * chi).sqrt()
                            * inverse_eps
                            * (rho * u - (sent[0] + sent[1]))
                }
            );
        }
    }

    fn add_fluxes(&mut self, flow: Flow, faces: Piece, axis: usize, mass: &[f64], fluxes: &mut Carried) {
        let Flow { problem, method, state, .. } = flow;
        if !method.explicit {
            return;
        }
        let [_, _, kept, .., rising, falling, _] = self.scratch.each_mut().map(|scratch| &mut scratch[faces]);
        if problem.kappa() > 0.0 {
            // What the two sides trade, beyond the net flux, has the harmonic mean of their chi.
            update!(
                (rising, falling),
                (mass, problem.side_chi(state, faces, axis)),
                |(rising, falling), (mass, chi)| {
                    let traded = smaller(rising, -falling) * chi[0] * chi[1] / mean(chi);
                    (larger(mass, 0.0) + traded, smaller(mass, 0.0) - traded)
                }
            );
        }
        let sent = [&*rising, &*falling];
        update!(
            &mut fluxes[MOMENTUM + axis][faces],
            (sent, self.sides[MOMENTUM + axis].latest(faces, axis)),
            |p, (sent, u)| { sent[0] * u[0] + sent[1] * u[1] + p }
        );
        for (k, v) in (MOMENTUM..).zip(&state.velocity).filter(|&(k, _)| k != MOMENTUM + axis) {
            let v = self.sides[k].of(method.shape(), (v, 1.0), Some(kept), faces, axis);
            map!(&mut fluxes[k][faces], (sent, v), |(sent, v)| sent[0] * v[0] + sent[1] * v[1]);
        }
    }

    fn add_sources(&mut self, Flow { problem, method, state, .. }: Flow, cells: Piece, rates: &mut Carried) {
        for (buoyancy, a) in problem
            .buoyancy
            .iter()
            .filter(|_| method.explicit)
            .flat_map(|b| problem.block.grid.varying_axes().map(move |a| (b, a)))
        {
            // P (b - b_b) grad Phi, as the mean of the two faces'.
            let (anomaly, phi) =
                (state.scalars[0].along::<3>(cells, a, -1), buoyancy.potential.along::<3>(cells, a, -1));
            let scale = 0.25 * problem.block.inverse_spacing[a];
            update!(&mut rates[MOMENTUM + a][cells], (problem.rho_thetas(state, cells), anomaly, phi), |rate,
                                                                                                        (
                weight,
                anomaly,
                phi,
            )| {
                rate + scale
                    * weight
                    * ((anomaly[0] + anomaly[1]) * (phi[1] - phi[0]) + (anomaly[1] + anomaly[2]) * (phi[2] - phi[1]))
            });
        }
        for a in problem.block.grid.varying_axes().filter(|_| method.explicit && problem.stratified) {
            let (top, bottom) = (&self.pressures[0][a][cells.shift(a, 1)], &self.pressures[1][a][cells]);
            let inverse = problem.block.inverse_spacing[a];
            update!(&mut rates[MOMENTUM + a][cells], (top, bottom), |rate, (top, bottom)| rate
                + inverse * (top - bottom));
        }
    }
}

fn face_background<'a>(
    Flow { problem, method, state, .. }: Flow,
    faces: Piece,
    axis: usize,
    face: Background<&'a mut [f64], &'a mut [f64]>,
) -> Background<&'a [f64], &'a [f64]> {
    let (gas, gain) = (&problem.gas, if method.scheme == Scheme::FirstOrder { 0.0 } else { MOST_GAIN });
    // The fluid's own value is `rest + slope * departure`.
    let between = |background: &Field, slope: f64, departure: &Field, face: &mut [f64]| {
        map!(face, (background.beside(faces, axis), departure.beside(faces, axis)), |(background, departure)| {
            let thinner = smaller(background[0] + slope * departure[0], background[1] + slope * departure[1]);
            smaller(mean(background), smaller(background[0], background[1]) + gain * thinner)
        });
    };
    between(&problem.background.density, gas.eps2, &state.excess, face.density);
    between(&problem.background.sound2, (gas.gamma - 1.0) * gas.eps2, &state.psi, face.sound2);
    Background { density: face.density, sound2: face.sound2 }
}

/// Gives psi and r of a fluid put on the background `rest`. Where it lies below that bed, it is left all but dry.
fn stand_on(gas: &Gas, background: Background<&[f64], &[f64]>, fluid: &[f64], psi: &mut [f64], excess: &mut [f64]) {
    let dry = -(1.0 - 1e-15) / ((gas.gamma - 1.0) * gas.eps2);
    map!(psi, (background.sound2, fluid), |(sound2, psi)| larger(dry * sound2, psi));
    gas.excesses(background, psi, excess);
}
