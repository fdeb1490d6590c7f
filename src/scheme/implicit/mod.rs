//! The implicit half of a step: the mass flux, pressure and gravity of one stage.

mod equation;
mod face_formula;
mod faces;
mod guess;
mod medium;
mod newton;
mod openings;
mod pockets;
mod residual;
mod tolerance;
mod velocity;

pub use equation::Equation;
pub use guess::History;
pub use newton::{Implicit, Position, Work};
