//! Gravity in an explicit step, by hydrostatic reconstruction.
//!
//! Both sides of a face stand on one background. The background's force on a cell is then the difference of
//! its own p' on the backgrounds of its two faces, which a fluid at rest balances exactly:
//!
//! ```text
//! force = [p'(the cell's psi, each face's background)] / width + P (b - b_b) grad Phi + rho f
//! ```

use crate::grid::lanes::{Lanes, inputs, jump, larger, lazy, map, mean, smaller, update};
use crate::grid::{Field, Piece};
use crate::physics::Background;
use crate::scheme::drive::Flow;
use crate::scheme::method::Scheme;
use crate::scheme::state::{Carried, MOMENTUM, Problem};

/// A face's background is the mean of its cells', but adds at most this share to the thinner fluid.
/// More could send a cell more than it holds.
const MOST_GAIN: f64 = 0.25;
/// A fluid whose surface lies below a face's bed keeps this share of that background's c^2.
const ALL_BUT_DRY: f64 = 1e-15;

pub struct Hydrostatic {
    /// That of the latest faces.
    background: Background<Field, Field>,
    /// p' of the cells below and above each face, on the face's background.
    pressures: [[Field; 3]; 2],
    scratch: [Field; 2],
}

inputs! {
    /// A cell beside a face, and the background densities around it.
    struct BesideStep {
        own: f64,
        on_face: f64,
        beyond: f64,
        sound2: f64,
        chi: f64,
        /// P u across the face.
        momentum: f64,
    }
}

/// A step in the bed meets the part of the flow that it blocks with a wall's pressure, `c (q - F)`.
/// Without it, energy grows on a rough bed.
#[inline(always)]
fn step_pressure(cell: BesideStep, mass_flux: f64, eps: f64) -> f64 {
    let blocked = larger(smaller(cell.own, mean([cell.own, cell.beyond])) - cell.on_face, 0.0) / cell.own;
    blocked * (cell.sound2 * cell.chi).sqrt() * (1.0 / eps) * (cell.momentum - mass_flux)
}

/// `(b - b_b) [Phi]`, as the mean of a cell's two faces.
#[inline(always)]
fn buoyant_jump(anomaly: [f64; 3], phi: [f64; 3], open: [f64; 2]) -> f64 {
    0.25 * (open[0] * (anomaly[0] + anomaly[1]) * (phi[1] - phi[0])
        + open[1] * (anomaly[1] + anomaly[2]) * (phi[2] - phi[1]))
}

impl Hydrostatic {
    pub fn new(Problem { block, stratified, .. }: &Problem) -> Self {
        let [density, sound2] = block.scratch();
        Self {
            background: Background { density, sound2 },
            pressures: [(); 2].map(|()| if *stratified { block.windows(1) } else { block.scratch() }),
            scratch: block.scratch(),
        }
    }

    pub fn find_background(&mut self, flow: Flow, faces: Piece, axis: usize) -> Background<&[f64], &[f64]> {
        let Flow { problem: Problem { gas, background, .. }, method, state, .. } = flow;
        // At first order the thinner background keeps the density positive.
        let gain = if method.scheme == Scheme::FirstOrder { 0.0 } else { MOST_GAIN };
        // The fluid's own value is `background + slope * departure`.
        let between = |background: &Field, slope: f64, departure: &Field, face: &mut [f64]| {
            map!(face, (background.beside(faces, axis), departure.beside(faces, axis)), |(ground, departure)| {
                let thinner = smaller(ground[0] + slope * departure[0], ground[1] + slope * departure[1]);
                smaller(mean(ground), smaller(ground[0], ground[1]) + gain * thinner)
            });
        };
        let Background { density, sound2 } = &mut self.background;
        between(&background.density, gas.eps2, &state.excess, &mut density[faces]);
        between(&background.sound2, (gas.gamma - 1.0) * gas.eps2, &state.psi, &mut sound2[faces]);
        Background { density: &density[faces], sound2: &sound2[faces] }
    }

    /// Call after [`Self::find_background`], with the flux of P.
    pub fn find_pressures(&mut self, flow: Flow, faces: Piece, axis: usize, mass_flux: impl Lanes<Item = f64>) {
        let (Flow { problem, state, .. }, gas) = (flow, flow.problem.gas);
        let background =
            Background { density: &self.background.density[faces], sound2: &self.background.sound2[faces] };
        let [psi, excess] = self.scratch.each_mut().map(|scratch| &mut scratch[faces]);
        for (side, pressures) in self.pressures.iter_mut().enumerate().filter(|_| problem.stratified) {
            let (cells, beyond) = (faces.beside(axis)[side], faces.beside(axis)[1 - side]);
            stand_on(problem, background, &state.psi[cells], psi, excess);
            let pressure =
                lazy!((background, &*psi, &*excess), |(background, psi, r)| gas.pressure(background, psi, r));
            let beside = BesideStep {
                own: &problem.background.density[cells],
                on_face: background.density,
                beyond: &problem.background.density[beyond],
                sound2: problem.sound2(state, cells),
                chi: problem.chi(state, cells),
                momentum: lazy!((problem.rho_thetas(state, cells), &state.velocity[axis][cells]), |(p, u)| p * u),
            };
            let outward = [1.0, -1.0][side];
            map!(pressures[axis].open(faces), (pressure, beside, mass_flux), |(pressure, cell, mass_flux)| {
                pressure - outward * step_pressure(cell, mass_flux, gas.eps)
            });
            problem.block.weigh_faces(faces, axis, &mut pressures[axis][faces]);
        }
    }

    pub fn add_gravity(&self, Flow { problem, state, .. }: Flow, cells: Piece, rates: &mut Carried) {
        for a in problem.block.grid.axes() {
            let (rate, per_width) = (&mut rates[MOMENTUM + a][cells], problem.block.per_fluid_width(cells, a));
            let (varies, free_fall) = (problem.block.grid.varies()[a], problem.free_fall[a]);
            if let Some(buoyancy) = problem.buoyancy.as_ref().filter(|_| varies) {
                let [anomaly, phi] =
                    [&state.scalars[0], &buoyancy.potential].map(|field| field.along::<3>(cells, a, -1));
                let inputs =
                    (problem.rho_thetas(state, cells), anomaly, phi, problem.block.open_faces(cells, a), per_width);
                update!(rate, inputs, |rate, (p, anomaly, phi, open, per_width)| {
                    rate + p * per_width * buoyant_jump(anomaly, phi, open)
                });
            }
            if problem.stratified && varies {
                let pressures = [&self.pressures[1][a][cells], &self.pressures[0][a][cells.shift(a, 1)]];
                update!(rate, (pressures, per_width), |rate, (pressures, per_width)| rate
                    + per_width * jump(pressures));
            }
            if free_fall != 0.0 {
                update!(rate, problem.densities(state, cells), |rate, rho| rate + rho * free_fall);
            }
        }
    }
}

/// Gives psi and r of a fluid put on `background`.
pub fn stand_on(
    Problem { gas, series, .. }: &Problem,
    background: Background<&[f64], &[f64]>,
    fluid: &[f64],
    psi: &mut [f64],
    excess: &mut [f64],
) {
    let dry = -(1.0 - ALL_BUT_DRY) / ((gas.gamma - 1.0) * gas.eps2);
    map!(psi, (background.sound2, fluid), |(sound2, psi)| larger(dry * sound2, psi));
    series.excesses(background, psi, excess);
}
