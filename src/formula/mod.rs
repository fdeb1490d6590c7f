//! Formulas in position, time and other variables, read as mathematics is.

mod evaluator;
mod functions;
mod parser;
#[cfg(test)]
mod tests;
mod time_scale;
mod tree;

pub use evaluator::Evaluator;
pub use time_scale::TimeScale;
pub use tree::{Formula, FormulaError, SPACE, SPACE_TIME, Scope, VARIABLES};
