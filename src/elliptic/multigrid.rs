//! The preconditioner: one V-cycle of geometric multigrid, or Jacobi.
//!
//! Messages are saved by computing some cells twice, which changes no bit: every rank that is left
//! solves the small levels whole, and in 1D and 2D a level finds the ghosts that the one above needs.

use super::Operator;
use super::coarsening::{Axis, Coarsening};
use super::level::{Level, MASS, REACH};
use super::smoother::SWEEPS;
use super::transfer::Transfer;
use crate::grid::lanes::Real;
use crate::grid::{AXES, Field, Grid, Span, count_of, with_span};
use crate::parallel::{Block, Exchange, Partition, Phase, Total, World, sum};
use std::slice::from_mut;

/// Coarse blocks narrower than this join their neighbours on fewer ranks.
const NARROWEST: usize = 16;
/// A level is solved whole on each rank if it has at most this many cells, and ranks along an axis.
const MOST_SHARED: (usize, usize) = (4096, 8);
/// Below this stiffness, as when sound is resolved, the diagonal alone is as good as a cycle.
const NEARLY_DIAGONAL: f64 = 0.35;
/// Above this one, a level's mass counts for nothing in any stage.
const MASSLESS: f64 = 400.0;
/// Levels are built for a mass this many times smaller than the present one, as a later stage's may be.
const SPARE_STIFFNESS: f64 = 4.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Preconditioner {
    Multigrid,
    Jacobi,
}

/// A level, and the messages that connect it to its neighbours and to the level above.
struct LinkedLevel<T> {
    level: Level<T>,
    /// Whether this rank works on the level, or only hands its part over.
    active: bool,
    gather_coefficients: Exchange<f32>,
    gather_rhs: Exchange<T>,
    /// The link to the level above. Absent on the finest level.
    transfer: Option<Transfer>,
    /// The way back to that level's ranks, unless they have all that they need.
    scatter: Option<Exchange<T>>,
}

pub struct Hierarchy<T> {
    grid: Grid,
    /// None, for Jacobi's.
    levels: Vec<LinkedLevel<T>>,
    /// The ghosts of its result that a cycle finds.
    margin: isize,
    /// The finest level's couplings over its mass, as it was built.
    stiffness: f64,
    mass_factor: f64,
}

impl<T: Real> LinkedLevel<T> {
    /// `rank` sums its part of `owned`, works on its part of `work` with `margin` ghosts, and needs its part of `needed` back.
    fn new(block: &Block, rank: usize, [owned, work, needed]: [&Partition; 3], margin: isize) -> Self {
        let (periodic, reach) = (AXES.map(|a| block.grid.is_periodic(a)), REACH + margin);
        let parts = [owned, work, needed].map(|partition| partition.region(rank));
        let hull = |a: usize| {
            let spans = parts.iter().map(|part| part[a].clone()).filter(|span| !span.is_empty());
            spans.reduce(|a: Span, b| a.start.min(b.start)..a.end.max(b.end)).unwrap_or(0..1)
        };
        let (held, active) = (AXES.map(hull), count_of(&parts[1]) > 0);
        let own = if active { parts[1].clone() } else { held.clone() };
        Self {
            level: Level::new(own, &held, work.cells, periodic, block.grid.varies(), margin),
            active,
            gather_coefficients: Exchange::new(
                rank,
                owned,
                &work.widened(reach + 1, periodic),
                true,
                1 + block.layout.axes.len(),
            ),
            gather_rhs: Exchange::new(rank, owned, &work.widened(reach, periodic), true, 1),
            transfer: None,
            scatter: None,
        }
    }

    fn receive_coefficients(&mut self, world: &World, varies: [bool; 3]) {
        self.gather_coefficients.run_where(world, &mut [&mut self.level.coefficients], |k, _| k == MASS || varies[k]);
        self.level.forget();
        if self.active {
            self.level.invert_diagonal(1.0);
        }
    }
}

impl<T: Real> Hierarchy<T> {
    /// `ghosts` are those that the caller needs of the result.
    pub fn new(block: &Block, kind: Preconditioner, ghosts: isize) -> Self {
        let (mut rank, grid, periodic) = (block.world.rank(), block.grid, AXES.map(|a| block.grid.is_periodic(a)));
        let mut axes = AXES.map(|a| Axis::uniform(grid.cells[a], grid.spacing()[a]));
        // In 3D, ghosts cost more to compute than to send.
        let finds_ghosts = block.layout.axes.len() < 3 && block.world.size() > 1;
        let (mut fine, mut margin) = (block.partition.clone(), if finds_ghosts { ghosts } else { 0 });
        let mut hierarchy = Self { grid, levels: Vec::new(), margin, stiffness: 0.0, mass_factor: 1.0 };
        if kind == Preconditioner::Jacobi {
            return hierarchy;
        }
        hierarchy.levels.push(LinkedLevel::new(block, rank, [&fine; 3], margin));
        loop {
            let merge = Coarsening::of(axes);
            axes = merge.map(|axis| axis.coarse);
            let cells = axes.map(|axis| axis.cells as usize);
            // A single cell would hold the constant mode alone, which CG keeps out.
            if cells == [1; 3] {
                return hierarchy;
            }
            let owned = fine.map(cells, |a, span| merge[a].summed_by(span));
            let parents = fine.widened(SWEEPS + margin, periodic).map(cells, |a, span| merge[a].parents(span));
            let (gathered, count) = (owned.gathered(NARROWEST), cells.iter().product::<usize>());
            let is_small = 4 * count * block.world.size() <= grid.count() as usize || gathered.spans != owned.spans;
            let is_shared =
                is_small && count <= MOST_SHARED.0 && fine.most_holders() <= MOST_SHARED.1 && fine.most_holders() > 1;
            let work = if is_shared { fine.map(cells, |a, _| 0..cells[a] as isize) } else { gathered };
            // An axis of one cell has no ghosts to find.
            let has_images = AXES.into_iter().all(|a| !periodic[a] || cells[a] > 1 || grid.cells[a] == 1);
            let found = work
                .margin_to_cover(&parents)
                .filter(|_| finds_ghosts && has_images && !is_shared && fine.most_holders() > 1);
            margin = found.unwrap_or(0);
            let scatter = match is_shared {
                true => Exchange::new(0, &work.alone(rank), &parents.alone(rank), true, 1),
                false => Exchange::new(rank, &work, &parents, true, 1),
            };
            hierarchy.levels.push(LinkedLevel {
                transfer: Some(Transfer { axes: merge, summed: owned.region(rank) }),
                scatter: found.is_none().then_some(scatter),
                ..LinkedLevel::new(block, rank, [&owned, &work, &parents], margin)
            });
            if is_shared && count_of(&work.region(rank)) == 0 {
                return hierarchy;
            }
            (fine, rank) = if is_shared { (work.alone(rank), 0) } else { (work, rank) };
        }
    }

    /// The levels worth using: each divides the stiffness by four, and where the mass dominates, smoothing is enough.
    fn depth(&self, stiffness: f64) -> usize {
        (1..self.levels.len()).find(|&depth| stiffness < 1.5 * 4f64.powi(depth as i32 - 1)).unwrap_or(self.levels.len())
    }

    pub fn update(&mut self, world: &World, operator: &Operator) {
        let (grid, [mut mass, mut couplings]) = (self.grid, [Total::default(); 2]);
        for p in operator.mass.layout().pieces().filter(|_| !self.levels.is_empty()) {
            sum!(mass, p, &operator.mass[p], |mass| f64::from(mass));
            grid.varying_axes().for_each(|a| sum!(couplings, p, &operator.faces[a][p], |k| f64::from(k)));
        }
        let [mass, couplings] = world.reduce([mass, couplings]);
        (self.stiffness, self.mass_factor) = (2.0 * couplings.sum() / mass.sum(), 1.0);
        if self.is_diagonal() {
            return;
        }

        let (own, finest) = (&operator.mass.layout().region, &mut self.levels[0]);
        let coefficients = &mut finest.level.coefficients;
        coefficients[MASS].copy_from(&operator.mass, own);
        for a in grid.varying_axes() {
            coefficients[a].copy_from(&operator.faces[a], own);
            if own[a].start == 0 && !grid.is_periodic(a) {
                coefficients[a].for_lines(&with_span(own, a, 0..1), |_, wall| wall.fill(0.0));
            }
        }
        finest.receive_coefficients(world, grid.varies());
        for next in 1..self.depth(SPARE_STIFFNESS * self.stiffness) {
            let _timed = world.meter.enter(Phase::CoarseLevels);
            let [above, below] = self.levels.get_disjoint_mut([next - 1, next]).expect("two levels");
            if let Some(transfer) = below.transfer.as_ref().filter(|transfer| count_of(&transfer.summed) > 0) {
                for k in self.grid.varying_axes().chain([MASS]) {
                    let (fine, coarse) = (&above.level.coefficients[k], &mut below.level.coefficients[k]);
                    transfer.restrict(fine, (k != MASS).then_some(k), &mut above.level.sums.0, coarse);
                }
            }
            below.receive_coefficients(world, self.grid.varies());
        }
    }

    pub fn reweigh(&mut self, factor: f64) {
        if factor == std::mem::replace(&mut self.mass_factor, factor) || self.is_diagonal() {
            return;
        }
        let (first, depth) = (self.depth(self.stiffness / MASSLESS) - 1, self.depth_in_use());
        let weighty = self.levels[..depth].iter_mut().skip(first).filter(|linked| linked.active);
        weighty.for_each(|linked| linked.level.invert_diagonal(factor as f32));
    }

    fn is_diagonal(&self) -> bool {
        self.levels.is_empty() || self.stiffness < NEARLY_DIAGONAL
    }

    fn depth_in_use(&self) -> usize {
        self.depth(self.stiffness * SPARE_STIFFNESS.min(1.0 / self.mass_factor))
    }

    /// Sets `result` to about `A^-1 rhs`, on the block's own cells. Returns whether its ghosts are set too, but for those behind walls.
    pub fn apply(&mut self, world: &World, operator: &Operator, rhs: &Field<T>, result: &mut Field<T>) -> bool {
        if self.is_diagonal() {
            operator.divide_by_diagonal(rhs, result);
            return false;
        }
        let depth = self.depth_in_use();
        self.levels[0].level.rhs.copy_from(rhs, &rhs.layout().region);
        cycle(world, &mut self.levels[..depth]);
        result.copy_from(&self.levels[0].level.solution, &self.levels[0].level.region(0));
        self.margin > 0
    }
}

fn cycle<T: Real>(world: &World, levels: &mut [LinkedLevel<T>]) {
    let Some((LinkedLevel { level, active, gather_rhs, scatter, .. }, below)) = levels.split_first_mut() else {
        return;
    };
    gather_rhs.run(world, from_mut(&mut level.rhs));
    if *active {
        level.descend(!below.is_empty());
        if let Some(LinkedLevel { transfer: Some(transfer), level: next, .. }) = below.first_mut()
            && count_of(&transfer.summed) > 0
        {
            transfer.restrict(&level.spare, None, &mut level.sums.1, &mut next.rhs);
        }
        {
            let _timed = world.meter.enter(Phase::CoarseLevels);
            cycle(world, below);
        }
        if let Some(LinkedLevel { transfer: Some(transfer), level: next, .. }) = below.first() {
            transfer.prolong(&next.solution, &level.region(SWEEPS), &mut level.solution);
        }
        level.ascend();
    }
    scatter.iter_mut().for_each(|scatter| scatter.run(world, from_mut(&mut level.solution)));
}
