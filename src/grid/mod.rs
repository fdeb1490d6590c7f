//! Geometry, and fields with ghost cells. Axis 0 is x and runs along a row; axis 1 is y.

mod ahead;
mod field;

pub use ahead::{Ahead, Upcoming};
pub use field::{Field, PAD};

use crate::error::short;
use std::ops::Range;

pub const AXES: [usize; 2] = [0, 1];
pub const AXIS_NAMES: [&str; 2] = ["x", "y"];

/// Global cell indices along one axis. Ghost cells lie below 0 and past the last cell.
pub type Span = Range<isize>;
/// A rectangle of cells.
pub type Rect = [Span; 2];

pub fn overlap(a: &Span, b: &Span) -> Span {
    a.start.max(b.start)..a.end.min(b.end)
}

/// `span` with `width` more cells at each end.
pub fn widen(span: &Span, width: isize) -> Span {
    span.start - width..span.end + width
}

/// The cells of `rect`, row by row.
pub fn cells_of(rect: &Rect) -> impl Iterator<Item = [isize; 2]> + use<> {
    let [columns, rows] = rect.clone();
    rows.flat_map(move |j| columns.clone().map(move |i| [i, j]))
}

/// A uniform Cartesian grid. An axis that is not periodic has a wall at each end.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Grid {
    pub cells: [usize; 2],
    pub extent: [[f64; 2]; 2],
    pub periodic: [bool; 2],
}

impl Grid {
    pub fn count(&self) -> f64 {
        self.cells[0] as f64 * self.cells[1] as f64
    }

    pub fn spacing(&self) -> [f64; 2] {
        AXES.map(|a| (self.extent[a][1] - self.extent[a][0]) / self.cells[a] as f64)
    }

    /// Of one cell.
    pub fn volume(&self) -> f64 {
        self.spacing().iter().product()
    }

    /// The longest side of the box along which anything varies.
    pub fn longest_side(&self) -> f64 {
        AXES.into_iter()
            .filter(|&a| self.cells[a] > 1)
            .map(|a| self.extent[a][1] - self.extent[a][0])
            .fold(0.0, f64::max)
    }

    /// 1/dx and 1/dy, but zero along an axis of one cell, where nothing varies.
    pub fn inverse_spacing(&self) -> [f64; 2] {
        AXES.map(|a| if self.cells[a] > 1 { 1.0 / self.spacing()[a] } else { 0.0 })
    }

    pub fn centre(&self, cell: [isize; 2]) -> [f64; 2] {
        let spacing = self.spacing();
        AXES.map(|a| self.extent[a][0] + (cell[a] as f64 + 0.5) * spacing[a])
    }

    /// Where a cell is, for a message.
    pub fn place(&self, cell: [isize; 2]) -> String {
        let [x, y] = self.centre(cell).map(short);
        format!("x = {x}, y = {y} (cell {}, {})", cell[0], cell[1])
    }
}
