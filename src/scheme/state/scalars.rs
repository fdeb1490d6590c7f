//! Scalars from their carried quantities, and their bounds and totals.
//!
//! P is implicit and the scalars are explicit, so `(P C) / P` would not keep a uniform C uniform.
//! A *companion* of P is therefore integrated with the explicit weights, and divides in its place.
//! That loses a little of the total, which the end of the step gives back.

use super::failure::Failure;
use super::problem::Problem;
use super::processes::ScalarRange;
use super::unknowns::{Carried, State};
use crate::grid::lanes::{any, inputs, larger, lazy, map, power_of_two_below, smaller, update};
use crate::grid::{Piece, neighbour};
use crate::parallel::{Total, integrate};

/// A scalar without a source may leave its first range by this share of it. With no margin, smooth peaks would be cut.
const MARGIN: f64 = 0.005;
/// But the buoyancy may not take more than this share from the least density.
const LIGHTEST_MARGIN: f64 = 0.05;

impl ScalarRange {
    /// That of scalar `k` in the first state, whose ghosts must be filled, and on the sides, whose
    /// formulas have the bounds `fixed` and reach the size `most_fixed`. Collective.
    pub fn of(problem: &Problem, state: &State, k: usize, (fixed, most_fixed): ([f64; 2], f64)) -> Self {
        let (block, value) = (&problem.block, |cell| problem.scalar_at(state, k, cell));
        let ([first_least, first_most], buoyancy) =
            (block.extremes(value), problem.buoyancy.as_ref().filter(|_| k == 0));
        let [least, most] = [first_least.min(fixed[0]), first_most.max(fixed[1])];
        let mut bounds = [least - MARGIN * (most - least), most + MARGIN * (most - least)];
        // A stratification goes on for half a cell past the last centre, and so does what lies outside an open side.
        let goes_on =
            |a: usize| block.grid.sides[a].iter().any(|side| side.is_open() || (side.is_wall() && buoyancy.is_some()));
        for a in block.grid.varying_axes().filter(|&a| goes_on(a)) {
            let inward =
                |cell: [isize; 3]| isize::from(cell[a] == 0) - isize::from(cell[a] + 1 == block.grid.cells[a] as isize);
            let next = |cell| {
                Some(neighbour(cell, a, inward(cell))).filter(|&next| block.capacity_at(next) > 0.0).unwrap_or(cell)
            };
            let [low, high] = block.extremes(|cell| 1.5 * value(cell) - 0.5 * value(next(cell)));
            bounds = [bounds[0].min(low), bounds[1].max(high)];
        }
        if let Some(buoyancy) = buoyancy {
            bounds[1] = bounds[1].min(most + LIGHTEST_MARGIN * (1.0 / buoyancy.kappa - most));
        }
        let (size, least) =
            (first_least.abs().max(first_most.abs()).max(most_fixed), first_least.min(least.max(-most_fixed)));
        Self { least, bounds, unit: if size.is_normal() { power_of_two_below(size) } else { 1.0 } }
    }
}

/// Sets the scalars of a stage, but not their ghosts. Collective.
pub fn recover_scalars(problem: &Problem, known: &Carried, state: &mut State) -> Result<(), Failure> {
    let mut suspect = false;
    for p in problem.block.layout.pieces().filter(|_| problem.has_scalars()) {
        let companion = &known[problem.companion()][p];
        for k in 0..state.scalars.len() {
            let (carried, values) = (&known[problem.scalar(k)][p], &mut state.scalars[k][p]);
            match problem.buoyancy.as_ref().filter(|_| k > 0) {
                None => map!(values, (carried, companion), |(carried, companion)| carried / companion),
                Some(buoyancy) => {
                    let (kappa, b) =
                        (buoyancy.kappa, (companion, &buoyancy.background[p], &known[problem.scalar(0)][p]));
                    let density = lazy!(b, |(companion, background, anomaly)| companion
                        - kappa * (background * companion + anomaly));
                    map!(values, (carried, density), |(carried, density)| carried / density);
                }
            }
        }
        let p = problem.block.fluid(p);
        let has_no_density = lazy!(problem.chi(state, p), |chi| chi <= 0.0);
        suspect |=
            problem.kappa() > 0.0 && any!(p.len(), (has_no_density, p.outside), |(bad, outside)| bad & (outside == 0));
    }
    if problem.kappa() == 0.0 || !problem.block.world.any(suspect) {
        return Ok(());
    }
    Err(Failure::NoDensity(problem.block.find(|cell| problem.chi_at(state, cell) <= 0.0).unwrap_or_default()))
}

/// Keeps each scalar of a step's last stage within its bounds, and gives it the total that `known` has. Collective.
pub fn settle_scalars(problem: &Problem, known: &Carried, before: &State, state: &mut State) -> Result<(), Failure> {
    for k in 0..state.scalars.len() {
        if k == problem.tracers().start {
            problem.update_density(state);
        }
        if !settle(problem, known, before, state, Limits::of(problem, k, Takers::Changed))? {
            settle(problem, known, before, state, Limits::of(problem, k, Takers::AboveLeast))?;
        }
    }
    Ok(())
}

/// The cells that make up for what a scalar's total lacks.
#[derive(Clone, Copy, PartialEq)]
enum Takers {
    /// Those that the step changed, by up to half of their change. A plume then leaves no trace far from itself.
    Changed,
    /// All, in proportion to their excess over the least value.
    AboveLeast,
}

#[derive(Clone, Copy)]
struct Limits {
    scalar: usize,
    takers: Takers,
    least: f64,
    bounds: [f64; 2],
}

inputs! {
    /// A scalar, now and before the step, less its background.
    struct Centre {
        value: f64,
        before: f64,
        background: f64,
    }
}

impl Limits {
    fn of(problem: &Problem, scalar: usize, takers: Takers) -> Self {
        let (range, escapes) = (problem.ranges[scalar], problem.escapes[scalar]);
        Self {
            scalar,
            takers,
            least: range.least,
            bounds: [0, 1].map(|end| if escapes[end] { [f64::MIN, f64::MAX][end] } else { range.bounds[end] }),
        }
    }

    #[inline(always)]
    fn cut(self, value: f64, background: f64) -> f64 {
        smaller(self.bounds[1] - background, larger(self.bounds[0] - background, value))
    }

    /// How far a cell may go down and up.
    #[inline(always)]
    fn room(self, Centre { value, before, background }: Centre) -> [f64; 2] {
        let own = match self.takers {
            Takers::Changed => 0.5 * (value - before).abs(),
            Takers::AboveLeast => (value + background - self.least).abs(),
        };
        [smaller(own, value - (self.bounds[0] - background)), smaller(own, (self.bounds[1] - background) - value)]
    }
}

/// Returns whether the takers had room for all that was owed.
fn settle(
    problem: &Problem,
    known: &Carried,
    before: &State,
    state: &mut State,
    limits: Limits,
) -> Result<bool, Failure> {
    let (block, k) = (&problem.block, limits.scalar);
    let backgrounds = |p: Piece| problem.scalar_backgrounds(k, p);
    let [mut owed, mut down, mut up] = [Total::default(); 3];
    for p in block.layout.pieces() {
        update!(&mut state.scalars[k][p], backgrounds(p), |value, background| limits.cut(value, background));
        let centres = Centre { value: &state.scalars[k][p], before: &before.scalars[k][p], background: backgrounds(p) };
        let (cells, known) =
            ((centres, problem.carriers(state, k, p)), (&known[problem.scalar(k)][p], &known[problem.companion()][p]));
        integrate!(owed, block, p, (cells, known), |((cell, carrier), (carried, companion))| {
            (carried - carrier * cell.value) + cell.background * (companion - carrier)
        });
        integrate!(down, block, p, cells, |(cell, carrier)| carrier * limits.room(cell)[0]);
        integrate!(up, block, p, cells, |(cell, carrier)| carrier * limits.room(cell)[1]);
    }
    let [owed, down, up] = block.world.reduce([owed, down, up]).map(|total| total.sum());
    if !owed.is_finite() {
        return Err(Failure::NotFinite(block.locate_largest(|cell| state.scalars[k][cell])));
    }
    let wanted = if owed == 0.0 { 0.0 } else { owed / if owed < 0.0 { down } else { up } };
    let [sinking, rising] = [wanted.clamp(-1.0, 0.0), wanted.clamp(0.0, 1.0)];
    for p in block.layout.pieces() {
        update!(&mut state.scalars[k][p], (&before.scalars[k][p], backgrounds(p)), |value, (before, background)| {
            let [down, up] = limits.room(Centre { value, before, background });
            value + (sinking * down + rising * up)
        });
    }
    Ok(wanted.abs() <= 1.0)
}
