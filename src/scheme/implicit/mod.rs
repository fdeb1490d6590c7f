//! The implicit half of a step: the mass flux, pressure and gravity of one stage.

mod equation;
mod faces;
mod newton;
mod residual;

pub use equation::Extremes;
pub use newton::{History, Implicit, Stage, Work};
