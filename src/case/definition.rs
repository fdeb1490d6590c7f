//! A case that has been read and checked.

use super::outputs::Outputs;
use crate::data::Input;
use crate::formula::Formula;
use crate::grid::{AXES, Grid};
use crate::scheme::{Law, Processes, Settings};
use std::path::PathBuf;
use std::sync::Arc;

/// A validated problem and its numerical settings. Make one with [`crate::CaseBuilder`].
#[derive(Clone, Debug)]
pub struct Case {
    pub(crate) data: Vec<Arc<Input>>,
    pub(crate) epsilon: f64,
    /// If the case gives it in place of epsilon.
    pub(crate) sound_speed: Option<f64>,
    pub(crate) gamma: f64,
    pub(crate) reference_density: f64,
    pub(crate) gravity: Option<Gravity>,
    /// The background's buoyancy, as a formula of the potential.
    pub(crate) stratification: Option<Formula>,
    pub(crate) processes: Processes,
    pub(crate) grid: Grid,
    pub(crate) initial: FlowFormulas,
    pub(crate) initial_file: Option<PathBuf>,
    /// Whether the run starts at the time of that file.
    pub(crate) keeps_time: bool,
    pub(crate) exact: FlowFormulas,
    pub(crate) time: Time,
    pub(crate) settings: Settings,
    /// If not, a resumed run keeps the scheme that it had.
    pub(crate) names_scheme: bool,
    pub(crate) ranks: Option<[usize; 3]>,
    pub(crate) directory: PathBuf,
    pub(crate) output_interval: Option<f64>,
    pub(crate) outputs: Outputs,
    pub(crate) checkpoint_interval: f64,
    /// The case as TOML, with every default written out.
    pub(crate) resolved: String,
    /// What is allowed but probably not meant.
    pub(crate) warnings: Vec<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Gravity {
    pub alpha: f64,
    /// Zero if there is a potential.
    pub acceleration: [f64; 3],
    pub potential: Option<Formula>,
}

impl Gravity {
    /// That of the potential that uniform gravity has between walls.
    pub fn slope(&self, grid: &Grid) -> [f64; 3] {
        AXES.map(|a| if grid.is_periodic(a) { 0.0 } else { -self.acceleration[a] })
    }
}

/// The formulas of the initial or the exact flow: at most one of the first two, and of the next two.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct FlowFormulas {
    pub density: Option<Formula>,
    pub kinematic_pressure: Option<Formula>,
    pub velocity: Option<Vec<Formula>>,
    pub momentum: Option<Vec<Formula>>,
    pub scalars: Vec<Option<Formula>>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Time {
    pub end: f64,
    pub cfl: f64,
    pub max_step: Option<f64>,
    pub acoustic_cfl: AcousticCfl,
    pub max_steps: Option<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum AcousticCfl {
    Auto,
    None,
    Given(f64),
}

impl Case {
    /// The first part of the problem itself in which two cases differ. Times and numerics may.
    /// Initial files are told apart by their contents, which a case does not hold.
    pub(crate) fn difference(&self, other: &Self) -> Option<&'static str> {
        let alpha = |case: &Self| case.gravity.as_ref().map(|gravity| gravity.alpha);
        fn scalars(case: &Case, buoyancy: bool) -> impl Iterator<Item = impl PartialEq> {
            let all = case.processes.scalars.iter().zip(&case.initial.scalars).enumerate();
            all.filter(move |(k, _)| case.processes.is_buoyancy(*k) == buoyancy).map(|(k, (scalar, initial))| {
                (&scalar.name, scalar.diffusivity, &case.processes.varying[1 + k], &scalar.source, initial)
            })
        }
        fn laws(case: &Case, of_walls: bool) -> impl Iterator<Item = &Law> {
            case.processes.laws.iter().filter(move |law| case.grid.boundary(law.side).is_wall() == of_walls)
        }
        let (ours, theirs) = (&self.processes, &other.processes);
        [
            ("grid.cells", self.grid.cells == other.grid.cells && self.grid.dimensions == other.grid.dimensions),
            ("grid.x", self.grid.extent[0] == other.grid.extent[0]),
            ("grid.y", self.grid.extent[1] == other.grid.extent[1]),
            ("grid.z", self.grid.extent[2] == other.grid.extent[2]),
            ("boundary.x", self.grid.sides[0] == other.grid.sides[0]),
            ("boundary.y", self.grid.sides[1] == other.grid.sides[1]),
            ("boundary.z", self.grid.sides[2] == other.grid.sides[2]),
            ("grid.spacing", self.grid.axes().all(|a| self.grid.has_centres_of(&other.grid, a))),
            ("physics.gamma", self.gamma == other.gamma),
            ("physics.reference_density", self.reference_density == other.reference_density),
            (self.sound_speed.map_or("physics.epsilon", |_| "physics.sound_speed"), self.epsilon == other.epsilon),
            ("gravity.alpha", alpha(self).zip(alpha(other)).is_none_or(|(a, b)| a == b)),
            ("[gravity]", self.gravity == other.gravity),
            ("physics.closure", ours.closure == theirs.closure),
            ("physics.viscosity", (ours.viscosity, ours.varying.first()) == (theirs.viscosity, theirs.varying.first())),
            ("physics.coriolis", ours.coriolis == theirs.coriolis),
            ("[forcing]", (&ours.forcing, &ours.drag) == (&theirs.forcing, &theirs.drag)),
            ("[sponge]", ours.sponge == theirs.sponge),
            ("[buoyancy]", self.stratification == other.stratification && scalars(self, true).eq(scalars(other, true))),
            ("[tracers]", scalars(self, false).eq(scalars(other, false))),
            ("[walls]", laws(self, true).eq(laws(other, true))),
            ("[outside]", laws(self, false).eq(laws(other, false))),
            ("[solids]", ours.solids == theirs.solids),
            ("initial.keep_time", self.keeps_time == other.keeps_time),
            ("[initial]", self.initial == other.initial && self.initial_file.is_some() == other.initial_file.is_some()),
        ]
        .into_iter()
        .find_map(|(name, same)| (!same).then_some(name))
    }
}
