//! Reading. Every rank opens the file by itself and reads its own block, so that a fault on one
//! rank cannot leave the others waiting inside the library.

use super::slabs::in_file_order;
use crate::grid::{Grid, Region, Span};
use hdf5::{Dataset, File, H5Type, Hyperslab, SliceOrIndex};
use std::path::Path;

/// The element types of datasets.
pub trait Element: H5Type + Copy + Default + Into<f64> {}
impl Element for f32 {}
impl Element for f64 {}

/// Options for every file. Without locks, neither a viewer nor the file system can stop a run.
/// Without a sieve, a rank reads its own columns only.
pub fn options() -> hdf5::FileBuilder {
    hdf5::silence_errors(true);
    let mut options = File::with_options();
    options.with_fapl(|access| access.sieve_buf_size(0));
    // Versions without this call are told by `HDF5_USE_FILE_LOCKING`.
    #[cfg(hdf5_file_locking)]
    options.with_fapl(|access| access.file_locking(false));
    options
}

pub fn open(path: &Path) -> hdf5::Result<File> {
    // The operating system's reason is clearer than the library's.
    std::fs::File::open(path).map_err(|error| error.to_string())?;
    options().open(path).map_err(|error| format!("it is not a whole HDF5 file ({error})").into())
}

/// The values of `region`, with x running fastest.
pub fn read_region<T: Element>(dataset: &Dataset, grid: &Grid, region: &Region) -> hdf5::Result<Vec<T>> {
    read_spans(dataset, &in_file_order(grid, |a| region[a].clone()))
}

/// The values in a span of each of the dataset's dimensions.
pub fn read_spans<T: Element>(dataset: &Dataset, spans: &[Span]) -> hdf5::Result<Vec<T>> {
    let selection: Vec<SliceOrIndex> =
        spans.iter().map(|span| (span.start as usize..span.end as usize).into()).collect();
    Ok(dataset.read_slice::<T, _, ndarray::IxDyn>(Hyperslab::from(selection))?.into_raw_vec_and_offset().0)
}
