//! The problem, its unknowns, and what follows from them cell by cell.

mod failure;
mod flow;
mod ghosts;
mod problem;
mod processes;
mod quantity;
mod recover;
mod scalars;
mod unknowns;

pub use failure::Failure;
pub use flow::{Flow, Regime};
pub use problem::{Buoyancy, Density, Problem};
pub use processes::{Peaks, Processes, Role, Scalar, ScalarRange};
pub(crate) use quantity::{Moment, Observable};
pub use quantity::{Quantity, slope};
pub use recover::{average_mass_flux, recover};
pub use scalars::{recover_scalars, settle_scalars};
pub use unknowns::{Carried, EXCESS, MOMENTUM, MassFlux, State};
