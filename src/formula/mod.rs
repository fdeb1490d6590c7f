//! Formulas in position, time and other variables, read as mathematics is.

mod evaluator;
mod functions;
mod parser;
mod tempo;
#[cfg(test)]
mod tests;
mod tree;

pub use evaluator::Evaluator;
pub use tempo::Tempo;
pub use tree::{Formula, FormulaError, SPACE, SPACE_TIME, Scope, VARIABLES};
