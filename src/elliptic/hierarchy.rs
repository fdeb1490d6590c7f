//! The levels of a V-cycle: which rank works on which cells, and the messages between them.
//!
//! Messages are saved by computing some cells twice, which changes no bit: every rank that is left
//! solves the small levels whole, and in 1D and 2D a coarse level finds the ghosts that the one above needs.

use super::coarsening::{Axis, Coarsening, dimensions};
use super::level::{Depth, Level, coarse_layout, domain};
use super::transfer::Transfer;
use crate::grid::lanes::Real;
use crate::grid::{AXES, Grid, Imposed, Layout, Side, Span, count_of};
use crate::parallel::{Block, Exchange, GHOSTS, Partition};
use std::rc::Rc;

/// The finest level works in the solver's own fields, whose ghosts allow no more. They leave one ghost of
/// the solution to be found, which is all that the narrow operator needs.
const FINEST_SWEEPS: isize = GHOSTS / 2;
/// A level is solved whole on each rank if it has no more cells than a block, held between these two,
const REPLICATED_CELLS: [usize; 2] = [1024, 4096];
/// and at most this many ranks along an axis hold the level above. More would make too many messages.
const REPLICATING_RANKS: usize = 8;
/// While blocks stay on their ranks, such a level must also be this many times smaller than a block.
const REPLICATED_SMALLNESS: usize = 4;

/// What depends on whether the grid is 3D, where ghosts are most of a small block and cost more to compute than to send.
struct Tuning {
    coarse_sweeps: isize,
    /// Coarse blocks narrower than this join their neighbours on fewer ranks.
    narrowest: usize,
    /// Whether a level finds the ghosts that the one above needs.
    finds_ghosts: bool,
}

impl Tuning {
    fn of(block: &Block) -> Self {
        match block.layout.axes.len() {
            3 => Self { coarse_sweeps: 2, narrowest: 8, finds_ghosts: false },
            _ => Self { coarse_sweeps: 3, narrowest: 16, finds_ghosts: block.world.size() > 1 },
        }
    }
}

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

impl<T> LinkedLevel<T> {
    pub fn transfer(&self) -> &Transfer {
        self.transfer.as_ref().expect("a coarse level has one above it")
    }
}

/// Which cells of a level each rank has.
struct Distribution {
    /// Those whose right-hand side it sums from the level above.
    summed: Partition,
    /// Those that it smooths.
    work: Partition,
    /// Those whose solution it needs back.
    needed: Partition,
    /// Whether each rank that is left smooths the whole level.
    is_replicated: bool,
}

impl Distribution {
    /// That of the level below one that is smoothed on `fine`, to `depth`.
    fn below(block: &Block, fine: &Partition, depth: Depth, merge: &[Coarsening; 3]) -> Self {
        let cells = merge.each_ref().map(|axis| axis.coarse.cells as usize);
        let summed = fine.map(cells, |a, span| merge[a].summed_by(span));
        let smoothed = fine.widened(depth.sweeps + depth.margin, block.grid.periodic());
        let needed = smoothed.map(cells, |a, span| merge[a].parents(span));
        let gathered = summed.gathered(Tuning::of(block).narrowest);

        let (count, in_block) = (cells.iter().product::<usize>(), block.grid.count() as usize / block.world.size());
        let is_replicated = (REPLICATED_SMALLNESS * count <= in_block || gathered.spans != summed.spans)
            && count <= in_block.clamp(REPLICATED_CELLS[0], REPLICATED_CELLS[1])
            && (2..=REPLICATING_RANKS).contains(&fine.most_holders());
        let work = if is_replicated { fine.map(cells, |a, _| 0..cells[a] as isize) } else { gathered };
        Self { summed, work, needed, is_replicated }
    }

    /// The ghosts that the level must find itself to save the way back, if it is to do so.
    fn margin(&self, block: &Block, fine: &Partition) -> Option<isize> {
        // An axis that has come down to one cell has no ghosts to find.
        let has_ghosts = block.grid.varying_axes().all(|a| !block.grid.is_periodic(a) || self.work.cells[a] > 1);
        let pays = Tuning::of(block).finds_ghosts && !self.is_replicated && fine.most_holders() > 1;
        self.work.margin_to_cover(&self.needed).filter(|_| has_ghosts && pays)
    }

    fn scatter<T: Real>(&self, rank: usize) -> Exchange<T> {
        match self.is_replicated {
            true => Exchange::new(0, &self.work.alone(rank), &self.needed.alone(rank), true, 1),
            false => Exchange::new(rank, &self.work, &self.needed, true, 1),
        }
    }

    /// Room for all that `rank` has of the level.
    fn layout(&self, block: &Block, rank: usize, depth: Depth) -> Rc<Layout> {
        let parts @ [_, work, _] = &[&self.summed, &self.work, &self.needed].map(|partition| partition.region(rank));
        let held = AXES.map(|a| {
            let spans = parts.iter().map(|part| part[a].clone()).filter(|span| !span.is_empty());
            spans.reduce(|a: Span, b| a.start.min(b.start)..a.end.max(b.end)).unwrap_or(0..1)
        });
        let own = if count_of(work) > 0 { work.clone() } else { held.clone() };
        let domain = domain(self.work.cells, block.grid.periodic(), depth.reach());
        coarse_layout(own, &held, &domain, block.grid.varies(), depth.reach())
    }

    /// The level, not yet linked to the one above. Its coefficients get `coefficient_ghosts`.
    fn level<T: Real>(
        &self,
        block: &Block,
        rank: usize,
        depth: Depth,
        layout: &Rc<Layout>,
        coefficient_ghosts: isize,
    ) -> LinkedLevel<T> {
        let (periodic, is_anchored) = (block.grid.periodic(), anchors(&block.grid).next().is_some());
        let coefficients = 1 + usize::from(is_anchored) + block.layout.axes.len();
        let widened = |ghosts: isize| self.work.widened(ghosts, periodic);
        LinkedLevel {
            level: Level::new(layout, domain(self.work.cells, periodic, depth.reach()), depth, is_anchored),
            active: count_of(&self.work.region(rank)) > 0,
            gather_coefficients: Exchange::new(rank, &self.summed, &widened(coefficient_ghosts), true, coefficients),
            gather_rhs: Exchange::new(rank, &self.summed, &widened(depth.reach()), true, 1),
            transfer: None,
            scatter: None,
        }
    }
}

/// The sides at which the solution is zero.
pub fn anchors(grid: &Grid) -> impl Iterator<Item = Side> {
    grid.sides_imposing(Imposed::Pressure)
}

/// From the finest level down, as far as this rank has a part in them.
pub fn levels<T: Real>(block: &Block, wide: bool) -> Vec<LinkedLevel<T>> {
    let (tuning, grid) = (Tuning::of(block), &block.grid);
    let (mut rank, mut fine) = (block.world.rank(), block.partition.clone());
    let mut axes = AXES.map(|a| Axis::of(grid, a));
    let margin = isize::from(tuning.finds_ghosts && !wide);
    let mut depth = Depth { sweeps: FINEST_SWEEPS, margin, dimensions: dimensions(&axes) };
    let finest = Distribution { summed: fine.clone(), work: fine.clone(), needed: fine.clone(), is_replicated: false };
    let mut levels = vec![finest.level(block, rank, depth, &block.layout, GHOSTS)];
    loop {
        let merge = Coarsening::of(&axes);
        axes = merge.each_ref().map(|axis| axis.coarse.clone());
        // A single cell would hold the constant mode alone, which CG keeps out.
        if axes.iter().all(|axis| axis.cells == 1) {
            return levels;
        }
        let coarse = Distribution::below(block, &fine, depth, &merge);
        let margin = coarse.margin(block, &fine);
        depth = Depth { sweeps: tuning.coarse_sweeps, margin: margin.unwrap_or(0), dimensions: dimensions(&axes) };
        levels.push(LinkedLevel {
            transfer: Some(Transfer { axes: merge, summed: coarse.summed.region(rank) }),
            scatter: margin.is_none().then(|| coarse.scatter(rank)),
            ..coarse.level(block, rank, depth, &coarse.layout(block, rank, depth), depth.reach() + 1)
        });
        match coarse.is_replicated {
            false => fine = coarse.work,
            true if count_of(&coarse.work.region(rank)) == 0 => return levels,
            true => (fine, rank) = (coarse.work.alone(rank), 0),
        }
    }
}
