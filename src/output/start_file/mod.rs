//! Initial data from a file, as snapshots, h5py and xarray leave them.

mod orientation;
mod resample;

use super::checksum::digest;
use super::hdf5_read::open;
use super::record::FORMAT_VERSION;
use super::slabs::slabs;
use crate::case::{Anchor, Case, CaseBuilder, GasState, Given, Start, fill_solids};
use crate::error::{Error, Result, refuse, short};
use crate::grid::{AXIS_NAMES, Field, sample};
use crate::parallel::Block;
use crate::scheme::Scalar;
use hdf5::types::{FloatSize, TypeDescriptor, VarLenUnicode};
use hdf5::{Dataset, File};
use orientation::Orientation;
use std::io::Read;
use std::path::Path;

/// What netCDF leaves in cells that were never written.
const NETCDF_FILL: f64 = 9.969_209_968_386_869e36;

/// Reads this rank's block of the velocity, and of whichever other fields of the state the file has. Collective.
pub fn load(path: &Path, case: &Case, block: &Block) -> Result<Start> {
    let (world, shown) = (block.world, path.display());
    let named = |error: hdf5::Error| Error::Input(format!("initial.file: {shown}: {error}"));
    let (file, mut warnings, mut resampled) = (world.agree(open_data(path).map_err(named))?, Vec::new(), false);
    let mut given = |name: &str| -> Result<Given> {
        let (mut values, is_resampled) = world.agree(read(&file, name, block, &mut warnings).map_err(named))?;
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
        ["density", "kinematic_pressure"].map(|name| file.link_exists(name).then(|| given(name)).transpose());
    let (density, pressure) = (density?, pressure?);
    let motion =
        block.grid.axes().map(|a| given(&format!("velocity_{}", AXIS_NAMES[a]))).collect::<Result<Vec<_>>>()?;

    let scalars = case
        .processes
        .scalars
        .iter()
        .map(|scalar| file.link_exists(&scalar.name).then(|| given(&scalar.name)).transpose());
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
    if !case.processes.is_buoyant() && file.link_exists("buoyancy") {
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
    let kind = file.dataset("density").and_then(|density| density.dtype()?.to_descriptor());
    let precision =
        if kind.ok() == Some(TypeDescriptor::Float(FloatSize::U4)) { f32::EPSILON.into() } else { f64::EPSILON };
    let masks = file.member_names().unwrap_or_default().into_iter().filter(|name| name.to_lowercase().contains("mask"));
    warnings.extend(masks.map(|name| format!("`{name}` is not used: only [solids] takes cells from the fluid")));
    let warnings = warnings.iter().map(|warning| format!("initial.file: {shown}: {warning}")).collect();
    let number = |name: &str| file.attr(name).and_then(|attribute| attribute.read_scalar::<f64>()).ok();
    let anchor = number("background_density")
        .zip(number("background_height"))
        .map(|(density, height)| Anchor { density, height });
    let old_case = file.attr("case").and_then(|text| text.read_scalar::<VarLenUnicode>()).ok();
    let old_case = old_case.and_then(|text| CaseBuilder::from_toml(&text).build().ok());
    let other_epsilon = old_case.is_some_and(|old| old.epsilon != case.epsilon);
    let gas_state = GasState { density, precision, pressure, anchor, resampled, other_epsilon };
    let time = match number("time")
        .or_else(|| file.dataset("time").ok()?.read_raw::<f64>().ok().filter(|times| times.len() == 1)?.pop())
    {
        _ if !case.keeps_time => 0.0,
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

/// Opens an HDF5 file, and names the formats that are mistaken for one.
fn open_data(path: &Path) -> hdf5::Result<File> {
    let mut head = [0; 6];
    let _ = std::fs::File::open(path).and_then(|mut file| file.read_exact(&mut head));
    let from_numpy = "write the arrays with h5py, as datasets density, velocity_x and velocity_y";
    let (format, remedy) = match &head {
        [b'C', b'D', b'F', 1 | 2 | 5, ..] => {
            ("a netCDF3 file", "save it as netCDF4, with to_netcdf(engine=\"h5netcdf\") or `nccopy -4`")
        }
        b"\x93NUMPY" => ("a NumPy .npy file", from_numpy),
        [b'P', b'K', 3, 4, ..] => ("a zip archive, such as NumPy's .npz", from_numpy),
        _ if path.is_dir() => ("a folder", "name one file: a snapshot, or a Zarr store saved with to_netcdf"),
        _ => {
            let file = open(path)?;
            return match file.attr("format_version").and_then(|version| version.read_scalar::<u32>()) {
                Ok(version) if version > FORMAT_VERSION => {
                    Err(format!("it has format {version}, newer than this program's {FORMAT_VERSION}").into())
                }
                _ => Ok(file),
            };
        }
    };
    Err(format!("it is {format}, not HDF5 or netCDF4; {remedy}").into())
}

/// This rank's block of a dataset, with NaN where it is masked, and whether it lies on another grid.
fn read(file: &File, name: &str, block: &Block, warnings: &mut Vec<String>) -> hdf5::Result<(Field, bool)> {
    let Ok(dataset) = file.dataset(name) else {
        return Err(format!("there is no dataset `{name}`; the file has {:?}", file.member_names()?).into());
    };
    use TypeDescriptor::{Float, Integer, Unsigned};
    if !matches!(dataset.dtype()?.to_descriptor()?, Float(_) | Integer(_) | Unsigned(_)) {
        return Err(format!("`{name}` does not hold real numbers").into());
    }
    let orientation =
        Orientation::of(file, &dataset, &block.grid, warnings).map_err(|fault| format!("`{name}` {fault}"))?;
    let encoding = Encoding::of(&dataset);
    let values = resample::resample(&orientation, &dataset, block, |stored| encoding.decode(stored));
    let values =
        values.map_err(|error| format!("cannot read `{name}` (the filters known are gzip and lzf): {error}"))?;
    Ok((values, orientation.grid != block.grid))
}

/// What the attributes of the CF conventions say of a dataset's stored values.
struct Encoding {
    missing: Vec<f64>,
    valid: [f64; 2],
    /// The scale and the offset.
    packing: Option<[f64; 2]>,
}

impl Encoding {
    fn of(dataset: &Dataset) -> Self {
        let all = |name: &str| dataset.attr(name).and_then(|attribute| attribute.read_raw::<f64>()).unwrap_or_default();
        let (one, range) = (|name: &str| all(name).first().copied(), all("valid_range"));
        let (scale, offset) = (one("scale_factor"), one("add_offset"));
        Self {
            missing: [all("_FillValue"), all("missing_value"), vec![NETCDF_FILL]].concat(),
            valid: [
                one("valid_min").or(range.first().copied()).unwrap_or(f64::NEG_INFINITY),
                one("valid_max").or(range.last().copied()).unwrap_or(f64::INFINITY),
            ],
            packing: scale.or(offset).map(|_| [scale.unwrap_or(1.0), offset.unwrap_or(0.0)]),
        }
    }

    fn decode(&self, value: f64) -> f64 {
        // A single-precision dataset may have a double-precision attribute.
        let marks = |&mark: &f64| value == mark || value == f64::from(mark as f32);
        match self.missing.iter().any(marks) || value < self.valid[0] || value > self.valid[1] {
            true => f64::NAN,
            false => self.packing.map_or(value, |[scale, offset]| scale * value + offset),
        }
    }
}
