//! The problem, its unknowns, and what follows from them cell by cell.

mod drivers;
mod failure;
mod flow;
mod ghosts;
mod prescribed;
mod problem;
mod processes;
mod quantity;
mod recover;
mod scalars;
mod slopes;
mod unknowns;

pub use drivers::Drivers;
pub use failure::Failure;
pub use flow::{Flow, Regime};
pub use prescribed::{FACE_GHOSTS, Prescribed};
pub use problem::{Buoyancy, Density, Expansion, Problem};
pub use processes::{Processes, Role, Scalar, ScalarRange};
pub use quantity::Quantity;
pub(crate) use quantity::{Moment, Observable};
pub use recover::{average_mass_flux, recover};
pub use scalars::{recover_scalars, settle_scalars};
pub use slopes::set_curl;
pub use unknowns::{Carried, EXCESS, MOMENTUM, MassFlux, State};
