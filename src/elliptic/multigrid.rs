//! The preconditioner: one V-cycle of geometric multigrid, or Jacobi.

use super::Operator;
use super::hierarchy::{LinkedLevel, anchors, levels};
use super::level::{ANCHOR, MASS, Vectors};
use crate::grid::lanes::{Real, larger, lazy, smaller, with_axes};
use crate::grid::{Cell, Grid, Side, cells_of, neighbour, with_span};
use crate::parallel::{Block, Phase, Total, World, bound, sum};
use std::slice::from_mut;

/// Below this stiffness, as when sound is resolved, the diagonal alone is as good as a cycle.
const NEARLY_DIAGONAL: f64 = 0.35;
/// Below this one, a level's sweeps need no coarser level.
const SMOOTHABLE: f64 = 1.5;
/// Above this one, a level's mass counts for nothing in any stage.
const MASSLESS: f64 = 400.0;
/// Levels are built for a mass this many times smaller than the present one, as a later stage's may be.
const SPARE_STIFFNESS: f64 = 4.0;
/// Coefficients that vary by no more than this factor are taken as uniform. The levels then serve
/// from step to step, and a sweep need not read them.
const NEARLY_UNIFORM: f64 = 1.05;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Preconditioner {
    Multigrid,
    Jacobi,
}

pub struct Multigrid<T> {
    grid: Grid,
    has_solids: bool,
    /// None, for Jacobi's.
    levels: Vec<LinkedLevel<T>>,
    /// Those of all levels but the finest.
    vectors: Vec<Vectors<T>>,
    /// The operator's couplings over its mass, at the last update.
    stiffness: f64,
    /// The factor on the levels' mass at the last update, and the further factor since.
    mass_unit: f64,
    mass_factor: f64,
    /// Room for the masses beside the anchors.
    set_aside: Vec<(Cell, f32)>,
}

impl<T: Real> Multigrid<T> {
    pub fn new(block: &Block, kind: Preconditioner, wide: bool) -> Self {
        let levels = if kind == Preconditioner::Jacobi { Vec::new() } else { levels(block, wide) };
        let vectors = levels.iter().skip(1).map(|linked| Vectors::new(linked.level.layout())).collect();
        Self {
            grid: block.grid,
            has_solids: block.cut.is_some(),
            levels,
            vectors,
            stiffness: 0.0,
            mass_unit: 1.0,
            mass_factor: 1.0,
            set_aside: Vec::new(),
        }
    }

    /// The levels worth using: each divides the stiffness by four, and where the mass dominates, smoothing is enough.
    fn depth(&self, stiffness: f64) -> usize {
        (1..self.levels.len())
            .find(|&depth| stiffness < SMOOTHABLE * 4f64.powi(depth as i32 - 1))
            .unwrap_or(self.levels.len())
    }

    /// The couplings along each axis in a uniform medium, in proportion.
    fn geometry(&self) -> [f64; 3] {
        self.grid.resolution().map(|inverse| (inverse / self.grid.finest()).powi(2))
    }

    /// The operator's stiffness, which on a stretched grid is that of the stiffest cell, and whether it is nearly uniform. Collective.
    fn inspect(&self, world: &World, operator: &Operator) -> (f64, bool) {
        let ([mut mass, mut lightness, mut couplings, mut strongest, mut weakness], geometry) =
            ([Total::default(); 5], self.geometry());
        for p in operator.mass.layout().pieces() {
            sum!(mass, p, &operator.mass[p], |mass| f64::from(mass));
            bound!(lightness, p, &operator.mass[p], |mass| f64::from(mass.recip()));
            with_axes!(operator.mass.layout(), |axes| {
                let per_geometry = axes.map(|a| 1.0 / geometry[a]);
                let faces = lazy!(axes.map(|a| &operator.faces[a][p]), |faces| {
                    let (mut sum, mut least, mut most) = (0.0, f64::MAX, 0.0);
                    for a in 0..faces.len() {
                        let (k, relative) = (f64::from(faces[a]), f64::from(faces[a]) * per_geometry[a]);
                        (sum, least, most) = (sum + k, smaller(least, relative), larger(most, relative));
                    }
                    (sum, least, most)
                });
                if !self.grid.is_uniform() {
                    bound!(couplings, p, (faces, &operator.mass[p]), |((sum, ..), mass)| if mass > 0.0 {
                        sum / f64::from(mass)
                    } else {
                        0.0
                    });
                    continue;
                }
                sum!(couplings, p, faces, |(sum, ..)| sum);
                bound!(weakness, p, faces, |(_, least, _)| 1.0 / least);
                bound!(strongest, p, faces, |(.., most)| most);
            });
        }
        let [mass, lightness, couplings, strongest, weakness] =
            world.reduce([mass, lightness, couplings, strongest, weakness]);
        if !self.grid.is_uniform() {
            return (2.0 * couplings.largest(), false);
        }
        let ratios = [mass.largest() * lightness.largest(), strongest.largest() * weakness.largest()];
        (2.0 * couplings.sum() / mass.sum(), ratios.iter().all(|&ratio| ratio <= NEARLY_UNIFORM))
    }

    /// Beside an anchor, the levels take the mass of the next cell. The rest of the operator's is their own anchor.
    pub fn update(&mut self, block: &Block, operator: &mut Operator) {
        let mut masses = std::mem::take(&mut self.set_aside);
        for side in anchors(&block.grid).filter(|&side| block.touches(side)) {
            for cell in block.cells_beside(side) {
                masses.push((cell, operator.mass[cell]));
                operator.mass[cell] = operator.mass[neighbour(cell, side.axis, side.inward())];
            }
        }
        self.update_levels(block.world, operator);
        masses.drain(..).rev().for_each(|(cell, mass)| operator.mass[cell] = mass);
        self.set_aside = masses;
    }

    fn update_levels(&mut self, world: &World, operator: &Operator) {
        let Some(was_uniform) = self.levels.first().map(|finest| finest.level.uniform.is_some()) else { return };
        let (stiffness, is_uniform) = self.inspect(world, operator);
        (self.stiffness, self.mass_factor) = (stiffness, 1.0);
        if self.is_diagonal() {
            return;
        }
        let depth = self.depth(SPARE_STIFFNESS * stiffness);
        match (is_uniform, was_uniform) {
            (true, true) => {}
            (true, false) => self.build(world, None, self.levels.len()),
            (false, _) => self.build(world, Some(operator), depth),
        }
        self.mass_unit = if is_uniform { 2.0 * self.geometry().iter().sum::<f64>() / stiffness } else { 1.0 };
        self.invert_diagonals(world, 0..depth);
    }

    /// Sets the coefficients of `depth` levels. Without an operator, they are those of a uniform medium with a mass of one.
    fn build(&mut self, world: &World, operator: Option<&Operator>, depth: usize) {
        let (grid, geometry, finest) = (self.grid, self.geometry().map(|k| k as f32), &mut self.levels[0].level);
        let own = &finest.layout().region.clone();
        for k in grid.varying_axes().chain([MASS]) {
            let coefficients = &mut finest.coefficients[k];
            match operator {
                Some(operator) => coefficients.copy_from(operator.faces.get(k).unwrap_or(&operator.mass), own),
                None => coefficients.for_lines(own, |line| line.fill(*geometry.get(k).unwrap_or(&1.0))),
            }
        }
        finest.coefficients[ANCHOR].clear();
        // The side is half as far away as the next cell.
        for side in anchors(&grid).filter(|&side| own[side.axis].contains(&grid.layer(side, 0))) {
            let (a, layer) = (side.axis, grid.layer(side, 0));
            for cell in cells_of(&with_span(own, a, layer..layer + 1)) {
                finest.coefficients[ANCHOR][cell] += 2.0 * finest.coefficients[a][cell];
            }
        }
        // Nothing else is coupled across a side. Past an upper one, nothing was set.
        for Side { axis, .. } in grid.ends().filter(|side| side.end == 0 && own[side.axis].start == 0) {
            finest.coefficients[axis].for_lines(&with_span(own, axis, 0..1), |side| side.fill(0.0));
        }
        let stored = |k: usize| grid.varies().get(k).copied().unwrap_or(k == MASS || anchors(&grid).next().is_some());
        finest.uniform = operator.is_none().then_some(geometry);
        for next in 0..depth {
            let _timed = (next > 0).then(|| world.meter.enter(Phase::CoarseLevels));
            let (done, rest) = self.levels.split_at_mut(next);
            let LinkedLevel { level, transfer, gather_coefficients, .. } = &mut rest[0];
            if let Some((LinkedLevel { level: above, .. }, transfer)) = done.last_mut().zip(transfer.as_ref()) {
                level.uniform = above.uniform.and_then(|couplings| transfer.uniform(couplings));
                for k in (0..=ANCHOR).filter(|&k| stored(k)) {
                    let (fine, coarse) = (&above.coefficients[k], &mut level.coefficients[k]);
                    transfer.restrict(fine, (k < MASS).then_some(k), &mut above.sums.0, coarse);
                }
                anchors(&grid).for_each(|side| transfer.move_anchor(side, &mut level.coefficients[ANCHOR]));
            }
            gather_coefficients.run_where(world, &mut [&mut level.coefficients], |k, _| stored(k));
        }
    }

    fn invert_diagonals(&mut self, world: &World, levels: std::ops::Range<usize>) {
        for k in levels {
            let LinkedLevel { level, active: true, gather_rhs, .. } = &mut self.levels[k] else { continue };
            // The finest level has no room for the far faces of its margin's ghosts.
            let lacking = if k == 0 { level.depth.margin } else { 0 };
            level.invert_diagonal((self.mass_unit * self.mass_factor) as f32, lacking, k > 0 && self.has_solids);
            if lacking > 0 {
                gather_rhs.run(world, from_mut(&mut level.inverse_diagonal));
            }
        }
    }

    pub fn rescale_mass(&mut self, world: &World, factor: f64) {
        if factor != std::mem::replace(&mut self.mass_factor, factor) && !self.is_diagonal() {
            self.invert_diagonals(world, self.depth(self.stiffness / MASSLESS) - 1..self.depth_in_use());
        }
    }

    /// Whether [`Self::apply`] leaves the ghosts that the operator reads, but for those behind walls.
    pub fn finds_ghosts(&self) -> bool {
        !self.is_diagonal() && self.levels[0].level.depth.margin > 0
    }

    fn is_diagonal(&self) -> bool {
        self.levels.is_empty() || self.stiffness < NEARLY_DIAGONAL
    }

    fn depth_in_use(&self) -> usize {
        self.depth(self.stiffness * SPARE_STIFFNESS.min(1.0 / self.mass_factor))
    }

    /// Sets the solution to about a constant times `A^-1 rhs`, on the block's own cells.
    pub fn apply(&mut self, world: &World, operator: &Operator, vectors: &mut Vectors<T>) {
        if self.is_diagonal() {
            return operator.divide_by_diagonal(&vectors.rhs, &mut vectors.solution);
        }
        let depth = self.depth_in_use();
        cycle(world, &mut self.levels[..depth], vectors, &mut self.vectors);
    }
}

/// `vectors` are those of the first of `levels`, and `coarser` those of the others.
fn cycle<T: Real>(world: &World, levels: &mut [LinkedLevel<T>], vectors: &mut Vectors<T>, coarser: &mut [Vectors<T>]) {
    let [LinkedLevel { level, active, gather_rhs, scatter, .. }, below @ ..] = levels else { return };
    gather_rhs.run(world, from_mut(&mut vectors.rhs));
    if *active {
        level.descend(vectors, !below.is_empty());
        if let Some((next, coarser)) = coarser.split_first_mut().filter(|_| !below.is_empty()) {
            let (smoothed, room) = (level.region(level.depth.sweeps, 0), &mut level.sums.1);
            below[0].transfer().restrict(&vectors.spare, None, room, &mut next.rhs);
            let timed = world.meter.enter(Phase::CoarseLevels);
            cycle(world, below, next, coarser);
            drop(timed);
            below[0].transfer().prolong(&next.solution, &smoothed, room, &mut vectors.solution);
        }
        level.ascend(vectors);
    }
    scatter.iter_mut().for_each(|scatter| scatter.run(world, from_mut(&mut vectors.solution)));
}
