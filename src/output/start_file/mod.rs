//! Initial data from a file, as snapshots, h5py and xarray leave them.

mod orientation;
mod resample;

use super::checksum::digest;
use super::record::FORMAT_VERSION;
use super::slabs::slabs;
use crate::case::{Anchor, Case, CaseBuilder, GasState, Given, Start, fill_solids};
use crate::data::DataFile;
use crate::error::{Error, Result, refuse, short};
use crate::grid::{AXIS_NAMES, Field, sample};
use crate::parallel::Block;
use crate::scheme::Scalar;
use orientation::Orientation;
use std::path::Path;

/// Reads this rank's block of the velocity, and of whichever other fields of the state the file has. Collective.
pub fn load(path: &Path, case: &Case, block: &Block) -> Result<Start> {
    let (world, shown) = (block.world, path.display());
    let named = |error: String| Error::Input(format!("initial.file: {shown}: {error}"));
    let (file, mut warnings, mut resampled) = (world.agree(open_data(path).map_err(named))?, Vec::new(), false);
    let mut given = |name: &str| -> Result<Given> {
        let is_tracer = name != "buoyancy" && case.processes.scalars.iter().any(|scalar| scalar.name == name);
        let (mut values, is_resampled) =
            world.agree(read(&file, (name, is_tracer), block, &mut warnings).map_err(named))?;
        fill_solids(block, &mut values);
        if let Some(cell) = block.find(|cell| values[cell].is_nan()) {
            refuse!(
                "initial.file: `{name}` of {shown} is masked at {}: it is not a finite number, holds its _FillValue or missing_value, or lies outside its valid range. Every cell with fluid needs a value; in xarray, use fillna",
                block.grid.place(cell)
            );
        }
        resampled |= is_resampled;
        Ok(Given { name: format!("initial.file: `{name}` of {shown}"), values })
    };
    let [density, pressure] =
        ["density", "kinematic_pressure"].map(|name| file.has(name).then(|| given(name)).transpose());
    let (density, pressure) = (density?, pressure?);
    let motion =
        block.grid.axes().map(|a| given(&format!("velocity_{}", AXIS_NAMES[a]))).collect::<Result<Vec<_>>>()?;

    let scalars =
        case.processes.scalars.iter().map(|scalar| file.has(&scalar.name).then(|| given(&scalar.name)).transpose());
    let scalars = scalars.collect::<Result<Vec<_>>>()?;
    for (k, (Scalar { name, .. }, formula)) in case.processes.scalars.iter().zip(&case.initial.scalars).enumerate() {
        match (&scalars[k], formula) {
            (Some(_), Some(_)) => {
                warnings.push(format!("its `{name}` is used, and not {}.initial", case.processes.table(k)))
            }
            (None, None) => warnings.push(format!("it has no `{name}`, which starts from its default")),
            _ => {}
        }
    }
    if !case.processes.is_buoyant() && file.has("buoyancy") {
        warnings.push("its `buoyancy` is not used, since the case has no [buoyancy]".into());
    }

    if density.is_none() && pressure.is_none() {
        warnings.push("it has neither `density` nor `kinematic_pressure`, so the fluid starts hydrostatic".into());
    }

    let parts = density.iter().chain(&motion).chain(scalars.iter().flatten()).chain(&pressure).enumerate().flat_map(
        |(k, given)| {
            slabs(block).map(move |slab| digest(&block.grid, &slab, k, &sample(&slab, |cell| given.values[cell])))
        },
    );
    let digest = world.wrapping_sum(parts.fold(0, u64::wrapping_add));
    let precision = file.variable("density").map_or(f64::EPSILON, |density| density.precision());
    let masks = file.names().into_iter().filter(|name| name.to_lowercase().contains("mask"));
    warnings.extend(masks.map(|name| format!("`{name}` is not used: only [solids] takes cells from the fluid")));
    let warnings = warnings.iter().map(|warning| format!("initial.file: {shown}: {warning}")).collect();
    let anchor = file
        .number("background_density")
        .zip(file.number("background_height"))
        .map(|(density, height)| Anchor { density, height });
    let old_case = file.text("case").and_then(|text| CaseBuilder::from_toml(&text).build_like(case).ok());
    let other_epsilon = old_case.is_some_and(|old| old.epsilon != case.epsilon);
    let gas_state = GasState { density, precision, pressure, anchor, resampled, other_epsilon };
    let time = match if case.keeps_time { time_of(&file).map_err(named)? } else { Some(0.0) } {
        Some(time) if (0.0..=case.time.end).contains(&time) => time,
        Some(time) => refuse!(
            "initial.keep_time: {shown} is at t = {}, which is not from 0 to time.end = {}",
            short(time),
            short(case.time.end)
        ),
        None => refuse!("initial.keep_time: {shown} has no attribute or single value called `time`"),
    };
    Ok(Start { gas_state, motion, motion_is_momentum: false, scalars, time, digest: Some(digest), warnings })
}

/// Whether a resumed run still has the initial file that `old`, its checkpoint's case, had.
/// The error says how it differs; a value is a warning that this cannot be told. Collective.
pub fn compare(case: &Case, old: &Case, digest: Option<u64>, block: &Block) -> Result<Option<String>, String> {
    let (Some(path), Some(old_path)) = (&case.initial_file, &old.initial_file) else { return Ok(None) };
    let exists = block.world.text_from_root(|| Ok(path.exists().to_string())).is_ok_and(|exists| exists == "true");
    let (shown, then) = (path.display(), old_path.display());
    if exists && digest.is_some() {
        return match load(path, case, block).map(|start| start.digest) {
            Ok(found) if found == digest => Ok(None),
            Ok(_) => Err(format!("the values in initial.file, {shown}, differ from those that the run started from")),
            Err(error) => Err(format!("the initial file has changed ({error})")),
        };
    }
    if path.file_name() != old_path.file_name() {
        return Err(format!("initial.file is {shown}, but the run started from {then}"));
    }
    let why = if exists { "the checkpoint is too old to compare them" } else { "it is not there to compare" };
    Ok((path != old_path)
        .then(|| format!("initial.file is now {shown}, and {why}; the run goes on with the flow from {then}")))
}

fn open_data(path: &Path) -> Result<DataFile, String> {
    let file = DataFile::open(path)?;
    match file.number("format_version").filter(|&version| version > FORMAT_VERSION.into()) {
        Some(version) => Err(format!("it has format {version}, newer than this program's {FORMAT_VERSION}")),
        None => Ok(file),
    }
}

/// This rank's block of a dataset, with NaN where it is masked, and whether it lies on another grid.
fn read(
    file: &DataFile,
    (name, is_tracer): (&str, bool),
    block: &Block,
    warnings: &mut Vec<String>,
) -> Result<(Field, bool), String> {
    let variable = file.variable(name)?;
    let orientation =
        Orientation::of(file, &variable, &block.grid, warnings).map_err(|fault| format!("`{name}` {fault}"))?;
    Ok((resample::resample(&orientation, &variable, block, is_tracer)?, orientation.grid != block.grid))
}

/// An attribute, or a variable of one value.
fn time_of(file: &DataFile) -> Result<Option<f64>, String> {
    let single = file.variable("time").ok().filter(|time| time.shape.iter().all(|&length| length == 1));
    match (file.number("time"), single) {
        (None, Some(time)) => Ok(time.coordinates()?.pop()),
        (time, _) => Ok(time),
    }
}
