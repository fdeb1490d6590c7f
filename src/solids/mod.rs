//! From the solids' shapes to the [`crate::grid::cut::Cut`] of a block. Each cell's result depends on the cell alone, never on its block.

mod build;
mod capacity;
mod contacts;
mod lattice;
mod regions;
mod shapes;

pub use build::{Findings, cut};
