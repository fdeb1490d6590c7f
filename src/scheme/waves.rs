//! How much of a flow's energy is in sound, or in shallow water in surface waves.
//!
//! Waves hold the kinetic energy of the momentum's gradient part, and the potential energy of the
//! pressure that does not balance the flow. Each is one Poisson problem: the linear system of a
//! stage so long that sound is infinitely fast.

use super::smoothness::find_shares;
use super::state::{EXCESS, MOMENTUM};
use super::{Scheme, Stepper, Survey};
use crate::grid::Cell;

/// The stage is as long as this many crossings of the box by sound.
const CROSSINGS: f64 = 1e3;
/// A potential energy under this share of the whole is not worth taking apart.
const NEGLIGIBLE: f64 = 0.01;

/// Both are taken in the frame that drifts with the fluid, and about its mean pressure.
#[derive(Clone, Copy, Debug)]
pub struct Energies {
    pub whole: f64,
    pub waves: f64,
}

impl Stepper<'_> {
    /// `survey` is that of the present state. Collective.
    pub fn energies(&mut self, survey: &Survey) -> Energies {
        let kinetic = (survey.kinetic_energy - survey.drift_energy).max(0.0);
        if self.problem.gas.eps == 0.0 {
            return Energies { whole: kinetic, waves: 0.0 };
        }
        self.shares.iter_mut().for_each(|shares| find_shares(&self.problem, &self.state, f64::INFINITY, shares));
        let (tau, grid) = (CROSSINGS * survey.box_time, self.problem.block.grid);
        let (problem, state, known) = (&self.problem, &self.state, self.known.of_stage(0));
        known[EXCESS].clear();
        self.stage.psi.clear();
        for a in grid.axes() {
            known[MOMENTUM + a]
                .fill_with(|cell| problem.density(state, cell) * (state.velocity[a][cell] - survey.drift[a]));
        }
        let divergent =
            0.5 * grid.volume() * self.implicit.respond(problem, self.shares.as_ref(), known, tau, &mut self.stage);

        // The quadratic form leaves out the energy of a uniform psi, which cannot be lost, but holds for mild flows only.
        let (quadratic, stored) =
            (self.potential_energy(|cell| self.state.psi[cell]), survey.total_energy - survey.kinetic_energy);
        let potential = if survey.thinnest < 0.5 { stored } else { quadratic.min(stored) };
        let mut unbalanced = 0.0;
        if potential > NEGLIGIBLE * kinetic && quadratic > 0.0 {
            self.add_explicit_rates(self.scheme.imex(), Scheme::FirstOrder.imex().tableau(), tau, 0);
            let (problem, state, known) = (&self.problem, &self.state, self.known.of_stage(0));
            known[EXCESS].fill_with(|cell| state.excess[cell]);
            self.stage.psi.fill_with(|cell| state.psi[cell]);
            for (a, cell) in grid.axes().flat_map(|a| problem.block.cells().map(move |cell| (a, cell))) {
                known[MOMENTUM + a][cell] -=
                    problem.density(state, cell) * (state.velocity[a][cell] + tau * problem.force[a]);
            }
            self.implicit.respond(problem, self.shares.as_ref(), known, tau, &mut self.stage);
            let correction = self.implicit.correction();
            unbalanced = potential * (self.potential_energy(|cell| correction[cell]) / quadratic).min(1.0);
        }
        Energies { whole: kinetic + potential.max(0.0), waves: divergent.min(kinetic) + unbalanced }
    }

    /// The integral of `eps^2 rho / c^2 (psi - mean)^2 / 2`.
    fn potential_energy(&self, psi: impl Fn(Cell) -> f64) -> f64 {
        let (problem, block) = (&self.problem, &self.problem.block);
        let softness = |cell: Cell| {
            problem.density(&self.state, cell) / problem.gas.sound2(problem.rest_at(cell).sound2, self.state.psi[cell])
        };
        let mean = block.total(|cell| softness(cell) * psi(cell)).sum() / block.total(softness).sum();
        0.5 * problem.gas.eps2
            * block.grid.volume()
            * block.total(|cell| softness(cell) * (psi(cell) - mean).powi(2)).sum()
    }
}
