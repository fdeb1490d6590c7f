//! The unknowns.

use super::processes::Processes;
use crate::grid::{Field, memory};
use crate::parallel::Block;

/// The flow in the cells, at the end of a step or a stage. Its ghosts are filled whenever it is read.
pub struct State {
    /// r = (P - P_b) / eps^2.
    pub excess: Field,
    /// The kinematic pressure.
    pub psi: Field,
    /// Two components, or three in 3D.
    pub velocity: Vec<Field>,
    /// With buoyancy its *anomaly* b - b_b, and then the tracers. Their ghosts are even at all walls.
    pub scalars: Vec<Field>,
    /// With buoyancy. It follows from the rest.
    pub density: Option<Field>,
}

/// The flux of P through each cell's lower face across each axis, and through the block's upper faces.
pub type MassFlux = [Field; 3];

/// A field for each carried quantity: r; from [`MOMENTUM`] on, the components of q; and if there are
/// scalars, a companion of P and then each scalar times its carrier.
pub type Carried = [Field];
pub const EXCESS: usize = 0;
pub const MOMENTUM: usize = 1;

impl State {
    pub fn new(block: &Block, processes: &Processes) -> Self {
        memory::pooled(|| Self {
            excess: block.field(),
            psi: block.field(),
            velocity: block.fields(block.grid.dimensions),
            scalars: block.fields(processes.scalars.len()),
            density: processes.is_buoyant().then(|| block.field()),
        })
    }

    /// r, the velocity and the scalars.
    pub fn primitives(&self) -> impl Iterator<Item = &Field> {
        std::iter::once(&self.excess).chain(&self.velocity).chain(&self.scalars)
    }
}
