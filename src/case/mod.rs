//! From TOML to a validated case, and from a case to its background and initial state.

mod background;
mod builder;
pub(crate) mod bundled;
mod cutting;
mod data;
mod definition;
mod document;
mod given;
mod grid;
mod initial;
mod keys;
mod outputs;
mod prescribed;
mod pressure;
mod processes;
mod reader;
mod room;
mod sides;
mod solids;
mod stratification;
#[cfg(test)]
mod tests;
pub(crate) mod text;

pub use builder::CaseBuilder;
pub(crate) use cutting::fill_solids;
pub(crate) use definition::AcousticCfl;
pub use definition::Case;
pub(crate) use given::{Anchor, GasState, Given, Start};
pub(crate) use outputs::{Outputs, Reduction};
pub(crate) use prescribed::TIMES;
pub(crate) use stratification::heavy_enough;
