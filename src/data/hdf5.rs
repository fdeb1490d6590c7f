//! Reading HDF5. Every rank opens a file by itself, so that a fault on one rank cannot leave the others waiting inside the library.

use crate::grid::Span;
use hdf5::types::{FixedAscii, FixedUnicode, VarLenAscii, VarLenUnicode};
use hdf5::{Attribute, Dataset, File, H5Type, Hyperslab, SliceOrIndex};
use std::path::Path;

/// The most bytes of a dataset's inflated chunks that are kept, and the slots for them. With the library's
/// own 1 MiB, every read would inflate its chunks again.
const CHUNK_CACHE: (usize, usize) = (512 << 20, 10_007);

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
    options()
        .with_fapl(|access| access.chunk_cache(CHUNK_CACHE.1, CHUNK_CACHE.0, 0.75))
        .open(path)
        .map_err(|error| format!("it is not a whole HDF5 file ({error})").into())
}

/// The values in a span of each of the dataset's dimensions.
pub fn read_spans<T: H5Type>(dataset: &Dataset, spans: &[Span]) -> hdf5::Result<Vec<T>> {
    let selection: Vec<SliceOrIndex> =
        spans.iter().map(|span| (span.start as usize..span.end as usize).into()).collect();
    Ok(dataset.read_slice::<T, _, ndarray::IxDyn>(Hyperslab::from(selection))?.into_raw_vec_and_offset().0)
}

/// Those of an attribute of any string type. The library converts none into another.
pub fn texts(attribute: &Attribute) -> Vec<String> {
    fn read<T: H5Type>(attribute: &Attribute, bytes: fn(&T) -> &[u8]) -> Option<Vec<String>> {
        Some(
            attribute
                .read_raw::<T>()
                .ok()?
                .iter()
                .map(|text| String::from_utf8_lossy(bytes(text)).into_owned())
                .collect(),
        )
    }
    read(attribute, VarLenUnicode::as_bytes)
        .or_else(|| read(attribute, VarLenAscii::as_bytes))
        .or_else(|| read(attribute, FixedAscii::<1024>::as_bytes))
        .or_else(|| read(attribute, FixedUnicode::<1024>::as_bytes))
        .unwrap_or_default()
}
