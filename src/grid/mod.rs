//! Geometry, fields with ghost cells, and the loops over them.
//!
//! Every grid has three axes. One that is a single cell deep is *flat*: nothing varies along it,
//! and it has no ghosts. So 2D and 1D are special cases of 3D.

mod field;
pub mod interpolation;
pub mod lanes;
mod layout;
pub mod memory;
pub mod wide;

pub use field::{Field, copy};
pub use layout::{Layout, PIECE, Piece};

use crate::error::short;
use std::ops::Range;

pub const AXES: [usize; 3] = [0, 1, 2];
pub const AXIS_NAMES: [&str; 3] = ["x", "y", "z"];

/// Global indices. Ghost cells lie below 0 and past the last cell. A face has the index of the cell above it.
pub type Cell = [isize; 3];
/// Cell indices along one axis.
pub type Span = Range<isize>;
/// A box of cells.
pub type Region = [Span; 3];

pub fn overlap(a: &Span, b: &Span) -> Span {
    a.start.max(b.start)..a.end.min(b.end)
}

/// `span` with `width` more cells at each end.
pub fn widen(span: &Span, width: isize) -> Span {
    span.start - width..span.end + width
}

/// `region` with another span along `axis`.
pub fn with_span(region: &Region, axis: usize, span: Span) -> Region {
    let mut region = region.clone();
    region[axis] = span;
    region
}

/// The cell `steps` further along `axis`.
#[inline]
pub fn neighbour(mut cell: Cell, axis: usize, steps: isize) -> Cell {
    cell[axis] += steps;
    cell
}

pub fn count_of(region: &Region) -> usize {
    region.iter().map(Span::len).product()
}

/// The cells of `region`, with x running fastest.
#[inline]
pub fn cells_of(region: &Region) -> impl Iterator<Item = Cell> + use<> {
    let [x, y, z] = region.clone();
    let mut next = (count_of(region) > 0).then_some([x.start, y.start, z.start]);
    std::iter::from_fn(move || {
        let cell @ [i, j, k] = next?;
        next = match () {
            () if i + 1 < x.end => Some([i + 1, j, k]),
            () if j + 1 < y.end => Some([x.start, j + 1, k]),
            () => (k + 1 < z.end).then_some([x.start, y.start, k + 1]),
        };
        Some(cell)
    })
}

/// The same in runs along x, none longer than a piece: the first cell of each, and its length.
pub fn runs_of(region: &Region) -> impl Iterator<Item = (Cell, usize)> + use<> {
    let x = region[0].clone();
    lines_of(region, 0)
        .flat_map(move |[_, j, k]| x.clone().step_by(PIECE).map(move |i| ([i, j, k], PIECE.min((x.end - i) as usize))))
}

lanes::vectorised! {
    /// Sets `values` to those of the cells along x from `first` on.
    pub fn sample_run<T>(first: Cell, values: &mut [T], value: &mut impl FnMut(Cell) -> T) {
        for i in 0..values.len() {
            values[i] = value([first[0] + i as isize, first[1], first[2]]);
        }
    }
}

/// The first cell of each line of `region` along `axis`.
#[inline]
pub fn lines_of(region: &Region, axis: usize) -> impl Iterator<Item = Cell> + use<> {
    let span = &region[axis];
    cells_of(&with_span(region, axis, span.start..span.end.min(span.start + 1)))
}

/// What lies at one end of an axis.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Boundary {
    Periodic,
    /// A wall along which the fluid slips freely.
    Wall,
    /// A wall to which it sticks.
    NoSlip,
}

/// A uniform Cartesian grid.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Grid {
    /// The axes that the user sees, and the components of a vector: two or three.
    pub dimensions: usize,
    pub cells: [usize; 3],
    pub extent: [[f64; 2]; 3],
    /// The lower and the upper end of each axis.
    pub sides: [[Boundary; 2]; 3],
}

impl Grid {
    pub fn axes(&self) -> Range<usize> {
        0..self.dimensions
    }

    pub fn varies(&self) -> [bool; 3] {
        self.cells.map(|n| n > 1)
    }

    /// The axes that are not flat.
    pub fn varying_axes(&self) -> impl DoubleEndedIterator<Item = usize> + Clone + use<> {
        let varies = self.varies();
        AXES.into_iter().filter(move |&a| varies[a])
    }

    pub fn is_periodic(&self, axis: usize) -> bool {
        self.sides[axis][0] == Boundary::Periodic
    }

    pub fn count(&self) -> f64 {
        self.cells.iter().map(|&n| n as f64).product()
    }

    /// Along any one axis.
    pub fn most_cells(&self) -> usize {
        self.cells.into_iter().max().unwrap_or(1)
    }

    pub fn spacing(&self) -> [f64; 3] {
        AXES.map(|a| (self.extent[a][1] - self.extent[a][0]) / self.cells[a] as f64)
    }

    /// Of one cell.
    pub fn volume(&self) -> f64 {
        self.spacing().iter().product()
    }

    /// The longest side of the box along which anything varies.
    pub fn longest_side(&self) -> f64 {
        self.varying_axes().map(|a| self.extent[a][1] - self.extent[a][0]).fold(0.0, f64::max)
    }

    /// 1/dx along each axis, but zero along a flat one.
    pub fn inverse_spacing(&self) -> [f64; 3] {
        AXES.map(|a| if self.cells[a] > 1 { 1.0 / self.spacing()[a] } else { 0.0 })
    }

    /// The largest 1/dx.
    pub fn finest(&self) -> f64 {
        self.inverse_spacing().into_iter().fold(0.0, f64::max)
    }

    /// The centre of the cells of index `k` along `axis`.
    pub fn coordinate(&self, axis: usize, k: isize) -> f64 {
        let [low, high] = self.extent[axis];
        low + (k as f64 + 0.5) * ((high - low) / self.cells[axis] as f64)
    }

    /// The cell's place in the whole grid, with x running fastest.
    pub fn index(&self, [i, j, k]: Cell) -> isize {
        i + self.cells[0] as isize * (j + self.cells[1] as isize * k)
    }

    pub fn centre(&self, cell: Cell) -> [f64; 3] {
        AXES.map(|a| self.coordinate(a, cell[a]))
    }

    /// One value for each axis that the user sees, for a message.
    pub fn list<T: ToString>(&self, values: [T; 3], separator: &str) -> String {
        values[..self.dimensions].iter().map(T::to_string).collect::<Vec<_>>().join(separator)
    }

    /// Where a cell is, for a message.
    pub fn place(&self, cell: Cell) -> String {
        let centre = AXES.map(|a| format!("{} = {}", AXIS_NAMES[a], short(self.coordinate(a, cell[a]))));
        format!("{} (cell {})", self.list(centre, ", "), self.list(cell, ", "))
    }
}

/// `value` on the cells of `region`, with x running fastest.
pub fn sample<T: Copy + Default>(region: &Region, mut value: impl Fn(Cell) -> T) -> Vec<T> {
    let mut values = vec![T::default(); count_of(region)];
    for (first, line) in lines_of(region, 0).zip(values.chunks_mut(region[0].len().max(1))) {
        sample_run(first, line, &mut value);
    }
    values
}
