//! Scalars from their carried quantities, and their bounds and totals.
//!
//! P is implicit and the scalars are explicit, so `(P C) / P` would not keep a uniform C uniform.
//! A *companion* of P is therefore integrated with the explicit weights, and divides in its place.
//! That loses a little of the total, which the end of the step gives back.

use super::failure::Failure;
use super::problem::Problem;
use super::processes::ScalarRange;
use super::unknowns::{Carried, State};
use crate::grid::lanes::{any, larger, map, power_of_two_below, smaller, update};
use crate::grid::{Field, neighbour};
use crate::parallel::{Total, sum};

/// A scalar without a source may leave its first range by this share of it. With no margin, smooth peaks would be cut.
const MARGIN: f64 = 0.005;
/// But the buoyancy may not take more than this share from the least density.
const LIGHTEST_MARGIN: f64 = 0.05;

impl ScalarRange {
    /// That of scalar `k` in the first state, whose ghosts must be filled, and on the walls. Collective.
    pub fn of(problem: &Problem, state: &State, k: usize) -> Self {
        let (block, scalar) = (&problem.block, &problem.processes.scalars[k]);
        let value = |cell| problem.scalar_at(state, k, cell);
        let fixed = scalar.walls.iter().flatten().flatten();
        let [least, most] = block.extremes(value);
        let [least, most] = fixed.fold([least, most], |[least, most], &wall| [least.min(wall), most.max(wall)]);
        let mut bounds = [least - MARGIN * (most - least), most + MARGIN * (most - least)];
        if let Some(buoyancy) = problem.buoyancy.as_ref().filter(|_| k == 0) {
            // A stratification goes on for half a cell past the last centre.
            for a in block.grid.varying_axes().filter(|&a| !block.grid.is_periodic(a)) {
                let inward = |cell: [isize; 3]| {
                    isize::from(cell[a] == 0) - isize::from(cell[a] + 1 == block.grid.cells[a] as isize)
                };
                let [low, high] =
                    block.extremes(|cell| 1.5 * value(cell) - 0.5 * value(neighbour(cell, a, inward(cell))));
                bounds = [bounds[0].min(low), bounds[1].max(high)];
            }
            bounds[1] = bounds[1].min(most + LIGHTEST_MARGIN * (1.0 / buoyancy.kappa - most));
        }
        let size = least.abs().max(most.abs());
        Self { least, bounds, unit: if size.is_normal() { power_of_two_below(size) } else { 1.0 } }
    }
}

/// Sets the scalars of a stage, but not their ghosts. Collective.
pub fn recover_scalars(problem: &Problem, known: &Carried, state: &mut State) -> Result<(), Failure> {
    let mut suspect = false;
    for p in problem.block.layout.pieces().filter(|_| problem.has_scalars()) {
        let companion = &known[problem.companion()][p];
        for k in 0..state.scalars.len() {
            let carried = &known[problem.scalar(k)][p];
            match problem.buoyancy.as_ref().filter(|_| k > 0) {
                None => map!(&mut state.scalars[k][p], (carried, companion), |(carried, weight)| carried / weight),
                Some(buoyancy) => {
                    let (kappa, b) = (buoyancy.kappa, (&buoyancy.background[p], &known[problem.scalar(0)][p]));
                    map!(&mut state.scalars[k][p], (carried, companion, b), |(
                        carried,
                        weight,
                        (background, anomaly),
                    )| {
                        carried / (weight - kappa * (background * weight + anomaly))
                    });
                }
            }
        }
        suspect |= problem.kappa() > 0.0
            && any!(p.len(), (problem.chi(state, p), p.outside), |(chi, outside)| (outside == 0) & (chi <= 0.0));
    }
    if problem.kappa() == 0.0 || problem.block.world.reduce([Total::of(f64::from(suspect))])[0].largest() == 0.0 {
        return Ok(());
    }
    Err(Failure::NoDensity(problem.block.find(|cell| problem.chi_at(state, cell) <= 0.0).unwrap_or_default()))
}

/// Keeps each scalar of a step's last stage within its bounds, and gives it the total that `known` has.
/// What is owed goes first to the cells that the step changed, and then to those above the least value. Collective.
pub fn settle_scalars(
    problem: &Problem,
    known: &Carried,
    before: &State,
    state: &mut State,
    zero: &Field,
) -> Result<(), Failure> {
    let block = &problem.block;
    for (k, range) in problem.ranges.iter().enumerate() {
        if k == problem.tracers().start {
            problem.update_density(state);
        }
        let free = problem.processes.scalars[k].source.is_some();
        let [low, high] = if free { [f64::MIN, f64::MAX] } else { range.bounds };
        let (background, least, companion) =
            (problem.scalar_background(k).unwrap_or(zero), range.least, &known[problem.companion()]);
        for widely in [false, true] {
            // How far a cell may go down and up.
            let room = move |(value, before, background): (f64, f64, f64)| {
                let own = if widely { (value + background - least).abs() } else { 0.5 * (value - before).abs() };
                [smaller(own, value - (low - background)), smaller(own, (high - background) - value)]
            };
            let [mut owed, mut down, mut up] = [Total::default(); 3];
            for p in block.layout.pieces() {
                update!(&mut state.scalars[k][p], &background[p], |value, background| smaller(
                    high - background,
                    larger(low - background, value)
                ));
                let (cell, carrier) =
                    ((&state.scalars[k][p], &before.scalars[k][p], &background[p]), problem.carriers(state, k, p));
                sum!(owed, p, (cell, carrier, &known[problem.scalar(k)][p], &companion[p]), |(
                    (value, _, background),
                    carrier,
                    carried,
                    weight,
                )| {
                    (carried - carrier * value) + background * (weight - carrier)
                });
                sum!(down, p, (cell, carrier), |(cell, carrier)| carrier * room(cell)[0]);
                sum!(up, p, (cell, carrier), |(cell, carrier)| carrier * room(cell)[1]);
            }
            let [owed, down, up] = block.world.reduce([owed, down, up]).map(|total| total.sum());
            if !owed.is_finite() {
                return Err(Failure::NotFinite(block.locate_largest(|cell| state.scalars[k][cell])));
            }
            let wanted = if owed == 0.0 { 0.0 } else { owed / if owed < 0.0 { down } else { up } };
            let [sinking, rising] = [wanted.clamp(-1.0, 0.0), wanted.clamp(0.0, 1.0)];
            for p in block.layout.pieces() {
                update!(
                    &mut state.scalars[k][p],
                    (&before.scalars[k][p], &background[p]),
                    |value, (before, background)| {
                        let [down, up] = room((value, before, background));
                        value + (sinking * down + rising * up)
                    }
                );
            }
            if wanted.abs() <= 1.0 {
                break;
            }
        }
    }
    Ok(())
}
