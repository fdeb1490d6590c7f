//! `summary.json`.

use serde::Serialize;
use std::collections::BTreeMap;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    Finished,
    Stopped,
    Failed,
}

/// A figure that each rank has.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Spread {
    pub min: f64,
    pub mean: f64,
    pub max: f64,
}

/// The mean, the root mean square and the largest of an error's magnitude.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Norms {
    pub l1: f64,
    pub l2: f64,
    pub linf: f64,
}

#[derive(Debug, Serialize)]
pub struct Summary {
    pub status: Status,
    /// Why the run ended.
    pub reason: String,
    pub program_version: &'static str,
    pub steps: u64,
    pub time: f64,
    pub ranks: usize,
    pub decomposition: Vec<usize>,
    pub cells: Vec<usize>,
    pub wall_seconds: f64,
    pub step_seconds: f64,
    pub cg_iterations: u64,
    pub linear_solves: u64,
    pub retries: u64,
    pub explicit_steps: u64,
    pub implicit_diffusion_steps: u64,
    pub relative_mass_change: f64,
    /// Whether the steps follow sound, and why.
    pub waves: String,
    pub warnings: Vec<String>,
    pub errors: BTreeMap<String, Norms>,
    // The rest describes the last job of a resumed run.
    pub phase_seconds: BTreeMap<&'static str, Spread>,
    pub per_step: BTreeMap<&'static str, Spread>,
    pub peak_memory_bytes: Spread,
    /// The most ranks on one node, over the processors that the node has.
    pub ranks_per_core: f64,
}

impl Summary {
    pub fn is_failure(json: &str) -> bool {
        serde_json::from_str::<serde_json::Value>(json).is_ok_and(|summary| summary["status"] == "failed")
    }
}
