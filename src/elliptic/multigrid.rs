//! The preconditioner: one V-cycle of geometric multigrid, or Jacobi.

use super::coarsening::{Axis, Coarsening};
use super::level::{Level, REACH, Transfer};
use super::operator::Real;
use super::smoother::SWEEPS;
use crate::grid::{AXES, Span};
use crate::parallel::{Block, Exchange, Partition, Phase, Total, World};

/// Coarse blocks narrower than this join their neighbours on fewer ranks.
const NARROWEST: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Preconditioner {
    Multigrid,
    Jacobi,
}

/// A level, and the messages that connect it to its neighbours and to the level above.
struct Rung<T> {
    level: Level<T>,
    /// Whether this rank works on the level, or only hands its part over.
    active: bool,
    gather_operator: Exchange<f32>,
    gather_rhs: Exchange<T>,
    /// Absent on the finest level.
    from_above: Option<(Transfer, Exchange<T>)>,
}

pub struct Hierarchy<T> {
    kind: Preconditioner,
    rungs: Vec<Rung<T>>,
    /// The levels in use: below them the mass term dominates and smoothing is enough.
    depth: usize,
    /// An axis of one cell counts as closed: a cell is not its own neighbour.
    pub periodic: [bool; 2],
    cells: [usize; 2],
}

impl<T: Real> Rung<T> {
    fn new(rank: usize, owned: &Partition, work: &Partition, periodic: [bool; 2]) -> Self {
        let active = !work.rect(rank).iter().any(Span::is_empty);
        Self {
            level: Level::new(&if active { work } else { owned }.rect(rank), work.cells, periodic),
            active,
            gather_operator: Exchange::new(rank, owned, &work.widened(REACH + 1, periodic), true, 3),
            gather_rhs: Exchange::new(rank, owned, &work.widened(REACH, periodic), true, 1),
            from_above: None,
        }
    }

    fn receive_operator(&mut self, world: &World) {
        self.gather_operator.run(world, &mut self.level.operator.fields());
        if self.active {
            self.level.invert_diagonal();
        }
    }
}

impl<T: Real> Hierarchy<T> {
    pub fn new(block: &Block, kind: Preconditioner) -> Self {
        let (rank, grid) = (block.world.rank(), &block.grid);
        let wraps = |cells: [usize; 2]| AXES.map(|a| grid.periodic[a] && cells[a] > 1);
        let mut axes = AXES.map(|a| Axis::uniform(grid.cells[a], grid.spacing()[a]));
        let mut fine = block.partition.clone();
        let mut rungs = vec![Rung::new(rank, &fine, &fine, wraps(fine.cells))];
        loop {
            let merge = Coarsening::of(axes);
            axes = merge.map(|axis| axis.coarse);
            let cells = axes.map(|axis| axis.cells as usize);
            // A single cell would hold the constant mode alone, which CG keeps out.
            if cells == [1, 1] || kind == Preconditioner::Jacobi {
                break;
            }
            let owned = fine.map(cells, |a, span| merge[a].summed_by(span));
            let work = owned.gathered(NARROWEST);
            let parents = fine.widened(SWEEPS, wraps(fine.cells)).map(cells, |a, span| merge[a].parents(span));
            let transfer = Transfer { axes: merge, summed: owned.rect(rank) };
            let from_above = Some((transfer, Exchange::new(rank, &work, &parents, true, 1)));
            rungs.push(Rung { from_above, ..Rung::new(rank, &owned, &work, wraps(cells)) });
            fine = work;
        }
        Self { kind, depth: rungs.len(), rungs, periodic: wraps(grid.cells), cells: grid.cells }
    }

    pub fn finest(&mut self) -> &mut Level<T> {
        &mut self.rungs[0].level
    }

    /// Takes in the finest level's new coefficients; with `coarsen`, the other levels follow.
    pub fn update(&mut self, world: &World, coarsen: bool) {
        self.rungs[0].level.operator.close_walls(self.cells, self.periodic);
        self.rungs[0].receive_operator(world);
        if !coarsen {
            return;
        }
        self.depth = self.useful_depth(world);
        for next in 1..self.depth {
            let _timed = world.meter.enter(Phase::CoarseLevels);
            let [above, rung] = self.rungs.get_disjoint_mut([next - 1, next]).expect("two levels");
            if let Some((transfer, _)) = rung.from_above.as_ref().filter(|_| above.active) {
                above.level.coarsen(transfer, &mut rung.level.operator);
            }
            rung.receive_operator(world);
            // Its ghosts may hold NaN from a failed solve.
            rung.level.solution.clear();
        }
    }

    fn useful_depth(&self, world: &World) -> usize {
        let (level, mut totals) = (&self.rungs[0].level, [Total::default()]);
        level
            .span(1, 0)
            .for_each(|j| totals[0].add_products(level.operator.mass.row(j), level.inverse_diagonal.row(j)));
        // The couplings over the mass, which each level divides by four.
        let stiffness = (self.cells[0] * self.cells[1]) as f64 / world.reduce(totals)[0].sum() - 1.0;
        (1..self.rungs.len()).find(|&depth| stiffness < 1.5 * 4f64.powi(depth as i32 - 1)).unwrap_or(self.rungs.len())
    }

    /// Sets the finest level's `solution` to about `A^-1 rhs`, and calls `finished` on each row.
    pub fn apply(&mut self, world: &World, finished: &mut dyn FnMut(&Level<T>, isize)) {
        match self.kind {
            Preconditioner::Multigrid => cycle(world, &mut self.rungs[..self.depth], finished),
            Preconditioner::Jacobi => self.finest().divide_by_diagonal(finished),
        }
    }
}

fn cycle<T: Real>(world: &World, rungs: &mut [Rung<T>], finished: &mut dyn FnMut(&Level<T>, isize)) {
    let Some((rung, below)) = rungs.split_first_mut() else { return };
    rung.gather_rhs.run(world, &mut [&mut rung.level.rhs]);
    if rung.active {
        let next = below.first_mut();
        rung.level.descend(next.and_then(|next| Some((&next.from_above.as_ref()?.0, &mut next.level.rhs))));
        {
            let _timed = world.meter.enter(Phase::CoarseLevels);
            cycle(world, below, &mut |_, _| {});
        }
        let next = below.first();
        rung.level.ascend(next.and_then(|next| Some((&next.from_above.as_ref()?.0, &next.level.solution))), finished);
    }
    if let Some((_, scatter)) = &mut rung.from_above {
        scatter.run(world, &mut [&mut rung.level.solution]);
    }
}
