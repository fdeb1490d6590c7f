//! How much of a flow's energy is in sound, or in shallow water in surface waves.
//!
//! Waves hold the kinetic energy of the momentum's gradient part, and the potential energy of the
//! pressure that does not balance the flow. Each is one Poisson problem: the linear system of a
//! stage so long that sound is infinitely fast.

use super::stepper::{Step, Stepper};
use crate::formula::TimeScale;
use crate::grid::{AXES, Cell, Field};
use crate::scheme::drive::MEAN;
use crate::scheme::implicit::Equation;
use crate::scheme::method::Scheme;
use crate::scheme::sensors::find_blend;
use crate::scheme::state::{EXCESS, Gives, MOMENTUM, Moment, Observable, Problem, Role, State};
use crate::scheme::step_size::Survey;
use std::f64::consts::PI;

/// The stage is as long as this many crossings of the box by sound.
const CROSSINGS: f64 = 1e3;
/// A potential energy under this share of the whole is not worth taking apart.
const NEGLIGIBLE: f64 = 0.01;
/// The energy is near its quadratic form while no cell has under this share of the background's density.
const MILD: f64 = 0.5;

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
        // A stream through the box drifts too.
        let passes = |a: usize| self.problem.block.grid.sides[a].iter().all(|side| side.is_open());
        let drift = AXES.map(|a| if passes(a) { survey.momentum[a] / survey.mass } else { survey.drift[a] });
        let kinetic = (survey.kinetic_energy - 0.5 * survey.mass * drift.iter().map(|u| u * u).sum::<f64>()).max(0.0);
        if self.problem.gas.eps == 0.0 {
            return Energies { whole: kinetic, waves: 0.0, forced: [0.0; 2] };
        }
        self.blend.iter_mut().for_each(|blend| find_blend(&self.problem, &self.state, false, blend));
        let (dt, grid) = (CROSSINGS * survey.box_time, self.problem.block.grid);
        let step = Step { method: self.scheme.imex(), time, dt, survey, diffuses_implicitly: false };
        let (forced, sent) = (self.forced_energies(step, left), self.sent_energy(survey, time, left));
        let forced = forced.map(|energy| energy + sent);
        for a in grid.axes() {
            self.stage.velocity[a].fill_with(|cell| self.state.velocity[a][cell] - drift[a]);
        }
        let divergent = self.gradient_energy(step);

        // The quadratic form leaves out the energy of a uniform psi, which cannot be lost, but holds for mild flows only.
        let (quadratic, stored) = (potential_energy(&self.problem, &self.state, &self.state.psi), survey.stored_energy);
        let potential = if survey.thinnest < MILD { stored } else { quadratic.min(stored) };
        let unbalanced = match potential > NEGLIGIBLE * kinetic && quadratic > 0.0 {
            true => potential * (self.unbalanced_energy(step) / quadratic).min(1.0),
            false => 0.0,
        };
        Energies { whole: kinetic + potential.max(0.0), waves: divergent.min(kinetic) + unbalanced, forced }
    }

    /// The potential energy of the change in psi that would balance the flow's own forces.
    fn unbalanced_energy(&mut self, step: Step) -> f64 {
        self.drivers.span = [step.time; 2];
        self.add_explicit_rates(step, Scheme::FirstOrder.imex().tableau(), 0);
        self.problem.fill_ghosts(&mut self.state, &mut self.halo);
        self.drivers.hold_fluxes();
        let (regime, blend) = (self.regime(step), self.blend.as_ref());
        let (problem, state, known) = (&self.problem, &self.state, self.known.of_stage(0));
        let own = problem.block.region();
        known[EXCESS].copy_from(&state.excess, own);
        self.stage.psi.copy_from(&state.psi, own);
        self.stage.scalars.iter_mut().zip(&state.scalars).for_each(|(copy, scalar)| copy.copy_from(scalar, own));
        for (a, cell) in problem.block.grid.axes().flat_map(|a| problem.block.cells().map(move |cell| (a, cell))) {
            let drifting = state.velocity[a][cell] + step.dt * problem.free_fall[a];
            known[MOMENTUM + a][cell] -= problem.density(state, cell) * drifting;
        }
        self.implicit.prepare(problem, None, known, &mut self.stage);
        let (kept, forces) = (&known[EXCESS], self.explicit.forces.complete(&problem.block, &self.drivers, MEAN));
        let equation = Equation { problem, drivers: &self.drivers, regime, blend, known, kept, forces, tau: step.dt };
        let (_, change) = self.implicit.respond(equation, &mut self.stage);
        potential_energy(problem, state, change)
    }

    /// The kinetic energy of the gradient part of the velocity in `self.stage`, on the background's buoyancy.
    fn gradient_energy(&mut self, step: Step) -> f64 {
        let (regime, blend, tau) = (self.regime(step), self.blend.as_ref(), step.dt);
        let (problem, state, stage, known) = (&self.problem, &self.state, &mut self.stage, self.known.of_stage(0));
        known[EXCESS].clear();
        stage.psi.clear();
        stage.scalars.iter_mut().for_each(|scalar| scalar.clear());
        for (momentum, u) in known[MOMENTUM..].iter_mut().zip(&stage.velocity) {
            momentum.fill_with(|cell| problem.rho_theta(state, cell) * problem.chi_at(stage, cell) * u[cell]);
        }
        self.implicit.prepare(problem, None, known, stage);
        self.drivers.open_to_rest(problem, state);
        let equation = Equation {
            problem,
            drivers: &self.drivers,
            regime,
            blend,
            known,
            kept: &known[EXCESS],
            forces: [None; 3],
            tau,
        };
        let energy = 0.5 * self.implicit.respond(equation, stage).0;
        self.drivers.start(problem);
        energy
    }

    /// About the energy of the waves that the open sides will send in. What changes slower than the box rings sends few.
    fn sent_energy(&self, survey: &Survey, time: f64, left: f64) -> f64 {
        let (Problem { block, densest, .. }, mut energy) = (&self.problem, 0.0);
        let sound = block.grid.longest_side() / survey.box_time;
        for (role, it) in self.drivers.all().filter(|(_, it)| it.changes()) {
            let speed_of_one = match role {
                Role::Side(side, Gives::Velocity(a)) if a == side.axis => 1.0,
                Role::Side(side, Gives::Momentum(a)) if a == side.axis => 1.0 / densest.density,
                Role::Side(_, Gives::Pressure) => 1.0 / sound,
                Role::Side(_, Gives::Density) => sound / densest.density,
                _ => continue,
            };
            let (strongest, mut time_scale) =
                (it.strongest, TimeScale::new(&it.formula, &it.grid, it.strongest.negligible()));
            let smooth =
                time_scale.reach(time, left).filter(|reach| !reach.is_switch && reach.length > 1e-3 * survey.box_time);
            let duration = smooth.map_or(strongest.duration, |reach| strongest.duration.min(PI * reach.length));
            let speed = speed_of_one * strongest.size.min(strongest.bounds[1] - strongest.bounds[0]);
            let crossings = duration / (PI * survey.box_time);
            energy += 0.5 * survey.mass * speed * speed * crossings.min(crossings.powi(-4));
        }
        energy
    }

    /// Of the forcing at its strongest. Its gradient part acts for about a radian of the slowest wave, and the rest
    /// until the fluid has crossed the box, unless it passes sooner.
    fn forced_energies(&mut self, step: Step, left: f64) -> [f64; 2] {
        let (problem, grid) = (&self.problem, self.problem.block.grid);
        let components = grid.axes().filter_map(|a| Some(self.drivers.get(Role::Forcing(a))?.strongest));
        let Some(strongest) = components.max_by(|a, b| a.size.total_cmp(&b.size)).filter(|it| it.size > 0.0) else {
            return [0.0; 2];
        };
        let left = left.min(strongest.duration);
        for (formula, acceleration) in problem.processes.forcing.iter().zip(&mut self.stage.velocity) {
            let now = Moment { problem, state: &self.state, time: strongest.time };
            Observable::Derived(formula.clone()).for_lines(now, problem.block.region(), |first, values| {
                acceleration[problem.block.layout.cells_from(first, values.len())].copy_from_slice(values)
            });
        }
        let squared = |cell: Cell| self.stage.velocity.iter().map(|a| a[cell] * a[cell]).sum::<f64>();
        let whole = 0.5 * problem.block.integral(|cell| problem.density(&self.state, cell) * squared(cell));
        let stirring = left.min((grid.longest_side() / strongest.size).sqrt());
        let gradient = self.gradient_energy(step).min(whole);
        let waves = gradient * left.min(step.survey.box_time / PI).powi(2);
        [waves + (whole - gradient) * stirring * stirring, waves]
    }
}

/// The integral of `eps^2 P / c^2 (psi - mean)^2 / 2`, with the coefficients of `state`.
fn potential_energy(problem: &Problem, state: &State, psi: &Field) -> f64 {
    let (block, gas) = (&problem.block, problem.gas);
    let slope =
        |cell: Cell| problem.rho_theta(state, cell) / gas.sound2(problem.background.sound2[cell], state.psi[cell]);
    let mean = block.mean(|cell| slope(cell) * psi[cell]) / block.mean(slope);
    0.5 * gas.eps2 * block.integral(|cell| slope(cell) * (psi[cell] - mean).powi(2))
}
