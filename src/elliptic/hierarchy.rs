//! The levels of a V-cycle: which rank works on which cells, and the messages between them.
//!
//! Messages are saved by computing some cells twice, which changes no bit: every rank that is left
//! solves the small levels whole, and in 1D and 2D a coarse level finds the ghosts that the one above needs.

use super::coarsening::{Axis, Coarsening, dimensions};
use super::level::{Depth, Level, coarse_layout, domain};
use super::transfer::Transfer;
use crate::grid::lanes::Real;
use crate::grid::{AXES, Layout, Span, count_of};
use crate::parallel::{Block, Exchange, GHOSTS, Partition};
use std::rc::Rc;

/// The finest level works in the solver's own fields, whose ghosts allow no more. They leave one ghost of
/// the solution to be found, which is all that the narrow operator needs.
const FINEST_SWEEPS: isize = GHOSTS / 2;
/// These two are for one or two dimensions, and for three, where ghosts are most of a small block.
const COARSE_SWEEPS: [isize; 2] = [3, 2];
/// Coarse blocks narrower than this join their neighbours on fewer ranks.
const NARROWEST: [usize; 2] = [16, 8];
/// A level is solved whole on each rank if it has no more cells than a block, held between these two,
const SHARED_CELLS: [usize; 2] = [1024, 4096];
/// and at most this many ranks along an axis.
const SHARED_RANKS: usize = 8;

/// A level, and the messages that connect it to its neighbours and to the level above.
pub struct LinkedLevel<T> {
    pub level: Level<T>,
    /// Whether this rank works on the level, or only hands its part over.
    pub active: bool,
    pub gather_coefficients: Exchange<f32>,
    pub gather_rhs: Exchange<T>,
    /// The link to the level above. Absent on the finest level.
    pub transfer: Option<Transfer>,
    /// The way back to that level's ranks, unless they have all that they need.
    pub scatter: Option<Exchange<T>>,
}

impl<T: Real> LinkedLevel<T> {
    /// `rank` sums its part of `owned`, works on its part of `work`, and needs its part of `needed` back.
    fn new(
        block: &Block,
        rank: usize,
        [owned, work, needed]: [&Partition; 3],
        depth: Depth,
        layout: Option<&Rc<Layout>>,
    ) -> Self {
        let (periodic, reach) = (AXES.map(|a| block.grid.is_periodic(a)), depth.reach());
        let parts = [owned, work, needed].map(|partition| partition.region(rank));
        let hull = |a: usize| {
            let spans = parts.iter().map(|part| part[a].clone()).filter(|span| !span.is_empty());
            spans.reduce(|a: Span, b| a.start.min(b.start)..a.end.max(b.end)).unwrap_or(0..1)
        };
        let (held, active, domain) = (AXES.map(hull), count_of(&parts[1]) > 0, domain(work.cells, periodic, reach));
        let own = if active { parts[1].clone() } else { held.clone() };
        let coefficient_reach = if layout.is_some() { GHOSTS } else { reach + 1 };
        let layout = layout.cloned().unwrap_or_else(|| coarse_layout(own, &held, &domain, block.grid.varies(), reach));
        let coefficients = 1 + block.layout.axes.len();
        Self {
            level: Level::new(&layout, domain, depth),
            active,
            gather_coefficients: Exchange::new(
                rank,
                owned,
                &work.widened(coefficient_reach, periodic),
                true,
                coefficients,
            ),
            gather_rhs: Exchange::new(rank, owned, &work.widened(reach, periodic), true, 1),
            transfer: None,
            scatter: None,
        }
    }
}

/// From the finest level down, as far as this rank has a part in them.
pub fn levels<T: Real>(block: &Block, wide: bool) -> Vec<LinkedLevel<T>> {
    let (mut rank, grid, periodic) = (block.world.rank(), block.grid, AXES.map(|a| block.grid.is_periodic(a)));
    let mut axes = AXES.map(|a| Axis::uniform(grid.cells[a], grid.mean_width(a)));
    // In 3D, ghosts cost more to compute than to send.
    let solid = usize::from(block.layout.axes.len() == 3);
    let finds_ghosts = solid == 0 && block.world.size() > 1;
    let most_shared = (grid.count() as usize / block.world.size()).clamp(SHARED_CELLS[0], SHARED_CELLS[1]);
    let mut fine = block.partition.clone();
    let margin = isize::from(finds_ghosts && !wide);
    let mut depth = Depth { sweeps: FINEST_SWEEPS, margin, dimensions: dimensions(axes) };
    let mut levels = vec![LinkedLevel::new(block, rank, [&fine; 3], depth, Some(&block.layout))];
    loop {
        let merge = Coarsening::of(axes);
        axes = merge.map(|axis| axis.coarse);
        let cells = axes.map(|axis| axis.cells as usize);
        // A single cell would hold the constant mode alone, which CG keeps out.
        if cells == [1; 3] {
            return levels;
        }
        let owned = fine.map(cells, |a, span| merge[a].summed_by(span));
        let parents = fine.widened(depth.sweeps + depth.margin, periodic).map(cells, |a, span| merge[a].parents(span));
        let (gathered, count) = (owned.gathered(NARROWEST[solid]), cells.iter().product::<usize>());
        let is_small = 4 * count * block.world.size() <= grid.count() as usize || gathered.spans != owned.spans;
        let is_shared =
            is_small && count <= most_shared && fine.most_holders() <= SHARED_RANKS && fine.most_holders() > 1;
        let work = if is_shared { fine.map(cells, |a, _| 0..cells[a] as isize) } else { gathered };
        // An axis of one cell has no ghosts to find.
        let has_images = AXES.into_iter().all(|a| !periodic[a] || cells[a] > 1 || grid.cells[a] == 1);
        let found = work
            .margin_to_cover(&parents)
            .filter(|_| finds_ghosts && has_images && !is_shared && fine.most_holders() > 1);
        depth = Depth { sweeps: COARSE_SWEEPS[solid], margin: found.unwrap_or(0), dimensions: dimensions(axes) };
        let scatter = || match is_shared {
            true => Exchange::new(0, &work.alone(rank), &parents.alone(rank), true, 1),
            false => Exchange::new(rank, &work, &parents, true, 1),
        };
        levels.push(LinkedLevel {
            transfer: Some(Transfer { axes: merge, summed: owned.region(rank) }),
            scatter: found.is_none().then(scatter),
            ..LinkedLevel::new(block, rank, [&owned, &work, &parents], depth, None)
        });
        if is_shared && count_of(&work.region(rank)) == 0 {
            return levels;
        }
        (fine, rank) = if is_shared { (work.alone(rank), 0) } else { (work, rank) };
    }
}
