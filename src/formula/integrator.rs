//! The moments of a formula over a step, in each cell. Where the step does not resolve it, the cell bisects the step.
//! So a source has the right integral whatever the steps are, even if each cell has a switch at a time of its own.

use super::Formula;
use super::bounds::{Bounds, width};
use super::course::{Course, INSIDE, Moments};
use super::places::{Fields, Line, Location, bit};
use super::tree::TIME;
use crate::grid::{Cell, Grid, Region};

/// The most parts into which a cell cuts one step. A switch takes about eighty.
const MOST_PARTS: usize = 1 << 14;

pub struct Integrator {
    of_line: Course,
    of_cell: Course,
    /// An error in the mean that does not matter.
    pub negligible: f64,
    moments: Vec<Moments>,
}

impl Integrator {
    /// For lines of about `length` cells.
    pub fn new(formula: &Formula, length: usize) -> Self {
        let of_line = Course::new(formula, length);
        Self { moments: vec![[0.0; 3]; of_line.run()], of_line, of_cell: Course::new(formula, 1), negligible: 0.0 }
    }

    /// Visits the moments over `span` in `region`, in short lines. Each comes with its first cell.
    pub fn for_lines(
        &mut self,
        (grid, location, region): (&Grid, Location, &Region),
        span: Bounds,
        fields: Fields,
        mut visit: impl FnMut(Cell, &[Moments]),
    ) {
        if let Some(evaluator) = self.of_line.at_one_time(span) {
            return evaluator.for_lines((grid, location, region), span[0], fields, |first, values| {
                self.moments.iter_mut().zip(values).for_each(|(moments, &value)| *moments = [value, 0.0, 0.0]);
                visit(first, &self.moments[..values.len()])
            });
        }
        let mut everywhere = None;
        for line in Line::all(grid, location, region, self.of_line.run()) {
            self.of_line
                .sample(span, line.length, [line.changed, line.varying()], |k, values| line.fill(k, fields, values));
            for i in 0..line.length {
                let is_resolved = match self.of_line.travels {
                    true => self.of_line.is_resolved(i),
                    false => *everywhere.get_or_insert_with(|| self.of_line.is_resolved(i)),
                };
                self.moments[i] = match is_resolved || self.of_line.variation(i) <= self.negligible {
                    true => self.of_line.moments(i, [-1.0, 1.0]),
                    false => self.bisect(&line.only(i), fields, span),
                };
            }
            visit(line.first, &self.moments[..line.length]);
        }
    }

    fn bisect(&mut self, place: &Line, fields: Fields, span: Bounds) -> Moments {
        let time = |x: f64| span[0] + 0.5 * (x + 1.0) * width(span);
        let (mut moments, mut start, mut length) = ([0.0; 3], -1.0, 1.0);
        for count in 0.. {
            let (part, changed) = ([start, start + length], if count == 0 { !0 } else { bit(TIME) });
            self.of_cell.sample(part.map(time), 1, [changed, 0], |variable, value| place.fill(variable, fields, value));
            let is_short = length < INSIDE || count >= MOST_PARTS;
            if !is_short && !self.of_cell.is_resolved(0) && 0.5 * length * self.of_cell.variation(0) > self.negligible {
                length *= 0.5;
                continue;
            }
            let added = self.of_cell.moments(0, part);
            (moments, start) = ([0, 1, 2].map(|n| moments[n] + added[n]), part[1]);
            if start >= 1.0 {
                break;
            }
            // On to the longest part of the bisection that starts here.
            while (start + 1.0) % (2.0 * length) == 0.0 {
                length *= 2.0;
            }
        }
        moments
    }
}
