//! The IMEX step: convection explicit, pressure and gravity implicit.

use super::known::{Known, Latest, give_back};
use crate::grid::wide::Blend;
use crate::grid::{Field, memory};
use crate::parallel::{GHOSTS, Halo, Phase};
use crate::scheme::explicit::{Explicit, Solved};
use crate::scheme::implicit::{Extremes, History, Implicit, Stage, Work};
use crate::scheme::method::{Method, Scheme, Settings, Tableau};
use crate::scheme::sensors::{find_blend, is_shock_free, stays_smooth};
use crate::scheme::state::{
    Failure, Flow, MassFlux, Moment, Problem, ScalarRange, State, average_mass_flux, recover, recover_scalars,
    settle_scalars,
};
use crate::scheme::step_size::{Survey, Surveyor};

/// A step must leave the thinnest cell this share of its density.
const LEAST_KEPT: f64 = 0.1;

/// Below this Mach number, convection hardly moves the density.
const SLOW: f64 = 0.03;

pub struct Stepper<'w> {
    pub problem: Problem<'w>,
    pub state: State,
    /// That of the last stage solved, which between steps is the state's.
    pub mass_flux: MassFlux,
    /// One for each stage of the scheme.
    pub history: Vec<History>,
    pub(super) scheme: Scheme,
    /// If the scheme has wide stencils.
    pub(super) blend: Option<Blend>,
    /// The survey at the start of the present step. Between steps there is none.
    before: Option<Survey>,
    pub(super) stage: State,
    pub(super) known: Known,
    explicit: Explicit,
    pub(super) implicit: Implicit<'w>,
    surveyor: Surveyor,
    pub(super) halo: Halo,
    /// For the velocity alone, whose stencils are a cell shorter.
    velocity_halo: Halo,
    pub(super) zero: Field,
}

impl<'w> Stepper<'w> {
    /// It touches no field. Call [`Self::start`] or [`Self::resume`] next.
    pub fn new(problem: Problem<'w>, settings: Settings, state: State) -> Self {
        let (block, stages) = (&problem.block, settings.scheme.stages());
        let (mass_flux, history, blend, stage, known, explicit, implicit) = memory::pooled(|| {
            (
                block.face_fields(),
                (0..stages).map(|_| History { change: block.field(), trend: block.field() }).collect(),
                settings.scheme.imex().is_wide().then(|| Blend { fields: block.face_fields(), is_full: true }),
                State::new(&problem.block, &problem.processes),
                Known::new(&problem, stages),
                Explicit::new(&problem),
                Implicit::new(&problem, settings),
            )
        });
        Self {
            state,
            mass_flux,
            history,
            scheme: settings.scheme,
            blend,
            before: None,
            stage,
            known,
            explicit,
            implicit,
            surveyor: Surveyor::new(&problem),
            halo: Halo::new(block, GHOSTS, 1 + problem.carried()),
            velocity_halo: Halo::new(block, GHOSTS - 1, block.grid.dimensions),
            zero: Field::scratch(&block.layout),
            problem,
        }
    }

    /// Completes a first state that has its own cells only, and tells the problem of it.
    pub fn start(&mut self) {
        let (problem, state) = (&mut self.problem, &mut self.state);
        problem.fill_ghosts(state, &mut self.halo);
        problem.ranges = (0..state.scalars.len()).map(|k| ScalarRange::of(problem, state, k)).collect();
        for (target, first) in problem.sponge_target.iter_mut().zip(state.primitives()) {
            target.copy_from(first, problem.block.region());
        }
        self.reset_mass_flux();
    }

    /// Takes the mass flux from the state's momentum.
    pub(super) fn reset_mass_flux(&mut self) {
        self.blend.iter_mut().for_each(|blend| find_blend(&self.problem, &self.state, false, blend));
        average_mass_flux(&self.problem, self.blend.as_ref(), &self.state, &mut self.mass_flux);
    }

    /// The same, if the mass flux through each cell's lower faces is known too.
    pub fn resume(&mut self) {
        self.problem.fill_ghosts(&mut self.state, &mut self.halo);
        self.halo.fill_fluxes(&self.problem.block, &mut self.mass_flux);
    }

    /// Advances by `dt` with `method`, which has no more stages than the stepper's own scheme.
    /// `before` is the survey of the present state. A failure leaves the cells as they were.
    pub fn step(&mut self, method: Method, time: f64, dt: f64, before: &Survey) -> Result<Survey, Failure> {
        self.before = Some(*before);
        let solved = self.stages(method, method.tableau(), time, dt);
        self.before = None;
        solved.inspect_err(|_| self.reset_mass_flux())?;
        std::mem::swap(&mut self.state, &mut self.stage);
        if method != self.scheme.imex() {
            self.reset_mass_flux();
        }
        let after = self.survey();
        if after.thinnest < LEAST_KEPT * before.thinnest && method != Scheme::FirstOrder.explicit() {
            std::mem::swap(&mut self.state, &mut self.stage);
            self.reset_mass_flux();
            self.survey();
            return Err(Failure::Emptied(self.problem.thinnest_cell(&self.stage)));
        }
        Ok(after)
    }

    /// Leaves the last stage in `self.stage`.
    pub(super) fn stages(&mut self, method: Method, tableau: &Tableau, time: f64, dt: f64) -> Result<(), Failure> {
        // What the earlier stages lose of the mass is given back to the last.
        let (last, mut owed) = (tableau.explicit.len() - 1, 0.0);
        for i in 0..=last {
            self.add_explicit_rates(method, tableau, time, dt, i);
            let (problem, known, stage) = (&self.problem, self.known.of_stage(i), &mut self.stage);
            let _timed = problem.block.world.meter.enter(Phase::Explicit);
            let tau = tableau.implicit.get(i).map_or(0.0, |row| row[i] * dt);
            recover_scalars(problem, known, stage)?;
            if method.explicit {
                recover(problem, known, stage)?;
            } else {
                let (start, history) = ((i == 0).then_some(&self.state), &mut self.history[i]);
                let blend = self.blend.as_ref().filter(|_| method.is_wide());
                if let Some(before) = self.before.filter(|_| i == last && owed != 0.0) {
                    give_back(problem, &self.state, owed * problem.block.grid.mean_volume() / before.mass, known);
                }
                // In free fall, each stage's mass sets the momentum that it gains.
                let exact = i == last || problem.free_fall != [0.0; 3];
                let stage_data = Stage { known, tau, blend, history, start, exact };
                owed += tableau.implicit_weight(last, i + 1)
                    * self.implicit.solve(problem, stage_data, stage, &mut self.mass_flux)?;
            }
            let ends = (i == last).then_some((&self.state, dt));
            self.explicit.amend(problem, Solved { method, tau, ends }, stage);
            let settles = ends.is_some() && problem.has_scalars();
            if settles {
                settle_scalars(problem, known, &self.state, stage, &self.zero)?;
            }
            match settles || method.explicit {
                true => problem.fill_ghosts(stage, &mut self.halo),
                false => problem.fill_velocity_ghosts(stage, &mut self.velocity_halo),
            }
        }
        Ok(())
    }

    /// Adds the rates of the state before stage `next` to the known parts. That state sets the stage's blend too.
    pub(super) fn add_explicit_rates(&mut self, method: Method, tableau: &Tableau, time: f64, dt: f64, next: usize) {
        let (problem, state) = (&self.problem, if next == 0 { &self.state } else { &self.stage });
        let _timed = problem.block.world.meter.enter(Phase::Explicit);
        let mut blend = self.blend.as_mut().filter(|_| method.is_wide());
        blend.iter_mut().for_each(|blend| {
            find_blend(
                problem,
                state,
                self.before.is_some_and(|before| {
                    stays_smooth(problem, before.max_curvature, before.max_chi_jump + before.max_jump)
                }),
                blend,
            )
        });
        let flow = Flow {
            problem,
            method,
            state,
            mass_flux: &self.mass_flux,
            blend: blend.as_deref(),
            shock_free: self.before.is_some_and(|before| is_shock_free(before.max_curvature)),
            slow: self.before.is_some_and(|before| before.max_mach < SLOW),
        };
        let latest = Latest { tableau, dt, next, state };
        let time = time + dt * next.checked_sub(1).map_or(0.0, |last| tableau.explicit[last].iter().sum());
        self.explicit.rates(flow, time, |cells, rates| self.known.add(problem, latest, cells, rates));
    }

    pub fn at(&self, time: f64) -> Moment<'_> {
        Moment { problem: &self.problem, state: &self.state, time }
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
        let survey = self.surveyor.survey(Flow {
            problem: &self.problem,
            method: self.scheme.imex(),
            state: &self.state,
            mass_flux: &self.mass_flux,
            blend: None,
            shock_free: false,
            slow: false,
        });
        self.implicit.extremes = Extremes { lightest: survey.lightest.min(1.0), thinnest: survey.thinnest };
        survey
    }

    /// The integral of each scalar times its carrier, at the last survey.
    pub fn scalar_totals(&self) -> impl Iterator<Item = f64> {
        self.surveyor.scalar_totals(&self.problem)
    }

    /// The elliptic solver's work since the last call.
    pub fn take_work(&mut self) -> Work {
        std::mem::take(&mut self.implicit.work)
    }
}
