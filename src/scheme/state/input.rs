//! The fields that users can name.

use crate::grid::Grid;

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
}

/// A field that a formula can read.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Input {
    Quantity(Quantity),
    Scalar(usize),
    Speed,
    /// A cell's, along this axis.
    Width(usize),
    /// The share of the cell that is fluid.
    Fraction,
    EddyViscosity,
    /// The mean or the derivative with this number.
    Auxiliary(usize),
}

impl Input {
    /// The components of the velocity that it depends on, and whether through their derivatives.
    pub fn velocities(self) -> (std::ops::Range<usize>, bool) {
        use Quantity::*;
        match self {
            Self::Quantity(VelocityX) => (0..1, false),
            Self::Quantity(VelocityY) => (1..2, false),
            Self::Quantity(VelocityZ) => (2..3, false),
            Self::Speed => (0..3, false),
            Self::Quantity(Divergence | Vorticity | VorticityX | VorticityY | VorticityZ) | Self::EddyViscosity => {
                (0..3, true)
            }
            Self::Quantity(Density | KinematicPressure)
            | Self::Scalar(_)
            | Self::Width(_)
            | Self::Fraction
            | Self::Auxiliary(_) => (0..0, false),
        }
    }
}
