//! The IMEX step: convection explicit, pressure and gravity implicit.

mod balance;
mod explicit;
mod implicit;
mod known;
mod pair;
mod reconstruct;
mod state;
mod survey;
mod tableau;

pub use implicit::History;
pub use state::{Problem, State};
pub use survey::Survey;
pub use tableau::Scheme;

use crate::elliptic::Preconditioner;
use crate::grid::AXES;
use crate::parallel::{GHOSTS, Halo, Phase};
use explicit::Explicit;
use implicit::{Implicit, Stage};
use known::Known;
use survey::Surveyor;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Settings {
    pub scheme: Scheme,
    pub preconditioner: Preconditioner,
    pub tolerance: f64,
    pub max_iterations: usize,
}

/// Why a stage failed, and the cell with the worst residual.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Failure {
    LinearSolver([isize; 2]),
    NoConvergence([isize; 2]),
    NotFinite([isize; 2]),
}

/// The elliptic solver's work.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Work {
    pub cg_iterations: u64,
    pub linear_solves: u64,
}

pub struct Stepper<'w> {
    pub problem: Problem<'w>,
    pub state: State,
    /// One for each stage of the scheme.
    pub history: Vec<History>,
    scheme: Scheme,
    stage: State,
    known: Known,
    explicit: Explicit,
    implicit: Implicit<'w>,
    surveyor: Surveyor,
    halo: Halo,
}

impl<'w> Stepper<'w> {
    /// `state` needs no ghosts, and its mass flux only on each cell's lower faces.
    pub fn new(problem: Problem<'w>, settings: Settings, mut state: State) -> Self {
        let (block, stages) = (&problem.block, settings.scheme.stages());
        let mut halo = Halo::new(block, GHOSTS, 4);
        state.fill_ghosts(block, &mut halo);
        halo.fill_faces(block, &mut state.mass_flux);
        Self {
            state,
            history: (0..stages).map(|_| History { change: block.field(), trend: block.field() }).collect(),
            scheme: settings.scheme,
            stage: State::new(block),
            known: Known::new(block, stages),
            explicit: Explicit::new(&problem),
            implicit: Implicit::new(&problem, settings),
            surveyor: Surveyor::new(&problem),
            halo,
            problem,
        }
    }

    /// Advances by `dt` with `scheme`, which has no more stages than the stepper's own.
    /// A failure leaves the state as it was.
    pub fn step(&mut self, scheme: Scheme, dt: f64) -> Result<(), Failure> {
        let (problem, tableau) = (&self.problem, scheme.tableau());
        for i in 0..scheme.stages() {
            {
                let _timed = problem.block.world.meter.enter(Phase::Explicit);
                let latest = if i == 0 { &self.state } else { &self.stage };
                self.explicit.expect(latest, self.known.touched_before(i));
                let add = |j, rate: &_| self.known.add_row(problem, tableau, dt, (i, latest), j, rate);
                self.explicit.rates(problem, scheme, latest, add);
            }
            let stage = Stage {
                known: self.known.of_stage(i),
                tau: tableau.implicit[i][i] * dt,
                history: &mut self.history[i],
                start: (i == 0).then_some(&self.state),
            };
            self.implicit.solve(problem, stage, &mut self.stage)?;
            self.stage.fill_ghosts(&problem.block, &mut self.halo);
        }
        std::mem::swap(&mut self.state, &mut self.stage);
        Ok(())
    }

    /// Drops the first guesses, after a step that is no guide to the next.
    pub fn forget(&mut self) {
        for History { change, trend } in &mut self.history {
            change.clear();
            trend.clear();
        }
    }

    /// Takes the mean momentum of two cells as the mass flux between them, for a first step.
    pub fn start_mass_flux(&mut self) {
        let (problem, state) = (&self.problem, &mut self.state);
        for a in AXES {
            let density = |cell| problem.gas.density(problem.background.density[cell], state.excess[cell]);
            let momentum = |cell| density(cell) * state.velocity[a][cell];
            state.mass_flux[a].fill_with(|[i, j]| 0.5 * (momentum([i, j]) + momentum([[i - 1, j], [i, j - 1]][a])));
        }
        self.halo.fill_faces(&problem.block, &mut state.mass_flux);
    }

    pub fn survey(&mut self) -> Survey {
        self.surveyor.survey(&self.problem, self.scheme, &self.state)
    }

    /// The elliptic solver's work since the last call.
    pub fn take_work(&mut self) -> Work {
        std::mem::take(&mut self.implicit.work)
    }
}
