//! A function whose values come from a file.

use std::sync::Arc;

pub const MOST_ARGUMENTS: usize = 4;
pub type Point = [f64; MOST_ARGUMENTS];

pub trait Source: Send + Sync {
    fn name(&self) -> &str;

    fn arguments(&self) -> usize;

    /// Sets each result from the arguments at the same place, or to NaN where there is no value.
    fn apply(&self, results: &mut [f64], arguments: [&[f64]; MOST_ARGUMENTS]);

    /// The least and the greatest of its values in a box, and whether it may lack one there.
    fn bounds(&self, arguments: [[f64; 2]; MOST_ARGUMENTS]) -> ([f64; 2], bool);
}

/// Two are equal if their names are. A checkpoint compares their contents.
#[derive(Clone)]
pub struct Data(pub Arc<dyn Source>);

impl PartialEq for Data {
    fn eq(&self, other: &Self) -> bool {
        self.0.name() == other.0.name()
    }
}

impl std::fmt::Debug for Data {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str(self.0.name())
    }
}
