//! The whole Euler equations in an explicit step, by the flux of Harten, Lax and van Leer:
//!
//! ```text
//! F = (s+ F_low - s- F_high + s+ s- [U]) / (s+ - s-),    s- <= 0 <= s+ the extreme signal speeds
//! ```
//!
//! psi and u are reconstructed, and the pressure in F is p' = (p - p_b) / eps^2, on the background that
//! [`super::hydrostatic`] gives the face. With buoyancy this gives the flux of P, and momentum rides on that of the density.
//! At first order, with a CFL number under a half, the density stays positive.

use super::hydrostatic::{Hydrostatic, stand_on};
use super::reconstruct::{Lean, Reconstruction, jump_limiter};
use super::term::Term;
use crate::grid::cut::{Contact, Touch};
use crate::grid::lanes::{harmonic_mean, inputs, larger, lazy, map, smaller, update};
use crate::grid::vector::magnitude;
use crate::grid::{Cell, Field, Piece};
use crate::physics::{Background, Gas};
use crate::scheme::drive::Flow;
use crate::scheme::method::Method;
use crate::scheme::state::{Carried, EXCESS, MOMENTUM, Problem, State};

/// Keeps `s+ - s-` from vanishing where there is neither flow nor sound.
const LEAST_SPEED: f64 = 1e-300;

inputs! {
    /// The fluid on one side of a face.
    struct Fluid {
        psi: f64,
        excess: f64,
        normal_velocity: f64,
        chi: f64,
    }
}

/// The flux of P, as what the lower side sends up (never negative) and the upper side down (never positive); and p'.
#[inline(always)]
fn hll(gas: &Gas, background: Background, [low, high]: [Fluid; 2]) -> (f64, f64, f64) {
    let (u_low, c_low) = (low.normal_velocity, sound_speed(gas, background, low));
    let (u_high, c_high) = (high.normal_velocity, sound_speed(gas, background, high));
    let slow = smaller(smaller(u_low - c_low, u_high - c_high), -LEAST_SPEED);
    let fast = larger(larger(u_low + c_low, u_high + c_high), LEAST_SPEED);
    let per_spread = 1.0 / (fast - slow);
    let (of_low, of_high) = (fast * per_spread, -slow * per_spread);
    let rising = of_low * (u_low - slow) * gas.density(background.density, low.excess);
    let falling = of_high * (u_high - fast) * gas.density(background.density, high.excess);
    let p_low = gas.pressure(background, low.psi, low.excess);
    let p_high = gas.pressure(background, high.psi, high.excess);
    (rising, falling, of_low * p_low + of_high * p_high)
}

#[inline(always)]
fn sound_speed(gas: &Gas, background: Background, fluid: Fluid) -> f64 {
    larger(gas.sound2(background.sound2, fluid.psi) / fluid.chi, 0.0).sqrt() * (1.0 / gas.eps)
}

/// What the two sides send of the density, whose net flux is `mass`. What they trade beyond that has the harmonic mean of their chi.
#[inline(always)]
fn sent_density([rising, falling]: [f64; 2], mass: f64, chi: [f64; 2]) -> (f64, f64) {
    let traded = smaller(rising, -falling) * harmonic_mean(chi);
    (larger(mass, 0.0) + traded, smaller(mass, 0.0) - traded)
}

#[inline(always)]
fn carried(sent: [f64; 2], values: [f64; 2]) -> f64 {
    sent[0] * values[0] + sent[1] * values[1]
}

/// The fields are those of the latest faces.
pub struct Hll {
    of_psi: Reconstruction,
    of_velocity: Vec<Reconstruction>,
    hydrostatic: Hydrostatic,
    limiter: Field,
    psi: [Field; 2],
    excess: [Field; 2],
    /// Rising and falling.
    sent: [Field; 2],
}

impl Hll {
    pub fn new(problem: &Problem) -> Self {
        let block = &problem.block;
        Self {
            of_psi: Reconstruction::new(block, Lean::NONE),
            of_velocity: block.grid.axes().map(|_| Reconstruction::new(block, Lean::NONE)).collect(),
            hydrostatic: Hydrostatic::new(problem),
            limiter: Field::scratch(&block.layout),
            psi: block.scratch(),
            excess: block.scratch(),
            sent: block.scratch(),
        }
    }
}

impl Term for Hll {
    fn acts_in(&self, method: Method) -> bool {
        method.explicit
    }

    fn add_mass_fluxes(&mut self, flow: Flow, faces: Piece, axis: usize, fluxes: &mut Carried) {
        let (Flow { problem, method, state, .. }, gas) = (flow, flow.problem.gas);
        let limiter = Some(jump_limiter(flow, faces, axis, &mut self.limiter[faces]));
        let background = self.hydrostatic.find_background(flow, faces, axis);
        let psi = self.of_psi.of(method.shape(), (&state.psi, 1.0), limiter, faces, axis);
        for side in 0..2 {
            stand_on(problem, background, psi[side], &mut self.psi[side][faces], &mut self.excess[side][faces]);
        }
        let u = self.of_velocity[axis].of(method.shape(), (&state.velocity[axis], 1.0), limiter, faces, axis);
        let chi = problem.side_chi(state, faces, axis);
        let fluids = [0, 1].map(|k| Fluid {
            psi: &self.psi[k][faces],
            excess: &self.excess[k][faces],
            normal_velocity: u[k],
            chi: chi[k],
        });
        let ([rising, falling], pressure) =
            (self.sent.each_mut().map(|sent| &mut sent[faces]), &mut fluxes[MOMENTUM + axis][faces]);
        map!((rising, falling, pressure), (background, fluids), |(background, fluids)| hll(&gas, background, fluids));

        self.hydrostatic.find_pressures(flow, faces, axis, lazy!([&*rising, &*falling], |sent| sent[0] + sent[1]));
        [&mut *rising, &mut *falling, pressure]
            .into_iter()
            .for_each(|flux| problem.block.weigh_faces(faces, axis, flux));
        let (sent, per_eps2) = ([&*rising, &*falling], (1.0 / gas.eps).powi(2));
        let net = lazy!(sent, |sent| sent[0] + sent[1]);
        map!(&mut fluxes[EXCESS][faces], net, |net| net * per_eps2);
        if problem.has_scalars() {
            map!(&mut fluxes[problem.companion()][faces], net, |net| net);
        }
    }

    fn add_fluxes(&mut self, flow: Flow, faces: Piece, axis: usize, mass: &[f64], fluxes: &mut Carried) {
        let Flow { problem, method, state, .. } = flow;
        let [rising, falling] = self.sent.each_mut().map(|sent| &mut sent[faces]);
        if problem.kappa() > 0.0 {
            let inputs = (mass, problem.side_chi(state, faces, axis));
            update!((rising, falling), inputs, |(up, down), (mass, chi)| sent_density([up, down], mass, chi));
        }
        let (sent, limiter) = ([&*rising, &*falling], Some(&self.limiter[faces]));
        for (a, (u, reconstruction)) in state.velocity.iter().zip(&mut self.of_velocity).enumerate() {
            let flux = &mut fluxes[MOMENTUM + a][faces];
            if a == axis {
                update!(flux, (sent, reconstruction.latest(faces, axis)), |pressure, (sent, u)| carried(sent, u)
                    + pressure);
            } else {
                let u = reconstruction.of(method.shape(), (u, 1.0), limiter, faces, axis);
                map!(flux, (sent, u), |(sent, u)| carried(sent, u));
            }
        }
    }

    fn add_sources(&mut self, flow: Flow, cells: Piece, rates: &mut Carried) {
        self.hydrostatic.add_gravity(flow, cells, rates);
        add_facets(flow, cells, rates);
    }
}

/// What this flux adds to a cell's p' on a surface with this `area`, in which the cell has its mirror image.
pub fn impact(problem: &Problem, state: &State, cell: Cell, area: [f64; 3]) -> f64 {
    let away = state.velocity.iter().zip(area).map(|(u, area)| u[cell] * area).sum::<f64>() / magnitude(area);
    let fluid = Fluid {
        psi: state.psi[cell],
        excess: state.excess[cell],
        normal_velocity: away,
        chi: problem.chi_at(state, cell),
    };
    -problem.density(state, cell)
        * away
        * (sound_speed(&problem.gas, problem.background_at(cell), fluid) + away.abs() - away)
}

/// The pressure of the solids.
fn add_facets(Flow { problem, state, .. }: Flow, cells: Piece, rates: &mut Carried) {
    let Some(cut) = &problem.block.cut else { return };
    for (i, &Contact { cell, touch, .. }) in cut.contacts.within(cells) {
        let Touch::Facet(area) = touch else { continue };
        // With a stratified background, the cell's own p' has come with gravity.
        let own = if problem.stratified { 0.0 } else { problem.pressure_at(state, cell) };
        let pressure = own + impact(problem, state, cell, area);
        problem
            .block
            .grid
            .axes()
            .for_each(|a| rates[MOMENTUM + a][cells][i] += pressure * area[a] / cut.contents[cell]);
    }
}
