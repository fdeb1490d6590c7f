//! A whole step, and the other uses of its stages.

mod diffuser;
mod known;
mod pressure;
mod stepper;
mod waves;

pub use stepper::{Crossed, Step, Stepper};
pub use waves::Energies;
