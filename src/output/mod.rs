//! The files of a run, and initial data from a file.

pub mod checkpoint;
mod checksum;
mod folder;
mod hdf5_raw;
mod hdf5_read;
pub mod hdf5_write;
mod lock;
pub mod record;
pub mod slabs;
pub mod snapshot;
mod staged;
pub mod start_file;
pub mod statistics;
pub mod summary;
mod table;
mod xdmf;

pub use folder::{Existing, Folder};
pub use hdf5::library_version as hdf5_version;
pub use table::Table;
