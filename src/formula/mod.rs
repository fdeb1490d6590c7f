//! Formulas in position, time and other variables, read as mathematics is.

mod evaluator;
mod functions;
mod parser;
#[cfg(test)]
mod tests;

use crate::grid::{Field, Grid};
pub use evaluator::Evaluator;
use functions::Function;
use std::collections::BTreeMap;

/// The most levels of brackets, powers, signs and named formulas within each other.
pub const MOST_DEPTH: usize = 100;
/// The most numbers and variables in a formula. A named formula counts once, however often it is used.
pub const MOST_TERMS: usize = 10_000;
/// The coordinates have the numbers of their axes.
pub const VARIABLES: [&str; 4] = ["x", "y", "z", "t"];
pub const TIME: usize = 3;
/// No named formula may have these names. It may have any other variable's, and then hides it.
const RESERVED: [&str; 7] = ["x", "y", "t", "pi", "π", "eps", "gamma"];

/// The text of the named formulas.
pub type Definitions = BTreeMap<String, String>;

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
    pub fn parse(text: &str, definitions: &Definitions) -> Result<(Self, Vec<String>), FormulaError> {
        let mut program = parser::Program::new(definitions);
        let result = program.read(text, None, 0)?;
        let names = program.known.keys().map(|name| name.to_string()).collect();
        Ok((Self { nodes: program.nodes, result }, names))
    }

    /// Finds the faults of named formulas, whether or not anything uses them.
    pub fn check(definitions: &Definitions) -> Result<(), FormulaError> {
        let mut program = parser::Program::new(definitions);
        definitions.iter().try_for_each(|(name, text)| {
            program.terms = 0;
            program.named(name, text, 0).map(drop)
        })
    }

    /// Whether `name` can name a formula.
    pub fn is_free_name(name: &str) -> bool {
        parser::is_name(name) && !RESERVED.contains(&name)
    }

    pub fn uses(&self, variable: &str) -> bool {
        self.nodes.iter().any(|node| matches!(node, Node::Variable(k) if VARIABLES[*k] == variable))
    }

    /// The formula as a function of position, at time `t`.
    pub fn at_time(&self, t: f64) -> impl FnMut([f64; 3]) -> f64 + use<> {
        let mut evaluator = Evaluator::new(self);
        move |[x, y, z]| evaluator.evaluate(1, [!0; 2], |variable, value| value[0] = [x, y, z, t][variable])[0]
    }

    /// Sets the block's own cells of `field` to the formula at their centres.
    pub fn sample(&self, grid: &Grid, t: f64, field: &mut Field) {
        Evaluator::new(self).sample(grid, t, field);
    }
}
