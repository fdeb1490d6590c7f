//! Snapshots.

use super::SNAPSHOT_VERSION;
use super::hdf5_write::{Contents, Source, write};
use super::quantity::Quantity;
use crate::case::Case;
use crate::error::Result;
use crate::scheme::Stepper;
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
    write(
        &stepper.problem.block,
        path,
        &Contents { case, version: SNAPSHOT_VERSION, time, step, doubles, singles: Vec::new(), seal: None },
    )
}
