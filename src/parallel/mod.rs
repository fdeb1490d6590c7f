//! Blocks, ghost exchange and reductions. `world` is the only file that calls MPI.

mod block;
mod exchange;
mod fluid;
mod halo;
mod launcher;
mod meter;
mod partition;
pub(crate) mod total;
mod world;

pub use block::{Block, GHOSTS};
pub use exchange::Exchange;
pub use fluid::NoneClosed;
pub(crate) use fluid::with_closed;
pub use halo::{Ghosts, Halo};
pub use launcher::{Launch, launcher_for, parent_name, send_halos_eagerly};
pub use meter::{Phase, Traffic};
pub use partition::{Partition, choose_ranks};
pub use total::{Total, own_only};
pub(crate) use total::{bound, integrate, sum};
pub use world::{World, mpi_library};
