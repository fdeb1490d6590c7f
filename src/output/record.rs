//! The state of a run apart from its fields.

use crate::case::{Anchor, Case};
use crate::scheme::Work;
use serde::{Deserialize, Serialize};

/// The newest format, which checkpoints have, and snapshots with a stretched grid or solids. Later releases must go on reading all earlier ones.
pub const FORMAT_VERSION: u32 = 3;

/// It is stored as JSON, so its names are part of the format.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Record {
    pub time: f64,
    pub steps: u64,
    pub anchor: Anchor,
    pub initial_mass: f64,
    pub work: Work,
    /// Attempts at a step that failed and were made again.
    pub retries: u64,
    /// How many of the last steps were vanishingly small.
    pub tiny_steps: u32,
    pub snapshot_times: Vec<f64>,
    pub step_seconds: f64,
    pub wall_seconds: f64,
    // Format 1 has none of the rest.
    #[serde(default)]
    pub explicit_steps: u64,
    /// The least density of the first state, relative to the background's.
    #[serde(default)]
    pub first_thinnest: f64,
    pub waves: Option<Waves>,
    pub energy: Option<EnergyWatch>,
    /// The digest of the values that `initial.file` held.
    pub initial_digest: Option<u64>,
    #[serde(default)]
    pub warnings: Vec<String>,
    /// The steps that diffusion, and not the flow, has set.
    #[serde(default)]
    pub diffusive_steps: u64,
    #[serde(default)]
    pub implicit_diffusion_steps: u64,
    /// When a formula of t last switched, or a little before it last changed fast.
    #[serde(default)]
    pub last_switch: f64,
    /// When the run began.
    #[serde(default)]
    pub first_time: f64,
    #[serde(default)]
    pub snapshot_layouts: Vec<SnapshotFields>,
    /// Whether the present time is that of a snapshot, from which means over time start afresh.
    #[serde(default)]
    pub is_shown: bool,
}

impl Record {
    /// Notes that the next snapshots are those of `case`.
    pub fn expect_snapshots(&mut self, case: &Case) {
        if self.snapshot_layouts.last().is_none_or(|last| *last != SnapshotFields::of(case, last.first)) {
            let first = if self.snapshot_layouts.is_empty() { 0 } else { self.snapshot_times.len() };
            self.snapshot_layouts.push(SnapshotFields::of(case, first));
        }
    }
}

/// What was made of the waves in the first state.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Waves {
    /// Of the flow's energy.
    pub share: f64,
    pub matter: bool,
    pub resolved: bool,
    /// The largest product so far of the time and |div u|. Well under one, no shock can have formed.
    pub steepening: f64,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct EnergyWatch {
    pub first: f64,
    pub least: f64,
    /// The part of `first` that the flow could lose.
    pub in_play: f64,
    /// The energy that the rounding of the first pressure could make.
    pub noise: f64,
}

/// What the snapshots from number `first` on hold. A resumed run may change it.
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct SnapshotFields {
    pub first: usize,
    pub fields: Vec<String>,
    pub single_precision: bool,
}

impl SnapshotFields {
    pub fn of(case: &Case, first: usize) -> Self {
        let fields =
            case.outputs.in_snapshots().chain(&case.outputs.time_means).map(|(name, _)| name.clone()).collect();
        Self { first, fields, single_precision: case.outputs.single_precision }
    }
}
