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
