//! The explicit half of a step. Each term of the equations is a file here, and a line in `sweep::terms_of`.

mod conductance;
mod convection;
mod coriolis;
mod diffusion;
mod forces;
mod heating;
mod hll;
mod hydrostatic;
mod ledger;
mod reconstruct;
mod screened;
mod sides;
mod slivers;
mod sources;
mod sponge;
mod stress;
mod sweep;
mod term;
mod transport;

pub use forces::add_power;
pub use hll::impact;
pub use ledger::Ledger;
pub use stress::stressed_density;
pub use sweep::{Explicit, Rates};
