//! How a step can fail.

use crate::grid::Cell;

/// Why a step failed, and where.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Failure {
    LinearSolver(Cell),
    NoConvergence(Cell),
    NotFinite(Cell),
    /// The step all but emptied a cell, which no stable step does.
    Emptied(Cell),
    /// The buoyancy left a cell without a positive density.
    NoDensity(Cell),
}
