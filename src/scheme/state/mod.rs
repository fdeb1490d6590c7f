//! The problem, its unknowns, and what follows from them cell by cell.

mod closure;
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

pub use closure::{set_eddy_viscosity, set_lengths};
pub use diffusing::Unknown;
pub use failure::Failure;
pub use input::{Input, Quantity};
pub use problem::{Auxiliary, Buoyancy, Density, Expansion, Problem};
pub use processes::{Closure, Gives, Law, Model, Processes, Role, Scalar, ScalarRange, Solid};
pub(crate) use quantity::{Moment, Observable};
pub use recover::{average_mass_flux, recover};
pub use scalars::{recover_scalars, settle_scalars};
pub use slopes::{set_curl, set_slope};
pub use unknowns::{Carried, EXCESS, MOMENTUM, MassFlux, State};
