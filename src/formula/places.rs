//! Where on a grid a formula is evaluated, and the lines in which those places are visited.

use super::tree::{CELL, TIME, VARIABLES};
use crate::grid::cut::Spot;
use crate::grid::{AXES, Cell, Grid, Region, lines_of, neighbour, with_span};

/// A set of variables, by their numbers. Those from 63 on share a bit.
pub type Variables = u64;

pub fn bit(variable: usize) -> Variables {
    1 << variable.min(63)
}

/// The point that stands for each cell.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Location<'a> {
    Centres,
    /// This share of the way to the centre of its lower neighbour along an axis.
    Between(usize, f64),
    /// In place of the cells, these points. A region then holds their numbers, along x.
    Listed(&'a [Spot]),
}

/// `fields(k, line, values)` sets the values of the scope's field `k`.
pub type Fields<'a> = &'a dyn Fn(usize, &Line, &mut [f64]);

/// Consecutive cells along the grid's first axis that varies.
#[derive(Clone, Copy)]
pub struct Line<'a> {
    grid: &'a Grid,
    pub location: Location<'a>,
    pub axis: usize,
    pub first: Cell,
    pub length: usize,
    /// The variables that differ from the last line's.
    pub changed: Variables,
}

impl<'a> Line<'a> {
    /// Those that cover `region`, none longer than `run`.
    pub fn all(grid: &'a Grid, location: Location<'a>, region: &'a Region, run: usize) -> impl Iterator<Item = Self> {
        let axis = grid.varying_axes().next().filter(|_| !matches!(location, Location::Listed(_))).unwrap_or(0);
        region[axis].clone().step_by(run).flat_map(move |start| {
            let span = start..region[axis].end.min(start + run as isize);
            let (length, mut last) = (span.len(), None);
            lines_of(&with_span(region, axis, span), axis).map(move |first| {
                let moved = |last: Cell| AXES.into_iter().filter(|&a| last[a] != first[a]).map(bit).sum::<Variables>();
                Self {
                    grid,
                    location,
                    axis,
                    first,
                    length,
                    changed: last.replace(first).map_or(!0, moved) | !0 << CELL,
                }
            })
        })
    }

    /// The variables that differ along it.
    pub fn varying(&self) -> Variables {
        if matches!(self.location, Location::Listed(_)) { !bit(TIME) } else { bit(self.axis) | !0 << CELL }
    }

    /// A coordinate, or the cell's number, at place `i`.
    #[inline]
    fn variable(&self, variable: usize, i: usize) -> f64 {
        let index = |a: usize| self.first[a] + if a == self.axis { i as isize } else { 0 };
        match (variable, self.location) {
            (TIME.., Location::Listed(spots)) => self.grid.index(spots[index(0) as usize].0) as f64,
            (a, Location::Listed(spots)) => spots[index(0) as usize].1[a],
            (TIME.., _) => self.grid.index(AXES.map(|a| self.grid.wrapped(a, index(a)))) as f64,
            (a, Location::Between(axis, share)) if a == axis => self.grid.between(a, index(a), share),
            (a, _) => self.grid.coordinate(a, index(a)),
        }
    }

    /// Its place `i` alone.
    pub fn only(&self, i: usize) -> Self {
        Self { first: neighbour(self.first, self.axis, i as isize), length: 1, changed: !0, ..*self }
    }

    /// Sets the `values` of any variable but the time.
    pub fn fill(&self, variable: usize, fields: Fields, values: &mut [f64]) {
        match variable.checked_sub(VARIABLES.len()) {
            Some(k) => fields(k, self, values),
            None => values.iter_mut().enumerate().for_each(|(i, value)| *value = self.variable(variable, i)),
        }
    }
}
