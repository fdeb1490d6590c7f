//! The IMEX step: convection explicit, pressure and gravity implicit.

mod balance;
mod explicit;
mod implicit;
mod known;
mod pair;
mod pressure;
mod reconstruct;
mod recover;
mod shock;
mod state;
mod survey;
mod tableau;
mod upwind;
mod waves;

pub use implicit::History;
pub use state::{Problem, State};
pub use survey::Survey;
pub use tableau::{Method, Scheme};
pub use waves::Energies;

use crate::elliptic::Preconditioner;
use crate::parallel::{GHOSTS, Halo, Phase};
use explicit::Explicit;
use implicit::{Implicit, Stage};
use known::Known;
use recover::{average_mass_flux, recover};
use survey::Surveyor;
use tableau::Tableau;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Settings {
    pub scheme: Scheme,
    pub preconditioner: Preconditioner,
    pub tolerance: f64,
    pub max_iterations: usize,
}

/// A step must leave the thinnest cell this share of its density.
const LEAST_KEPT: f64 = 0.1;

/// Why a step failed, and where.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Failure {
    LinearSolver([isize; 2]),
    NoConvergence([isize; 2]),
    NotFinite([isize; 2]),
    /// The step all but emptied a cell, which no stable step does.
    Emptied([isize; 2]),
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

    /// Advances by `dt` with `method`, which has no more stages than the stepper's own scheme.
    /// `before` is the survey of the present state. A failure leaves the state as it was.
    pub fn step(&mut self, method: Method, dt: f64, before: &Survey) -> Result<Survey, Failure> {
        self.stages(method, method.tableau(), dt)?;
        let after = self.surveyor.survey(&self.problem, self.scheme, &self.stage);
        if after.thinnest < LEAST_KEPT * before.thinnest && method != Scheme::FirstOrder.explicit() {
            return Err(Failure::Emptied(self.problem.thinnest_cell(&self.stage)));
        }
        std::mem::swap(&mut self.state, &mut self.stage);
        Ok(after)
    }

    /// Leaves the last stage in `self.stage`.
    fn stages(&mut self, method: Method, tableau: &Tableau, dt: f64) -> Result<(), Failure> {
        for i in 0..tableau.explicit.len() {
            self.add_explicit_rates(method, tableau, dt, i);
            let (problem, known) = (&self.problem, self.known.of_stage(i));
            if method.explicit {
                let _timed = problem.block.world.meter.enter(Phase::Explicit);
                recover(problem, known, &mut self.stage)?;
            } else {
                let (tau, start) = (tableau.implicit[i][i] * dt, (i == 0).then_some(&self.state));
                self.implicit.solve(
                    problem,
                    Stage { known, tau, history: &mut self.history[i], start },
                    &mut self.stage,
                )?;
            }
            self.stage.fill_ghosts(&problem.block, &mut self.halo);
        }
        if method.explicit {
            average_mass_flux(&self.problem, &mut self.stage);
        }
        Ok(())
    }

    /// Adds the rates of the state before stage `i` to the known parts.
    fn add_explicit_rates(&mut self, method: Method, tableau: &Tableau, dt: f64, i: usize) {
        let (problem, latest) = (&self.problem, if i == 0 { &self.state } else { &self.stage });
        let _timed = problem.block.world.meter.enter(Phase::Explicit);
        self.explicit.expect(latest, self.known.touched_before(i));
        let add = |j, rate: &_| self.known.add_row(problem, tableau, dt, (i, latest), j, rate);
        self.explicit.rates(problem, method, latest, add);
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
        average_mass_flux(&self.problem, &mut self.state);
    }

    pub fn survey(&mut self) -> Survey {
        self.surveyor.survey(&self.problem, self.scheme, &self.state)
    }

    /// The elliptic solver's work since the last call.
    pub fn take_work(&mut self) -> Work {
        std::mem::take(&mut self.implicit.work)
    }
}
