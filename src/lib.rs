//! A solver for the isentropic Euler equations with gravity in 1D, 2D and 3D, whose time step and
//! accuracy do not depend on the Mach number:
//!
//! ```text
//! d_t rho + div q = 0
//! d_t q + div(q q / rho) + grad(rho^gamma) / eps^2 = -rho grad(Phi) / eps^alpha
//! ```
//!
//! A case may add buoyancy, tracers, viscosity, rotation and forcing.
//!
//! Build a [`Case`], start a [`Simulation`] on the [`World`], step it, and read this rank's block.
//! The same program runs alone or under `mpirun`, with the same bits.
//!
//! ```
#![doc = include_str!("../examples/vortex.rs")]
//! ```

#![warn(missing_docs)]

mod case;
#[doc(hidden)]
pub mod cli;
mod data;
mod elliptic;
mod error;
mod formula;
mod grid;
mod jobs;
mod output;
mod parallel;
mod physics;
#[cfg(feature = "probe")]
#[doc(hidden)]
pub mod probe;
mod scheme;
mod simulation;
mod solids;
mod spelling;

pub use case::{Case, CaseBuilder};
pub use error::Error;
pub use parallel::World;
pub use scheme::Quantity;
pub use simulation::{Point, Simulation};
