//! Geometry, fields with ghost cells, and the loops over them.
//!
//! Every grid has three axes. One that is a single cell deep is *flat*: nothing varies along it,
//! and it has no ghosts. So 2D and 1D are special cases of 3D.

mod boundary;
mod cells;
pub mod cut;
mod field;
mod geometry;
pub mod interpolation;
pub mod lanes;
mod layout;
pub mod memory;
mod metric;
mod sparse;
pub mod stretch;
pub mod vector;
pub mod wide;

pub use boundary::{Boundary, Imposed, Rule, Side, Variable};
pub use cells::*;
pub use field::{Field, copy};
pub use geometry::Grid;
pub use layout::{Layout, Piece};
pub use metric::{EvenSpacing, Metric, Spacing};
pub(crate) use metric::{with_metric, with_spacing};
