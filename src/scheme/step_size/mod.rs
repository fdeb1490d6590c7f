//! The survey of a state: its integrals, and the rates that limit the next step.

mod contents;
mod rates;
mod survey;
mod totals;

pub use survey::{Survey, Surveyor};
pub use totals::{Powers, Surveyed};
