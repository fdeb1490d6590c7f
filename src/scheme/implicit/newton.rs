//! One implicit stage: the paper's nonlinear elliptic equation, solved for psi by an inexact
//! Newton iteration with the face density lagged.

use super::equation::{Equation, Extremes};
use super::residual::{Balance, Defect};
use crate::elliptic::{Goal, Solver, solver};
use crate::grid::lanes::update;
use crate::grid::wide::Blend;
use crate::grid::{Cell, Field, Variable};
use crate::parallel::{GHOSTS, Halo, Phase, Total, sum};
use crate::scheme::method::Settings;
use crate::scheme::state::{Carried, EXCESS, Failure, MassFlux, Problem, State};

const MOST_PASSES: usize = 40;

/// The elliptic solver's work.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Work {
    pub cg_iterations: u64,
    pub linear_solves: u64,
}

/// How psi changed over one stage in the last steps, which predicts the next change.
pub struct History {
    pub change: Field<f32>,
    /// The change of `change` from step to step.
    pub trend: Field<f32>,
}

pub struct Implicit<'w> {
    solver: Box<dyn Solver + 'w>,
    balance: Balance,
    /// For a first guess, and for a psi that may be the stage's last.
    halos: [Halo; 2],
    settings: Settings,
    /// The tau for which the preconditioner was built.
    built_for: f64,
    /// Whether the last stage took more than one pass.
    was_hard: bool,
    pub extremes: Extremes,
    scratch: [Field; 2],
    pub work: Work,
}

/// The data of one stage.
pub struct Stage<'a> {
    pub known: &'a mut Carried,
    pub tau: f64,
    pub blend: Option<&'a Blend>,
    pub history: &'a mut History,
    /// The start of the step, if this is its first stage. Otherwise the state holds the stage before.
    pub start: Option<&'a State>,
    /// Whether the stage must keep the mass to round-off, and not only to the tolerance.
    pub exact: bool,
}

impl<'w> Implicit<'w> {
    pub fn new(problem: &Problem<'w>, settings: Settings) -> Self {
        let (block, wide) = (&problem.block, settings.scheme.imex().is_wide());
        let width = if problem.has_scalars() { GHOSTS } else { 1 + 2 * isize::from(wide) };
        Self {
            solver: solver(block, settings.preconditioner, wide),
            balance: Balance::new(problem, wide),
            halos: [Halo::new(block, width, 2 + problem.processes.scalars.len()), Halo::new(block, GHOSTS, 1)],
            settings,
            built_for: 0.0,
            was_hard: false,
            extremes: Extremes { lightest: 1.0, thinnest: 1.0 },
            scratch: block.scratch(),
            work: Work::default(),
        }
    }

    /// `state` must hold the stage's scalars. Leaves the stage's values in it, but for the ghosts of the velocity, and in `mass_flux`.
    /// Returns the sum of r that it has lost.
    pub fn solve(
        &mut self,
        problem: &Problem,
        stage: Stage,
        state: &mut State,
        mass_flux: &mut MassFlux,
    ) -> Result<f64, Failure> {
        let (block, Stage { known, tau, blend, history, start, exact }) = (&problem.block, stage);
        let _timed = block.world.meter.enter(Phase::Implicit);
        predict(problem, start, history, &mut state.psi);
        let (mut equation, mut defect) = self.linearise(problem, blend, known, tau, state);
        // Single-precision coefficients make a pass worth about seven digits at best.
        let mut worthwhile = self.settings.tolerance.max(1e-7);
        // The share of the allowed residual that CG may leave. The looser tolerance of the narrow schemes
        // has less to spare: used in full, it shows in a tracer's error.
        let aim = if blend.is_some() { 0.7 } else { 0.35 };
        for pass in 0..MOST_PASSES {
            if !defect.residual.is_finite() {
                break;
            }
            // The coefficients change little within a step, unless the stage is hard.
            if pass == 2 || (pass == 0 && start.is_some()) {
                self.solver.update();
                self.built_for = tau;
            }
            self.solver.reweigh((self.built_for / tau).powi(2));
            let reduction = (aim * defect.allowed / defect.residual).max(worthwhile).min(1.0);
            let goal = Goal { reduction, max_iterations: self.settings.max_iterations };
            let outcome = self.solver.solve(blend, defect.sums, goal);
            self.work.linear_solves += 1;
            self.work.cg_iterations += outcome.iterations as u64;
            if !outcome.converged && outcome.iterations == goal.max_iterations {
                return Err(Failure::LinearSolver(self.worst_cell(problem)));
            }
            // The solver leaves the constant to us. The operator's mass is `compressibility dr/dpsi`.
            let constant = defect.gap * equation.compressibility / defect.sums[1].sum();
            let shift =
                self.correct(problem, exact.then_some(&equation.known[EXCESS]), constant, history, &mut state.psi);
            // A correction that is small beside the equation's terms leaves their size as it was.
            equation.allowed =
                (pass == 0 && equation.loosest() * defect.residual < 0.2 * defect.allowed).then_some(defect.allowed);
            self.halos[1].fill(block, &mut state.psi, Variable::Pressure);
            let before = defect.residual;
            // Writing the system is wasted if this pass was the last, as most are. The bits are the same either way.
            let eager = self.was_hard || pass > 0;
            defect =
                self.balance.evaluate(equation, Some((shift, mass_flux)), state, eager.then_some(&mut *self.solver));
            if defect.residual <= defect.allowed && defect.allowed.is_finite() {
                self.was_hard = pass > 0;
                return Ok(defect.gap);
            }
            if !eager {
                defect.sums = self.balance.evaluate(equation, None, state, Some(&mut *self.solver)).sums;
            }
            // No use in solving much better than the nonlinearity let this pass gain.
            worthwhile = (0.1 * defect.residual / before).clamp(1e-7, 0.1);
        }
        if defect.residual.is_finite() {
            return Err(Failure::NoConvergence(self.worst_cell(problem)));
        }
        // A solve spreads a NaN everywhere. The stage's own data show where the trouble began.
        state.psi.clear();
        state.psi.fill_with(|cell| problem.gas.psi(problem.background_at(cell), known[EXCESS][cell]));
        self.linearise(problem, blend, known, tau, state);
        Err(Failure::NotFinite(self.worst_cell(problem)))
    }

    /// Roughly solves the linear system of a stage at `state.psi`. Returns the solution's product
    /// with the residual, and leaves it in [`Self::correction`].
    pub fn respond(
        &mut self,
        problem: &Problem,
        blend: Option<&Blend>,
        known: &mut Carried,
        tau: f64,
        state: &mut State,
    ) -> f64 {
        let (Equation { scale, .. }, defect) = self.linearise(problem, blend, known, tau, state);
        self.solver.update();
        self.solver.solve(blend, defect.sums, Goal { reduction: 1e-2, max_iterations: self.settings.max_iterations });
        let (solution, rhs) = (self.solver.solution(), self.solver.rhs());
        problem.block.total(|cell| solution[cell] * (rhs[cell] / scale)).sum()
    }

    pub fn correction(&self) -> &Field {
        self.solver.solution()
    }

    /// Sets up the linear system at a first guess.
    fn linearise<'a>(
        &mut self,
        problem: &'a Problem,
        blend: Option<&'a Blend>,
        known: &'a mut Carried,
        tau: f64,
        state: &mut State,
    ) -> (Equation<'a>, Defect) {
        problem.fill_stage_ghosts(known, state, &mut self.halos[0]);
        let equation = Equation::new(problem, blend, known, tau, self.settings.tolerance, self.extremes);
        (equation, self.balance.evaluate(equation, None, state, Some(&mut *self.solver)))
    }

    fn worst_cell(&self, problem: &Problem) -> Cell {
        problem.block.locate_largest(|cell| self.solver.rhs()[cell])
    }

    /// Adds the solver's correction and `constant` to psi. With a `known_excess`, it returns the
    /// constant still to be added, with which the total mass is exact.
    fn correct(
        &mut self,
        problem: &Problem,
        known_excess: Option<&Field>,
        mut constant: f64,
        history: &mut History,
        psi: &mut Field,
    ) -> f64 {
        let (block, gas, [excess, zero]) = (&problem.block, problem.gas, &mut self.scratch);
        for pass in 0..MOST_PASSES {
            let [mut gap, mut slope] = [Total::default(); 2];
            for p in block.layout.pieces() {
                let (background, psi, excess) = (problem.background(p), &mut psi[p], &mut excess[p]);
                let correction = if pass == 0 { &self.solver.solution()[p] } else { &zero[p] };
                update!(
                    (psi, &mut history.change[p], &mut history.trend[p]),
                    (background.sound2, correction, p.outside),
                    |(psi, change, trend), (sound2, correction, outside)| {
                        let correction = if outside == 0 { correction + constant } else { 0.0 };
                        (gas.damped(sound2, psi, correction), change + correction as f32, trend + correction as f32)
                    }
                );
                let Some(known_excess) = known_excess else { continue };
                problem.excesses(p, psi, excess);
                sum!(gap, p, (&known_excess[p], &*excess), |(known, r)| known - r);
                // dr/dpsi = rho / c^2.
                sum!(slope, p, (background, &*excess, &*psi), |(background, r, psi)| gas
                    .density(background.density, r)
                    / gas.sound2(background.sound2, psi));
            }
            if known_excess.is_none() {
                return 0.0;
            }
            let [gap, slope] = block.world.reduce([gap, slope]);
            constant = gap.sum() / slope.sum();
            // What Newton's method leaves is the square of this relative change of density.
            if gas.eps2 * constant.abs() <= 1e-9 * problem.densest.sound2 || constant.is_nan() {
                break;
            }
        }
        constant
    }
}

/// The first guess: psi changes as the last two steps' same stage suggests.
fn predict(problem: &Problem, start: Option<&State>, history: &mut History, psi: &mut Field) {
    let gas = problem.gas;
    for p in problem.block.layout.pieces() {
        if let Some(start) = start {
            psi[p].copy_from_slice(&start.psi[p]);
        }
        let (change, trend, sound2) = (&mut history.change[p], &mut history.trend[p], &problem.background.sound2[p]);
        update!((&mut psi[p], change, trend), sound2, |(psi, change, trend), sound2| {
            // After a single step the two are equal, and there is no trend to follow.
            let trend = if trend == change { 0.0 } else { trend };
            (gas.damped(sound2, psi, (change + trend).into()), change + trend, trend)
        });
    }
}
