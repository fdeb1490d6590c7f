//! What drives the flow: the case's formulas at a stage's time, and what they make of the sides.

mod border;
mod drivers;
mod flow;
mod mixing;
mod outside;
mod peaks;
mod prescribed;
mod side_ghosts;
mod stiffness;

pub use border::{Border, Condition};
pub use drivers::{Drivers, MEAN};
pub use flow::{Flow, Part, Regime};
pub use outside::Outside;
pub use peaks::{Fault, Gauge, Peaks};
pub use prescribed::{FACE_GHOSTS, Prescribed};
