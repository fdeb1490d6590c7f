//! Formulas in x, y and t, read as mathematics is.

mod functions;
mod parser;
#[cfg(test)]
mod tests;

use functions::Function;
use std::collections::BTreeMap;

/// The most levels of brackets, powers, signs and named formulas within each other.
pub const MOST_DEPTH: usize = 100;
/// The most numbers and variables in a formula. A named formula counts once, however often it is used.
pub const MOST_TERMS: usize = 10_000;
pub const VARIABLES: [&str; 3] = ["x", "y", "t"];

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
        parser::is_name(name) && !VARIABLES.contains(&name) && !["pi", "π", "eps", "gamma"].contains(&name)
    }

    pub fn uses(&self, variable: &str) -> bool {
        self.nodes.iter().any(|node| matches!(node, Node::Variable(k) if VARIABLES[*k] == variable))
    }

    /// The formula as a function of [x, y] at time `t`.
    pub fn at_time(&self, t: f64) -> impl FnMut([f64; 2]) -> f64 {
        // What does not depend on the place is computed once.
        let (mut values, mut varies, mut work) = (Vec::new(), Vec::new(), Vec::new());
        let apply = |function: &Function, [a, b, c]: [usize; 3], values: &[f64]| {
            (function.apply)([values[a], values[b], values[c]])
        };
        for (k, node) in self.nodes.iter().enumerate() {
            let (value, moves) = match *node {
                Node::Number(value) => (value, false),
                Node::Variable(which) => (t, VARIABLES[which] != "t"),
                Node::Call(function, arguments) => {
                    (apply(function, arguments, &values), arguments.iter().any(|&k| varies[k]))
                }
            };
            values.push(value);
            varies.push(moves);
            work.extend(moves.then_some((k, node)));
        }
        move |place| {
            for &(k, node) in &work {
                values[k] = match *node {
                    Node::Number(value) => value,
                    Node::Variable(axis) => place[axis],
                    Node::Call(function, arguments) => apply(function, arguments, &values),
                };
            }
            values[self.result]
        }
    }
}
