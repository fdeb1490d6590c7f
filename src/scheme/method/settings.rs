//! The numerical choices that a case makes.

use super::schemes::Scheme;
use crate::elliptic::Preconditioner;

/// How viscosity and diffusion are taken.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Diffusion {
    /// Implicitly in the steps in which that saves time.
    Auto,
    Explicit,
    Implicit,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Settings {
    pub scheme: Scheme,
    pub diffusion: Diffusion,
    pub preconditioner: Preconditioner,
    pub tolerance: f64,
    pub max_iterations: usize,
}
