//! What the machine has. Off Linux, no limit is known.

use std::fs::read_to_string;
use std::path::Path;

/// The first number on the line of a file that starts with `label`.
fn number_in(path: impl AsRef<Path>, label: &str) -> Option<f64> {
    read_to_string(path)
        .ok()?
        .lines()
        .find_map(|line| line.strip_prefix(label)?.split_whitespace().next()?.parse().ok())
}

/// The node's memory, or less if a control group (a container, a SLURM job) limits it.
pub fn node_memory() -> f64 {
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

/// The bytes that `ulimit -v` and `ulimit -d` still allow this process.
pub fn room_in_process() -> f64 {
    let room =
        |(limit, used)| number_in("/proc/self/limits", limit).map_or(f64::INFINITY, |limit| limit - status(used));
    [("Max address space", "VmSize:"), ("Max data size", "VmData:")].map(room).into_iter().fold(f64::INFINITY, f64::min)
}

/// One of this process's sizes in bytes, such as `VmRSS:`.
pub fn status(label: &str) -> f64 {
    1024.0 * number_in("/proc/self/status", label).unwrap_or_default()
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
