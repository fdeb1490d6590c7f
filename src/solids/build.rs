//! The steps that make a cut, in their order.

use super::capacity::{close_slivers, lend, share};
use super::contacts::Surveyor;
use super::regions::{Body, find_bodies};
use super::shapes::{Finding, Shapes};
use crate::formula::Formula;
use crate::grid::cut::{ABOVE, BELOW, Cut, CutCell, FAR_ABOVE, FAR_BELOW, STICKY};
use crate::grid::lanes::{largest, mean};
use crate::grid::{Cell, cells_of, neighbour, widen, with_span};
use crate::parallel::{Block, Total};
use std::slice::from_mut;

/// What the user may have to be told.
pub struct Findings {
    pub solids: Vec<Finding>,
    pub bodies: Vec<Body>,
    /// A periodic axis whose two ends do not agree.
    pub seam: Option<usize>,
}

/// `sticks` says of each solid whether it is no-slip. Collective.
pub fn cut(block: &Block, formulas: &[&Formula], sticks: &[bool]) -> (Cut, Findings) {
    let (mut cut, mut shapes) = (Cut::new(&block.layout, formulas.len()), Shapes::new(formulas));
    let mut raw = shapes.measure(block);
    let seam = close_slivers(block, &mut raw, &mut cut);
    lend(block, &mut cut);
    for cell in block.cells() {
        cut.inside[cell] = raw.inside[cell] > 0.0 || cut.fraction[cell] == 0.0;
        raw.inside[cell] = f64::from(cut.inside[cell]);
    }
    share(block, from_mut(&mut raw.inside));
    share(block, from_mut(&mut raw.owner));
    let mut surveyor = Surveyor { block, shapes: &mut shapes, raw: &raw };
    let links = surveyor.list_faces(&mut cut);
    set_masks(block, &mut cut, |face, a| surveyor.owner(face, a).is_some_and(|solid| sticks[solid]));
    surveyor.list_cells(&mut cut, links);
    cut.stiffness = [1, 2].map(|order| stiffness(block, &cut, order));
    let bodies = find_bodies(block, &mut cut);
    cut.mark();
    (cut, Findings { solids: shapes.findings, bodies, seam })
}

/// Collective.
fn set_masks(block: &Block, cut: &mut Cut, sticks: impl Fn(Cell, usize) -> bool) {
    let (grid, layout, mut clear) = (&block.grid, &block.layout, block.fields(4));
    clear.iter_mut().for_each(|clear| clear.fill(1.0));
    for (a, cell) in grid.varying_axes().flat_map(|a| block.cells().map(move |cell| (a, cell))) {
        let is_cut = |k: isize| cut.faces[a].at(layout, neighbour(cell, a, k)).is_some();
        if cut.fraction[cell] == 0.0 || is_cut(0) || is_cut(1) {
            (clear[a][cell], clear[3][cell]) = (0.0, 0.0);
        }
    }
    share(block, &mut clear);
    cut.passable.iter_mut().chain([&mut cut.fluid, &mut cut.remote]).for_each(|mask| mask.fill(1));
    cut.fluid.fill_with(|cell| u8::from(cut.fraction[cell] == 0.0));
    cut.remote.fill_with(|cell| {
        u8::from(grid.varying_axes().any(|a| (-1..2).any(|k| clear[3][neighbour(cell, a, k)] == 0.0)))
    });
    for a in grid.varying_axes() {
        cut.passable[a].fill_with(|cell| u8::from(cut.open[a][cell] == 0.0));
        cells_of(&layout.padded).for_each(|cell| cut.clear[a][cell] = clear[a][cell] as f32);
        for cell in cells_of(&with_span(block.region(), a, widen(&block.region()[a], 2))) {
            let bits = (-1..).zip([FAR_BELOW, BELOW, ABOVE, FAR_ABOVE]);
            cut.closed[a][cell] =
                bits.filter(|&(k, _)| cut.open[a][neighbour(cell, a, k)] == 0.0).map(|(_, bit)| bit).sum();
            let is_sticky = |face: Cell| cut.open[a][face] == 0.0 && sticks(face, a);
            cut.closed[a][cell] |= STICKY * u8::from(is_sticky(cell) || is_sticky(neighbour(cell, a, 1)));
        }
    }
}

/// The greatest rate of a cut cell, over that of the thinnest uncut one, for derivatives of this `order`. Collective.
fn stiffness(block: &Block, cut: &Cut, order: i32) -> f64 {
    let rate = |&CutCell { cell, .. }: &CutCell| {
        let along = |a: usize| {
            let faces = [0, 1].map(|k| cut.faces[a].at(&block.layout, neighbour(cell, a, k)));
            let open = match order {
                1 => largest(faces.map(|face| face.map_or(1.0, |face| face.open))),
                _ => mean(faces.map(|face| face.filter(|face| face.is_parted).map_or(1.0, |face| face.open))),
            };
            open * block.metric.per_width_at(cell, a).powi(order)
        };
        block.grid.varying_axes().map(along).sum::<f64>() / cut.capacity[cell]
    };
    let mut most = Total::default();
    most.extend(cut.cells.items.iter().map(rate));
    block.world.reduce([most])[0].largest() / block.grid.resolution().iter().map(|n| n.powi(order)).sum::<f64>()
}
