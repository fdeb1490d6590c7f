//! The fields that users see, from the unknowns of the scheme.

use super::{Problem, State};
use crate::grid::{Cell, Grid, Region, cells_of, count_of, neighbour};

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

/// `value` on the cells of `region`, with x running fastest.
pub(crate) fn sample<T>(region: &Region, value: impl Fn(Cell) -> T) -> Vec<T> {
    let mut values = Vec::with_capacity(count_of(region));
    cells_of(region).for_each(|cell| values.push(value(cell)));
    values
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

    pub(crate) fn sample(self, problem: &Problem, state: &State, region: &Region) -> Vec<f64> {
        let inverse = problem.block.grid.inverse_spacing();
        let velocity = |a: usize, cell: Cell| state.velocity.get(a).map_or(0.0, |component| component[cell]);
        let derivative = |component: usize, axis: usize, cell: Cell| {
            0.5 * inverse[axis]
                * (velocity(component, neighbour(cell, axis, 1)) - velocity(component, neighbour(cell, axis, -1)))
        };
        let curl = |a: usize, b: usize| sample(region, |cell| derivative(b, a, cell) - derivative(a, b, cell));
        match self {
            Self::Density => sample(region, |cell| problem.density(state, cell)),
            Self::VelocityX => sample(region, |cell| velocity(0, cell)),
            Self::VelocityY => sample(region, |cell| velocity(1, cell)),
            Self::VelocityZ => sample(region, |cell| velocity(2, cell)),
            Self::KinematicPressure => sample(region, |cell| state.psi[cell]),
            Self::Divergence => sample(region, |cell| problem.block.grid.axes().map(|a| derivative(a, a, cell)).sum()),
            Self::VorticityX => curl(1, 2),
            Self::VorticityY => curl(2, 0),
            Self::Vorticity | Self::VorticityZ => curl(0, 1),
        }
    }
}
