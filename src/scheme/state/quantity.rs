//! The fields that users see, from the unknowns of the scheme.

use super::closure::set_eddy_viscosity;
use super::input::{Input, Quantity};
use super::problem::{Auxiliary, Problem};
use super::slopes::{mend_slope, set_curl, slope};
use super::unknowns::State;
use crate::formula::{Evaluator, Formula, Line, Location};
use crate::grid::lanes::{Real, map, update};
use crate::grid::{AXES, Cell, PIECE, Region, Side, cells_of, count_of, neighbour, runs_along};

impl Quantity {
    /// Sets `values` to those in a line of cells.
    fn on_line(self, problem: &Problem, state: &State, first: Cell, values: &mut [f64]) {
        let cells = problem.block.layout.cells_from(first, values.len());
        let add_slope = |values: &mut [f64], a: usize| {
            update!(values, slope(&problem.block, &state.velocity[a], cells, a), |sum, slope| sum + slope);
            mend_slope(&problem.block, &state.velocity[a], (cells, a), 1.0, values);
        };
        let curl = |values: &mut [f64], a: usize, b: usize| {
            if a.max(b) < problem.block.grid.dimensions {
                set_curl(&problem.block, state, cells, [a, b], values);
            }
        };
        let velocity = |values: &mut [f64], a: usize| {
            state.velocity.get(a).into_iter().for_each(|u| values.copy_from_slice(&u[cells]))
        };
        values.fill(0.0);
        match self {
            Self::Density => map!(values, problem.densities(state, cells), |rho| rho),
            Self::VelocityX => velocity(values, 0),
            Self::VelocityY => velocity(values, 1),
            Self::VelocityZ => velocity(values, 2),
            Self::KinematicPressure => values.copy_from_slice(&state.psi[cells]),
            Self::Divergence => problem.block.grid.axes().for_each(|a| add_slope(values, a)),
            Self::VorticityX => curl(values, 1, 2),
            Self::VorticityY => curl(values, 2, 0),
            Self::Vorticity | Self::VorticityZ => curl(values, 0, 1),
        }
    }
}

/// A state, with all that its fields depend on.
#[derive(Clone, Copy)]
pub(crate) struct Moment<'a> {
    pub problem: &'a Problem<'a>,
    pub state: &'a State,
    pub time: f64,
}

impl Moment<'_> {
    /// Sets the `values` of `input` in the cells of a line, from `first` on.
    pub fn on_line(self, input: Input, first: Cell, values: &mut [f64]) {
        let Self { problem, state, .. } = self;
        let cells = problem.block.layout.cells_from(first, values.len());
        match input {
            Input::Quantity(quantity) => quantity.on_line(problem, state, first, values),
            Input::Scalar(k) => {
                let inputs = (problem.scalar_backgrounds(k, cells), &state.scalars[k][cells]);
                map!(values, inputs, |(background, value)| background + value);
            }
            Input::Speed => {
                values.fill(0.0);
                state.velocity.iter().for_each(|u| update!(values, &u[cells], |sum, u| sum + u * u));
                update!(values, cells.outside, |sum, _| sum.sqrt());
            }
            Input::EddyViscosity => set_eddy_viscosity(problem, state, cells, values),
            Input::Auxiliary(k) => match &problem.auxiliaries[k] {
                Auxiliary::Cells(field) => values.copy_from_slice(&field[cells]),
                Auxiliary::Planes(means) => {
                    let (last, line) = (problem.block.grid.dimensions - 1, problem.block.layout.line());
                    (0..).zip(values).for_each(|(i, value)| *value = means[neighbour(first, line, i)[last] as usize]);
                }
                Auxiliary::Unused => values.fill(f64::NAN),
            },
            Input::Fraction => match &problem.block.cut {
                Some(cut) => values.copy_from_slice(&cut.fraction[cells]),
                None => values.fill(1.0),
            },
            Input::Width(a) if !problem.block.grid.varies()[a] => values.fill(problem.block.grid.mean_width(a)),
            Input::Width(a) => map!(values, problem.block.metric.per_width(cells, a), |per_width| 1.0 / per_width),
        }
    }

    /// The same of the scope's field `k`, on a line of the grid's places or of those on a `side`.
    pub fn field(self, side: Option<Side>, k: usize, line: &Line, values: &mut [f64]) {
        let (block, inputs) = (&self.problem.block, &self.problem.processes.inputs);
        let Some(input) = inputs.get(k).copied().unwrap_or_else(|| Some(Input::Auxiliary(k - inputs.len()))) else {
            return;
        };
        if let Location::Listed(spots) = line.location {
            let spots = &spots[line.first[0] as usize..];
            return values.chunks_mut(1).zip(spots).for_each(|(one, &(cell, _))| self.on_line(input, cell, one));
        }
        let first = side.map_or(line.first, |side| neighbour(line.first, side.axis, block.grid.layer(side, 0)));
        let read = |first: Cell, values: &mut [f64]| match line.axis == block.layout.line() {
            true => self.on_line(input, first, values),
            false => (0..)
                .zip(values.chunks_mut(1))
                .for_each(|(i, one)| self.on_line(input, neighbour(first, line.axis, i), one)),
        };
        read(first, values);
        if let Location::Between(axis, share) = line.location {
            let below = &mut [0.0; PIECE][..values.len()];
            read(neighbour(first, axis, -1), below);
            update!(values, &*below, |own, below| own + share * (below - own));
        }
    }
}

/// Any field that a user can ask for.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Observable {
    Input(Input),
    Derived(Formula),
}

impl Observable {
    /// Visits its values in `region`, which the block must own, in short lines. Each comes with its first cell.
    pub fn for_lines(&self, moment: Moment, region: &Region, mut visit: impl FnMut(Cell, &[f64])) {
        let (grid, axis) = (&moment.problem.block.grid, moment.problem.block.layout.line());
        match self {
            Self::Derived(formula) => {
                let fields = |k: usize, line: &Line, values: &mut [f64]| moment.field(None, k, line, values);
                let places = (grid, Location::Centres, region);
                Evaluator::new(formula, region[axis].len()).for_lines(places, moment.time, &fields, visit)
            }
            &Self::Input(input) => {
                let mut values = [0.0; PIECE];
                for (first, length) in runs_along(region, axis) {
                    moment.on_line(input, first, &mut values[..length]);
                    visit(first, &values[..length]);
                }
            }
        }
    }

    /// Its values in `region`, with x running fastest, and NaN where there is no fluid.
    pub fn sample<T: Real>(&self, moment: Moment, region: &Region) -> Vec<T> {
        let mut all = vec![T::zero(); count_of(region)];
        self.for_lines(moment, region, |first, values| {
            let start =
                AXES.iter().rev().fold(0, |place, &a| place * region[a].len() + (first[a] - region[a].start) as usize);
            all[start..].iter_mut().zip(values).for_each(|(to, &value)| *to = T::round_from(value));
        });
        if moment.problem.block.cut.is_some() && !matches!(self, Self::Input(Input::Fraction)) {
            let dead = cells_of(region).zip(&mut all).filter(|&(cell, _)| moment.problem.block.is_dead(cell));
            dead.for_each(|(_, value)| *value = T::nan());
        }
        all
    }
}
