//! The quantities that diffuse, and that sides and solids can fix.

use super::problem::{Density, Problem};
use super::processes::{Gives, Solid};
use super::unknowns::{MOMENTUM, State};
use crate::grid::cut::CutFace;
use crate::grid::{Cell, Piece};

#[derive(Clone, Copy, PartialEq)]
pub enum Unknown {
    Velocity(usize),
    Scalar(usize),
}

impl Unknown {
    /// The scalars, and then the velocity's components.
    pub fn all(problem: &Problem) -> impl Iterator<Item = Self> + use<> {
        (0..problem.processes.scalars.len()).map(Self::Scalar).chain(problem.block.grid.axes().map(Self::Velocity))
    }

    /// Its place among the carried quantities, and its number in a border.
    pub fn places(self, problem: &Problem) -> (usize, usize) {
        match self {
            Self::Velocity(a) => (MOMENTUM + a, a),
            Self::Scalar(k) => (problem.scalar(k), problem.block.grid.dimensions + k),
        }
    }

    /// Its number in `Processes::varying`.
    pub fn mixing(self) -> usize {
        match self {
            Self::Velocity(_) => 0,
            Self::Scalar(k) => 1 + k,
        }
    }

    pub fn diffusivity(self, problem: &Problem) -> f64 {
        match self {
            Self::Velocity(_) => problem.processes.viscosity,
            Self::Scalar(k) => problem.processes.scalars[k].diffusivity,
        }
    }

    /// The same along one axis, in the whole stress.
    pub fn diffusivity_along(self, problem: &Problem, axis: usize) -> f64 {
        if self == Self::Velocity(axis) { problem.normal_viscosity() } else { self.diffusivity(problem) }
    }

    pub fn carriers<'a>(self, problem: &'a Problem, state: &'a State, cells: Piece) -> Density<'a> {
        match self {
            Self::Velocity(_) => problem.densities(state, cells),
            Self::Scalar(k) => problem.carriers(state, k, cells),
        }
    }

    pub fn carrier_at(self, problem: &Problem, state: &State, cell: Cell) -> f64 {
        match self {
            Self::Scalar(k) if problem.processes.is_buoyancy(k) => problem.rho_theta(state, cell),
            _ => problem.density(state, cell),
        }
    }

    /// As users see it.
    pub fn at(self, problem: &Problem, state: &State, cell: Cell) -> f64 {
        match self {
            Self::Velocity(a) => state.velocity[a][cell],
            Self::Scalar(k) => problem.scalar_at(state, k, cell),
        }
    }

    pub fn is_fixed_on(self, solid: &Solid) -> bool {
        match self {
            Self::Velocity(_) => solid.sticks,
            Self::Scalar(k) => solid.gives(Gives::Scalar(k)),
        }
    }

    /// The share of its diffusion that passes a cut face. Where the solid fixes it, only the line between the centres counts.
    pub fn passing(self, problem: &Problem, face: &CutFace) -> f64 {
        if self.is_fixed_on(&problem.processes.solids[face.solid]) { f64::from(!face.is_parted) } else { face.open }
    }
}
