//! One implicit stage: the paper's nonlinear elliptic equation, solved for psi by an inexact
//! Newton iteration with the face density lagged.

use super::equation::Equation;
use super::guess::{ECHOES, History};
use super::openings::outflow;
use super::pockets::{self, Gaps};
use super::residual::{Residual, Sweep, Tasks};
use super::tolerance::Tolerance;
use crate::elliptic::{Goal, Solver, Sums, solver};
use crate::grid::lanes::{Uniform, lazy};
use crate::grid::wide::Blend;
use crate::grid::{Cell, Field, Variable};
use crate::parallel::{Block, GHOSTS, Halo, Phase, Total, integrate};
use crate::scheme::method::Settings;
use crate::scheme::state::{Carried, Failure, MassFlux, Problem, State};

/// Smooth flow takes one pass and a shock two or three, so an iteration that needs more than this has stalled.
const MOST_PASSES: usize = 40;
/// The coefficients change little within a step, so the preconditioner is built again only in a stage that gets to this pass.
const REBUILD_AT: usize = 2;
/// Single-precision coefficients let a pass reduce the residual by this much at best.
const BEST_REDUCTION: f64 = 1e-7;
/// CG need only beat by this factor what the nonlinearity let the last pass gain.
const FORCING_TERM: f64 = 0.1;
/// The share of the allowed residual that CG may leave. The rest is for the nonlinearity.
const WIDE_AIM: f64 = 0.7;
/// The looser tolerance of the narrow schemes has less to spare: used in full, it shows in a tracer's error.
const NARROW_AIM: f64 = 0.35;
/// A correction of under this share of the equation's terms leaves the allowed residual as it was.
const SMALL_CORRECTION: f64 = 0.2;
/// After a shift of psi that changes the density by this share, Newton's method leaves its square: round-off.
const LAST_SHIFT: f64 = 1e-9;
/// Two digits are enough for an energy.
const ROUGH_REDUCTION: f64 = 1e-2;

/// The elliptic solver's work.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Work {
    pub cg_iterations: u64,
    pub linear_solves: u64,
}

pub struct Implicit<'w> {
    solver: Box<dyn Solver + 'w>,
    sweep: Sweep,
    /// For all that a stage reads at first.
    stage_halo: Halo,
    /// For a psi that may be the stage's last.
    psi_halo: Halo,
    settings: Settings,
    /// The tau for which the preconditioner was built.
    built_for: f64,
    /// Whether the last stage took more than one pass.
    was_hard: bool,
    scratch: Field,
    /// Whether the solver's preconditioner is that of another equation.
    is_lent: bool,
    pub work: Work,
}

/// How a stage lies in its step.
pub struct Position<'a> {
    pub history: &'a mut History,
    /// The start of the step, if this is its first stage. Otherwise the state holds the stage before.
    pub start: Option<&'a State>,
    /// Whether the stage must keep the mass to round-off, and not only to the tolerance.
    pub exact_mass: bool,
}

impl<'w> Implicit<'w> {
    pub fn new(problem: &Problem<'w>, settings: Settings) -> Self {
        let (block, wide) = (&problem.block, settings.scheme.imex().is_wide());
        let width = if problem.has_scalars() { GHOSTS } else { 1 + 2 * isize::from(wide) };
        Self {
            solver: solver(block, settings.preconditioner, wide),
            sweep: Sweep::new(block, wide),
            stage_halo: Halo::new(block, width, 2 + problem.processes.scalars.len()),
            psi_halo: Halo::new(block, GHOSTS, 1),
            settings,
            built_for: 0.0,
            was_hard: false,
            is_lent: false,
            scratch: Field::scratch(&block.layout),
            work: Work::default(),
        }
    }

    pub fn tolerance(&self) -> f64 {
        self.settings.tolerance
    }

    /// Gives `state`, which must hold the stage's scalars, a first guess of psi, and fills the ghosts that the stage reads.
    pub fn prepare(
        &mut self,
        problem: &Problem,
        position: Option<&mut Position>,
        known: &mut Carried,
        state: &mut State,
    ) {
        let _timed = problem.block.world.meter.enter(Phase::Implicit);
        if let Some(Position { history, start, .. }) = position {
            history.predict(&problem.block, start.map(|start| &start.psi), &mut state.psi);
        }
        problem.fill_stage_ghosts(known, state, &mut self.stage_halo);
    }

    /// Leaves the stage's values in `state`, but for the ghosts of the velocity, and in `mass_flux`.
    /// Returns its [`Residual::mass_gap`], if the box is sealed.
    pub fn solve(
        &mut self,
        equation: Equation,
        mut position: Position,
        state: &mut State,
        mass_flux: &mut MassFlux,
    ) -> Result<f64, Failure> {
        let (problem, block) = (equation.problem, &equation.problem.block);
        let _timed = block.world.meter.enter(Phase::Implicit);
        let tolerance = Tolerance::new(equation, self.settings.tolerance);
        let aim = if equation.blend.is_some() { WIDE_AIM } else { NARROW_AIM };
        let mut residual = self.linearise(equation, Some(tolerance), state);
        let mut worthwhile = self.settings.tolerance.max(BEST_REDUCTION);
        for pass in 0..MOST_PASSES {
            if !residual.norm.is_finite() {
                return Err(Failure::NotFinite(self.worst_cell(problem)));
            }
            let before = residual;
            let rebuild = pass == REBUILD_AT || (pass == 0 && position.start.is_some()) || self.is_lent;
            self.is_lent = false;
            self.solve_linear(equation, before.sums, (aim * before.allowed / before.norm).max(worthwhile), rebuild)?;
            let shift = self.correct(equation, before, &mut position, state);
            self.psi_halo.fill(block, &mut state.psi, Variable::Pressure);

            let is_small = pass == 0 && tolerance.loosest() * before.norm < SMALL_CORRECTION * before.allowed;
            // Writing the system is wasted if this pass is the last, as most are. The bits are the same either way.
            let expects_more = self.was_hard || pass > 0;
            let tasks = Tasks {
                tolerance: (!is_small).then_some(if pass == 0 { tolerance } else { tolerance.unsampled() }),
                solver: expects_more.then_some(&mut *self.solver),
                complete: Some((shift, &mut *mass_flux)),
            };
            residual = self.sweep.evaluate(equation, state, tasks);
            residual.allowed = if is_small { before.allowed } else { residual.allowed };
            if residual.norm <= residual.allowed && residual.allowed.is_finite() {
                self.was_hard = pass > 0;
                return Ok(if problem.is_sealed() { residual.mass_gap } else { 0.0 });
            }
            if !expects_more {
                residual.sums = self.linearise(equation, None, state).sums;
            }
            worthwhile = (FORCING_TERM * residual.norm / before.norm).clamp(BEST_REDUCTION, FORCING_TERM);
        }
        Err(Failure::NoConvergence(self.worst_cell(problem)))
    }

    /// Improves the first guesses of the later stages of five, once that with the number `solved` has been.
    pub fn foretell(&self, block: &Block, solved: usize, history: &mut [History]) {
        let _timed = block.world.meter.enter(Phase::Implicit);
        for (_, later, factor) in ECHOES.into_iter().filter(|echo| echo.0 == solved) {
            history[later].echo(block, self.solver.solution(), factor);
        }
    }

    /// Roughly solves the linear system at `state.psi`. Returns the integral of the solution times the
    /// residual, and the solution.
    pub fn respond(&mut self, equation: Equation, state: &mut State) -> (f64, &Field) {
        let (block, sums) = (&equation.problem.block, self.linearise(equation, None, state).sums);
        self.solver.update();
        let goal = Goal { reduction: ROUGH_REDUCTION, max_iterations: self.settings.max_iterations };
        self.solver.solve(equation.blend, sums, goal);
        let (solution, rows, scale) = (self.solver.solution(), self.solver.rhs(), equation.scale());
        (block.grid.mean_volume() * block.total(|cell| solution[cell] * (rows[cell] / scale)).sum(), solution)
    }

    /// The solver, for another equation to write its system in.
    pub fn lend(&mut self) -> &mut (dyn Solver + 'w) {
        self.is_lent = true;
        self.solver.system().0.uniform = None;
        &mut *self.solver
    }

    /// Solves that system. Collective.
    pub fn solve_for_another(
        &mut self,
        problem: &Problem,
        sums: Sums,
        reduction: f64,
    ) -> Result<&(dyn Solver + 'w), Failure> {
        self.solver.update();
        self.iterate(problem, None, sums, reduction).map(|()| &*self.solver)
    }

    /// Writes the linear system at `state.psi`.
    fn linearise(&mut self, equation: Equation, tolerance: Option<Tolerance>, state: &mut State) -> Residual {
        self.sweep.evaluate(equation, state, Tasks { tolerance, solver: Some(&mut *self.solver), complete: None })
    }

    fn solve_linear(&mut self, equation: Equation, sums: Sums, reduction: f64, rebuild: bool) -> Result<(), Failure> {
        if rebuild {
            self.solver.update();
            self.built_for = equation.tau;
        }
        self.solver.rescale_mass((self.built_for / equation.tau).powi(2));
        self.iterate(equation.problem, equation.blend, sums, reduction)
    }

    fn iterate(&mut self, problem: &Problem, blend: Option<&Blend>, sums: Sums, reduction: f64) -> Result<(), Failure> {
        let goal = Goal { reduction: reduction.min(1.0), max_iterations: self.settings.max_iterations };
        let outcome = self.solver.solve(blend, sums, goal);
        self.work.linear_solves += 1;
        self.work.cg_iterations += outcome.iterations as u64;
        match outcome.converged || outcome.iterations < goal.max_iterations {
            true => Ok(()),
            false => Err(Failure::LinearSolver(self.worst_cell(problem))),
        }
    }

    /// Adds the solver's correction to psi. That lacks its constant, which the mass sets.
    /// Returns a last shift, which is still to be added.
    fn correct(&mut self, equation: Equation, residual: Residual, position: &mut Position, state: &mut State) -> f64 {
        let (problem, block, gas) = (equation.problem, &equation.problem.block, equation.problem.gas);
        let ([rhs, mass], is_sealed) = (residual.sums.map(|total| total.sum()), problem.is_sealed());
        // In a sealed box the operator's mass is `compressibility dr/dpsi`, and the sum of the rows is mostly rounding.
        let mut shift = if is_sealed { residual.mass_gap * equation.compressibility() } else { rhs } / mass;
        let exact_mass = position.exact_mass || !is_sealed || pockets::count(block) > 0;
        for pass in 0..MOST_PASSES {
            let [mut gap, mut slope] = [Total::default(); 2];
            for p in block.layout.pieces().map(|p| block.fluid(p)) {
                let (psi, excess, history) = (&mut state.psi[p], &mut self.scratch[p], &mut *position.history);
                match pass {
                    0 => history.correct(p, lazy!(&self.solver.solution()[p], |d| d + shift), psi),
                    _ => history.correct(p, Uniform(shift), psi),
                }
                if exact_mass {
                    problem.excesses(p, psi, excess);
                    integrate!(gap, block, p, (&equation.kept[p], &*excess), |(known, r)| known - r);
                    integrate!(slope, block, p, (problem.background(p), &*excess, &*psi), |(background, r, psi)| {
                        gas.density(background.density, r) / gas.sound2(background.sound2, psi)
                    });
                }
            }
            if !exact_mass {
                return 0.0;
            }
            let [lost, coupling] = outflow(equation, state);
            let [gap, slope, lost, coupling] =
                block.world.reduce([gap, slope, lost, coupling]).map(|total| total.sum());
            let pockets = Gaps::of(equation, &state.psi);
            let [gap, slope] = [gap - pockets.total()[0], slope - pockets.total()[1]];
            shift = if is_sealed {
                gap / slope
            } else {
                (problem.excess_scale() * gap - lost) / (gas.eps2 * slope + coupling)
            };
            let largest = pockets.close(block, shift, position.history, &mut state.psi);
            if gas.eps2 * largest <= LAST_SHIFT * problem.densest.sound2 || shift.is_nan() {
                break;
            }
        }
        shift
    }

    fn worst_cell(&self, problem: &Problem) -> Cell {
        problem.block.locate_largest(|cell| self.solver.rhs()[cell])
    }
}
