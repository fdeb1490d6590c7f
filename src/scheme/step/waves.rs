//! How much of a flow's energy is in sound, or in shallow water in surface waves.
//!
//! Waves hold the kinetic energy of the momentum's gradient part, and the potential energy of the
//! pressure that does not balance the flow. Each is one Poisson problem: the linear system of a
//! stage so long that sound is infinitely fast.

use super::stepper::Stepper;
use crate::grid::Cell;
use crate::scheme::method::Scheme;
use crate::scheme::sensors::find_blend;
use crate::scheme::state::{EXCESS, MOMENTUM};
use crate::scheme::step_size::Survey;
use std::f64::consts::PI;

/// The stage is as long as this many crossings of the box by sound.
const CROSSINGS: f64 = 1e3;
/// A potential energy under this share of the whole is not worth taking apart.
const NEGLIGIBLE: f64 = 0.01;

/// Both are taken in the frame that drifts with the fluid, and about its mean pressure.
#[derive(Clone, Copy, Debug)]
pub struct Energies {
    pub whole: f64,
    pub waves: f64,
    /// About what the forcing will add to each.
    pub forced: [f64; 2],
}

impl Stepper<'_> {
    /// `survey` is that of the present state, and `left` the time that the forcing has to act. Collective.
    pub fn energies(&mut self, survey: &Survey, time: f64, left: f64) -> Energies {
        let kinetic = (survey.kinetic_energy - survey.drift_energy).max(0.0);
        if self.problem.gas.eps == 0.0 {
            return Energies { whole: kinetic, waves: 0.0, forced: [0.0; 2] };
        }
        self.blend.iter_mut().for_each(|blend| find_blend(&self.problem, &self.state, false, blend));
        let (tau, grid) = (CROSSINGS * survey.box_time, self.problem.block.grid);
        let forced = self.forced_energies(survey, left);
        for a in grid.axes() {
            self.stage.velocity[a].fill_with(|cell| self.state.velocity[a][cell] - survey.drift[a]);
        }
        let divergent = self.gradient_energy(tau);

        // The quadratic form leaves out the energy of a uniform psi, which cannot be lost, but holds for mild flows only.
        let (quadratic, stored) = (self.potential_energy(|cell| self.state.psi[cell]), survey.stored_energy);
        let potential = if survey.thinnest < 0.5 { stored } else { quadratic.min(stored) };
        let mut unbalanced = 0.0;
        if potential > NEGLIGIBLE * kinetic && quadratic > 0.0 {
            self.add_explicit_rates(self.scheme.imex(), Scheme::FirstOrder.imex().tableau(), time, tau, 0);
            let (problem, state, known) = (&self.problem, &self.state, self.known.of_stage(0));
            known[EXCESS].fill_with(|cell| state.excess[cell]);
            self.stage.psi.fill_with(|cell| state.psi[cell]);
            self.stage
                .scalars
                .iter_mut()
                .zip(&state.scalars)
                .for_each(|(copy, scalar)| copy.fill_with(|cell| scalar[cell]));
            for (a, cell) in grid.axes().flat_map(|a| problem.block.cells().map(move |cell| (a, cell))) {
                known[MOMENTUM + a][cell] -=
                    problem.density(state, cell) * (state.velocity[a][cell] + tau * problem.free_fall[a]);
            }
            self.implicit.respond(problem, self.blend.as_ref(), known, tau, &mut self.stage);
            let correction = self.implicit.correction();
            unbalanced = potential * (self.potential_energy(|cell| correction[cell]) / quadratic).min(1.0);
        }
        Energies { whole: kinetic + potential.max(0.0), waves: divergent.min(kinetic) + unbalanced, forced }
    }

    /// The kinetic energy of the gradient part of the velocity in `self.stage`, on the background's buoyancy.
    fn gradient_energy(&mut self, tau: f64) -> f64 {
        let (problem, state, stage, known) = (&self.problem, &self.state, &mut self.stage, self.known.of_stage(0));
        known[EXCESS].clear();
        stage.psi.clear();
        stage.scalars.iter_mut().for_each(|scalar| scalar.clear());
        for (momentum, u) in known[MOMENTUM..].iter_mut().zip(&stage.velocity) {
            momentum.fill_with(|cell| problem.rho_theta(state, cell) * problem.chi_at(stage, cell) * u[cell]);
        }
        0.5 * problem.block.grid.mean_volume() * self.implicit.respond(problem, self.blend.as_ref(), known, tau, stage)
    }

    /// The gradient part of a forcing acts for about a radian of the slowest wave; the rest, until the fluid has crossed the box.
    fn forced_energies(&mut self, survey: &Survey, left: f64) -> [f64; 2] {
        let (problem, grid) = (&self.problem, self.problem.block.grid);
        if problem.peaks.forcing == 0.0 {
            return [0.0; 2];
        }
        for (formula, acceleration) in problem.processes.forcing.iter().zip(&mut self.stage.velocity) {
            formula.sample(&grid, problem.peaks.forcing_time, acceleration);
        }
        let squared = |cell: Cell| self.stage.velocity.iter().map(|a| a[cell] * a[cell]).sum::<f64>();
        let whole = 0.5 * problem.block.integral(|cell| problem.density(&self.state, cell) * squared(cell));
        let stirring = left.min((grid.longest_side() / problem.peaks.forcing).sqrt());
        let gradient = self.gradient_energy(CROSSINGS * survey.box_time).min(whole);
        let waves = gradient * left.min(survey.box_time / PI).powi(2);
        // The solve is rough, and leaves a little of a pure gradient.
        [waves + (whole - 1.01 * gradient).max(0.0) * stirring * stirring, waves]
    }

    /// The integral of `eps^2 rho / c^2 (psi - mean)^2 / 2`.
    fn potential_energy(&self, psi: impl Fn(Cell) -> f64) -> f64 {
        let (problem, block) = (&self.problem, &self.problem.block);
        let compressibility = |cell: Cell| {
            problem.rho_theta(&self.state, cell)
                / problem.gas.sound2(problem.background_at(cell).sound2, self.state.psi[cell])
        };
        let mean = block.mean(|cell| compressibility(cell) * psi(cell)) / block.mean(compressibility);
        0.5 * problem.gas.eps2 * block.integral(|cell| compressibility(cell) * (psi(cell) - mean).powi(2))
    }
}
