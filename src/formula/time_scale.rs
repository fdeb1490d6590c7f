//! How fast a formula changes in time. A step must follow it, even while the fluid is at rest.
//!
//! Every part of the formula is watched, not only its value: so `sin(t)` sets the pace even where
//! it is multiplied by a narrow bump that no watched place lies in.

use super::evaluator::bit;
use super::tree::TIME;
use super::{Evaluator, Formula};
use crate::grid::{AXES, Grid};

const PLACES: usize = 16;
/// The times that are looked at in the whole run, and in one step.
const TIMES: [usize; 2] = [1024, 64];
/// In a step, each part may travel this share of its range in the whole run.
const MOST_CHANGE: f64 = 0.25;
/// A jump is crossed by a step of this share of the usual one.
const AT_JUMP: f64 = 1e-3;

pub struct TimeScale {
    evaluator: Evaluator,
    places: [[f64; 3]; PLACES],
    /// For each part of the formula: its range in the whole run,
    ranges: Vec<f64>,
    /// and its course at one place.
    courses: Vec<Course>,
}

#[derive(Clone, Copy)]
struct Course {
    last: f64,
    least: f64,
    most: f64,
    travelled: f64,
    /// The most from one time to the next.
    jump: f64,
}

const UNSEEN: Course =
    Course { last: f64::NAN, least: f64::INFINITY, most: f64::NEG_INFINITY, travelled: 0.0, jump: 0.0 };

impl Course {
    fn add(&mut self, value: f64) {
        let change = (value - self.last).abs().max(0.0);
        (self.last, self.least, self.most) = (value, self.least.min(value), self.most.max(value));
        (self.travelled, self.jump) = (self.travelled + change, self.jump.max(change));
    }

    /// No less than what rounding could make.
    fn range(&self) -> f64 {
        (self.most - self.least).max(1e-9 * self.last.abs())
    }
}

/// Number `k` of a sequence that fills [0, 1) evenly, and keeps time with no period.
fn scattered(k: usize, axis: usize) -> f64 {
    (0.5 + k as f64 * [0.819_172_513_396_164, 0.671_043_606_703_789, 0.549_700_477_901_970][axis]).fract()
}

impl TimeScale {
    pub fn new(formula: &Formula, grid: &Grid, [start, end]: [f64; 2]) -> Self {
        let place = |k| grid.centre(AXES.map(|a| (scattered(k, a) * grid.cells[a] as f64) as isize));
        let evaluator = Evaluator::new(formula, TIMES[1]);
        let parts = evaluator.parts_in_time(0).count();
        let mut time_scale = Self {
            evaluator,
            places: std::array::from_fn(place),
            ranges: vec![0.0; parts],
            courses: vec![UNSEEN; parts],
        };
        for place in time_scale.places {
            time_scale.follow(place, start, end - start, TIMES[0]);
            time_scale
                .ranges
                .iter_mut()
                .zip(&time_scale.courses)
                .for_each(|(range, course)| *range = range.max(course.range()));
        }
        time_scale
    }

    /// The longest step from `t`, up to `usual`, that follows the formula.
    pub fn limit(&mut self, t: f64, usual: f64) -> f64 {
        let mut dt = usual;
        for _ in 0..100 {
            let (mut change, excuses_jump) = (0.0f64, dt <= AT_JUMP * usual);
            for place in self.places {
                self.follow(place, t, dt, TIMES[1]);
                for (course, range) in self.courses.iter().zip(&self.ranges) {
                    let travelled = course.travelled - if excuses_jump { course.jump } else { 0.0 };
                    change = change.max(travelled / range.max(course.range()));
                }
            }
            if change <= MOST_CHANGE {
                break;
            }
            dt *= (0.9 * MOST_CHANGE / change).max(0.5);
        }
        dt
    }

    /// Sets the courses from `count` times, of which the first and last are `t` and `t + dt`.
    fn follow(&mut self, place: [f64; 3], t: f64, dt: f64, count: usize) {
        let time = |k: usize| t + dt * ((k as f64 - scattered(k, 0)) / (count - 2) as f64).clamp(0.0, 1.0);
        self.courses.fill(UNSEEN);
        for first in (0..count).step_by(self.evaluator.run) {
            let length = self.evaluator.run.min(count - first);
            self.evaluator.evaluate(length, [!0, bit(TIME)], |variable, values| match variable {
                TIME => (first..).zip(values).for_each(|(k, value)| *value = time(k)),
                _ => values[0] = place.get(variable).copied().unwrap_or(0.0),
            });
            for (course, values) in self.courses.iter_mut().zip(self.evaluator.parts_in_time(length)) {
                values.iter().filter(|value| value.is_finite()).for_each(|&value| course.add(value));
            }
        }
    }
}
