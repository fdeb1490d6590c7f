//! Every key of a case: its range, its default, and how it bears on the others.

use super::data::{blame, locate, read_data};
use super::definition::{FlowFormulas, Gravity, Time};
use super::document::Document;
use super::grid::read_grid;
use super::processes::{add_closure, read_processes};
use super::reader::{Allowed, NOT_NEGATIVE, POSITIVE, Reader, padded};
use super::sides::read_sides;
use super::solids::read_solids;
use super::{AcousticCfl, Case, Outputs};
use crate::data::Input;
use crate::elliptic::Preconditioner;
use crate::error::{Error, Result};
use crate::formula::{SPACE, SPACE_TIME};
use crate::grid::{AXES, AXIS_NAMES, Grid};
use crate::parallel::World;
use crate::scheme::{Diffusion, Processes, Scheme, Settings};
use std::path::{Path, PathBuf};
use std::sync::Arc;

const DEFAULT_GAMMA: f64 = 2.0;
/// Their names have six digits.
const MOST_SNAPSHOTS: f64 = 1e6;
const EPSILON: Allowed = ("0, or from 1e-100 to 1e100", |v| v == 0.0 || (1e-100..=1e100).contains(&v));

impl Case {
    /// Data that are `known` by name are not opened again.
    pub(super) fn resolve(document: &Document, path: &Path, known: &[Arc<Input>]) -> Result<Self> {
        document.check_keys()?;
        let (data, table) = read_data(document, path, known)?;
        let mut reader = Reader::new(document, DEFAULT_GAMMA, &data)?;
        reader.record("data", table);
        for (input, warning) in data.iter().flat_map(|input| input.warnings.iter().map(move |warning| (input, warning)))
        {
            reader.warn(&format!("data.{}", input.name), format!("{}: {warning}", input.path.display()));
        }
        Self::read(reader, path, data.clone()).map_err(|error| blame(&data, error))
    }

    /// Adds a call that has found no data, on any rank, to an error that all ranks have. Collective.
    pub(crate) fn blame_data(&self, world: &World, error: Error) -> Error {
        let blamed = blame(&self.data, error.clone());
        world.agree(if blamed == error { Ok(()) } else { Err(blamed) }).err().unwrap_or(error)
    }

    fn read(mut reader: Reader, path: &Path, data: Vec<Arc<Input>>) -> Result<Self> {
        let (document, r) = (reader.document, &mut reader);
        let sound_speed = r.number("physics.sound_speed", POSITIVE)?;
        let given = r.number("physics.epsilon", EPSILON)?;
        let gamma = r.number_or("physics.gamma", ("from 1 to 100", |v| (1.0..=100.0).contains(&v)), DEFAULT_GAMMA)?;
        let reference_density = r.number_or("physics.reference_density", POSITIVE, 1.0)?;
        let epsilon = given.map_or_else(|| r.implied_epsilon(EPSILON), Ok)?.abs();
        let mut grid = read_grid(r)?;
        let settings = read_settings(r, &grid)?;
        let time = read_time(r, settings.scheme, epsilon)?;
        let output_interval = r.number("output.interval", POSITIVE)?;
        if output_interval.is_some_and(|interval| time.end / interval > MOST_SNAPSHOTS) && time.max_steps.is_none() {
            return Err(document.fault("output.interval", "asks for more than a million snapshots"));
        }
        let default_directory = Path::new("output").join(path.file_stem().unwrap_or("case".as_ref()));
        let gravity = read_gravity(r, &grid, epsilon)?;
        let stratification = r.formula("buoyancy.background", &["phi"])?;
        define_potential(r, &grid, gravity.as_ref())?;
        let processes = read_processes(r, &grid, gravity.as_ref())?;
        let processes = add_closure(Processes {
            laws: read_sides(r, &mut grid, &processes, epsilon)?,
            solids: read_solids(r, &grid, &processes)?,
            ..processes
        });
        let initial_scalars = (0..processes.scalars.len()).map(|k| format!("{}.initial", processes.table(k))).collect();
        let exact_scalars = processes.scalars.iter().map(|scalar| format!("exact.{}", scalar.name)).collect();
        Ok(Self {
            data,
            epsilon,
            sound_speed,
            gamma,
            reference_density,
            gravity,
            stratification,
            outputs: Outputs::read(r, &grid, &processes)?,
            processes,
            grid,
            initial: read_flow(r, "initial", initial_scalars)?,
            initial_file: read_initial_file(r, path)?,
            keeps_time: r.flag("initial.keep_time")?,
            exact: read_flow(r, "exact", exact_scalars)?,
            time,
            names_scheme: document.get("scheme.name").is_some(),
            settings,
            ranks: r.counts("parallel.ranks", &[grid.dimensions])?.map(|ranks| padded(&ranks, 1)),
            directory: r.text("output.directory")?.map_or(default_directory, PathBuf::from),
            output_interval,
            checkpoint_interval: r.number_or("checkpoint.interval", NOT_NEGATIVE, 1800.0)?,
            warnings: r.warnings(),
            resolved: reader.finish(),
        })
    }
}

fn read_gravity(r: &mut Reader, grid: &Grid, epsilon: f64) -> Result<Option<Gravity>> {
    if !r.document.tables.contains_key("gravity") {
        return Ok(None);
    }
    r.either("gravity.acceleration", "gravity.potential")?;
    let alpha = r.number_or("gravity.alpha", ("from 0 to 2", |v| (0.0..=2.0).contains(&v)), 0.0)?;
    let potential = r.formula("gravity.potential", &SPACE)?;
    let acceleration = match potential {
        Some(_) => [0.0; 3],
        None => padded(&r.numbers_or("gravity.acceleration", &[0.0, 0.0, -1.0][3 - grid.dimensions..])?, 0.0),
    };
    if let Some(a) =
        AXES.into_iter().find(|&a| grid.is_periodic(a) && acceleration[a] != 0.0 && epsilon == 0.0 && alpha > 0.0)
    {
        let axis = AXIS_NAMES[a];
        let cause = format!(
            "at epsilon = 0 the fluid would fall infinitely fast along the periodic axis {axis}; set boundary.{axis} = \"wall\", or alpha = 0"
        );
        return Err(r.document.fault("gravity.alpha", cause));
    }
    Ok(Some(Gravity { alpha, acceleration, potential }))
}

/// From here on, `phi` in a formula stands for the potential.
fn define_potential(r: &mut Reader, grid: &Grid, gravity: Option<&Gravity>) -> Result<()> {
    let slope = gravity.map_or([0.0; 3], |gravity| gravity.slope(grid));
    let term = |a: usize| format!(" + {:e}*{}", slope[a], AXIS_NAMES[a]);
    let text = match r.document.get("gravity.potential") {
        Some(potential) => r.text_of("gravity.potential", potential)?,
        None => AXES.into_iter().filter(|&a| slope[a] != 0.0).map(term).fold("0".to_string(), |sum, term| sum + &term),
    };
    r.scope.definitions.entry("phi".into()).or_insert(text);
    Ok(())
}

/// `scalars` are the keys of the scalars' formulas.
fn read_flow(r: &mut Reader, table: &str, scalars: Vec<String>) -> Result<FlowFormulas> {
    let [density, pressure, velocity, momentum] =
        ["density", "kinematic_pressure", "velocity", "momentum"].map(|key| format!("{table}.{key}"));
    r.either(&density, &pressure)?;
    r.either(&velocity, &momentum)?;
    [&density, &pressure, &velocity, &momentum].iter().try_for_each(|key| r.either(key, &format!("{table}.file")))?;
    Ok(FlowFormulas {
        density: r.formula(&density, &SPACE_TIME)?,
        kinematic_pressure: r.formula(&pressure, &SPACE_TIME)?,
        velocity: r.formulas(&velocity, &SPACE_TIME)?,
        momentum: r.formulas(&momentum, &SPACE_TIME)?,
        scalars: scalars.iter().map(|key| r.formula(key, &SPACE_TIME)).collect::<Result<_>>()?,
    })
}

fn read_initial_file(r: &mut Reader, case_file: &Path) -> Result<Option<PathBuf>> {
    let Some(name) = r.text("initial.file")? else {
        return if r.flag("initial.keep_time")? {
            Err(r.document.fault("initial.keep_time", "there is no initial.file to take the time from"))
        } else {
            Ok(None)
        };
    };
    let path = locate(r.document, "initial.file", name, case_file)?;
    r.record("initial.file", path.to_string_lossy().as_ref());
    Ok(Some(path))
}

fn read_time(r: &mut Reader, scheme: Scheme, epsilon: f64) -> Result<Time> {
    let end = r.number("time.end", NOT_NEGATIVE)?;
    let time = Time {
        end: r.required("time.end", end)?,
        cfl: r.number_or("time.cfl", POSITIVE, scheme.default_cfl())?,
        max_step: r.number("time.max_step", POSITIVE)?,
        acoustic_cfl: match r.is_word("time.acoustic_cfl") {
            true => r.choice("time.acoustic_cfl", &[("auto", AcousticCfl::Auto), ("none", AcousticCfl::None)])?,
            false => r.number("time.acoustic_cfl", POSITIVE)?.map_or(AcousticCfl::Auto, AcousticCfl::Given),
        },
        max_steps: r.count("time.max_steps")?,
    };
    if time.cfl > scheme.cfl_limit() {
        let (name, limit, usual) = (scheme.name(), scheme.cfl_limit(), scheme.default_cfl());
        r.warn(
            "time.cfl",
            format!("{} is past the stability limit of {name}, {limit}; its default is {usual}", time.cfl),
        );
    }
    if matches!(time.acoustic_cfl, AcousticCfl::Given(_)) && epsilon == 0.0 {
        return Err(r.document.fault("time.acoustic_cfl", "sound is infinitely fast at epsilon = 0; remove this key"));
    }
    Ok(time)
}

fn read_settings(r: &mut Reader, grid: &Grid) -> Result<Settings> {
    use Preconditioner::{Jacobi, Multigrid};
    let schemes =
        [Scheme::FourthOrder, Scheme::Weno, Scheme::Muscl, Scheme::FirstOrder].map(|scheme| (scheme.name(), scheme));
    let scheme = r.choice("scheme.name", &schemes)?;
    let ways = [("auto", Diffusion::Auto), ("explicit", Diffusion::Explicit), ("implicit", Diffusion::Implicit)];
    let diffusion = r.choice("scheme.diffusion", &ways)?;
    let preconditioner = r.choice("solver.preconditioner", &[("multigrid", Multigrid), ("jacobi", Jacobi)])?;
    let across = grid.most_cells();
    let tolerance =
        r.number_or("solver.tolerance", ("between 0 and 1", |v| v > 0.0 && v < 1.0), scheme.default_tolerance(across))?;
    let max_iterations = r.count("solver.max_iterations")?.unwrap_or(if preconditioner == Jacobi {
        200 + 50 * across as u64
    } else {
        200
    });
    r.record("solver.max_iterations", max_iterations as i64);
    Ok(Settings { scheme, diffusion, preconditioner, tolerance, max_iterations: max_iterations as usize })
}
