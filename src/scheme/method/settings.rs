//! The numerical choices that a case makes.

use super::schemes::Scheme;
use crate::elliptic::Preconditioner;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Settings {
    pub scheme: Scheme,
    pub preconditioner: Preconditioner,
    pub tolerance: f64,
    pub max_iterations: usize,
}
