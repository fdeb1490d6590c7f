//! Where and when in a run a formula is strongest, by branch and bound.

use super::Formula;
use super::bounds::{Bounds, magnitude};
use super::tree::{ANY_FIELD, CELL, TIME};
use crate::grid::{AXES, Grid, Region};
use std::collections::BTreeMap;

/// The most boxes that are looked into. A narrow pulse takes a few hundred.
const MOST_BOXES: usize = 4000;
/// Each may have to be read from a file.
const MOST_DATA_BOXES: usize = 400;
/// The search ends when no box can beat the best by this factor.
const NEAR_ENOUGH: f64 = 1.1;
/// The most doublings that lead from the shortest duration to the whole run.
const OCTAVES: i32 = 40;

#[derive(Clone, Copy, Debug, Default)]
pub struct Strongest {
    /// A magnitude that the formula does reach.
    pub size: f64,
    pub time: f64,
    /// For about how long it stays over half of that.
    pub duration: f64,
    /// All its values in the run lie within these.
    pub bounds: Bounds,
}

impl Formula {
    pub fn strongest(&self, grid: &Grid, run: Bounds) -> Strongest {
        let mut nodes = vec![[0.0; 2]; self.nodes.len()];
        let mut bounds_in = |region: &Region, span: Bounds| {
            let variable = |k: usize| match k {
                0..TIME => [region[k].start, region[k].end - 1].map(|index| grid.coordinate(k, index)),
                TIME => span,
                CELL => [0.0, grid.count()],
                _ => [ANY_FIELD; 2],
            };
            self.bounds(variable, &mut nodes)
        };
        let bounds = bounds_in(&grid.cells.map(|n| 0..n as isize), run);
        let mut most_in = |region: &Region, span: Bounds| magnitude(bounds_in(region, span)).max(0.0);
        let variables: Vec<_> = (0..=TIME).filter(|&k| self.variables().any(|used| used == k)).collect();
        let (mut best, mut place) = (Strongest { time: run[0], bounds, ..Strongest::default() }, AXES.map(|_| 0..1));
        // By their bound, and the newest first.
        let mut boxes = BTreeMap::from([((u64::MAX, 0), (grid.cells.map(|n| 0..n as isize), run, 0))]);
        for count in 1..if self.data().next().is_some() { MOST_DATA_BOXES } else { MOST_BOXES } {
            let Some(((bound, _), (region, span, depth))) = boxes.pop_last() else { break };
            let (centre, time) =
                (region.clone().map(|cells| cells.start.midpoint(cells.end)), span[0].midpoint(span[1]));
            let size = most_in(&centre.map(|k| k..k + 1), [time; 2]);
            if size > best.size && size.is_finite() {
                (best.size, best.time, place) = (size, time, centre.map(|k| k..k + 1));
            }
            let can_split = |&k: &usize| if k == TIME { span[0] < time && time < span[1] } else { region[k].len() > 1 };
            let turn = variables.iter().cycle().skip(depth).take(variables.len()).copied().find(can_split);
            let Some(k) = turn.filter(|_| bound > (NEAR_ENOUGH * best.size).to_bits()) else { continue };
            for half in 0..2 {
                let (mut region, mut span) = (region.clone(), span);
                match (k, half) {
                    (TIME, _) => span[1 - half] = time,
                    (_, 0) => region[k].end = centre[k],
                    _ => region[k].start = centre[k],
                }
                boxes.insert((most_in(&region, span).to_bits(), 2 * count + half), (region, span, depth + 1));
            }
        }
        let lasts = |sign: f64| {
            let left = if sign < 0.0 { best.time - run[0] } else { run[1] - best.time };
            let mut lengths = (0..=OCTAVES).rev().map(|k| left * 0.5f64.powi(k));
            lengths.find(|length| most_in(&place, [best.time + sign * length; 2]) < 0.5 * best.size).unwrap_or(left)
        };
        Strongest { duration: [-1.0, 1.0].map(lasts).iter().sum(), ..best }
    }
}

impl Strongest {
    /// A variation of the formula that nothing need follow.
    pub fn negligible(self) -> f64 {
        1e-12 * self.size
    }
}
