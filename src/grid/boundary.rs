//! The sides of the box.

/// What lies at one end of an axis.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Boundary {
    Periodic,
    /// A wall along which the fluid slips freely.
    Wall,
    /// A wall to which it sticks.
    NoSlip,
}
