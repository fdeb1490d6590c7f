//! The box and its cells. Only this file knows how wide they are: kernels ask its [`Metric`].

use super::boundary::{Boundary, Imposed, Rule, Side, Variable};
use super::cells::{AXES, AXIS_NAMES, Cell};
use super::lanes::{One, Uniform};
use super::layout::Piece;
use crate::error::short;
use std::ops::Range;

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
        self.mean_width(axis)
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
        self.extent[axis][0] + (k as f64 + 0.5) * self.mean_width(axis)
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
    pub fn distance(&self, axis: usize, _k: isize) -> f64 {
        self.mean_width(axis)
    }

    /// The lower face of the cells of index `k`.
    pub fn edge(&self, axis: usize, k: isize) -> f64 {
        self.extent[axis][0] + k as f64 * self.mean_width(axis)
    }

    /// The inverse of [`Self::coordinate`], between centres too.
    pub fn index_at(&self, axis: usize, position: f64) -> f64 {
        (position - self.extent[axis][0]) / self.mean_width(axis) - 0.5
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
        (k as f64 + 0.5) * self.mean_width(side.axis)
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

/// Distances, areas and volumes, for kernels to read. On equal cells each is one number, which stays in a register.
///
/// Areas and volumes are in units of the mean volume. Along a flat axis all but the volume are zero.
#[derive(Clone)]
pub struct Metric {
    per_width: [f64; 3],
}

impl Metric {
    pub fn new(grid: &Grid) -> Self {
        Self { per_width: grid.resolution() }
    }

    /// One over the distance between the centres of the two cells at each face.
    #[inline(always)]
    pub fn per_distance(&self, _faces: Piece, axis: usize) -> Uniform<f64> {
        Uniform(self.per_width[axis])
    }

    /// One over the distance between the centres of each cell's two neighbours.
    #[inline(always)]
    pub fn per_span(&self, _cells: Piece, axis: usize) -> Uniform<f64> {
        Uniform(0.5 * self.per_width[axis])
    }

    /// One over each cell's width: the area of its faces over its volume.
    #[inline(always)]
    pub fn per_width(&self, _cells: Piece, axis: usize) -> Uniform<f64> {
        Uniform(self.per_width[axis])
    }

    #[inline(always)]
    pub fn areas(&self, _faces: Piece, axis: usize) -> Uniform<f64> {
        Uniform(self.per_width[axis])
    }

    #[inline(always)]
    pub fn volumes(&self, _cells: Piece) -> One {
        One
    }

    /// That of one cell.
    #[inline(always)]
    pub fn volume(&self, _cell: Cell) -> f64 {
        1.0
    }

    /// [`Self::per_width`] of one cell.
    #[inline(always)]
    pub fn per_width_at(&self, _cell: Cell, axis: usize) -> f64 {
        self.per_width[axis]
    }

    /// The area of that cell's faces across `axis`.
    #[inline(always)]
    pub fn area_at(&self, cell: Cell, axis: usize) -> f64 {
        self.volume(cell) * self.per_width_at(cell, axis)
    }

    /// [`Self::per_distance`] at one face.
    #[inline(always)]
    pub fn per_distance_at(&self, _face: Cell, axis: usize) -> f64 {
        self.per_width[axis]
    }
}
