//! The survey of a state: its integrals, and the rates that limit the next step.

mod survey;

pub use survey::{Survey, Surveyed, Surveyor};
