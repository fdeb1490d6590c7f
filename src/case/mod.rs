//! From TOML to a validated case, and from a case to its background and initial state.

mod background;
mod builder;
pub(crate) mod bundled;
mod definition;
mod given;
mod initial;
mod keys;
mod level;
mod outputs;
mod peaks;
mod processes;
mod reader;
mod source;
mod stratification;
#[cfg(test)]
mod tests;
pub(crate) mod text;

pub use builder::CaseBuilder;
pub(crate) use definition::AcousticCfl;
pub use definition::Case;
pub(crate) use given::{Anchor, Given, Level, Start};
pub(crate) use outputs::Outputs;
pub(crate) use stratification::heavy_enough;
