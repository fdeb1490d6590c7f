//! A whole step, and the other uses of its stages.

mod diffuser;
mod known;
mod loads;
mod pressure;
mod pulls;
mod push;
mod regime;
mod stepper;
mod surfaces;
mod waves;

pub use loads::Load;
pub use stepper::{Crossed, Step, Stepper};
pub use waves::Energies;
