//! A simulation in memory, and (in `run`) one with its files, schedules and stop requests.

mod advance;
pub(crate) mod check;
mod diagnosis;
mod energy;
mod machine;
mod norms;
mod progress;
mod report;
pub(crate) mod run;
mod schedule;
pub(crate) mod stop;
#[cfg(test)]
mod tests;
mod waves;

use crate::case::{Case, Given, Start};
use crate::error::{Error, Result, refuse};
use crate::grid::{AXES, cells_of};
use crate::output::checkpoint::{self, Record};
use crate::output::quantity::Quantity;
use crate::output::start_file;
use crate::parallel::{Block, World, choose_ranks};
use crate::scheme::{Stepper, Survey};
use ndarray::Array2;
use std::ops::Range;
use std::path::Path;

/// The initial state at one point.
#[derive(Clone, Copy, Debug)]
pub struct Point {
    density: Option<f64>,
    kinematic_pressure: f64,
    velocity: [f64; 2],
}

impl Point {
    /// A state given by its density.
    pub fn with_density(density: f64, velocity: [f64; 2]) -> Self {
        Self { density: Some(density), kinematic_pressure: 0.0, velocity }
    }

    /// A state given by its kinematic pressure, which keeps its digits at any epsilon. Zero is hydrostatic.
    pub fn with_kinematic_pressure(kinematic_pressure: f64, velocity: [f64; 2]) -> Self {
        Self { density: None, kinematic_pressure, velocity }
    }
}

/// This rank's block of a flow. It writes no files.
///
/// All ranks must make the same calls to [`Self::new`], [`Self::with_initial`] and [`Self::step`],
/// and get the same result. The other methods are local.
pub struct Simulation<'w> {
    case: Case,
    pub(crate) stepper: Stepper<'w>,
    pub(crate) record: Record,
    survey: Survey,
    last_step: f64,
    /// The warnings that this process has logged.
    logged: Vec<String>,
}

/// This rank's block, if the grid can feed the ranks and fits in memory.
fn decompose<'w>(world: &'w World, case: &Case) -> Result<Block<'w>> {
    let ranks = choose_ranks(case.grid.cells, world.size(), case.ranks)?;
    world.agree(machine::require_memory(case, ranks, world.ranks_on_node()))?;
    Ok(Block::new(world, case.grid, ranks))
}

impl<'w> Simulation<'w> {
    /// Starts from the case's own initial data.
    pub fn new(world: &'w World, case: &Case) -> Result<Self, Error> {
        let block = decompose(world, case)?;
        let start = match &case.initial_file {
            Some(path) => start_file::load(path, &block)?,
            None => case.start(&block),
        };
        Self::from_start(&block, case, start)
    }

    /// Starts from `initial(x, y)` at the cell centres, in place of the case's `[initial]`.
    pub fn with_initial(
        world: &'w World,
        case: &Case,
        mut initial: impl FnMut(f64, f64) -> Point,
    ) -> Result<Self, Error> {
        let block = decompose(world, case)?;
        let ([mut level, mut u, mut v], mut is_density) = ([(); 3].map(|()| block.field()), block.field());
        for cell in cells_of(&block.rect) {
            let [x, y] = case.grid.centre(cell);
            let Point { density, kinematic_pressure, velocity } = initial(x, y);
            (level[cell], is_density[cell]) = (density.unwrap_or(kinematic_pressure), density.is_some());
            [u[cell], v[cell]] = velocity;
        }
        let name = match [true, false].map(|kind| block.find(|cell| is_density[cell] == kind).is_some()) {
            [true, true] => {
                refuse!("the initial data give a density at some points and a kinematic pressure at others")
            }
            [true, false] => "density",
            _ => "kinematic pressure",
        };
        let given = |name: &str, values| Given { name: format!("the initial {name}"), values };
        let (level, motion) = (given(name, level), [u, v].map(|values| given("velocity", values)));
        let density_precision = (name == "density").then_some(f64::EPSILON);
        Self::from_start(
            &block,
            case,
            Start { level, density_precision, motion, motion_is_momentum: false, digest: None, warnings: Vec::new() },
        )
    }

    fn from_start(block: &Block<'w>, case: &Case, mut start: Start) -> Result<Self> {
        let (initial_digest, mut warnings) = (start.digest, std::mem::take(&mut start.warnings));
        let (problem, anchor, state) = case.initial_state(block, start)?;
        warnings.extend(case.far_from_reference(&problem));
        let mut stepper = Stepper::new(problem, case.settings, state);
        stepper.start_mass_flux();
        let mut simulation = Self::assemble(case, stepper, Record { anchor, initial_digest, ..Record::default() })?;
        simulation.record.initial_mass = simulation.survey.mass;
        warnings.into_iter().for_each(|warning| simulation.warn(warning));
        Ok(simulation)
    }

    fn from_checkpoint(world: &'w World, case: &Case, path: &Path) -> Result<Self> {
        let block = decompose(world, case)?;
        let (record, old_case, state, history) = checkpoint::load(path, case, &block)?;
        let doubt = start_file::compare(case, &old_case, record.initial_digest, &block).map_err(|cause| {
            Error::Input(format!(
                "cannot resume {}: {cause}. Change it back, use another --output, or start again with --overwrite",
                path.display()
            ))
        })?;
        let problem = case.problem(&block, case.height(&block)?.as_ref(), record.anchor)?;
        let mut stepper = Stepper::new(problem, case.settings, state);
        // The first guesses of another scheme are of no use.
        if history.len() == stepper.history.len() {
            stepper.history = history;
        }
        let mut simulation = Self::assemble(case, stepper, record)?;
        doubt.into_iter().for_each(|warning| simulation.warn(warning));
        Ok(simulation)
    }

    fn assemble(case: &Case, mut stepper: Stepper<'w>, record: Record) -> Result<Self> {
        case.check_exact(&stepper.problem.block)?;
        let survey = stepper.survey();
        if !survey.is_finite() {
            refuse!(
                "the initial data are too large to compute with: the kinetic energy or the pressure gradient overflows"
            );
        }
        let mut simulation = Self { case: case.clone(), survey, stepper, record, last_step: 0.0, logged: Vec::new() };
        // A resumed run keeps what it made of its first state.
        if simulation.record.waves.is_none() || simulation.record.steps == 0 {
            let energies = simulation.stepper.energies(&survey);
            simulation.record.first_thinnest = survey.thinnest;
            simulation.record.waves = Some(simulation.choose_waves(energies));
            simulation.record.energy = Some(simulation.start_energy_watch(energies.whole));
        }
        case.warnings.iter().for_each(|warning| simulation.warn(warning.clone()));
        Ok(simulation)
    }

    /// Logs a warning once, and keeps it for the summary. Rank 0's are the ones that count.
    pub(crate) fn warn(&mut self, warning: String) {
        if !self.record.warnings.contains(&warning) {
            self.record.warnings.push(warning.clone());
        }
        if !self.logged.contains(&warning) && self.block().world.rank() == 0 {
            log::warn!("{warning}");
            self.logged.push(warning);
        }
    }

    /// Whether `time.end` or `time.max_steps` has been reached.
    pub fn is_finished(&self) -> bool {
        self.record.time >= self.case.time.end || self.case.time.max_steps.is_some_and(|most| self.record.steps >= most)
    }

    /// The simulated time.
    pub fn time(&self) -> f64 {
        self.record.time
    }

    /// The number of steps taken.
    pub fn steps(&self) -> u64 {
        self.record.steps
    }

    /// The indices, along x and along y, of this rank's cells in the whole grid.
    pub fn cells(&self) -> [Range<usize>; 2] {
        self.block().rect.clone().map(|span| span.start as usize..span.end as usize)
    }

    /// The centres of this rank's cells, along x and along y.
    pub fn centres(&self) -> [Vec<f64>; 2] {
        AXES.map(|a| self.block().rect[a].clone().map(|k| self.case.grid.centre([k, k])[a]).collect())
    }

    /// A copy of a field on this rank's cells, indexed `[y, x]`.
    pub fn field(&self, quantity: Quantity) -> Array2<f64> {
        quantity.on_block(&self.stepper.problem, &self.stepper.state)
    }

    fn block(&self) -> &Block<'w> {
        &self.stepper.problem.block
    }
}
