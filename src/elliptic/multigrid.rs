//! The preconditioner: one V-cycle of geometric multigrid, or Jacobi.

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
    /// The link to the level above, and the way back to its ranks. Absent on the finest level.
    from_above: Option<(Transfer, Exchange<T>)>,
}

pub struct Hierarchy<T> {
    kind: Preconditioner,
    grid: Grid,
    levels: Vec<LinkedLevel<T>>,
    /// The finest level's couplings over its mass, as it was built.
    stiffness: f64,
    mass_factor: f64,
}

impl<T: Real> LinkedLevel<T> {
    /// This rank sums its part of `owned`, works on its part of `work`, and needs its part of `needed` back.
    fn new(block: &Block, owned: &Partition, work: &Partition, needed: &Partition) -> Self {
        let (rank, periodic) = (block.world.rank(), AXES.map(|a| block.grid.is_periodic(a)));
        let parts = [owned, work, needed].map(|partition| partition.region(rank));
        let hull = |a: usize| {
            let spans = parts.iter().map(|part| part[a].clone()).filter(|span| !span.is_empty());
            spans.reduce(|a: Span, b| a.start.min(b.start)..a.end.max(b.end)).unwrap_or(0..1)
        };
        let (held, active) = (AXES.map(hull), count_of(&parts[1]) > 0);
        let own = if active { parts[1].clone() } else { held.clone() };
        Self {
            level: Level::new(own, &held, work.cells, periodic, block.grid.varies()),
            active,
            gather_coefficients: Exchange::new(
                rank,
                owned,
                &work.widened(REACH + 1, periodic),
                true,
                1 + block.layout.axes.len(),
            ),
            gather_rhs: Exchange::new(rank, owned, &work.widened(REACH, periodic), true, 1),
            from_above: None,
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
    pub fn new(block: &Block, kind: Preconditioner) -> Self {
        let (rank, grid) = (block.world.rank(), block.grid);
        let mut axes = AXES.map(|a| Axis::uniform(grid.cells[a], grid.spacing()[a]));
        let mut fine = block.partition.clone();
        let mut levels = vec![LinkedLevel::new(block, &fine, &fine, &fine)];
        loop {
            let merge = Coarsening::of(axes);
            axes = merge.map(|axis| axis.coarse);
            let cells = axes.map(|axis| axis.cells as usize);
            // A single cell would hold the constant mode alone, which CG keeps out.
            if cells == [1; 3] || kind == Preconditioner::Jacobi {
                break;
            }
            let owned = fine.map(cells, |a, span| merge[a].summed_by(span));
            let work = owned.gathered(NARROWEST);
            let parents =
                fine.widened(SWEEPS, AXES.map(|a| grid.is_periodic(a))).map(cells, |a, span| merge[a].parents(span));
            let transfer = Transfer { axes: merge, summed: owned.region(rank) };
            let from_above = Some((transfer, Exchange::new(rank, &work, &parents, true, 1)));
            levels.push(LinkedLevel { from_above, ..LinkedLevel::new(block, &owned, &work, &parents) });
            fine = work;
        }
        Self { kind, grid, levels, stiffness: 0.0, mass_factor: 1.0 }
    }

    /// The levels worth using: each divides the stiffness by four, and where the mass dominates, smoothing is enough.
    fn depth(&self, stiffness: f64) -> usize {
        (1..self.levels.len()).find(|&depth| stiffness < 1.5 * 4f64.powi(depth as i32 - 1)).unwrap_or(self.levels.len())
    }

    pub fn update(&mut self, world: &World, operator: &Operator) {
        let (grid, finest) = (&self.grid, &mut self.levels[0]);
        let (own, coefficients) = (finest.level.region(0), &mut finest.level.coefficients);
        coefficients[MASS].copy_from(&operator.mass, &own);
        for a in grid.varying_axes() {
            coefficients[a].copy_from(&operator.faces[a], &own);
            if own[a].start == 0 && !grid.is_periodic(a) {
                coefficients[a].for_lines(&with_span(&own, a, 0..1), |_, wall| wall.fill(0.0));
            }
        }
        finest.receive_coefficients(world, grid.varies());

        let [mut mass, mut couplings] = [Total::default(); 2];
        for p in operator.mass.layout().pieces() {
            sum!(mass, p, &operator.mass[p], |mass| f64::from(mass));
            grid.varying_axes().for_each(|a| sum!(couplings, p, &operator.faces[a][p], |k| f64::from(k)));
        }
        let [mass, couplings] = world.reduce([mass, couplings]);
        (self.stiffness, self.mass_factor) = (2.0 * couplings.sum() / mass.sum(), 1.0);

        for next in 1..self.depth(SPARE_STIFFNESS * self.stiffness) {
            let _timed = world.meter.enter(Phase::CoarseLevels);
            let [above, below] = self.levels.get_disjoint_mut([next - 1, next]).expect("two levels");
            if let Some((transfer, _)) =
                below.from_above.as_ref().filter(|(transfer, _)| count_of(&transfer.summed) > 0)
            {
                for k in self.grid.varying_axes().chain([MASS]) {
                    let (fine, coarse) = (&above.level.coefficients[k], &mut below.level.coefficients[k]);
                    transfer.restrict(fine, (k != MASS).then_some(k), &mut above.level.sums.0, coarse);
                }
            }
            below.receive_coefficients(world, self.grid.varies());
        }
    }

    pub fn reweigh(&mut self, factor: f64) {
        // The mass may count for nothing even in the longest wave.
        let longest = self.grid.longest_side() * self.grid.finest();
        if factor != self.mass_factor && self.stiffness < 10.0 * longest * longest * factor.max(self.mass_factor) {
            self.mass_factor = factor;
            let depth = self.depth_in_use();
            self.levels[..depth]
                .iter_mut()
                .filter(|linked| linked.active)
                .for_each(|linked| linked.level.invert_diagonal(factor as f32));
        }
    }

    fn depth_in_use(&self) -> usize {
        self.depth(self.stiffness * SPARE_STIFFNESS.min(1.0 / self.mass_factor))
    }

    /// Sets `result` to about `A^-1 rhs`, on the block's own cells.
    pub fn apply(&mut self, world: &World, rhs: &Field<T>, result: &mut Field<T>) {
        let (own, depth) = (&rhs.layout().region, self.depth_in_use());
        self.levels[0].level.rhs.copy_from(rhs, own);
        match self.kind {
            Preconditioner::Multigrid => cycle(world, &mut self.levels[..depth]),
            Preconditioner::Jacobi => self.levels[0].level.divide_by_diagonal(),
        }
        result.copy_from(&self.levels[0].level.solution, own);
    }
}

fn cycle<T: Real>(world: &World, levels: &mut [LinkedLevel<T>]) {
    let Some((LinkedLevel { level, active, gather_rhs, from_above, .. }, below)) = levels.split_first_mut() else {
        return;
    };
    gather_rhs.run(world, from_mut(&mut level.rhs));
    if *active {
        level.descend(!below.is_empty());
        if let Some(LinkedLevel { from_above: Some((transfer, _)), level: next, .. }) = below.first_mut()
            && count_of(&transfer.summed) > 0
        {
            transfer.restrict(&level.spare, None, &mut level.sums.1, &mut next.rhs);
        }
        {
            let _timed = world.meter.enter(Phase::CoarseLevels);
            cycle(world, below);
        }
        if let Some(LinkedLevel { from_above: Some((transfer, _)), level: next, .. }) = below.first() {
            transfer.prolong(&next.solution, &level.region(SWEEPS), &mut level.solution);
        }
        level.ascend();
    }
    if let Some((_, scatter)) = from_above {
        scatter.run(world, from_mut(&mut level.solution));
    }
}
