//! Evaluates a formula a line of cells at a time, and only those parts that have changed since the last line.

use super::{Formula, Node, TIME};
use crate::grid::{AXES, Field, Grid, with_span};

/// The most values that an evaluator holds, over all nodes.
const MOST_VALUES: usize = 1 << 18;
const LONGEST_RUN: usize = 512;

/// A set of variables, by their numbers. Those from 63 on share a bit.
type Variables = u64;

pub struct Evaluator {
    formula: Formula,
    /// For each node, the variables that it depends on.
    depends: Vec<Variables>,
    /// For each node, `run` values.
    values: Vec<f64>,
    run: usize,
}

fn bit(variable: usize) -> Variables {
    1 << variable.min(63)
}

impl Evaluator {
    pub fn new(formula: &Formula) -> Self {
        let run = (MOST_VALUES / formula.nodes.len()).clamp(1, LONGEST_RUN);
        let (mut depends, mut values) = (Vec::new(), vec![0.0; run * formula.nodes.len()]);
        for (k, node) in formula.nodes.iter().enumerate() {
            depends.push(match *node {
                Node::Number(_) => 0,
                Node::Variable(variable) => bit(variable),
                Node::Call(_, arguments) => arguments.iter().fold(0, |all, &k| all | depends[k]),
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

    /// Sets the block's own cells of `field` to the formula at their centres.
    pub fn sample(&mut self, grid: &Grid, t: f64, field: &mut Field) {
        let layout = field.layout().clone();
        let (axis, span) = (layout.line(), &layout.region[layout.line()]);
        for start in span.clone().step_by(self.run) {
            let mut last = None;
            field.for_lines(
                &with_span(&layout.region, axis, start..span.end.min(start + self.run as isize)),
                |first, line| {
                    let moved = |last: [isize; 3]| AXES.into_iter().filter(|&a| last[a] != first[a]).map(bit).sum();
                    let changed = last.replace(first).map_or(!0, moved);
                    line.copy_from_slice(self.evaluate(line.len(), [changed, bit(axis)], |variable, values| {
                        match variable {
                            TIME => values.fill(t),
                            a => (first[a]..).zip(values).for_each(|(k, value)| *value = grid.coordinate(a, k)),
                        }
                    }));
                },
            );
        }
    }
}

/// Sets the first `count` values of the last node in `values` from those before it.
fn compute(node: &Node, values: &mut [f64], run: usize, count: usize, mut input: impl FnMut(usize, &mut [f64])) {
    let (earlier, own) = values.split_at_mut(values.len() - run);
    match *node {
        Node::Number(value) => own[..count].fill(value),
        Node::Variable(variable) => input(variable, &mut own[..count]),
        Node::Call(function, arguments) => (function.apply)(&mut own[..count], arguments.map(|k| &earlier[k * run..])),
    }
}
