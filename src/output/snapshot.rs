//! Snapshots.

use super::hdf5_write::{Array, Contents, write};
use super::record::Record;
use super::statistics::{Running, Statistics};
use crate::case::Case;
use crate::error::Result;
use crate::grid::lanes::Real;
use crate::grid::{Field, sample};
use crate::scheme::{Moment, Observable, Stepper};
use std::path::Path;

pub fn name(index: usize) -> String {
    format!("snapshot_{index:06}.h5")
}

/// The index in the name of a snapshot.
pub fn index_of(file_name: &str) -> Option<usize> {
    let index = file_name.strip_prefix("snapshot_")?.strip_suffix(".h5")?.parse().ok()?;
    (name(index) == file_name).then_some(index)
}

pub fn save(path: &Path, case: &Case, (stepper, statistics): (&Stepper, &Statistics), record: &Record) -> Result<()> {
    fn arrays<'a, T: Real>(
        case: &'a Case,
        (moment, statistics): (Moment<'a>, &'a Statistics),
        wanted: bool,
    ) -> Vec<Array<'a, T>> {
        let array = |(name, field): &'a (String, Observable)| -> Array<T> {
            (name.clone(), Box::new(move |slab| field.sample(moment, slab)))
        };
        let mean = |running: &'a Running<Field>| -> Array<T> {
            (
                running.name.clone(),
                Box::new(move |slab| sample(slab, |cell| T::round_from(running.at(&moment.problem.block, cell)))),
            )
        };
        case.outputs
            .in_snapshots()
            .map(array)
            .chain(statistics.time_means.iter().map(mean))
            .filter(|_| wanted)
            .collect()
    }
    let single = case.outputs.single_precision;
    let (doubles, singles) = (
        arrays(case, (stepper.at(record.time), statistics), !single),
        arrays(case, (stepper.at(record.time), statistics), single),
    );
    // The oldest format that describes it, so that older programs read it.
    let version = if case.grid.is_uniform() && case.processes.solids.is_empty() && statistics.is_empty() {
        case.grid.dimensions as u32 - 1
    } else {
        3
    };
    let profiles = statistics.profiles.iter().map(|it| (it.name.clone(), it.means())).collect();
    write(&stepper.problem.block, path, &Contents { case, version, record, doubles, singles, profiles, seal: None })
}
