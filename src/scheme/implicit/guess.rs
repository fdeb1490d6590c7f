//! The first guess of a stage's psi, from the same stage of the last two steps, and from how far off the earlier stages' were.

use crate::grid::lanes::{Lanes, One, update};
use crate::grid::{Field, Piece};
use crate::parallel::{Block, own_only};

/// Where sound is fast, the pressures of a step's stages are fixed combinations of a few that vary smoothly in time. So the
/// correction of one stage foretells much of a later one's. These are the two stages and the factor, for five stages.
/// They are least-squares fits over vortices, a channel, a wake and convection, and leave a third and a sixth of the last two residuals.
pub(super) const ECHOES: [(usize, usize, f32); 5] =
    [(1, 3, -1.1), (2, 3, -1.6), (1, 4, 0.9), (2, 4, 0.85), (3, 4, -0.42)];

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
                let trend = known_trend(change, trend);
                (psi + f64::from(change + trend), change + trend, trend)
            });
        }
    }

    /// Adds `factor` times an earlier stage's `correction` to the next prediction.
    pub(super) fn echo(&mut self, block: &Block, correction: &Field, factor: f32) {
        for p in block.layout.pieces() {
            update!(&mut self.trend[p], (&self.change[p], &correction[p]), |trend, (change, d)| {
                factor.mul_add(d as f32, known_trend(change, trend))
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

/// After a single step the two are equal, and there is no trend to follow.
#[inline(always)]
fn known_trend(change: f32, trend: f32) -> f32 {
    if trend == change { 0.0 } else { trend }
}
