//! The equation of state. Pure functions.

mod elementary;
mod gas;
mod series;

pub use gas::{Background, Gas};
pub use series::GasSeries;

/// Von Karman's constant, of the log law.
pub const KARMAN: f64 = 0.4;
