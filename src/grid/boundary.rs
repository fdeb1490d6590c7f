//! The sides of the box, and the rule that each gives each field.
//!
//! Every match on [`Boundary`] is in this file and has no catch-all, so a new kind of side does not
//! compile until it has answered each question here.

use super::cells::{AXES, AXIS_NAMES};

/// What lies at one end of an axis.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Boundary {
    Periodic,
    /// A wall along which the fluid slips freely.
    Wall,
    /// A wall to which it sticks.
    NoSlip,
}

/// One of the box's six sides.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Side {
    pub axis: usize,
    /// 0 for the lower, 1 for the upper.
    pub end: usize,
}

/// The kinds of field that a side tells apart.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Variable {
    /// What is known beforehand: the background, the potential.
    Medium,
    /// psi, the density excess, and corrections to them.
    Pressure,
    /// The component along this axis of a velocity, a momentum or a flux.
    Vector(usize),
    /// The buoyancy or a tracer.
    Scalar,
}

/// How a field goes on beyond a side.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Rule {
    /// As it does inside the opposite side.
    Wrap,
    /// As its mirror image, so that it has no gradient on the side.
    Even,
    /// Odd about this value, which it so has on the side.
    Odd(f64),
    /// As zero.
    Zero,
}

impl Rule {
    /// The value that it fixes on the side.
    pub fn value(self) -> Option<f64> {
        match self {
            Self::Odd(value) => Some(value),
            Self::Wrap | Self::Even | Self::Zero => None,
        }
    }
}

impl Side {
    pub fn all() -> impl Iterator<Item = Self> {
        AXES.into_iter().flat_map(Self::of_axis)
    }

    pub fn of_axis(axis: usize) -> [Self; 2] {
        [0, 1].map(|end| Self { axis, end })
    }

    /// The step along the axis that leads into the box.
    pub fn inward(self) -> isize {
        [1, -1][self.end]
    }

    /// As in a case file.
    pub fn name(self) -> String {
        format!("{}_{}", AXIS_NAMES[self.axis], ["lower", "upper"][self.end])
    }
}

impl Boundary {
    /// As in a case file. The first is the default.
    pub const NAMED: [(&str, Self); 3] =
        [("periodic", Self::Periodic), ("wall", Self::Wall), ("no-slip", Self::NoSlip)];

    /// The rule for `variable` on a side across `axis`, for which the case may give a value.
    pub fn rule(self, axis: usize, variable: Variable, given: Option<f64>) -> Rule {
        use Variable::{Medium, Pressure, Scalar, Vector};
        match (self, variable) {
            (Self::Periodic, _) => Rule::Wrap,
            (Self::Wall | Self::NoSlip, Medium | Pressure) => Rule::Even,
            (Self::Wall | Self::NoSlip, Scalar) => given.map_or(Rule::Even, Rule::Odd),
            (Self::Wall | Self::NoSlip, Vector(component)) if component == axis => Rule::Odd(0.0),
            (Self::Wall, Vector(_)) => Rule::Even,
            (Self::NoSlip, Vector(_)) => Rule::Odd(given.unwrap_or(0.0)),
        }
    }

    pub fn is_periodic(self) -> bool {
        match self {
            Self::Periodic => true,
            Self::Wall | Self::NoSlip => false,
        }
    }

    /// Whether no fluid crosses it.
    pub fn is_wall(self) -> bool {
        match self {
            Self::Wall | Self::NoSlip => true,
            Self::Periodic => false,
        }
    }

    /// Whether viscosity drags the fluid along it.
    pub fn has_friction(self) -> bool {
        match self {
            Self::NoSlip => true,
            Self::Periodic | Self::Wall => false,
        }
    }

    /// Whether the box gains and loses no fluid through it.
    pub(super) fn keeps_fluid(self) -> bool {
        match self {
            Self::Periodic | Self::Wall | Self::NoSlip => true,
        }
    }
}
