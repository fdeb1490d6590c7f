//! The summary of a run, for `summary.json` and for the person who ran it.

use super::progress::duration;
use super::{Simulation, machine};
use crate::case::Case;
use crate::error::short;
use crate::output::summary::{Spread, Status, Summary};
use crate::parallel::{Phase, Total, Traffic, World};
use log::info;
use std::collections::BTreeMap;

/// Collective.
fn spread(world: &World, value: f64) -> Spread {
    let [total] = world.reduce([Total::of(value)]);
    let [gap] = world.reduce([Total::of(total.largest() - value)]);
    Spread { min: total.largest() - gap.largest(), mean: total.sum() / world.size() as f64, max: total.largest() }
}

impl Simulation<'_> {
    /// `traffic` is that of this job's `steps` steps. Collective.
    pub(super) fn summary(&mut self, status: Status, reason: String, traffic: Traffic, steps: u64) -> Summary {
        let errors = if status == Status::Finished { self.errors() } else { BTreeMap::new() };
        let listed = |counts: [usize; 3]| counts[self.case.grid.axes()].to_vec();
        let (world, record) = (self.block().world, &self.record);
        let seconds = world.meter.seconds();
        let compute = ("compute", Phase::COMPUTE.iter().map(|&phase| seconds[phase as usize]).sum());
        let counts = [
            ("messages", traffic.messages),
            ("bytes", traffic.bytes),
            ("rounds", traffic.rounds),
            ("reductions", traffic.reductions),
        ];
        Summary {
            status,
            reason,
            program_version: env!("CARGO_PKG_VERSION"),
            steps: record.steps,
            time: record.time,
            ranks: world.size(),
            decomposition: listed(self.block().partition.ranks()),
            cells: listed(self.case.grid.cells),
            wall_seconds: record.wall_seconds,
            step_seconds: record.step_seconds,
            cg_iterations: record.work.cg_iterations,
            linear_solves: record.work.linear_solves,
            retries: record.retries,
            explicit_steps: record.explicit_steps,
            implicit_diffusion_steps: record.implicit_diffusion_steps,
            waves: self.describe_waves(),
            warnings: record.warnings.clone(),
            relative_mass_change: (self.survey.mass - record.initial_mass) / record.initial_mass,
            errors,
            phase_seconds: Phase::NAMES
                .into_iter()
                .zip(seconds)
                .chain([compute])
                .map(|(name, seconds)| (name, spread(world, seconds)))
                .collect(),
            per_step: counts.map(|(name, count)| (name, spread(world, count as f64 / steps.max(1) as f64))).into(),
            peak_memory_bytes: spread(world, machine::status("VmHWM:")),
            ranks_per_core: spread(world, world.ranks_on_node() as f64 / machine::processors() as f64).max,
        }
    }
}

pub fn announce(summary: &Summary, case: &Case, snapshots: usize) {
    let Summary { steps, reason, cg_iterations, linear_solves, retries, .. } = summary;
    let verb = if summary.status == Status::Finished { "finished" } else { "stopped" };
    info!(
        "{verb} at t = {} after {steps} steps, in {} ({reason})",
        short(summary.time),
        duration(summary.wall_seconds)
    );
    info!("  mass    changed by {:.1e} of itself", summary.relative_mass_change.abs());
    info!("  solver  {cg_iterations} CG iterations in {linear_solves} solves; {retries} steps retried");
    if summary.explicit_steps > 0 {
        info!(
            "  method  {} steps were explicit: the flow was supersonic, or an implicit step failed",
            summary.explicit_steps
        );
    }
    if case.processes.most_diffusion() > 0.0 {
        info!(
            "  method  diffusion was implicit in {} steps, and explicit in the others",
            summary.implicit_diffusion_steps
        );
    }
    for (name, norms) in
        summary.errors.iter().filter(|(name, _)| !name.starts_with("velocity_") && !name.starts_with("momentum_"))
    {
        info!("  error   {name}: mean {:.2e}, rms {:.2e}, max {:.2e}", norms.l1, norms.l2, norms.linf);
    }
    let seconds = Phase::NAMES.map(|name| (name.replace('_', " "), summary.phase_seconds[name].mean));
    let total: f64 = seconds.iter().map(|(_, seconds)| seconds).sum();
    let mut shares: Vec<_> =
        seconds.into_iter().map(|(name, seconds)| ((100.0 * seconds / total).round() as u32, name)).collect();
    shares.sort_by(|a, b| b.cmp(a));
    let shares: Vec<_> =
        shares.iter().filter(|(share, _)| *share > 0).map(|(share, name)| format!("{name} {share} %")).collect();
    info!("  time    {}", shares.join(", "));
    info!(
        "  files   {}: {snapshots} snapshots, snapshots.xdmf, diagnostics.csv, {}summary.json, checkpoint.h5",
        case.directory.display(),
        if case.outputs.probes.is_empty() { "" } else { "probes.csv, " }
    );
    if summary.status == Status::Stopped {
        info!("run the same command with --resume to continue");
    }
}
