//! Users' files: tables, gridded variables and closed surfaces, as functions that formulas can call.

mod attributes;
pub mod checksum;
mod file;
mod gridded;
pub mod hdf5;
mod input;
mod mesh;
mod monotone;
mod numbers;
mod stl;
mod surface;
mod table;
pub mod text;
mod tiles;
mod variable;

pub use attributes::ALIASES;
pub use file::DataFile;
pub use input::{Format, Input, Used};
pub use table::{Column, Layout};
pub use variable::{Dimension, Variable};
