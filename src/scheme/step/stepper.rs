//! One step: for each stage the explicit rates, the scalars, and then the implicit solve.

use super::diffuser::{Diffuser, Parts};
use super::known::{Known, Latest};
use super::loads::{Loads, moving_solid};
use super::push::Push;
use super::surfaces::Surfaces;
use crate::grid::wide::Blend;
use crate::grid::{Field, Side, Variable, memory};
use crate::parallel::{GHOSTS, Halo, Phase, Total};
use crate::scheme::drive::{Drivers, Fault, Flow, Gauge, MEAN, Part};
use crate::scheme::explicit::{Explicit, add_power};
use crate::scheme::implicit::{Equation, History, Implicit, Position, Work};
use crate::scheme::method::{Diffusion, Method, Scheme, Settings, Tableau};
use crate::scheme::sensors::find_blend;
use crate::scheme::state::{
    EXCESS, Expansion, Failure, MOMENTUM, MassFlux, Moment, Problem, ScalarRange, Solid, State, average_mass_flux,
    recover, recover_scalars, set_lengths, settle_scalars,
};
use crate::scheme::step_size::{Powers, Survey, Surveyed, Surveyor};

/// No stable step leaves the thinnest cell under this share of its density.
const LEAST_KEPT: f64 = 0.1;

/// A step that is to be taken.
#[derive(Clone, Copy)]
pub struct Step<'a> {
    pub method: Method,
    /// At its start.
    pub time: f64,
    pub dt: f64,
    /// Of the present state.
    pub survey: &'a Survey,
    pub diffuses_implicitly: bool,
}

/// What can cross a side.
#[derive(Clone, Copy, Debug)]
pub enum Crossed {
    Mass,
    Momentum(usize),
    Scalar(usize),
}

pub struct Stepper<'w> {
    pub problem: Problem<'w>,
    pub state: State,
    /// That of the last stage solved, which between steps is the state's.
    pub mass_flux: MassFlux,
    /// One for each stage of the scheme.
    pub history: Vec<History>,
    /// If any diffusion may be implicit.
    pub(crate) diffuser: Option<Diffuser>,
    pub(crate) push: Push,
    surfaces: Surfaces,
    pub(crate) loads: Loads,
    pub(crate) drivers: Drivers,
    pub(super) gauge: Gauge,
    /// This rank's part of what crossed the sides in the last step, as the ledger sums it.
    crossed: Vec<Total>,
    pub(super) scheme: Scheme,
    /// If the scheme has wide stencils.
    pub(super) blend: Option<Blend>,
    /// The last stage solved.
    pub(super) stage: State,
    pub(super) known: Known,
    pub(super) explicit: Explicit,
    pub(super) implicit: Implicit<'w>,
    surveyor: Surveyor,
    /// This rank's part of the power of the sources, at each stage of the last step.
    pub(super) powers: Powers,
    pub(super) halo: Halo,
    /// The velocity's stencils are a cell shorter.
    velocity_halo: Halo,
}

impl<'w> Stepper<'w> {
    /// It touches no field. Call [`Self::start`] or [`Self::resume`] next.
    pub fn new(problem: Problem<'w>, settings: Settings, state: State) -> Self {
        let (block, scheme) = (&problem.block, settings.scheme);
        let drivers = memory::pooled(|| Drivers::new(&problem));
        let (mass_flux, history, blend, stage, known, explicit, implicit) = memory::pooled(|| {
            (
                block.face_fields(),
                (0..scheme.stages()).map(|_| History::new(block)).collect(),
                scheme.imex().is_wide().then(|| Blend {
                    fields: block.face_fields(),
                    is_full: true,
                    is_smooth: false,
                    cut: block.cut.clone(),
                }),
                State::new(block, &problem.processes),
                Known::new(&problem, scheme.stages()),
                Explicit::new(&problem, &drivers),
                Implicit::new(&problem, settings),
            )
        });
        let may_diffuse = settings.diffusion != Diffusion::Explicit && problem.processes.most_diffusion() > 0.0;
        let has_friction = (may_diffuse && problem.processes.viscosity > 0.0)
            || problem.processes.solids.iter().any(Solid::has_friction);
        Self {
            state,
            mass_flux,
            history,
            diffuser: may_diffuse.then(|| Diffuser::new(&problem, &drivers)),
            push: Push(block.fields(if has_friction { block.grid.dimensions } else { 0 })),
            surfaces: Surfaces::new(&problem),
            loads: Loads::new(&problem),
            gauge: Gauge::new(&drivers),
            drivers,
            crossed: vec![Total::default(); Side::all().count() * problem.carried()],
            scheme,
            blend,
            stage,
            known,
            explicit,
            implicit,
            surveyor: Surveyor::new(&problem),
            powers: Powers::default(),
            halo: Halo::new(block, GHOSTS, 1 + problem.carried()),
            velocity_halo: Halo::new(block, GHOSTS - 1, block.grid.dimensions),
            problem,
        }
    }

    /// Completes a first state that has its own cells only, for a `run` between two times. Collective.
    pub fn start(&mut self, run: [f64; 2]) {
        let (problem, state) = (&mut self.problem, &mut self.state);
        problem.fill_ghosts(state, &mut self.halo);
        for (target, first) in problem.first.iter_mut().zip(state.primitives()) {
            target.copy_from(first, problem.block.region());
        }
        self.start_drivers(run);
        let range = |k: usize| ScalarRange::of(&self.problem, &self.state, k, self.drivers.side_values(k));
        self.problem.ranges = (0..self.state.scalars.len()).map(range).collect();
        self.reset_mass_flux();
    }

    /// The same for a state from a checkpoint, which also has the mass flux and what was made of the first state.
    pub fn resume(&mut self, run: [f64; 2]) {
        self.problem.fill_ghosts(&mut self.state, &mut self.halo);
        self.halo.fill_fluxes(&self.problem.block, &mut self.mass_flux);
        self.start_drivers(run);
        // The run may have been extended, to times at which the sides give more.
        for (k, ScalarRange { bounds, .. }) in self.problem.ranges.iter_mut().enumerate() {
            let ([least, most], _) = self.drivers.side_values(k);
            *bounds = [bounds[0].min(least), bounds[1].max(most)];
        }
    }

    fn start_drivers(&mut self, run: [f64; 2]) {
        let Problem { block, first, .. } = &mut self.problem;
        first.iter_mut().for_each(|field| self.halo.fill(block, field, Variable::Medium));
        self.drivers.look_ahead(run);
        self.drivers.start(&self.problem);
        self.problem.escapes = (0..self.state.scalars.len()).map(|k| self.drivers.feeds(k)).collect();
        set_lengths(&mut self.problem, &mut self.halo);
    }

    /// Takes a step, whose method has no more stages than the stepper's own scheme, and surveys the new state.
    /// A failure leaves the cells as they were.
    pub fn step(&mut self, step: Step) -> Result<Survey, Failure> {
        self.drivers.span = [step.time, step.time + step.dt];
        self.solve_stages(step, step.method.tableau()).inspect_err(|_| self.reset_mass_flux())?;
        std::mem::swap(&mut self.state, &mut self.stage);
        if step.method != self.scheme.imex() {
            self.reset_mass_flux();
        }
        let after = self.survey();
        if after.thinnest < LEAST_KEPT * step.survey.thinnest && step.method != Scheme::FirstOrder.explicit() {
            std::mem::swap(&mut self.state, &mut self.stage);
            self.reset_mass_flux();
            return Err(Failure::Emptied(self.problem.thinnest_cell(&self.stage)));
        }
        let (method, regime) = (step.method, self.regime(step));
        let Self { problem, drivers, state, mass_flux, .. } = self;
        let (tableau, last) = (step.method.tableau(), step.method.tableau().stages() - 1);
        self.push.keep(problem, (self.known.of_stage(last), state), step.dt * tableau.diagonal(last));
        let flow =
            Flow { problem, drivers, method, regime, state, mass_flux, blend: None, when: MEAN, part: Part::All };
        self.explicit.ledger.sum(flow, &mut self.crossed);
        self.loads.sum(flow, &self.surfaces);
        Ok(after)
    }

    /// Leaves the last stage in `self.stage`.
    pub(super) fn solve_stages(&mut self, step: Step, tableau: &Tableau) -> Result<(), Failure> {
        // What the earlier stages lose of the mass is given back to the last.
        let (last, mut owed) = (tableau.stages() - 1, 0.0);
        let world = self.problem.block.world;
        self.powers = Powers::default();
        self.explicit.ledger.clear();
        self.surfaces.clear();
        self.loads.clear();
        for i in 0..=last {
            let _timed = world.meter.enter(Phase::Explicit);
            self.add_explicit_rates(step, tableau, i);
            self.diffuser.iter_mut().filter(|_| step.diffuses_implicitly).for_each(|it| it.note_sides(&self.drivers));
            if step.diffuses_implicitly
                || self.surfaces.is_active()
                || (!step.method.explicit && !self.problem.block.grid.is_closed())
            {
                let latest = if i == 0 { &self.state } else { &self.stage };
                self.drivers.set_constraints(&self.problem, latest, tableau.passed(i + 1));
            }
            self.diffuse(step, tableau, i)?;
            recover_scalars(&self.problem, self.known.of_stage(i), &mut self.stage)?;
            if step.method.explicit {
                recover(&self.problem, self.known.of_stage(i), &mut self.stage)?;
            } else {
                if i == last && owed != 0.0 {
                    let share = owed * self.problem.block.grid.mean_volume() / step.survey.mass;
                    self.known.give_back(&self.problem, &self.state, share, i);
                }
                owed += tableau.implicit_weight(last, i + 1) * self.solve_implicit(step, tableau, i)?;
            }
            self.finish_stage(step, tableau, i)?;
        }
        Ok(())
    }

    /// Adds the rates of the state before stage `next` to the known parts. That state sets the stage's blend too.
    pub(super) fn add_explicit_rates(&mut self, step: Step, tableau: &Tableau, next: usize) {
        let (Step { method, dt, .. }, regime) = (step, self.regime(step));
        let (problem, state) = (&self.problem, if next == 0 { &mut self.state } else { &mut self.stage });
        self.drivers.set_stage(problem, state, tableau.passed(next), tableau.when(next));
        self.drivers.set_ghosts(problem, step.method.explicit, state);
        let mut blend = self.blend.as_mut().filter(|_| method.is_wide());
        if let Some(blend) = &mut blend {
            find_blend(problem, state, regime.smooth, blend);
        }
        let (blend, when) = (blend.as_deref(), tableau.when(next));
        let part = if step.diffuses_implicitly { Part::Explicit } else { Part::All };
        let flow = Flow {
            problem,
            drivers: &self.drivers,
            method,
            regime,
            state,
            mass_flux: &self.mass_flux,
            blend,
            when,
            part,
        };
        let latest = Latest { tableau, dt, next, state };
        let weight = tableau.explicit[tableau.stages() - 1][next];
        let vented = self.explicit.rates(flow, weight, |cells, rates| self.known.add(problem, latest, cells, rates));
        if vented != 0.0 {
            self.known.vent(problem, latest, vented, tableau.explicit);
        }
        if step.diffuses_implicitly {
            self.explicit.rates(Flow { part: Part::Implicit, ..flow }, latest.implicit_weight(), |cells, rates| {
                let diffusing = (MOMENTUM..problem.carried()).filter(|&k| k != problem.companion());
                diffusing.for_each(|k| self.known.add_implicit(latest, (k, cells), &rates.explicit[k][cells]));
            });
        }
    }

    /// Completes the implicit diffusion of stage `next`, if the step has any, and adds the pulls of the solids.
    fn diffuse(&mut self, step: Step, tableau: &Tableau, next: usize) -> Result<(), Failure> {
        let (problem, drivers, mass_flux, push) = (&self.problem, &self.drivers, &self.mass_flux, &self.push);
        let (state, method) = (if next == 0 { &self.state } else { &self.stage }, step.method);
        if !step.diffuses_implicitly && !self.surfaces.is_active() {
            return Ok(());
        }
        let (regime, when) =
            (self.regime(step), if method.explicit { tableau.when(next) } else { tableau.when_implicit(next) });
        let flow = Flow { problem, drivers, method, regime, state, mass_flux, blend: None, when, part: Part::Implicit };
        let latest = Latest { tableau, dt: step.dt, next, state };
        if let Some(diffuser) = self.diffuser.as_mut().filter(|_| step.diffuses_implicitly) {
            let parts =
                Parts { implicit: &mut self.implicit, known: &mut self.known, ledger: &mut self.explicit.ledger, push };
            diffuser.solve(flow, latest, latest.tau() * step.survey.diffusion_rate, parts)?;
        }
        self.surfaces.pull(flow, latest, push, &mut self.known);
        Ok(())
    }

    /// Returns the mass that stage `i` has lost.
    fn solve_implicit(&mut self, step: Step, tableau: &Tableau, i: usize) -> Result<f64, Failure> {
        let (regime, blend) = (self.regime(step), self.blend.as_ref().filter(|_| step.method.is_wide()));
        let (problem, known) = (&self.problem, self.known.of_stage(i));
        let mut position = Position {
            history: &mut self.history[i],
            start: (i == 0).then_some(&self.state),
            // In free fall, each stage's mass sets the momentum that it gains.
            exact_mass: i + 1 == tableau.stages() || problem.free_fall != [0.0; 3],
        };
        self.implicit.prepare(problem, Some(&mut position), known, &mut self.stage);
        let kept = if problem.expansion == Expansion::Vented { &self.state.excess } else { &known[EXCESS] };
        let forces = self.explicit.forces.complete(&problem.block, &self.drivers, tableau.when_implicit(i));
        let equation = Equation {
            problem,
            drivers: &self.drivers,
            regime,
            blend,
            known,
            kept,
            forces,
            tau: step.dt * tableau.diagonal(i),
        };
        let lost = self.implicit.solve(equation, position, &mut self.stage, &mut self.mass_flux)?;
        if regime.skips_sound && tableau.stages() == Scheme::FourthOrder.stages() {
            self.implicit.foretell(&problem.block, i, &mut self.history);
        }
        Ok(lost)
    }

    fn finish_stage(&mut self, step: Step, tableau: &Tableau, i: usize) -> Result<(), Failure> {
        let (Step { method, dt, survey, .. }, regime) = (step, self.regime(step));
        let (problem, stage, is_last) = (&self.problem, &mut self.stage, i + 1 == tableau.stages());
        let (drivers, when) = (&self.drivers, tableau.when(i));
        let latest = Latest { tableau, dt, next: i, state: &self.state };
        self.surfaces.restrain(problem, latest, (&mut self.known, stage), &mut self.powers[i]);
        self.loads.note(problem, latest, (self.known.of_stage(i), stage));
        if let Some(coriolis) = self.explicit.forces.coriolis.as_mut().filter(|_| is_last) {
            let step = (method.scheme, dt, survey.peaks.rotation);
            coriolis.steady((problem, drivers), step, &self.state, (stage, &mut self.mass_flux));
        }
        let solved = |state| Flow {
            problem,
            drivers,
            method,
            regime,
            state,
            mass_flux: &self.mass_flux,
            blend: None,
            when,
            part: Part::All,
        };
        if let Some(weights) = tableau.implicit.last() {
            self.explicit.ledger.note_implicit(solved(&self.state), weights[i]);
            if is_last && problem.has_scalars() {
                self.explicit.ledger.reconcile(solved(&self.state), dt, (self.known.of_stage(i), &mut stage.scalars));
            }
        }
        let settles = is_last && problem.has_scalars();
        if settles {
            settle_scalars(problem, self.known.of_stage(i), &self.state, stage)?;
        }
        match settles || method.explicit {
            true => problem.fill_ghosts(stage, &mut self.halo),
            false => problem.fill_velocity_ghosts(stage, &mut self.velocity_halo),
        }
        let (flow, power) = (solved(stage), &mut self.powers[i]);
        self.explicit.add_power(flow, power);
        if is_last && !method.explicit {
            self.explicit.ledger.add_impulses(flow, dt, power);
        }
        // A mean force has its greatest power near one end of a step.
        if i == 0 || is_last {
            add_power(flow, power);
        }
        Ok(())
    }

    /// Takes the mass flux from the state's momentum.
    pub(super) fn reset_mass_flux(&mut self) {
        self.blend.iter_mut().for_each(|blend| find_blend(&self.problem, &self.state, false, blend));
        average_mass_flux(&self.problem, self.blend.as_ref(), &self.state, &mut self.mass_flux);
    }

    /// Drops the first guesses, after a step that is no guide to the next.
    pub fn forget(&mut self) {
        self.history.iter_mut().for_each(History::clear);
    }

    pub fn survey(&mut self) -> Survey {
        let Self { problem, scheme, state, mass_flux, .. } = self;
        self.surveyor.survey(Surveyed { problem, scheme: *scheme, state, mass_flux }, self.powers, self.gauge.steady)
    }

    /// Whether each step must be measured with [`Self::foresee`].
    pub fn needs_foresight(&self) -> bool {
        Gauge::is_needed(&self.problem, &self.drivers)
    }

    /// `survey` is the last one. Its times allow for nothing that changes, until this has measured it over a `span`. Collective.
    pub fn foresee(&mut self, survey: &mut Survey, span: [f64; 2]) -> Result<(), Fault> {
        let now = Moment { problem: &self.problem, state: &self.state, time: span[0] };
        self.gauge.measure(now, &mut self.drivers, span)?;
        *survey = self.surveyor.with_times(&self.problem, self.scheme, self.gauge.latest, *survey);
        Ok(())
    }

    /// This rank's part of the last step's mean flux into the fluid through `side`, in units of the mean volume.
    pub fn crossed(&self, side: Side, what: Crossed) -> Total {
        let n = match what {
            Crossed::Mass => EXCESS,
            Crossed::Momentum(a) => MOMENTUM + a,
            Crossed::Scalar(k) => self.problem.scalar(k),
        };
        self.crossed[(2 * side.axis + side.end) * self.problem.carried() + n]
    }

    /// The first solid whose velocity, as last foreseen, is not along its surface. Collective.
    pub fn moving_solid(&self) -> Option<usize> {
        moving_solid(&self.problem, &self.drivers)
    }

    /// The integral of each scalar times its carrier, at the last survey.
    pub fn scalar_totals(&self) -> impl Iterator<Item = f64> {
        self.surveyor.scalar_totals(&self.problem)
    }

    pub fn at(&self, time: f64) -> Moment<'_> {
        Moment { problem: &self.problem, state: &self.state, time }
    }

    /// The flow, and one field more than a vector has, which are free between steps.
    pub fn workspace(&mut self) -> (&Problem<'w>, &State, &mut [Field]) {
        (&self.problem, &self.state, self.known.of_stage(0))
    }

    /// The elliptic solver's work since the last call.
    pub fn take_work(&mut self) -> Work {
        std::mem::take(&mut self.implicit.work)
    }
}
