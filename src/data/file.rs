//! A file of variables: HDF5, netCDF4 or classic netCDF.

use super::hdf5::{open, texts};
use super::variable::{Stored, Variable};
use crate::spelling::suggestion;
use netcdf_reader::NcFile;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

#[derive(Clone)]
pub enum DataFile {
    Hdf5(hdf5::File),
    Classic(Arc<NcFile>),
}

fn head(path: &Path) -> [u8; 6] {
    let mut head = [0; 6];
    let _ = std::fs::File::open(path).and_then(|mut file| file.read_exact(&mut head));
    head
}

impl DataFile {
    /// Whether it starts as one does.
    pub fn is_one(path: &Path) -> bool {
        matches!(head(path), [b'C', b'D', b'F', 1 | 2 | 5, ..] | [0x89, b'H', b'D', b'F', ..])
    }

    /// The error names the formats that are mistaken for one.
    pub fn open(path: &Path) -> Result<Self, String> {
        let from_numpy = "write the arrays with h5py or xarray";
        let (format, remedy) = match &head(path) {
            [b'C', b'D', b'F', 1 | 2 | 5, ..] => {
                let file = NcFile::open(path).map_err(|error| format!("it is not a whole netCDF file ({error})"))?;
                return Ok(Self::Classic(Arc::new(file)));
            }
            b"\x93NUMPY" => ("a NumPy .npy file", from_numpy),
            [b'P', b'K', 3, 4, ..] => ("a zip archive, such as NumPy's .npz", from_numpy),
            _ if path.is_dir() => ("a folder", "name one file: a snapshot, or a Zarr store saved with to_netcdf"),
            _ => return open(path).map(Self::Hdf5).map_err(|error| error.to_string()),
        };
        Err(format!("it is {format}, not HDF5 or netCDF; {remedy}"))
    }

    /// Those of a classic netCDF file.
    pub fn of_bytes(bytes: &[u8]) -> Result<Self, String> {
        NcFile::from_bytes(bytes).map(|file| Self::Classic(Arc::new(file))).map_err(|error| error.to_string())
    }

    pub fn names(&self) -> Vec<String> {
        match self {
            Self::Hdf5(file) => file.member_names().unwrap_or_default(),
            Self::Classic(file) => file.variables().unwrap_or_default().iter().map(|it| it.name.clone()).collect(),
        }
    }

    pub fn has(&self, name: &str) -> bool {
        match self {
            Self::Hdf5(file) => file.link_exists(name),
            Self::Classic(file) => file.variable(name).is_ok(),
        }
    }

    pub fn variable(&self, name: &str) -> Result<Variable, String> {
        if !self.has(name) {
            let names = self.names();
            let hint = suggestion(name, names.iter().map(String::as_str));
            return Err(format!(
                "there is no dataset `{name}`; the file has {:?}{hint}",
                &names[..names.len().min(50)]
            ));
        }
        let stored = match self {
            Self::Hdf5(file) => Stored::Hdf5(file.dataset(name).map_err(|error| {
                let (major, minor, _) = hdf5::library_version();
                format!(
                    "HDF5 {major}.{minor} cannot open `{name}` ({error}). If a newer HDF5 wrote it, save it again without libver=\"latest\""
                )
            })?),
            Self::Classic(file) => Stored::Classic(file.clone(), file.variable(name).map_err(|error| error.to_string())?.clone()),
        };
        Variable::new(name, stored)
    }

    /// An attribute of the whole file.
    pub fn number(&self, name: &str) -> Option<f64> {
        match self {
            Self::Hdf5(file) => file.attr(name).ok().filter(|it| it.size() == 1)?.read_raw().ok()?.pop(),
            Self::Classic(file) => file.global_attribute(name).ok()?.value.as_f64(),
        }
    }

    pub fn text(&self, name: &str) -> Option<String> {
        match self {
            Self::Hdf5(file) => texts(&file.attr(name).ok()?).pop(),
            Self::Classic(file) => file.global_attribute(name).ok()?.value.as_string(),
        }
    }
}
