//! A block goes to and from a file in slabs. That bounds the buffers, and keeps each call far below MPI's limit of 2 GB.

use crate::grid::{AXES, Grid, Region, cells_of};
use crate::parallel::Block;

/// About the most cells in a slab.
pub const SLAB: usize = 1 << 19;

/// Every rank has the same number, as collective calls need.
pub fn slabs(block: &Block) -> impl Iterator<Item = Region> + use<> {
    let (region, ranks) = (block.region().clone(), block.partition.ranks());
    let smallest = AXES.map(|a| block.grid.cells[a] / ranks[a]);
    let count = |a: usize| smallest[..=a].iter().product::<usize>().div_ceil(SLAB).min(smallest[a]);
    let parts = AXES.map(|a| 0..count(a) as isize);
    cells_of(&parts).map(move |part| {
        let cut = |a: usize, k: isize| region[a].start + region[a].len() as isize * k / parts[a].end;
        AXES.map(|a| cut(a, part[a])..cut(a, part[a] + 1))
    })
}

/// One value for each dimension of a dataset: from z, or in 2D from y, to x.
pub fn in_file_order<T>(grid: &Grid, of_axis: impl Fn(usize) -> T) -> Vec<T> {
    grid.axes().rev().map(of_axis).collect()
}

/// This rank's share of the whole grid, in parts that are each one stretch of a file.
pub fn stretches(block: &Block) -> impl Iterator<Item = Region> + use<> {
    let (cells, world) = (block.grid.cells, block.world);
    let most = SLAB.min((block.grid.count() as usize).div_ceil(world.size()));
    let size = AXES.map(|a| (most / cells[..a].iter().product::<usize>()).clamp(1, cells[a]) as isize);
    let parts = cells_of(&AXES.map(|a| 0..cells[a].div_ceil(size[a] as usize) as isize))
        .skip(world.rank())
        .step_by(world.size());
    parts.map(move |part| AXES.map(|a| part[a] * size[a]..(cells[a] as isize).min((part[a] + 1) * size[a])))
}
