//! Initial data as they come from formulas, a file or a closure.

use crate::error::{Result, refuse};
use crate::grid::{Cell, Field};
use crate::parallel::Block;

/// Initial values on one block, and what to call them in a message.
pub struct Given {
    pub name: String,
    pub values: Field,
}

pub struct Start {
    pub gas_state: GasState,
    pub motion: Vec<Given>,
    pub motion_is_momentum: bool,
    /// A scalar that is missing comes from the case.
    pub scalars: Vec<Option<Given>>,
    pub time: f64,
    /// Of the values, if they come from a file.
    pub digest: Option<u64>,
    pub warnings: Vec<String>,
}

#[derive(Default)]
pub struct GasState {
    pub density: Option<Given>,
    /// The density's, relative.
    pub precision: f64,
    pub pressure: Option<Given>,
    /// The background of a snapshot's pressure.
    pub anchor: Option<Anchor>,
    /// Whether the values come from another grid, and from a run at another epsilon.
    pub resampled: bool,
    pub other_epsilon: bool,
}

impl GasState {
    pub fn exact(density: Option<Given>, pressure: Option<Given>) -> Self {
        Self { density, precision: f64::EPSILON, pressure, ..Self::default() }
    }
}

/// Fixes the constant: the background has `density` at `height`.
#[derive(Clone, Copy, Debug, Default, serde::Serialize, serde::Deserialize)]
pub struct Anchor {
    pub density: f64,
    pub height: f64,
}

pub(super) fn require_finite(block: &Block, name: &str, mut value: impl FnMut(Cell) -> f64) -> Result<()> {
    match block.find(|cell| !value(cell).is_finite()) {
        Some(cell) => {
            refuse!("{name} is not a finite number (NaN or infinite) at {}", block.grid.place(cell))
        }
        None => Ok(()),
    }
}
