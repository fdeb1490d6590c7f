//! The first guess of a stage's psi, from the same stage of the last two steps.

use crate::grid::lanes::{Lanes, One, update};
use crate::grid::{Field, Piece};
use crate::parallel::{Block, own_only};

/// How psi changed over one stage in the last steps.
pub struct History {
    pub change: Field<f32>,
    /// The change of `change` from step to step.
    pub trend: Field<f32>,
}

impl History {
    pub fn new(block: &Block) -> Self {
        Self { change: block.field(), trend: block.field() }
    }

    pub fn clear(&mut self) {
        self.change.clear();
        self.trend.clear();
    }

    /// Extrapolates the change linearly, and adds it to `psi`, or if there is a `start` to that.
    pub(super) fn predict(&mut self, block: &Block, start: Option<&Field>, psi: &mut Field) {
        for p in block.layout.pieces() {
            if let Some(start) = start {
                psi[p].copy_from_slice(&start[p]);
            }
            update!((&mut psi[p], &mut self.change[p], &mut self.trend[p]), One, |(psi, change, trend), _| {
                // After a single step the two are equal, and there is no trend to follow.
                let trend = if trend == change { 0.0 } else { trend };
                (psi + f64::from(change + trend), change + trend, trend)
            });
        }
    }

    /// Adds `correction` to `psi` in the own cells of a piece, and remembers it.
    pub(super) fn correct(&mut self, p: Piece, correction: impl Lanes<Item = f64>, psi: &mut [f64]) {
        update!((psi, &mut self.change[p], &mut self.trend[p]), own_only(p, correction), |(psi, change, trend), d| {
            (psi + d, change + d as f32, trend + d as f32)
        });
    }
}
