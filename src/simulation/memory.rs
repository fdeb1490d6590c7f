//! The memory that a case needs, found by building its solver without the arrays.

use super::machine;
use crate::case::Case;
use crate::error::{Result, refuse};
use crate::grid::cut::Cut;
use crate::grid::{count_of, memory::rehearse};
use crate::output::slabs::SLAB;
use crate::output::statistics::Statistics;
use crate::parallel::{Block, World};
use crate::scheme::{State, Stepper};
use std::rc::Rc;

/// What HDF5 and MPI-IO take as they write, beyond the slabs.
const WRITING: f64 = 4e6;
/// What starting MPI adds to a process.
pub const MPI: f64 = 13e6;
/// Address space that is set aside but hardly used: a thread's stack, MPI-IO's buffers and plugins.
const RESERVED: [f64; 2] = [12e6, 80e6];

/// The bytes that `rank` would add to its process.
pub fn of_rank(case: &Case, ranks: [usize; 3], rank: usize) -> f64 {
    let (world, mut slab) = (World::imagined(rank, ranks.iter().product()), 0);
    let fields = rehearse(|| {
        let mut block = Block::new(&world, case.grid, ranks);
        let solids = case.processes.solids.len();
        block.cut = (solids > 0).then(|| Rc::new(Cut::new(&block.layout, solids)));
        let problem = case.outline(&block);
        let state = State::new(&problem.block, &problem.processes);
        // The last is for the trial before a short step.
        drop((
            Stepper::new(problem, case.settings, state),
            Statistics::new(&case.outputs, &block),
            block.face_fields::<f64>(),
        ));
        slab = count_of(block.region()).min(SLAB);
    });
    // Rank 0 writes each axis's coordinates in one piece.
    let coordinates = if rank == 0 { case.grid.most_cells() } else { 0 };
    fields + WRITING + (size_of::<f64>() * slab.max(coordinates)) as f64
}

/// Refuses a case whose ranks, each adding `needed` bytes, would not fit.
pub fn require(case: &Case, needed: f64, ranks_on_node: usize) -> Result<()> {
    let on_node = (needed + machine::status("RssAnon:")) * ranks_on_node as f64 + machine::status("RssFile:");
    let in_process = needed + RESERVED[usize::from(ranks_on_node > 1)];
    let (needed, available, place) = match (machine::node_memory(), machine::room_in_process()) {
        (node, _) if on_node > node => (on_node, node, "on this node, which has"),
        (_, room) if in_process > room => (in_process, room, "in each process, for which ulimit leaves"),
        _ => return Ok(()),
    };
    refuse!(
        "grid.cells = [{}] needs about {} of memory {place} {}; use a coarser grid, or more ranks and nodes",
        case.grid.list(case.grid.cells, ", "),
        in_units(needed),
        in_units(available.max(0.0))
    )
}

pub fn in_units(bytes: f64) -> String {
    let power = (bytes.log10() / 3.0).clamp(1.0, 5.0) as usize;
    format!("{:.1} {}B", bytes / 1e3f64.powi(power as i32), ["", "k", "M", "G", "T", "P"][power])
}
