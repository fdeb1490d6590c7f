//! Snapshots.

use super::hdf5_write::{Contents, Source, write};
use crate::case::Case;
use crate::error::Result;
use crate::scheme::quantity::{Quantity, sample};
use crate::scheme::{Scalar, Stepper};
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
    let (problem, state) = (&stepper.problem, &stepper.state);
    let source = |(name, quantity): (&str, Quantity)| -> Source<f64> {
        (name.into(), Box::new(move |slab| quantity.sample(problem, state, slab)))
    };
    let scalar = |(k, scalar): (usize, &Scalar)| -> Source<f64> {
        (scalar.name.clone(), Box::new(move |slab| sample(slab, |cell| problem.scalar_at(state, k, cell))))
    };
    let doubles =
        Quantity::all(&case.grid).map(source).chain(case.processes.scalars.iter().enumerate().map(scalar)).collect();
    // The oldest format that describes it, so that older programs read it.
    let version = if case.grid.dimensions == 2 { 1 } else { 2 };
    write(&problem.block, path, &Contents { case, version, time, step, doubles, singles: Vec::new(), seal: None })
}
