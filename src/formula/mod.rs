//! Formulas in position, time and other variables, read as mathematics is.

mod algebra;
mod bounds;
mod course;
mod data;
mod evaluator;
mod functions;
mod integrator;
mod parser;
mod places;
mod strongest;
#[cfg(test)]
mod tests;
mod time_scale;
mod tree;

pub use bounds::{ALL, Bounds, hull};
pub use course::{Moments, inside, legendre};
pub use data::{Data, MOST_ARGUMENTS, Point, Source};
pub use evaluator::Evaluator;
pub use integrator::Integrator;
pub use places::{Line, Location};
pub use strongest::Strongest;
pub use time_scale::TimeScale;
pub use tree::{Formula, FormulaError, Operation, SPACE, SPACE_TIME, Scope, VARIABLES};
