//! The fields that users see, from the unknowns of the scheme.

use super::problem::Problem;
use super::slopes::{set_curl, slope};
use super::unknowns::State;
use crate::formula::{Evaluator, Formula};
use crate::grid::lanes::{Real, map, update};
use crate::grid::{AXES, Cell, Grid, Region, count_of, lines_of, neighbour};

/// A field of a snapshot. In 2D, those that have no meaning there are zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Quantity {
    /// rho.
    Density,
    /// The velocity along x.
    VelocityX,
    /// The velocity along y.
    VelocityY,
    /// The enthalpy above the hydrostatic background, over epsilon^2.
    KinematicPressure,
    /// The divergence of the velocity, by central differences.
    Divergence,
    /// dv/dx - du/dy, by central differences.
    Vorticity,
    /// The velocity along z.
    VelocityZ,
    /// dw/dy - dv/dz, by central differences.
    VorticityX,
    /// du/dz - dw/dx, by central differences.
    VorticityY,
    /// The same as [`Self::Vorticity`].
    VorticityZ,
}

/// Each with the number of dimensions for which a snapshot has it, or 0 for any.
const NAMED: [(usize, &str, Quantity); 10] = [
    (0, "density", Quantity::Density),
    (0, "velocity_x", Quantity::VelocityX),
    (0, "velocity_y", Quantity::VelocityY),
    (3, "velocity_z", Quantity::VelocityZ),
    (0, "kinematic_pressure", Quantity::KinematicPressure),
    (0, "divergence", Quantity::Divergence),
    (2, "vorticity", Quantity::Vorticity),
    (3, "vorticity_x", Quantity::VorticityX),
    (3, "vorticity_y", Quantity::VorticityY),
    (3, "vorticity_z", Quantity::VorticityZ),
];

impl Quantity {
    pub(crate) fn names<'a>() -> impl Iterator<Item = &'a str> {
        NAMED.into_iter().map(|(_, name, _)| name)
    }

    /// Those of a snapshot, by name.
    pub(crate) fn all(grid: &Grid) -> impl Iterator<Item = (&'static str, Self)> {
        NAMED
            .into_iter()
            .filter(|entry| [0, grid.dimensions].contains(&entry.0))
            .map(|(_, name, quantity)| (name, quantity))
    }

    /// Sets `values` to those in a line of cells.
    fn on_line(self, problem: &Problem, state: &State, first: Cell, values: &mut [f64]) {
        let cells = problem.block.layout.cells_from(first, values.len());
        let add_slope = |values: &mut [f64], a: usize| {
            update!(values, slope(&problem.block, &state.velocity[a], cells, a), |sum, slope| sum + slope);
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

/// Any field that a user can ask for.
#[derive(Clone, Debug)]
pub(crate) enum Observable {
    Quantity(Quantity),
    Scalar(usize),
    /// A formula, and what each field of its scope stands for.
    Derived(Formula, Vec<Option<Observable>>),
}

impl Observable {
    /// Visits its values in `region`, which the block must own, in short lines. Each comes with its first cell.
    pub fn for_lines(&self, moment: Moment, region: &Region, mut visit: impl FnMut(Cell, &[f64])) {
        let (grid, axis) = (&moment.problem.block.grid, moment.problem.block.layout.line());
        if let Self::Derived(formula, inputs) = self {
            let input = |k: usize, first, values: &mut [f64]| {
                inputs[k].iter().for_each(|input| input.on_line(moment, first, values))
            };
            return Evaluator::new(formula, region[axis].len()).for_lines(grid, moment.time, region, input, visit);
        }
        let mut values = [0.0; 256];
        for line in lines_of(region, axis) {
            for start in (0..region[axis].len()).step_by(values.len()) {
                let (first, length) =
                    (neighbour(line, axis, start as isize), values.len().min(region[axis].len() - start));
                self.on_line(moment, first, &mut values[..length]);
                visit(first, &values[..length]);
            }
        }
    }

    /// For one that is not derived.
    fn on_line(&self, Moment { problem, state, .. }: Moment, first: Cell, values: &mut [f64]) {
        let cells = problem.block.layout.cells_from(first, values.len());
        match *self {
            Self::Quantity(quantity) => quantity.on_line(problem, state, first, values),
            Self::Scalar(k) => {
                let inputs = (problem.scalar_backgrounds(k, cells), &state.scalars[k][cells]);
                map!(values, inputs, |(background, value)| background + value);
            }
            Self::Derived(..) => values.fill(f64::NAN),
        }
    }

    /// Its values in `region`, with x running fastest.
    pub fn sample<T: Real>(&self, moment: Moment, region: &Region) -> Vec<T> {
        let mut all = vec![T::zero(); count_of(region)];
        self.for_lines(moment, region, |first, values| {
            let start =
                AXES.iter().rev().fold(0, |place, &a| place * region[a].len() + (first[a] - region[a].start) as usize);
            all[start..].iter_mut().zip(values).for_each(|(to, &value)| *to = T::round_from(value));
        });
        all
    }
}
