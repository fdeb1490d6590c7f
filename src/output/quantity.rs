//! The fields that users see, from the unknowns of the scheme.

use crate::grid::{AXES, Rect};
use crate::scheme::{Problem, State};
use ndarray::Array2;

/// A field of a snapshot.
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
}

/// `value` on a block, with shape (rows, columns).
pub(crate) fn sample<T>(rect: &Rect, value: impl Fn([isize; 2]) -> T) -> Array2<T> {
    let mut values = Vec::with_capacity(rect[0].len() * rect[1].len());
    rect[1].clone().for_each(|j| values.extend(rect[0].clone().map(|i| value([i, j]))));
    Array2::from_shape_vec((rect[1].len(), rect[0].len()), values).expect("a value for each cell")
}

impl Quantity {
    pub(crate) const ALL: [(&str, Self); 6] = [
        ("density", Self::Density),
        ("velocity_x", Self::VelocityX),
        ("velocity_y", Self::VelocityY),
        ("kinematic_pressure", Self::KinematicPressure),
        ("divergence", Self::Divergence),
        ("vorticity", Self::Vorticity),
    ];

    pub(crate) fn on_block(self, problem: &Problem, state: &State) -> Array2<f64> {
        let (rect, inverse) = (&problem.block.rect, problem.block.grid.inverse_spacing());
        let derivative = |component: usize, axis: usize, cell: [isize; 2]| {
            let at = |step: isize| state.velocity[component][AXES.map(|a| cell[a] + if a == axis { step } else { 0 })];
            0.5 * inverse[axis] * (at(1) - at(-1))
        };
        match self {
            Self::Density => sample(rect, |cell| problem.density(state, cell)),
            Self::VelocityX => sample(rect, |cell| state.velocity[0][cell]),
            Self::VelocityY => sample(rect, |cell| state.velocity[1][cell]),
            Self::KinematicPressure => sample(rect, |cell| state.psi[cell]),
            Self::Divergence => sample(rect, |cell| derivative(0, 0, cell) + derivative(1, 1, cell)),
            Self::Vorticity => sample(rect, |cell| derivative(1, 0, cell) - derivative(0, 1, cell)),
        }
    }
}
