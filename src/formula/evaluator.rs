//! Evaluates a formula a line of cells at a time, and only those parts that have changed since the last line.

use super::places::{Fields, Line, Location, Variables, bit};
use super::tree::{Node, TIME};
use super::{Formula, VARIABLES};
use crate::grid::{Cell, Field, Grid, Region};

/// The most values that an evaluator holds, over all nodes.
const MOST_VALUES: usize = 1 << 18;
const LONGEST_RUN: usize = 512;

pub struct Evaluator {
    formula: Formula,
    /// For each node, the variables that it depends on.
    pub(super) depends: Vec<Variables>,
    /// For each node, `run` values.
    values: Vec<f64>,
    pub(super) run: usize,
}

impl Evaluator {
    /// For lines of about `length` values.
    pub fn new(formula: &Formula, length: usize) -> Self {
        let run = (MOST_VALUES / formula.nodes.len()).min(length).clamp(1, LONGEST_RUN);
        let (mut depends, mut values) = (Vec::new(), vec![0.0; run * formula.nodes.len()]);
        for (k, node) in formula.nodes.iter().enumerate() {
            depends.push(match *node {
                Node::Variable(variable) => bit(variable),
                _ => node.arguments().iter().fold(0, |all, &k| all | depends[k]),
            });
            if depends[k] == 0 {
                compute(node, &mut values[..(k + 1) * run], run, 1, |_, _| {});
                let constant = values[k * run];
                values[k * run..][..run].fill(constant);
            }
        }
        Self { formula: formula.clone(), depends, values, run }
    }

    /// The formula at `count` places. Only the variables `changed` differ from the last call's, and
    /// only those `varying` from place to place. `input` gives a variable's values.
    pub fn evaluate(
        &mut self,
        count: usize,
        [changed, varying]: [Variables; 2],
        mut input: impl FnMut(usize, &mut [f64]),
    ) -> &[f64] {
        let run = self.run;
        for (k, node) in self.formula.nodes.iter().enumerate().filter(|&(k, _)| self.depends[k] & changed != 0) {
            let distinct = if self.depends[k] & varying != 0 { count } else { 1 };
            compute(node, &mut self.values[..(k + 1) * run], run, distinct, &mut input);
            let first = self.values[k * run];
            self.values[k * run..][distinct..count].fill(first);
        }
        &self.values[self.formula.result * run..][..count]
    }

    /// Appends a formula of position at each of `points` to `values`.
    pub fn at_points(&mut self, points: &[[f64; 3]], values: &mut Vec<f64>) {
        for part in points.chunks(self.run) {
            let input = |a: usize, values: &mut [f64]| values.iter_mut().zip(part).for_each(|(x, point)| *x = point[a]);
            values.extend(self.evaluate(part.len(), [!0; 2], input));
        }
    }

    /// The values of node `k`, after [`Self::evaluate`].
    pub(super) fn node(&self, k: usize) -> &[f64] {
        &self.values[k * self.run..][..self.run]
    }

    /// Sets the block's own cells of `field` to the formula at their centres.
    pub fn sample(&mut self, grid: &Grid, t: f64, field: &mut Field) {
        let layout = field.layout().clone();
        let set = |first, values: &[f64]| field[layout.cells_from(first, values.len())].copy_from_slice(values);
        self.for_lines((grid, Location::Centres, &layout.region), t, &|_, _, _| {}, set);
    }

    /// Visits the formula's values in `region`, in short lines. Each comes with its first cell.
    pub fn for_lines(
        &mut self,
        (grid, location, region): (&Grid, Location, &Region),
        t: f64,
        fields: Fields,
        mut visit: impl FnMut(Cell, &[f64]),
    ) {
        for line in Line::all(grid, location, region, self.run) {
            visit(line.first, self.on_line(&line, line.changed, t, fields));
        }
    }

    fn on_line(&mut self, line: &Line, changed: Variables, t: f64, fields: Fields) -> &[f64] {
        self.evaluate(line.length, [changed, line.varying()], |variable, values| match variable {
            TIME => values.fill(t),
            _ => line.fill(variable, fields, values),
        })
    }

    /// The most that the formula changes in any cell of `region` if its field `k` is off by `change`, either way.
    pub fn sensitivity(
        &mut self,
        (grid, location, region): (&Grid, Location, &Region),
        t: f64,
        fields: Fields,
        (k, change): (usize, f64),
    ) -> f64 {
        let (mut most, mut plain) = (0.0f64, [0.0; LONGEST_RUN]);
        for line in Line::all(grid, location, region, self.run) {
            plain[..line.length].copy_from_slice(self.on_line(&line, line.changed, t, fields));
            for change in [-change, change] {
                let changed = |field: usize, line: &Line, values: &mut [f64]| {
                    fields(field, line, values);
                    values.iter_mut().filter(|_| field == k).for_each(|value| *value += change);
                };
                let values = self.on_line(&line, bit(VARIABLES.len() + k), t, &changed).iter().zip(&plain);
                most = values.map(|(a, b)| (a - b).abs()).filter(|change| change.is_finite()).fold(most, f64::max);
            }
        }
        most
    }
}

/// Sets the first `count` values of the last node in `values` from those before it.
fn compute(node: &Node, values: &mut [f64], run: usize, count: usize, mut input: impl FnMut(usize, &mut [f64])) {
    let (earlier, own) = values.split_at_mut(values.len() - run);
    match *node {
        Node::Number(value) => own[..count].fill(value),
        Node::Variable(variable) => input(variable, &mut own[..count]),
        Node::Call(function, arguments) => (function.apply)(&mut own[..count], arguments.map(|k| &earlier[k * run..])),
        Node::Data(ref data, arguments) => data.0.apply(&mut own[..count], arguments.map(|k| &earlier[k * run..])),
    }
}

impl Formula {
    /// The formula as a function of position, at time `t`.
    pub fn at_time(&self, t: f64) -> impl FnMut([f64; 3]) -> f64 + use<> {
        let mut evaluator = Evaluator::new(self, 1);
        move |[x, y, z]| {
            evaluator.evaluate(1, [!0; 2], |variable, value| value[0] = [x, y, z, t, 0.0, 0.0][variable])[0]
        }
    }

    /// A formula of one variable, at each of its `values`.
    pub fn tabulate(&self, values: &[f64]) -> Vec<f64> {
        let (mut evaluator, mut table) = (Evaluator::new(self, values.len()), Vec::with_capacity(values.len()));
        for part in values.chunks(evaluator.run) {
            table.extend(evaluator.evaluate(part.len(), [!0; 2], |_, values| values.copy_from_slice(part)));
        }
        table
    }

    /// Sets the block's own cells of `field` to the formula at their centres.
    pub fn sample(&self, grid: &Grid, t: f64, field: &mut Field) {
        Evaluator::new(self, grid.most_cells()).sample(grid, t, field);
    }
}
