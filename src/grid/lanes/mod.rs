//! What kernels read, and how they are run. A kernel is a formula for one cell:
//!
//! ```text
//! map!(&mut flux[faces], (&density[faces], psi.beside(faces, axis)), |(rho, [low, high])| rho * (high - low));
//! ```
//!
//! The macros run it over slices, in a loop that is vectorised and compiled for several instruction
//! sets. The formula copies what it captures. Whatever it calls must be `#[inline(always)]`.
//! A formula of more than a line or two is a named function of a struct from [`inputs`].
//!
//! A kernel's time is mostly that of its loads and stores. So a value that one kernel alone reads is
//! better left [`lazy`], and outputs that share inputs are better found together, by [`update_each`].

mod inputs;
mod loops;
mod numbers;

pub(crate) use inputs::*;
pub(crate) use loops::*;
pub use numbers::*;
