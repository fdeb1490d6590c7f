//! Initial data from a closure.

use crate::case::{GasState, Given, Start};
use crate::error::{Result, refuse};
use crate::parallel::Block;

/// The initial state at one point.
#[derive(Clone, Copy, Debug)]
pub struct Point {
    density: Option<f64>,
    kinematic_pressure: f64,
    velocity: [f64; 3],
}

impl Point {
    /// A state given by its density.
    pub fn with_density(density: f64, [u, v]: [f64; 2]) -> Self {
        Self::with_density_3d(density, [u, v, 0.0])
    }

    /// A state given by its kinematic pressure, which keeps its digits at any epsilon. Zero is hydrostatic.
    pub fn with_kinematic_pressure(kinematic_pressure: f64, [u, v]: [f64; 2]) -> Self {
        Self::with_kinematic_pressure_3d(kinematic_pressure, [u, v, 0.0])
    }

    /// The same as [`Self::with_density`], for a 3D case.
    pub fn with_density_3d(density: f64, velocity: [f64; 3]) -> Self {
        Self { density: Some(density), kinematic_pressure: 0.0, velocity }
    }

    /// The same as [`Self::with_kinematic_pressure`], for a 3D case.
    pub fn with_kinematic_pressure_3d(kinematic_pressure: f64, velocity: [f64; 3]) -> Self {
        Self { density: None, kinematic_pressure, velocity }
    }
}

/// `initial` at the cell centres. Collective.
pub(super) fn start(block: &Block, mut initial: impl FnMut([f64; 3]) -> Point) -> Result<Start> {
    let (mut gas_state, mut motion, mut is_density) = (block.field(), block.fields(3), block.field());
    for cell in block.cells() {
        let Point { density, kinematic_pressure, velocity } = initial(block.grid.centre(cell));
        (gas_state[cell], is_density[cell]) = (density.unwrap_or(kinematic_pressure), density.is_some());
        motion.iter_mut().zip(velocity).for_each(|(component, value)| component[cell] = value);
    }
    let name = match [true, false].map(|kind| block.find(|cell| is_density[cell] == kind).is_some()) {
        [true, true] => refuse!("the initial data give a density at some points and a kinematic pressure at others"),
        [true, false] => "density",
        _ => "kinematic pressure",
    };
    if motion.split_off(block.grid.dimensions).iter().any(|w| block.find(|cell| w[cell] != 0.0).is_some()) {
        refuse!("the initial data have a velocity along z, but the case is 2D");
    }
    let given = |name: &str, values| Given { name: format!("the initial {name}"), values };
    let gas_state = Some(given(name, gas_state));
    Ok(Start {
        gas_state: if name == "density" { GasState::exact(gas_state, None) } else { GasState::exact(None, gas_state) },
        motion: motion.into_iter().map(|values| given("velocity", values)).collect(),
        motion_is_momentum: false,
        scalars: Vec::new(),
        time: 0.0,
        digest: None,
        warnings: Vec::new(),
    })
}
