//! The IMEX step: convection explicit, pressure and gravity implicit.

mod balance;
mod explicit;
mod faces;
mod implicit;
mod known;
mod pressure;
mod problem;
pub mod quantity;
mod reconstruct;
mod recover;
mod shock;
mod smoothness;
mod state;
mod survey;
mod tableau;
mod terms;
mod waves;

pub use implicit::History;
pub use problem::Problem;
pub use state::State;
pub use survey::Survey;
pub use tableau::{Method, Scheme};
pub use waves::Energies;

use crate::elliptic::Preconditioner;
use crate::grid::wide::Shares;
use crate::grid::{Cell, Field};
use crate::parallel::{GHOSTS, Halo, Phase};
use explicit::Explicit;
use implicit::{Implicit, Stage};
use known::{Known, Latest};
use recover::{average_mass_flux, recover};
use smoothness::find_shares;
use state::MassFlux;
use survey::Surveyor;
use tableau::Tableau;
use terms::Flow;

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
    LinearSolver(Cell),
    NoConvergence(Cell),
    NotFinite(Cell),
    /// The step all but emptied a cell, which no stable step does.
    Emptied(Cell),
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
    /// That of the last stage solved, which between steps is the state's.
    pub mass_flux: MassFlux,
    /// One for each stage of the scheme.
    pub history: Vec<History>,
    scheme: Scheme,
    /// If the scheme has wide stencils.
    shares: Option<Shares>,
    /// [`Survey::max_jump`] at the start of the present step. Between steps it is infinite.
    max_jump: f64,
    stage: State,
    known: Known,
    explicit: Explicit,
    implicit: Implicit<'w>,
    surveyor: Surveyor,
    halo: Halo,
}

impl<'w> Stepper<'w> {
    /// It touches no field. Call [`Self::start`] or [`Self::resume`] next.
    pub fn new(problem: Problem<'w>, settings: Settings, state: State) -> Self {
        let (block, stages) = (&problem.block, settings.scheme.stages());
        Self {
            state,
            mass_flux: block.face_fields(),
            history: (0..stages).map(|_| History { change: block.field(), trend: block.field() }).collect(),
            scheme: settings.scheme,
            shares: settings.scheme.imex().is_wide().then(|| Shares { fields: block.face_fields(), all_whole: true }),
            max_jump: f64::INFINITY,
            stage: State::new(block),
            known: Known::new(&problem, stages),
            explicit: Explicit::new(&problem),
            implicit: Implicit::new(&problem, settings),
            surveyor: Surveyor::new(block),
            halo: Halo::new(block, GHOSTS, 1 + problem.carried()),
            problem,
        }
    }

    /// Completes a state that has its own cells only.
    pub fn start(&mut self) {
        self.state.fill_ghosts(&self.problem, &mut self.halo);
        self.reset_mass_flux();
    }

    /// Takes the mass flux from the state's momentum.
    fn reset_mass_flux(&mut self) {
        self.shares.iter_mut().for_each(|shares| find_shares(&self.problem, &self.state, f64::INFINITY, shares));
        average_mass_flux(&self.problem, self.shares.as_ref(), &self.state, &mut self.mass_flux);
    }

    /// The same, if the mass flux through each cell's lower faces is known too.
    pub fn resume(&mut self) {
        self.state.fill_ghosts(&self.problem, &mut self.halo);
        self.halo.fill_fluxes(&self.problem.block, &mut self.mass_flux);
    }

    /// Advances by `dt` with `method`, which has no more stages than the stepper's own scheme.
    /// `before` is the survey of the present state. A failure leaves the cells as they were.
    pub fn step(&mut self, method: Method, dt: f64, before: &Survey) -> Result<Survey, Failure> {
        self.max_jump = before.max_jump;
        let solved = self.stages(method, method.tableau(), dt);
        self.max_jump = f64::INFINITY;
        solved.inspect_err(|_| self.reset_mass_flux())?;
        std::mem::swap(&mut self.state, &mut self.stage);
        if method != self.scheme.imex() {
            self.reset_mass_flux();
        }
        let after = self.survey();
        if after.thinnest < LEAST_KEPT * before.thinnest && method != Scheme::FirstOrder.explicit() {
            std::mem::swap(&mut self.state, &mut self.stage);
            self.reset_mass_flux();
            return Err(Failure::Emptied(self.problem.thinnest_cell(&self.stage)));
        }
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
                self.stage.fill_ghosts(problem, &mut self.halo);
            } else {
                let (tau, start) = (tableau.implicit[i][i] * dt, (i == 0).then_some(&self.state));
                let (shares, history) = (self.shares.as_ref().filter(|_| method.is_wide()), &mut self.history[i]);
                self.implicit.solve(
                    problem,
                    Stage { known, tau, shares, history, start },
                    &mut self.stage,
                    &mut self.mass_flux,
                )?;
                self.stage.fill_moving_ghosts(problem, &mut self.halo);
            }
        }
        Ok(())
    }

    /// Adds the rates of the state before stage `next` to the known parts. That state sets the stage's shares too.
    fn add_explicit_rates(&mut self, method: Method, tableau: &Tableau, dt: f64, next: usize) {
        let (problem, state) = (&self.problem, if next == 0 { &self.state } else { &self.stage });
        let _timed = problem.block.world.meter.enter(Phase::Explicit);
        let mut shares = self.shares.as_mut().filter(|_| method.is_wide());
        shares.iter_mut().for_each(|shares| find_shares(problem, state, self.max_jump, shares));
        let flow = Flow {
            problem,
            method,
            state,
            mass_flux: &self.mass_flux,
            shares: shares.as_deref(),
            calm: shock::is_calm(self.max_jump),
        };
        let latest = Latest { tableau, dt, next, state };
        self.explicit.rates(flow, |cells, rates| self.known.add(problem, latest, cells, rates));
    }

    /// The flow, and one field more than a vector has, which are free between steps.
    pub fn workspace(&mut self) -> (&Problem<'w>, &State, &mut [Field]) {
        (&self.problem, &self.state, self.known.of_stage(0))
    }

    /// Drops the first guesses, after a step that is no guide to the next.
    pub fn forget(&mut self) {
        for History { change, trend } in &mut self.history {
            change.clear();
            trend.clear();
        }
    }

    pub fn survey(&mut self) -> Survey {
        self.surveyor.survey(Flow {
            problem: &self.problem,
            method: self.scheme.imex(),
            state: &self.state,
            mass_flux: &self.mass_flux,
            shares: None,
            calm: false,
        })
    }

    /// The elliptic solver's work since the last call.
    pub fn take_work(&mut self) -> Work {
        std::mem::take(&mut self.implicit.work)
    }
}
