//! Blocks, ghost exchange and reductions. `world` is the only file that calls MPI.

mod block;
mod exchange;
mod launcher;
mod meter;
mod partition;
mod total;
mod world;

pub use block::{Block, GHOSTS, Halo};
pub use exchange::Exchange;
pub use launcher::{Launch, launcher_for, parent_name};
pub use meter::{Phase, Traffic};
pub use partition::{Partition, choose_ranks};
pub use total::Total;
pub use world::{World, mpi_library};
