//! Cells by their indices, and boxes of them.

use super::lanes::vectorised;
use std::ops::Range;

pub const AXES: [usize; 3] = [0, 1, 2];
pub const AXIS_NAMES: [&str; 3] = ["x", "y", "z"];
pub const WIDTH_NAMES: [&str; 3] = ["width_x", "width_y", "width_z"];

/// The most cells in a piece.
pub const PIECE: usize = 2048;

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

/// The same in runs along `axis`, none longer than a piece: the first cell of each, and its length.
pub fn runs_along(region: &Region, axis: usize) -> impl Iterator<Item = (Cell, usize)> + use<> {
    let length = region[axis].len();
    lines_of(region, axis).flat_map(move |first| {
        (0..length).step_by(PIECE).map(move |i| (neighbour(first, axis, i as isize), PIECE.min(length - i)))
    })
}

vectorised! {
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

/// `value` on the cells of `region`, with x running fastest.
pub fn sample<T: Copy + Default>(region: &Region, mut value: impl Fn(Cell) -> T) -> Vec<T> {
    let mut values = vec![T::default(); count_of(region)];
    for (first, line) in lines_of(region, 0).zip(values.chunks_mut(region[0].len().max(1))) {
        sample_run(first, line, &mut value);
    }
    values
}
