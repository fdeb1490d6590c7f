//! The schemes that a case can choose.

mod schemes;
mod settings;
mod tableau;

pub use schemes::{Method, Scheme, Shape};
pub use settings::{Diffusion, Settings};
pub use tableau::Tableau;
