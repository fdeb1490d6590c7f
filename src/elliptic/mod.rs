//! Solves `mass x - div(k grad x) = b` on the cells, by preconditioned conjugate gradients.
//!
//! As the mass tends to zero, the constant mode becomes singular. It is deflated: the part of `b`
//! along `mass` is set aside, and the solution is the one with `sum(mass x) = 0`. The caller,
//! who knows what the constant means, chooses it.

mod cg;
mod coarsening;
mod hierarchy;
mod level;
mod multigrid;
mod operator;
mod smoother;
mod system;
#[cfg(test)]
mod tests;
mod transfer;

pub use cg::solver;
pub use multigrid::Preconditioner;
pub use operator::Operator;
#[cfg(feature = "probe")]
pub use system::sums;
pub use system::{Goal, LEAST_MASS, Solver, Sums, add_sums};
