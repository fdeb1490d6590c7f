//! Reading our own datasets.

use super::slabs::in_file_order;
use crate::data::hdf5::read_spans;
use crate::grid::{Grid, Region};
use hdf5::{Dataset, H5Type};

/// The element types of datasets.
pub trait Element: H5Type + Copy + Default + Into<f64> {}
impl Element for f32 {}
impl Element for f64 {}

/// The values of `region`, with x running fastest.
pub fn read_region<T: Element>(dataset: &Dataset, grid: &Grid, region: &Region) -> hdf5::Result<Vec<T>> {
    read_spans(dataset, &in_file_order(grid, |a| region[a].clone()))
}

/// The bytes of a checkpoint's record. A damaged file may declare any number.
pub fn read_record(file: &hdf5::File) -> hdf5::Result<Vec<u8>> {
    const MOST_BYTES: usize = 1 << 28;
    let record = file.dataset("record")?;
    if record.size() > MOST_BYTES { Err("its record is too long".into()) } else { record.read_raw() }
}
