//! The problem, its unknowns, and what follows from them cell by cell.

mod diffusing;
mod failure;
mod ghosts;
mod input;
mod problem;
mod processes;
mod quantity;
mod recover;
mod scalars;
mod slopes;
mod unknowns;

pub use diffusing::Unknown;
pub use failure::Failure;
pub use input::{Input, Quantity};
pub use problem::{Buoyancy, Density, Expansion, Problem};
pub use processes::{Gives, Law, Processes, Role, Scalar, ScalarRange, Solid};
pub(crate) use quantity::{Moment, Observable};
pub use recover::{average_mass_flux, recover};
pub use scalars::{recover_scalars, settle_scalars};
pub use slopes::set_curl;
pub use unknowns::{Carried, EXCESS, MOMENTUM, MassFlux, State};
