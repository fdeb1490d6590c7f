//! The box and its cells. Only this file knows how wide they are: kernels ask its [`super::Metric`].

use super::boundary::{Boundary, Imposed, Rule, Side, Variable};
use super::cells::{AXES, AXIS_NAMES, Cell};
use super::stretch::Stretch;
use crate::error::short;
use std::ops::Range;

/// An edge lies within this share of the distance between its two centres from their middle.
const MOST_OFFSET: f64 = 0.25;
/// Two centres this near, in widths, are one.
const SAME_PLACE: f64 = 1e-6;

/// A Cartesian grid.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Grid {
    /// The axes that the user sees, and the components of a vector: two or three.
    pub dimensions: usize,
    pub cells: [usize; 3],
    pub extent: [[f64; 2]; 3],
    /// The lower and the upper end of each axis.
    pub sides: [[Boundary; 2]; 3],
    /// None along an axis of equal cells.
    pub stretch: [Option<&'static Stretch>; 3],
}

impl Grid {
    /// Puts the cells along `axis` on `centres`, which must increase.
    pub fn set_centres(&mut self, axis: usize, centres: Vec<f64>) {
        self.cells[axis] = centres.len();
        let width = |k: usize| {
            let edge = |k: isize| edge_among([-2, -1, 0, 1].map(|j| self.image(axis, &centres, k + j)));
            edge(k as isize + 1) - edge(k as isize)
        };
        let widths =
            (0..centres.len()).map(width).fold([f64::MAX, 0.0], |[least, most], w| [least.min(w), most.max(w)]);
        self.stretch[axis] = Some(Stretch { centres, widths }.shared());
    }

    /// The same box with half the cells along each axis.
    pub fn halved(&self) -> Self {
        let mut grid = Self { cells: self.cells.map(|n| n.div_ceil(2)), stretch: [None; 3], ..*self };
        for a in self.stretched_axes().filter(|&a| self.cells[a] > 2) {
            let centres = (0..self.cells[a] as isize)
                .step_by(2)
                .map(|k| self.edge(a, k + 1).min(self.coordinate(a, self.cells[a] as isize - 1)));
            grid.set_centres(a, centres.collect());
        }
        grid
    }

    pub fn stretched_axes(&self) -> impl Iterator<Item = usize> + use<> {
        let stretch = self.stretch;
        AXES.into_iter().filter(move |&a| stretch[a].is_some())
    }

    /// Whether the two have the same cells along `axis`, but for the last digits of another machine's formulas.
    pub fn has_centres_of(&self, other: &Self, axis: usize) -> bool {
        let is_near =
            |k: isize| (self.coordinate(axis, k) - other.coordinate(axis, k)).abs() <= SAME_PLACE * self.width(axis, k);
        (self.cells[axis], self.extent[axis]) == (other.cells[axis], other.extent[axis])
            && (self.stretch[axis] == other.stretch[axis] || (0..self.cells[axis] as isize).all(is_near))
    }

    pub fn is_uniform(&self) -> bool {
        self.stretched_axes().next().is_none()
    }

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
        self.sides[axis][0].is_periodic()
    }

    pub fn periodic(&self) -> [bool; 3] {
        AXES.map(|a| self.is_periodic(a))
    }

    pub fn boundary(&self, side: Side) -> Boundary {
        self.sides[side.axis][side.end]
    }

    /// Whether the box keeps its mass.
    pub fn is_closed(&self) -> bool {
        !self.sides.as_flattened().iter().any(|side| side.is_open())
    }

    /// The sides that are not periodic, along the axes that are not flat.
    pub fn ends(&self) -> impl Iterator<Item = Side> {
        self.varying_axes().filter(|&a| !self.is_periodic(a)).flat_map(Side::of_axis)
    }

    /// Those that take this from the outside.
    pub fn sides_imposing(&self, imposed: Imposed) -> impl Iterator<Item = Side> {
        self.ends().filter(move |&side| self.boundary(side).imposed() == Some(imposed))
    }

    /// The grid whose centres are those of the faces on `side`.
    pub fn on_side(&self, side: Side) -> Self {
        let mut grid = *self;
        grid.stretch[side.axis] = None;
        (grid.cells[side.axis], grid.extent[side.axis]) = (1, [self.extent[side.axis][side.end]; 2]);
        grid
    }

    /// The rule of `variable` on each side.
    pub fn rules(&self, variable: Variable) -> [[Rule; 2]; 3] {
        AXES.map(|a| self.sides[a].map(|side| side.rule(a, variable)))
    }

    pub fn count(&self) -> f64 {
        self.cells.iter().map(|&n| n as f64).product()
    }

    /// Along any one axis.
    pub fn most_cells(&self) -> usize {
        self.cells.into_iter().max().unwrap_or(1)
    }

    /// Of the cells along `axis`.
    pub fn mean_width(&self, axis: usize) -> f64 {
        (self.extent[axis][1] - self.extent[axis][0]) / self.cells[axis] as f64
    }

    /// Of the thinnest cell along `axis`.
    pub fn least_width(&self, axis: usize) -> f64 {
        self.stretch[axis].map_or(self.mean_width(axis), |stretch| stretch.widths[0])
    }

    /// Of the widest.
    pub fn most_width(&self, axis: usize) -> f64 {
        self.stretch[axis].map_or(self.mean_width(axis), |stretch| stretch.widths[1])
    }

    /// Of the cells of index `k`.
    pub fn width(&self, axis: usize, k: isize) -> f64 {
        self.stretch[axis].map_or(self.mean_width(axis), |_| self.edge(axis, k + 1) - self.edge(axis, k))
    }

    /// Of a cell.
    pub fn mean_volume(&self) -> f64 {
        AXES.iter().map(|&a| self.mean_width(a)).product()
    }

    /// The longest side of the box along which anything varies.
    pub fn longest_side(&self) -> f64 {
        self.varying_axes().map(|a| self.extent[a][1] - self.extent[a][0]).fold(0.0, f64::max)
    }

    /// One over the least width along each axis, but zero along a flat one.
    pub fn resolution(&self) -> [f64; 3] {
        AXES.map(|a| if self.cells[a] > 1 { 1.0 / self.least_width(a) } else { 0.0 })
    }

    /// The greatest of those.
    pub fn finest(&self) -> f64 {
        self.resolution().into_iter().fold(0.0, f64::max)
    }

    /// The centre of the cells of index `k` along `axis`.
    pub fn coordinate(&self, axis: usize, k: isize) -> f64 {
        match self.stretch[axis] {
            None => self.extent[axis][0] + (k as f64 + 0.5) * self.mean_width(axis),
            Some(stretch) => self.image(axis, &stretch.centres, k),
        }
    }

    /// Number `k` of `centres`, which repeat beyond the box, or are mirrored in its sides.
    fn image(&self, axis: usize, centres: &[f64], k: isize) -> f64 {
        let (n, [low, high]) = (centres.len() as isize, self.extent[axis]);
        match (k.div_euclid(n), k.rem_euclid(n)) {
            (turn, k) if turn % 2 == 0 || self.is_periodic(axis) => centres[k as usize] + turn as f64 * (high - low),
            (turn, k) => low + (high - centres[(n - 1 - k) as usize]) + turn as f64 * (high - low),
        }
    }

    /// The index in the box of which `k` is a periodic image.
    pub fn wrapped(&self, axis: usize, k: isize) -> isize {
        k.rem_euclid(self.cells[axis] as isize)
    }

    /// The point that lies `share` of the way from centre `k` to the one below, or its image in the box.
    pub fn between(&self, axis: usize, k: isize, share: f64) -> f64 {
        let ([low, high], is_periodic) = (self.extent[axis], self.is_periodic(axis));
        let k = if is_periodic { self.wrapped(axis, k) } else { k };
        match self.coordinate(axis, k) - share * self.distance(axis, k) {
            point if point < low && is_periodic => point + (high - low),
            point => point.max(2.0 * low - point).min(2.0 * high - point),
        }
    }

    /// From centre `k` to the one below.
    pub fn distance(&self, axis: usize, k: isize) -> f64 {
        // Images have the same bits, so no rounding crosses a wall or a seam.
        let n = self.cells[axis] as isize;
        let k = if self.is_periodic(axis) { k.rem_euclid(n) } else { n - (n - k.rem_euclid(2 * n)).abs() };
        self.stretch[axis].map_or(self.mean_width(axis), |_| self.coordinate(axis, k) - self.coordinate(axis, k - 1))
    }

    /// The lower face of the cells of index `k`.
    pub fn edge(&self, axis: usize, k: isize) -> f64 {
        match self.stretch[axis] {
            None => self.extent[axis][0] + k as f64 * self.mean_width(axis),
            Some(_) => edge_among([-2, -1, 0, 1].map(|j| self.coordinate(axis, k + j))),
        }
    }

    /// The inverse of [`Self::coordinate`], and linear between centres.
    pub fn index_at(&self, axis: usize, position: f64) -> f64 {
        let Some(stretch) = self.stretch[axis] else {
            return (position - self.extent[axis][0]) / self.mean_width(axis) - 0.5;
        };
        let above = stretch.centres.partition_point(|&centre| centre < position) as isize;
        let k = if self.is_periodic(axis) { above } else { above.clamp(1, self.cells[axis] as isize - 1) };
        k as f64 - (self.coordinate(axis, k) - position) / self.distance(axis, k)
    }

    /// The index of cell number `k` from `side`.
    pub fn layer(&self, side: Side, k: isize) -> isize {
        [k, self.cells[side.axis] as isize - 1 - k][side.end]
    }

    /// That of the faces on `side`.
    pub fn face(&self, side: Side) -> isize {
        [0, self.cells[side.axis] as isize][side.end]
    }

    /// From `side` to the centre of cell number `k` from it.
    pub fn depth(&self, side: Side, k: usize) -> f64 {
        let (a, layer) = (side.axis, self.layer(side, k as isize));
        self.stretch[a].map_or((k as f64 + 0.5) * self.mean_width(a), |_| {
            (self.coordinate(a, layer) - self.extent[a][side.end]).abs()
        })
    }

    /// The cell's place in the whole grid, with x running fastest.
    pub fn index(&self, [i, j, k]: Cell) -> isize {
        i + self.cells[0] as isize * (j + self.cells[1] as isize * k)
    }

    /// Its inverse.
    pub fn cell_at(&self, index: isize) -> Cell {
        let [nx, ny, _] = self.cells.map(|n| n as isize);
        [index % nx, index / nx % ny, index / (nx * ny)]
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

/// The edge in the middle of four centres. It is their wide mean, so that a flux's difference over the width is its derivative to fourth order.
fn edge_among([a, b, c, d]: [f64; 4]) -> f64 {
    let most = MOST_OFFSET * (c - b).abs();
    b.midpoint(c) + (((b - a) - (d - c)) / 12.0).clamp(-most, most)
}
