//! A simulation in memory, and (in `run`) one with its files, schedules and stop requests.

mod advance;
pub(crate) mod check;
mod diagnosis;
mod diffusion;
mod energy;
mod events;
mod machine;
mod memory;
mod norms;
mod point;
mod probes;
mod progress;
mod report;
mod retry;
mod rows;
pub(crate) mod run;
mod schedule;
mod short_steps;
mod sides;
mod step_size;
pub(crate) mod stop;
#[cfg(test)]
mod tests;
mod waves;

use crate::case::{Case, Given, Start, TIMES};
use crate::error::{Error, Result, refuse, short};
use crate::formula::TimeScale;
use crate::grid::AXES;
use crate::output::checkpoint::Checkpoint;
use crate::output::record::Record;
use crate::output::statistics::Statistics;
use crate::output::{snapshot, start_file};
use crate::parallel::{Block, World, choose_ranks};
use crate::scheme::{Expansion, Input, Observable, Quantity, Role, Scalar, State, Stepper, Survey};
use ndarray::{Array2, Array3};
use probes::check_probes;
use std::ops::Range;
use std::path::Path;

pub use point::Point;

const VENTED: &str = "heating cannot raise the pressure of this closed box, since epsilon is zero or too small. \
    Its mean expansion is vented, which changes the mass and the tracers' totals. To keep them, give the real speed of sound";

/// This rank's block of a flow. It writes no files unless asked to.
///
/// All ranks must make the same calls to the constructors, [`Self::step`] and [`Self::write_snapshot`],
/// and get the same result. The other methods are local. Those that end in `_3d` serve 2D cases too,
/// as a grid one cell deep, except for the constructor.
pub struct Simulation<'w> {
    case: Case,
    pub(crate) stepper: Stepper<'w>,
    pub(crate) record: Record,
    statistics: Statistics,
    /// The step at which the means and derivatives of formulas were last renewed.
    renewed: Option<u64>,
    survey: Survey,
    last_step: f64,
    /// Of the formulas of `t`.
    time_scales: Vec<TimeScale>,
    /// The warnings that this process has logged.
    logged: Vec<String>,
}

/// This rank's block, if the grid can feed the ranks and fits in memory; and the case with any warnings about its solids.
fn decompose<'w>(world: &'w World, case: &Case) -> Result<(Block<'w>, Case)> {
    let ranks = choose_ranks(&case.grid, world.size(), case.ranks)?;
    world.agree(memory::require(case, memory::of_rank(case, ranks, world.rank()), world.ranks_on_node()))?;
    let (mut block, mut case) = (Block::new(world, case.grid, ranks), case.clone());
    let warnings = case.cut(&mut block).map_err(|error| case.blame_data(world, error))?;
    case.warnings.extend(warnings);
    check_probes(&block, &case)?;
    Ok((block, case))
}

impl<'w> Simulation<'w> {
    /// Starts from the case's own initial data.
    pub fn new(world: &'w World, case: &Case) -> Result<Self, Error> {
        let (block, ref case) = decompose(world, case)?;
        let start = match &case.initial_file {
            Some(path) => start_file::load(path, case, &block)?,
            None => case.start(&block),
        };
        Self::from_start(&block, case, start)
    }

    /// Starts a 2D case from `initial(x, y)` at the cell centres, in place of its `[initial]`.
    pub fn with_initial(
        world: &'w World,
        case: &Case,
        mut initial: impl FnMut(f64, f64) -> Point,
    ) -> Result<Self, Error> {
        Self::from_points(world, case, 2, |[x, y, _]| initial(x, y))
    }

    /// Starts a 3D case from `initial(x, y, z)` at the cell centres, in place of its `[initial]`.
    pub fn with_initial_3d(
        world: &'w World,
        case: &Case,
        mut initial: impl FnMut(f64, f64, f64) -> Point,
    ) -> Result<Self, Error> {
        Self::from_points(world, case, 3, |[x, y, z]| initial(x, y, z))
    }

    /// Starts any case from `initial([x, y, z])`, with its buoyancy and tracers from `scalar(name, [x, y, z])`.
    /// The other constructors take those from the case.
    pub fn with_scalars(
        world: &'w World,
        case: &Case,
        initial: impl FnMut([f64; 3]) -> Point,
        mut scalar: impl FnMut(&str, [f64; 3]) -> f64,
    ) -> Result<Self, Error> {
        let (block, ref case) = decompose(world, case)?;
        let given = |Scalar { name, .. }: &Scalar| {
            let mut values = block.field();
            values.fill_with(|cell| scalar(name, case.grid.centre(cell)));
            Some(Given { name: format!("the initial {name}"), values })
        };
        let scalars = case.processes.scalars.iter().map(given).collect();
        Self::from_start(&block, case, Start { scalars, ..point::start(&block, initial)? })
    }

    fn from_points(
        world: &'w World,
        case: &Case,
        dimensions: usize,
        initial: impl FnMut([f64; 3]) -> Point,
    ) -> Result<Self> {
        if dimensions != case.grid.dimensions {
            refuse!(
                "the case is {}D: start it with {}",
                case.grid.dimensions,
                if dimensions == 2 { "with_initial_3d" } else { "with_initial" }
            );
        }
        let (block, ref case) = decompose(world, case)?;
        Self::from_start(&block, case, point::start(&block, initial)?)
    }

    fn from_start(block: &Block<'w>, case: &Case, mut start: Start) -> Result<Self> {
        let (time, initial_digest, mut warnings) = (start.time, start.digest, std::mem::take(&mut start.warnings));
        let (problem, anchor, state) =
            case.initial_state(block, start, &mut warnings).map_err(|error| case.blame_data(block.world, error))?;
        warnings.extend(case.far_from_reference(&problem));
        warnings.extend(case.blast(&problem, &state));
        let mut stepper = Stepper::new(problem, case.settings, state);
        stepper.start([time, case.time.end]);
        let mut simulation = Self::assemble(
            case,
            (stepper, Statistics::new(&case.outputs, block)),
            Record { time, first_time: time, anchor, initial_digest, ..Record::default() },
        )?;
        simulation.record.initial_mass = simulation.survey.mass;
        warnings.into_iter().for_each(|warning| simulation.warn(warning));
        Ok(simulation)
    }

    fn from_checkpoint(world: &'w World, case: &Case, path: &Path) -> Result<Self> {
        let (block, ref case) = decompose(world, case)?;
        let checkpoint = Checkpoint::open(path, case, &block)?;
        let doubt = start_file::compare(case, &checkpoint.case, checkpoint.record.initial_digest, &block);
        let doubt = doubt.map_err(|change| checkpoint.refusal(change))?;
        let (problem, height) =
            case.prepare(&block, checkpoint.record.first_time).map_err(|error| case.blame_data(world, error))?;
        let problem = case.complete(problem, height, checkpoint.record.anchor)?;
        let state = State::new(&problem.block, &problem.processes);
        let mut stepper = Stepper::new(problem, case.settings, state);
        let mut statistics = Statistics::new(&case.outputs, &block);
        checkpoint.read(&block, Some((&mut stepper, &mut statistics, case)))?;
        stepper.resume([checkpoint.record.first_time, case.time.end]);
        let mut simulation = Self::assemble(case, (stepper, statistics), checkpoint.record)?;
        doubt.into_iter().for_each(|warning| simulation.warn(warning));
        Ok(simulation)
    }

    fn assemble(case: &Case, (mut stepper, statistics): (Stepper<'w>, Statistics), record: Record) -> Result<Self> {
        let (problem, _, room) = stepper.workspace();
        let world = problem.block.world;
        case.check_exact(&problem.block, &mut room[0]).map_err(|error| case.blame_data(world, error))?;
        let mut survey = stepper.survey();
        if !survey.is_finite() {
            refuse!(
                "the initial data are too large to compute with: the kinetic energy or the pressure gradient overflows"
            );
        }
        // The last is the present time. Only then is it known what a formula would make of the fields.
        let changes = stepper
            .drivers
            .all()
            .any(|(role, it)| matches!(role, Role::Side(..) | Role::Solid(..)) && it.formula.depends_on_time());
        let reads_fields = stepper.drivers.all().any(|(_, it)| it.reads_fields);
        for share in TIMES[..if changes && !reads_fields { TIMES.len() } else { 1 }].iter().rev() {
            let time = record.time + share * (case.time.end - record.time);
            let found = stepper.foresee(&mut survey, [time; 2]);
            found.map_err(|fault| {
                case.blame_data(world, Error::Input(case.describe(fault, &format!("at t = {}", short(time)))))
            })?;
            if let Some(name) = stepper.moving_solid().map(|k| &case.processes.solids[k].name) {
                refuse!(
                    "solids.{name}.velocity crosses the surface, at t = {}. A solid keeps its place, and can only move along itself. For one that travels, let the fluid pass it",
                    short(time)
                );
            }
        }
        let changing = stepper.drivers.all().map(|(_, it)| it).filter(|it| it.formula.depends_on_time());
        let time_scales = changing.map(|it| TimeScale::new(&it.formula, &it.grid, it.strongest.negligible())).collect();
        let mut simulation = Self {
            case: case.clone(),
            survey,
            stepper,
            statistics,
            renewed: None,
            record,
            last_step: 0.0,
            time_scales,
            logged: Vec::new(),
        };
        // A resumed run keeps what it made of its first state.
        if simulation.record.waves.is_none() || simulation.record.steps == 0 {
            simulation.warn_of_sides();
            let energies =
                simulation.stepper.energies(&survey, simulation.record.time, case.time.end - simulation.record.time);
            simulation.record.first_thinnest = survey.thinnest;
            simulation.record.waves = Some(simulation.choose_waves(energies));
            simulation.record.energy = Some(simulation.start_energy_watch(energies.whole));
        }
        if case.expansion() == Expansion::Vented {
            simulation.warn(VENTED.into());
        }
        // As after any step, so that a resumed run plans the same steps.
        simulation.survey = simulation.stepper.survey();
        simulation.renew();
        simulation.statistics.add(simulation.stepper.at(simulation.record.time), 0.0, false);
        case.warnings.iter().for_each(|warning| simulation.warn(warning.clone()));
        Ok(simulation)
    }

    /// Call before any output formula is read. Collective.
    fn renew(&mut self) {
        if self.renewed.replace(self.record.steps) != Some(self.record.steps) {
            self.statistics.renew(&self.case.outputs, &mut self.stepper, self.record.time);
        }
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

    /// Warns that an output has no value. If that is for want of data, it is an error. Collective.
    fn lacks_value(&mut self, formula: &Observable, warning: String) -> Result<()> {
        if matches!(formula, Observable::Derived(formula) if formula.data().next().is_some()) {
            let plain = Error::Failed(warning.clone());
            Some(self.case.blame_data(self.block().world, plain.clone()))
                .filter(|blamed| *blamed != plain)
                .map_or(Ok(()), Err)?;
        }
        self.warn(warning);
        Ok(())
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
        let [x, y, _] = self.cells_3d();
        [x, y]
    }

    /// The indices, along x, y and z, of this rank's cells in the whole grid.
    pub fn cells_3d(&self) -> [Range<usize>; 3] {
        self.block().region().clone().map(|span| span.start as usize..span.end as usize)
    }

    /// The centres of this rank's cells, along x and along y.
    pub fn centres(&self) -> [Vec<f64>; 2] {
        let [x, y, _] = self.centres_3d();
        [x, y]
    }

    /// The centres of this rank's cells, along x, y and z.
    pub fn centres_3d(&self) -> [Vec<f64>; 3] {
        AXES.map(|a| self.block().region()[a].clone().map(|k| self.case.grid.coordinate(a, k)).collect())
    }

    /// The widths of this rank's cells, along x, y and z. Their product is a cell's weight in an integral.
    pub fn widths(&self) -> [Vec<f64>; 3] {
        AXES.map(|a| self.block().region()[a].clone().map(|k| self.case.grid.width(a, k)).collect())
    }

    /// A copy of a field on this rank's cells, indexed `[y, x]`. In 3D the planes follow each other along the first index.
    pub fn field(&self, quantity: Quantity) -> Array2<f64> {
        let field = self.field_3d(quantity);
        let (nz, ny, nx) = field.dim();
        field.into_shape_with_order((nz * ny, nx)).expect("the same cells")
    }

    /// A copy of a field on this rank's cells, indexed `[z, y, x]`.
    pub fn field_3d(&self, quantity: Quantity) -> Array3<f64> {
        self.copy_of(&Observable::Input(Input::Quantity(quantity)))
    }

    /// The same by a field's name in snapshots, if the case has it: the buoyancy, a tracer or a derived field too.
    pub fn named_field(&self, name: &str) -> Option<Array3<f64>> {
        self.case.outputs.fields.iter().find(|(known, _)| known == name).map(|(_, field)| self.copy_of(field))
    }

    /// Writes a snapshot of the present state, as `machless run` does, in place of any file at `path`.
    pub fn write_snapshot(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        snapshot::save(path.as_ref(), &self.case, (&self.stepper, &self.statistics), &self.record)
    }

    fn copy_of(&self, field: &Observable) -> Array3<f64> {
        let [nx, ny, nz] = self.cells_3d().map(|span| span.len());
        Array3::from_shape_vec((nz, ny, nx), field.sample(self.stepper.at(self.record.time), self.block().region()))
            .expect("a value for each cell")
    }

    /// The simulated time since the start.
    fn elapsed(&self) -> f64 {
        self.record.time - self.record.first_time
    }

    fn block(&self) -> &Block<'w> {
        &self.stepper.problem.block
    }
}
