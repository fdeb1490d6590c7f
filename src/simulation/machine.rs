//! What a case needs of the machine, and what the machine has. Off Linux, no limit is known.

use crate::case::Case;
use crate::error::{Result, refuse};
use std::fs::read_to_string;
use std::path::Path;

/// An estimate of the bytes of the largest block.
pub fn memory_per_rank(case: &Case, ranks: [usize; 2]) -> f64 {
    let stages = case.settings.scheme.stages() as f64;
    // Two states, the known parts and first guesses, CG's vectors, the background, an output buffer.
    let bytes = 96.0 + 32.0 * stages + 24.0 + if case.gravity.is_some() { 16.0 } else { 0.0 } + 16.0;
    let [nx, ny] = [0, 1].map(|a| case.grid.cells[a].div_ceil(ranks[a]) as f64);
    let [dx, dy] = case.grid.spacing();
    let levels = if (0.7..1.42).contains(&(dx / dy)) && ny > 1.0 { 4.0 / 3.0 } else { 2.0 };
    (nx + 24.0) * ((ny + 6.0) * bytes + (ny + 12.0) * 24.0 * levels)
}

pub fn in_units(bytes: f64) -> String {
    let power = (bytes.log10() / 3.0).clamp(1.0, 5.0) as usize;
    format!("{:.1} {}B", bytes / 1e3f64.powi(power as i32), ["", "k", "M", "G", "T", "P"][power])
}

/// The first number on the line of a file that starts with `label`.
fn number_in(path: impl AsRef<Path>, label: &str) -> Option<f64> {
    read_to_string(path)
        .ok()?
        .lines()
        .find_map(|line| line.strip_prefix(label)?.split_whitespace().next()?.parse().ok())
}

/// The node's memory, or less if a control group (a container, a SLURM job) limits it.
fn node_memory() -> f64 {
    let groups = read_to_string("/proc/self/cgroup").unwrap_or_default();
    let limits = groups.lines().filter_map(|line| match line.splitn(3, ':').collect::<Vec<_>>()[..] {
        [_, "", group] => Some((format!("/sys/fs/cgroup{group}"), "memory.max")),
        [_, "memory", group] => Some((format!("/sys/fs/cgroup/memory{group}"), "memory.limit_in_bytes")),
        _ => None,
    });
    let least = |(group, file): (String, &str)| {
        Path::new(&group).ancestors().filter_map(|group| number_in(group.join(file), "")).reduce(f64::min)
    };
    limits
        .filter_map(least)
        .fold(number_in("/proc/meminfo", "MemTotal:").map_or(f64::INFINITY, |kib| 1024.0 * kib), f64::min)
}

pub fn require_memory(case: &Case, ranks: [usize; 2], ranks_on_node: usize) -> Result<()> {
    let needed = memory_per_rank(case, ranks) * ranks_on_node as f64;
    let process_limit = number_in("/proc/self/limits", "Max address space").unwrap_or(f64::INFINITY);
    let available = node_memory().min(process_limit * ranks_on_node as f64);
    if needed > available {
        let ([nx, ny], needed, available) = (case.grid.cells, in_units(needed), in_units(available));
        refuse!(
            "grid.cells = [{nx}, {ny}] needs about {needed} of memory on this node, which has {available}; use a coarser grid or more nodes"
        );
    }
    Ok(())
}

pub fn peak_memory() -> f64 {
    1024.0 * number_in("/proc/self/status", "VmHWM:").unwrap_or_default()
}

/// The node's processors, whatever this rank is bound to.
pub fn processors() -> usize {
    let listed = read_to_string("/proc/cpuinfo")
        .unwrap_or_default()
        .lines()
        .filter(|line| line.starts_with("processor"))
        .count();
    listed.max(std::thread::available_parallelism().map_or(1, usize::from))
}
