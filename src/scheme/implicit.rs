//! One implicit stage: the paper's nonlinear elliptic equation, solved for psi by an inexact
//! Newton iteration with the face density lagged.

use super::balance::{Balance, Defect, Terms};
use super::state::{Conserved, Problem, State};
use super::{Failure, Settings, Work};
use crate::elliptic::{Goal, Solver, solver};
use crate::grid::Field;
use crate::parallel::{Halo, Phase, Total};
use crate::physics::{Gas, Rest, excess_row};
use multiversion::multiversion;

const MOST_PASSES: usize = 40;

/// How psi changed over one stage in the last steps, which predicts the next change.
pub struct History {
    pub change: Field<f32>,
    /// The change of `change` from step to step.
    pub trend: Field<f32>,
}

pub struct Implicit<'w> {
    solver: Box<dyn Solver + 'w>,
    balance: Balance,
    halo: Halo,
    settings: Settings,
    /// Rows of r* - r and of dr/dpsi.
    gap: Field,
    slope: Field,
    pub work: Work,
}

/// The data of one stage.
pub struct Stage<'a> {
    pub known: &'a mut Conserved,
    pub tau: f64,
    pub history: &'a mut History,
    /// The start of the step, if this is its first stage. Otherwise the state holds the stage before.
    pub start: Option<&'a State>,
}

impl<'w> Implicit<'w> {
    pub fn new(problem: &Problem<'w>, settings: Settings) -> Self {
        let block = &problem.block;
        Self {
            solver: solver(block, settings.preconditioner),
            balance: Balance::new(problem),
            halo: Halo::new(block, 1, 3),
            settings,
            gap: Field::ring(&block.rect, 1),
            slope: Field::ring(&block.rect, 1),
            work: Work::default(),
        }
    }

    /// Leaves the stage's values in `state`, without their ghosts.
    pub fn solve(&mut self, problem: &Problem, stage: Stage, state: &mut State) -> Result<(), Failure> {
        let (block, Stage { known, tau, history, start }) = (&problem.block, stage);
        let _timed = block.world.meter.enter(Phase::Implicit);
        for j in block.rows() {
            if let Some(start) = start {
                state.psi.row_mut(j).copy_from_slice(start.psi.row(j));
            }
            let (change, trend) = (history.change.row_mut(j), history.trend.row(j));
            predict_row(&problem.gas, problem.background.sound2.row(j), trend, change, state.psi.row_mut(j));
        }
        let (terms, mut defect) = self.linearise(problem, known, tau, state);
        // Single-precision coefficients make a pass worth about seven digits at best.
        let mut worthwhile = self.settings.tolerance.max(1e-7);
        for pass in 0..MOST_PASSES {
            if !defect.residual.is_finite() {
                break;
            }
            // The coefficients change little within a step, unless the stage is hard.
            self.solver.update(pass == 2 || (pass == 0 && start.is_some()));
            let reduction = (0.7 * defect.allowed / defect.residual).max(worthwhile).min(1.0);
            let goal = Goal { reduction, max_iterations: self.settings.max_iterations };
            let outcome = self.solver.solve(goal);
            self.work.linear_solves += 1;
            self.work.cg_iterations += outcome.iterations as u64;
            if !outcome.converged && outcome.iterations == goal.max_iterations {
                return Err(Failure::LinearSolver(self.worst_cell(problem)));
            }
            let shift = self.correct(problem, &known[0], history, &mut state.psi);
            self.halo.fill(block, [&mut state.psi], [None]);
            let before = defect.residual;
            defect = self.balance.evaluate(problem, &terms, known, Some(shift), state, &mut *self.solver);
            if defect.residual <= defect.allowed && defect.allowed.is_finite() {
                return Ok(());
            }
            // No use in solving much better than the nonlinearity let this pass gain.
            worthwhile = (0.1 * defect.residual / before).clamp(1e-7, 0.1);
        }
        if defect.residual.is_finite() {
            return Err(Failure::NoConvergence(self.worst_cell(problem)));
        }
        // A solve spreads a NaN everywhere. The stage's own data show where the trouble began.
        state.psi.fill_with(|cell| problem.gas.psi(problem.rest_at(cell), known[0][cell]));
        self.linearise(problem, known, tau, state);
        Err(Failure::NotFinite(self.worst_cell(problem)))
    }

    /// Roughly solves the linear system of a stage at `state.psi`. Returns the solution's product
    /// with the residual, and leaves it in [`Self::correction`].
    pub fn respond(&mut self, problem: &Problem, known: &mut Conserved, tau: f64, state: &mut State) -> f64 {
        let terms = self.linearise(problem, known, tau, state).0;
        self.solver.update(true);
        self.solver.solve(Goal { reduction: 1e-2, max_iterations: self.settings.max_iterations });
        problem.block.total(|cell| self.solver.solution()[cell] * (self.solver.rhs()[cell] / terms.scale)).sum()
    }

    pub fn correction(&self) -> &Field {
        self.solver.solution()
    }

    /// Sets up the linear system at a first guess.
    fn linearise(&mut self, problem: &Problem, known: &mut Conserved, tau: f64, state: &mut State) -> (Terms, Defect) {
        let [_, q_x, q_y] = known;
        self.halo.fill(&problem.block, [&mut state.psi, q_x, q_y], [None, Some(0), Some(1)]);
        let terms = Terms::new(problem, tau, self.settings.tolerance);
        (terms, self.balance.evaluate(problem, &terms, known, None, state, &mut *self.solver))
    }

    fn worst_cell(&self, problem: &Problem) -> [isize; 2] {
        problem.block.locate_largest(|cell| self.solver.rhs()[cell])
    }

    /// Adds the solver's correction to psi. Returns the constant still to be added, with which
    /// the total mass is exact.
    fn correct(&mut self, problem: &Problem, known_excess: &Field, history: &mut History, psi: &mut Field) -> f64 {
        let (block, gas, mut shift) = (&problem.block, &problem.gas, None);
        for _ in 0..MOST_PASSES {
            let [mut gap, mut slope] = [Total::default(); 2];
            for j in block.rows() {
                let (rest, psi) = (problem.rest(0, j), psi.row_mut(j));
                let correction = shift.map_or(self.solver.solution().row(j), |shift| {
                    self.slope.row_mut(j).fill(shift);
                    self.slope.row(j)
                });
                let (change, trend) = (history.change.row_mut(j), history.trend.row_mut(j));
                correct_row(gas, rest.sound2, correction, psi, change, trend);
                excess_row(gas, rest, psi, self.gap.row_mut(j));
                gap_row(gas, rest, psi, known_excess.row(j), self.gap.row_mut(j), self.slope.row_mut(j));
                gap.add(self.gap.row(j));
                slope.add(self.slope.row(j));
            }
            let [gap, slope] = block.world.reduce([gap, slope]);
            let newton = *shift.insert(gap.sum() / slope.sum());
            // What Newton's method leaves is the square of this relative change of density.
            if gas.eps2 * newton.abs() <= 1e-9 * problem.densest.sound2 || newton.is_nan() {
                break;
            }
        }
        shift.unwrap_or_default()
    }
}

#[multiversion(targets = "simd")]
fn predict_row(gas: &Gas, rest_sound2: &[f64], trend: &[f32], change: &mut [f32], psi: &mut [f64]) {
    let (n, gas) = (psi.len(), *gas);
    let (rest, trend, change) = (&rest_sound2[..n], &trend[..n], &mut change[..n]);
    for i in 0..n {
        change[i] += trend[i];
        psi[i] = gas.damped(rest[i], psi[i], change[i].into());
    }
}

#[multiversion(targets = "simd")]
fn correct_row(
    gas: &Gas,
    rest_sound2: &[f64],
    correction: &[f64],
    psi: &mut [f64],
    change: &mut [f32],
    trend: &mut [f32],
) {
    let (n, gas) = (psi.len(), *gas);
    let (rest, correction, change, trend) = (&rest_sound2[..n], &correction[..n], &mut change[..n], &mut trend[..n]);
    for i in 0..n {
        psi[i] = gas.damped(rest[i], psi[i], correction[i]);
        change[i] += correction[i] as f32;
        trend[i] += correction[i] as f32;
    }
}

/// Turns r into r* - r, and gives dr/dpsi = rho / c^2.
#[multiversion(targets = "simd")]
fn gap_row(gas: &Gas, rest: Rest<&[f64]>, psi: &[f64], known: &[f64], excess: &mut [f64], slope: &mut [f64]) {
    let (n, gas) = (excess.len(), *gas);
    let (density, sound2, psi, known, slope) =
        (&rest.density[..n], &rest.sound2[..n], &psi[..n], &known[..n], &mut slope[..n]);
    for i in 0..n {
        slope[i] = gas.density(density[i], excess[i]) / gas.sound2(sound2[i], psi[i]);
        excess[i] = known[i] - excess[i];
    }
}
