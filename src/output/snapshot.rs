//! Snapshots: writing them, and starting from a file laid out like one.

use super::FORMAT_VERSION;
use super::hdf5_read::{open, read_block};
use super::hdf5_write::{Contents, Source, write};
use super::quantity::Quantity;
use crate::case::{Case, Given, Start};
use crate::error::{Error, Result};
use crate::grid::{AXES, AXIS_NAMES, cells_of};
use crate::parallel::Block;
use crate::scheme::Stepper;
use hdf5::types::{FloatSize, TypeDescriptor, VarLenArray};
use hdf5::{Dataset, File, ObjectReference1, ReferencedObject};
use std::path::Path;

pub fn name(index: usize) -> String {
    format!("snapshot_{index:06}.h5")
}

/// The index in the name of a snapshot.
pub fn index_of(file_name: &str) -> Option<usize> {
    let index = file_name.strip_prefix("snapshot_")?.strip_suffix(".h5")?.parse().ok()?;
    (name(index) == file_name).then_some(index)
}

pub fn save(path: &Path, case: &Case, stepper: &Stepper, time: f64, step: u64) -> Result<()> {
    let source = |(name, quantity): (&str, Quantity)| -> Source<f64> {
        (name.into(), Box::new(move || quantity.on_block(&stepper.problem, &stepper.state)))
    };
    let doubles = Quantity::ALL.map(source).into();
    write(&stepper.problem.block, path, &Contents { case, time, step, doubles, singles: Vec::new(), seal: None })
}

/// Reads this rank's block of `density`, `velocity_x` and `velocity_y`. Collective.
pub fn load_start(path: &Path, block: &Block) -> Result<Start> {
    let read = || -> hdf5::Result<Start> {
        let file = open(path)?;
        if let Ok(version) = file.attr("format_version").and_then(|version| version.read_scalar::<u32>())
            && version > FORMAT_VERSION
        {
            return Err(format!("it has format {version}, newer than this program's {FORMAT_VERSION}").into());
        }
        let given = |name: &str| -> hdf5::Result<Given> {
            let data = read_block::<f64>(&checked_dataset(&file, name, block)?, &block.rect)
                .map_err(|error| format!("cannot read `{name}` (the filters known are gzip and lzf): {error}"))?;
            let mut values = block.field();
            cells_of(&block.rect).zip(&data).for_each(|(cell, &value)| values[cell] = value);
            Ok(Given { name: format!("initial.file: `{name}` of {}", path.display()), values })
        };
        let (level, motion) = (given("density")?, [given("velocity_x")?, given("velocity_y")?]);
        let single = file.dataset("density")?.dtype()?.to_descriptor()? == TypeDescriptor::Float(FloatSize::U4);
        let precision = if single { f32::EPSILON.into() } else { f64::EPSILON };
        Ok(Start { level, density_precision: Some(precision), motion, motion_is_momentum: false })
    };
    block.world.agree(read().map_err(|error| Error::Input(format!("initial.file: {}: {error}", path.display()))))
}

fn checked_dataset(file: &File, name: &str, block: &Block) -> hdf5::Result<Dataset> {
    let Ok(dataset) = file.dataset(name) else {
        return Err(format!("there is no dataset `{name}`; the file has {:?}", file.member_names()?).into());
    };
    let ([nx, ny], shape) = (block.grid.cells, dataset.shape());
    let labels = AXES.map(|dimension| scale_name(file, &dataset, dimension));
    let swapped_labels = AXES.iter().any(|&a| labels[a].as_deref() == Some(AXIS_NAMES[a]));
    let fault = if swapped_labels || (shape == [nx, ny] && nx != ny) {
        format!("is transposed: it is laid out as (x, y), and must be (y, x), with shape ({ny}, {nx})")
    } else if shape != [ny, nx] {
        format!("has shape {shape:?}, but grid.cells = [{nx}, {ny}] needs (ny, nx) = ({ny}, {nx})")
    } else if let Some(axis) = AXIS_NAMES.into_iter().find(|axis| descends(file, axis)) {
        format!("runs backwards: the file's `{axis}` decreases, and must increase")
    } else if dataset.attr("scale_factor").is_ok() || dataset.attr("add_offset").is_ok() {
        "is packed with a scale_factor or add_offset; write it as plain float32 or float64".into()
    } else if !matches!(dataset.dtype()?.to_descriptor()?, TypeDescriptor::Float(_) | TypeDescriptor::Integer(_)) {
        "does not hold real numbers".into()
    } else {
        return Ok(dataset);
    };
    Err(format!("`{name}` {fault}").into())
}

fn descends(file: &File, axis: &str) -> bool {
    let first_two = file.dataset(axis).and_then(|centres| centres.read_slice_1d::<f64, _>(0..2));
    first_two.is_ok_and(|centres| centres[1] < centres[0])
}

/// The name of a dimension's scale. It alone can tell that a square grid is transposed.
fn scale_name(file: &File, dataset: &Dataset, dimension: usize) -> Option<String> {
    let scales = dataset.attr("DIMENSION_LIST").ok()?.read_raw::<VarLenArray<ObjectReference1>>().ok()?;
    match file.dereference(scales.get(dimension)?.first()?).ok()? {
        ReferencedObject::Dataset(scale) => scale.name().rsplit('/').next().map(str::to_lowercase),
        _ => None,
    }
}
