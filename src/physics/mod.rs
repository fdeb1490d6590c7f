//! The equation of state. Pure functions.

mod elementary;
mod gas;
mod series;

pub use gas::{Background, Gas};
pub use series::GasSeries;
