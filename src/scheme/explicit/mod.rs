//! The explicit half of a step. Each term of the equations is a file here, and a line in `sweep::terms_of`.

mod convection;
mod diffusion;
mod forces;
mod hll;
mod hydrostatic;
mod prescribed;
mod reconstruct;
mod sources;
mod sweep;
mod term;
mod transport;

pub use sweep::Explicit;
pub use term::Solved;
