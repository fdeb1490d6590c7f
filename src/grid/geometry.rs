//! The box and its cells.

use super::boundary::{Boundary, Rule, Side, Variable};
use super::cells::{AXES, AXIS_NAMES, Cell};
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

    pub fn boundary(&self, side: Side) -> Boundary {
        self.sides[side.axis][side.end]
    }

    /// The sides that no fluid crosses, along the axes that are not flat.
    pub fn walls(&self) -> impl Iterator<Item = Side> {
        self.varying_axes().flat_map(Side::of_axis).filter(|&side| self.boundary(side).is_wall())
    }

    /// Whether the box keeps its mass. Nothing else then sets the level of the pressure.
    pub fn is_closed(&self) -> bool {
        self.sides.as_flattened().iter().all(|side| side.keeps_fluid())
    }

    /// The rule of `variable` on each side. `given` is the case's value for it there, if it has one.
    pub fn rules(&self, variable: Variable, given: impl Fn(Side) -> Option<f64>) -> [[Rule; 2]; 3] {
        AXES.map(|a| Side::of_axis(a).map(|side| self.boundary(side).rule(a, variable, given(side))))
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
