//! Formulas in position, time and other variables, read as mathematics is.

mod evaluator;
mod functions;
mod parser;
mod tempo;
#[cfg(test)]
mod tests;

use crate::grid::{Field, Grid};
pub use evaluator::Evaluator;
use functions::Function;
use std::collections::BTreeMap;
pub use tempo::Tempo;

/// The most levels of brackets, powers, signs and named formulas within each other.
pub const MOST_DEPTH: usize = 100;
/// The most numbers and variables in a formula. A named formula counts once, however often it is used.
pub const MOST_TERMS: usize = 10_000;
/// Variables go by their numbers, and the coordinates have those of their axes. The last is the
/// cell's place in the grid, which only `random()` can see. The names of fields follow.
pub const VARIABLES: [&str; 6] = ["x", "y", "z", "t", "phi", "random()"];
pub const TIME: usize = 3;
const CELL: usize = 5;
/// What a formula of position may depend on, and one of position and time.
pub const SPACE: [&str; 4] = ["x", "y", "z", "random()"];
pub const SPACE_TIME: [&str; 5] = ["x", "y", "z", "t", "random()"];
/// No named formula may have these names. It may have any other variable's, and then hides it.
const RESERVED: [&str; 7] = ["x", "y", "t", "pi", "π", "eps", "gamma"];

/// The names that a formula may use.
#[derive(Default)]
pub struct Scope {
    /// The text of the named formulas.
    pub definitions: BTreeMap<String, String>,
    pub fields: Vec<String>,
}

impl Scope {
    /// The names of all variables, in the order of their numbers.
    pub fn variables(&self) -> impl Iterator<Item = &str> + Clone {
        VARIABLES.into_iter().chain(self.fields.iter().map(String::as_str))
    }
}

#[derive(Clone, Debug, PartialEq)]
enum Node {
    Number(f64),
    Variable(usize),
    /// The arguments are earlier nodes.
    Call(&'static Function, [usize; 3]),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Formula {
    nodes: Vec<Node>,
    result: usize,
}

#[derive(Debug, thiserror::Error)]
#[error("{cause}")]
pub struct FormulaError {
    pub cause: String,
    /// The named formula at fault, if it is not the one being read.
    pub within: Option<String>,
    /// In characters, from 0.
    pub position: usize,
}

impl Formula {
    /// Also returns the named formulas that it uses.
    pub fn parse(text: &str, scope: &Scope) -> Result<(Self, Vec<String>), FormulaError> {
        let mut program = parser::Program::new(scope);
        let result = program.read(text, None, 0)?;
        let names = program.known.keys().map(|name| name.to_string()).collect();
        Ok((Self { nodes: program.nodes, result }, names))
    }

    /// Finds the faults of named formulas, whether or not anything uses them.
    pub fn check(scope: &Scope) -> Result<(), FormulaError> {
        let mut program = parser::Program::new(scope);
        scope.definitions.iter().try_for_each(|(name, text)| {
            program.terms = 0;
            program.named(name, text, 0).map(drop)
        })
    }

    /// Whether `name` can name a formula.
    pub fn is_free_name(name: &str) -> bool {
        parser::is_name(name) && !RESERVED.contains(&name)
    }

    /// The numbers of the variables that it depends on, with repeats.
    pub fn variables(&self) -> impl Iterator<Item = usize> {
        self.nodes.iter().filter_map(|node| if let Node::Variable(k) = node { Some(*k) } else { None })
    }

    pub fn depends_on_time(&self) -> bool {
        self.variables().any(|k| k == TIME)
    }

    /// Whether it is the same in all cells.
    pub fn is_uniform(&self) -> bool {
        self.variables().all(|k| k == TIME)
    }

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
