//! From the raw shares to those of the scheme. Slivers are closed, and small cells borrow volume:
//!
//! ```text
//! V = fraction + sum over faces of A (the neighbour's fraction - its own) / 3
//! ```
//!
//! The total stays, and the step is about that of the uncut grid.

use super::shapes::Measures;
use crate::grid::cut::Cut;
use crate::grid::lanes::jump;
use crate::grid::{Cell, Field, Grid, Side, Variable, cells_of, neighbour, with_span};
use crate::parallel::{Block, GHOSTS, Ghosts, Halo};
use std::slice::from_mut;

/// A face that is less open than this is closed. So is a cell with less fluid, if it is a dead end.
const LEAST_OPEN: f64 = 1e-3;
/// Any cell with less than this is.
const LEAST_FRACTION: f64 = 1e-6;
const BORROWED: f64 = 1.0 / 3.0;
/// A cell lends at most this share of its own, since it then fills that much faster.
const MOST_LENT: f64 = 0.3;
/// Two small cells have nothing to lend each other. The face between them is at most this many times as open as either is large.
const MOST_OPEN: f64 = 4.0;
/// The two ends of a periodic axis are meant to agree if a face's open shares differ by less than this.
const SEAM: f64 = 0.1;

/// Fills the ghosts of fields that have even ones.
pub fn share(block: &Block, fields: &mut [Field]) {
    Halo::new(block, GHOSTS, fields.len())
        .fill_all(block, &mut [fields], |_| Ghosts::of(&block.grid, Variable::Medium));
}

/// The faces across `axis` whose two cells the block holds.
pub fn known_faces(block: &Block, axis: usize) -> impl Iterator<Item = Cell> + use<> {
    let padded = &block.layout.padded[axis];
    cells_of(&with_span(block.region(), axis, padded.start + 1..padded.end))
}

/// A face's open share as the cells below and above it see it. A mirror image has its two faces swapped.
fn views(grid: &Grid, open: &[Field], face: Cell, a: usize) -> [f64; 2] {
    [(neighbour(face, a, -1), 1), (face, 0)].map(|(cell, end)| {
        let is_mirrored = !grid.is_periodic(a) && cell[a].div_euclid(grid.cells[a] as isize) % 2 != 0;
        open[3 * (end ^ usize::from(is_mirrored)) + a][cell]
    })
}

/// Sets the open shares and the fractions. Returns a periodic axis whose two ends do not agree. Collective.
pub fn close_slivers(block: &Block, raw: &mut Measures, cut: &mut Cut) -> Option<usize> {
    let (grid, mut seam) = (&block.grid, None);
    cut.open.iter_mut().for_each(|open| open.fill(1.0));
    // The second round closes the faces of the cells that the first has found dead.
    for round in 0..3 {
        for cell in block.cells().filter(|&cell| raw.fraction[cell] < LEAST_FRACTION) {
            raw.open.iter_mut().for_each(|open| open[cell] = 0.0);
        }
        share(block, &mut raw.open);
        for (a, face) in grid.varying_axes().flat_map(|a| known_faces(block, a).map(move |face| (a, face))) {
            let [below, above] = views(grid, &raw.open, face, a);
            cut.open[a][face] = Some(below.min(above)).filter(|&open| open >= LEAST_OPEN).unwrap_or(0.0);
        }
        for a in grid.varying_axes().filter(|&a| round == 0 && grid.is_periodic(a)) {
            let differs = |cell: Cell| cell[a] == 0 && jump(views(grid, &raw.open, cell, a)).abs() > SEAM;
            let is_partial = |cell: Cell| views(grid, &raw.open, cell, a).iter().any(|&open| 0.0 < open && open < 1.0);
            seam = seam.or(block.find(|cell| differs(cell) && is_partial(cell)).map(|_| a));
        }
        for cell in block.cells() {
            let is_inner =
                |a: usize, k: isize| grid.is_periodic(a) || (1..grid.cells[a] as isize).contains(&(cell[a] + k));
            let is_open = |a: usize| (0..2).any(|k| is_inner(a, k) && cut.open[a][neighbour(cell, a, k)] > 0.0);
            let ways = grid.varying_axes().filter(|&a| is_open(a)).count();
            if round < 2 && raw.fraction[cell] < 1.0 && (ways == 0 || (ways == 1 && raw.fraction[cell] < LEAST_OPEN)) {
                raw.fraction[cell] = 0.0;
            }
        }
    }
    for cell in block.cells() {
        let is_shut = grid.varying_axes().all(|a| cut.open[a][cell] + cut.open[a][neighbour(cell, a, 1)] == 0.0);
        cut.fraction[cell] = if is_shut { 0.0 } else { raw.fraction[cell] };
    }
    share(block, from_mut(&mut cut.fraction));
    seam
}

/// Sets the capacities. Collective.
pub fn lend(block: &Block, cut: &mut Cut) {
    let (grid, metric) = (&block.grid, &block.metric);
    let volume = |cell: Cell| metric.volume(cell);
    // Each neighbour, and the volume that `cell` would get from it.
    let loans = |cut: &Cut, cell: Cell, visit: &mut dyn FnMut(Cell, f64)| {
        for side in grid.varying_axes().flat_map(Side::of_axis) {
            let (other, face) =
                (neighbour(cell, side.axis, -side.inward()), neighbour(cell, side.axis, side.end as isize));
            let gap = cut.fraction[other] - cut.fraction[cell];
            visit(other, BORROWED * cut.open[side.axis][face] * gap * volume(cell).min(volume(other)));
        }
    };
    let mut granted = block.field();
    granted.fill_with(|cell| {
        let mut asked = 0.0;
        loans(cut, cell, &mut |_, loan| asked -= loan.min(0.0));
        if asked > 0.0 { (MOST_LENT * cut.fraction[cell] * volume(cell) / asked).min(1.0) } else { 1.0 }
    });
    share(block, from_mut(&mut granted));
    cut.capacity.fill(1.0);
    for cell in block.cells() {
        let mut gained = 0.0;
        loans(cut, cell, &mut |other, loan| gained += loan * granted[if loan > 0.0 { other } else { cell }]);
        cut.capacity[cell] = cut.fraction[cell] + gained / volume(cell);
        cut.contents[cell] = cut.capacity[cell] * volume(cell);
    }
    share(block, from_mut(&mut cut.capacity));
    for (a, face) in grid.varying_axes().flat_map(|a| known_faces(block, a).map(move |face| (a, face))) {
        let least = cut.capacity[face].min(cut.capacity[neighbour(face, a, -1)]);
        cut.open[a][face] = cut.open[a][face].min(MOST_OPEN * least);
    }
    cut.all_contents = block.total(|cell| cut.contents[cell]).sum();
}
