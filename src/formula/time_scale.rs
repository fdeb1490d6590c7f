//! How long a step may be, if it is to follow a formula of time. It must do so even while the fluid is at rest.

use super::Formula;
use super::bounds::{Bounds, width};
use super::course::{Course, INSIDE, inside};
use super::tree::{ANY_FIELD, TIME};
use crate::grid::{AXES, Grid};

/// The places at which a formula is watched. What passes between them still has its right integral.
const PLACES: usize = 16;
/// A step need not resolve it at this many. A front that travels always lies at some.
const EXCUSED: usize = PLACES / 4;
/// No step is under this share of the usual one. A shorter event acts as an impulse.
const SHORTEST: f64 = 1e-6;
/// The longest step that resolves a smooth formula is found to this share of itself.
const PRECISION: f64 = 0.125;

/// How far from the present time a formula is resolved.
#[derive(Clone, Copy, Debug)]
pub struct Reach {
    pub length: f64,
    /// Whether it switches there, so that a step should end just there.
    pub is_switch: bool,
}

pub struct TimeScale {
    formula: Formula,
    course: Course,
    places: [[f64; 3]; PLACES],
    /// The least and the greatest centre along each axis.
    centres: [Bounds; 3],
    negligible: f64,
    nodes: Vec<Bounds>,
}

/// Number `k` of a sequence that fills [0, 1) evenly.
fn scattered(k: usize, axis: usize) -> f64 {
    (0.5 + k as f64 * [0.819_172_513_396_164, 0.671_043_606_703_789, 0.549_700_477_901_970][axis]).fract()
}

impl TimeScale {
    /// A variation of the formula under `negligible` is not followed.
    pub fn new(formula: &Formula, grid: &Grid, negligible: f64) -> Self {
        let place = |k| grid.centre(AXES.map(|a| (scattered(k, a) * grid.cells[a] as f64) as isize));
        Self {
            formula: formula.clone(),
            course: Course::new(formula, 1),
            places: std::array::from_fn(place),
            centres: AXES.map(|a| [0, grid.cells[a] as isize - 1].map(|k| grid.coordinate(a, k))),
            negligible,
            nodes: vec![[0.0; 2]; formula.nodes.len()],
        }
    }

    /// That from `t`, unless it is resolved for all of `usual`.
    pub fn reach(&mut self, t: f64, usual: f64) -> Option<Reach> {
        let (least, mut good, mut bad) = ((SHORTEST * usual).max(4.0 * INSIDE * t.abs()), 0.0, usual);
        if usual <= least || self.resolves([t, t + usual]) {
            return None;
        }
        while bad - good > 0.25 * INSIDE * (t + bad).abs() && bad > least {
            let middle = 0.5 * (good + bad);
            *(if self.resolves([t, t + middle]) { &mut good } else { &mut bad }) = middle;
            // A span leaves out its very end, so the one that follows it must start earlier.
            let next = [t + good - 4.0 * INSIDE * (t + good).abs(), t + bad];
            if bad - good < PRECISION * good && self.resolves(next) {
                return Some(Reach { length: good, is_switch: false });
            }
        }
        Some(Reach { length: good.max(least), is_switch: true })
    }

    fn resolves(&mut self, span: Bounds) -> bool {
        let variable =
            |k: usize| if k == TIME { inside(span) } else { *self.centres.get(k).unwrap_or(&[ANY_FIELD, 1.0]) };
        if width(self.formula.bounds(variable, &mut self.nodes)) <= self.negligible {
            return true;
        }
        let (count, excused) = if self.course.travels { (PLACES, EXCUSED) } else { (1, 0) };
        let unresolved = self.places[..count].iter().filter(|place| {
            self.course.sample(span, 1, [!0, 0], |k, value| value[0] = *place.get(k).unwrap_or(&ANY_FIELD));
            !self.course.is_resolved(0) && (count == 1 || self.course.variation(0) > self.negligible)
        });
        unresolved.skip(excused).count() == 0
    }
}
