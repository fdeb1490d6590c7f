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
    /// The velocity is that of the outside.
    Inflow,
    /// The pressure is.
    Outflow,
    /// The wave that comes in is, and the one that goes out passes.
    Open,
}

/// What a side that fluid crosses takes from the outside.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Imposed {
    Velocity,
    Pressure,
    IncomingWave,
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
    /// As its negative, so that it is zero on the side.
    Odd,
    /// Along the line through the last two cells.
    Linear,
    /// As zero.
    Zero,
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
    pub const NAMED: [(&str, Self); 6] = [
        ("periodic", Self::Periodic),
        ("wall", Self::Wall),
        ("no-slip", Self::NoSlip),
        ("inflow", Self::Inflow),
        ("outflow", Self::Outflow),
        ("open", Self::Open),
    ];

    /// The rule for `variable` on a side across `axis`. What the case gives there is added at each stage.
    pub fn rule(self, axis: usize, variable: Variable) -> Rule {
        use Variable::{Medium, Pressure, Scalar, Vector};
        match (self, variable) {
            (Self::Periodic, _) => Rule::Wrap,
            (Self::Wall | Self::NoSlip | Self::Inflow | Self::Outflow | Self::Open, Medium | Pressure | Scalar) => {
                Rule::Even
            }
            (Self::Wall, Vector(component)) if component == axis => Rule::Odd,
            (Self::NoSlip, Vector(_)) => Rule::Odd,
            (Self::Inflow | Self::Outflow | Self::Open, Vector(component)) if component == axis => Rule::Linear,
            (Self::Wall | Self::Inflow | Self::Outflow | Self::Open, Vector(_)) => Rule::Even,
        }
    }

    pub fn is_periodic(self) -> bool {
        !self.is_wall() && !self.is_open()
    }

    /// Whether no fluid crosses it.
    pub fn is_wall(self) -> bool {
        match self {
            Self::Wall | Self::NoSlip => true,
            Self::Periodic | Self::Inflow | Self::Outflow | Self::Open => false,
        }
    }

    /// Whether the box gains and loses fluid through it.
    pub fn is_open(self) -> bool {
        self.imposed().is_some()
    }

    pub fn imposed(self) -> Option<Imposed> {
        match self {
            Self::Periodic | Self::Wall | Self::NoSlip => None,
            Self::Inflow => Some(Imposed::Velocity),
            Self::Outflow => Some(Imposed::Pressure),
            Self::Open => Some(Imposed::IncomingWave),
        }
    }

    /// Whether the fluid on it has the side's own velocity.
    pub fn fixes_velocity(self) -> bool {
        match self {
            Self::NoSlip | Self::Inflow => true,
            Self::Periodic | Self::Wall | Self::Outflow | Self::Open => false,
        }
    }
}
