//! What a case adds to the isentropic Euler equations.

use super::input::Input;
use crate::formula::Formula;
use crate::grid::{AXES, Grid, Side};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Processes {
    /// Kinematic. Like a scalar's diffusivity, it is one if it varies, and the drivers then hold its values.
    pub viscosity: f64,
    /// For the viscosity and then each diffusivity, if it varies: what it is without the closure.
    pub varying: Vec<Option<Formula>>,
    pub closure: Option<Closure>,
    /// Twice the rate of rotation about each axis.
    pub coriolis: [Option<Formula>; 3],
    /// An acceleration along each axis, or none: what it is in a fluid at rest,
    pub forcing: Vec<Formula>,
    /// and what the velocity adds to that.
    pub drag: [Option<Formula>; 3],
    /// The rate at which the flow relaxes to its first state.
    pub sponge: Option<Formula>,
    /// What the case gives on its sides.
    pub laws: Vec<Law>,
    /// In the order of their names.
    pub solids: Vec<Solid>,
    /// The buoyancy, if there is one, and then the tracers.
    pub scalars: Vec<Scalar>,
    /// What each field of the formulas' scope stands for.
    pub inputs: Vec<Option<Input>>,
}

/// A model of the eddies that the grid cannot hold.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Closure {
    pub model: Model,
    /// Smagorinsky's. Vreman's is 2.5 times its square.
    pub constant: f64,
    /// The eddy viscosity over the eddy diffusivity.
    pub prandtl: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Model {
    Smagorinsky,
    Vreman,
}

/// One formula on one side.
#[derive(Clone, Debug, PartialEq)]
pub struct Law {
    pub side: Side,
    pub gives: Gives,
    pub formula: Formula,
    pub key: String,
}

/// A body, or the ground.
#[derive(Clone, Debug, PartialEq)]
pub struct Solid {
    pub name: String,
    /// It is negative inside.
    pub shape: Formula,
    /// Whether the fluid sticks to it.
    pub sticks: bool,
    /// What the case gives on its surface, each with its key.
    pub laws: Vec<(Gives, Formula, String)>,
}

impl Solid {
    pub fn gives(&self, gives: Gives) -> bool {
        self.laws.iter().any(|law| law.0 == gives)
    }

    /// Whether it slows or drives the fluid along it.
    pub fn has_friction(&self) -> bool {
        self.sticks || self.gives(Gives::LogRoughness) || self.gives(Gives::Stress(0))
    }
}

/// What a law may give, of the velocity's component or the scalar with this number.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Gives {
    Velocity(usize),
    Momentum(usize),
    /// Over the density, and into the fluid.
    Stress(usize),
    Scalar(usize),
    /// Over its carrier, and into the fluid.
    Flux(usize),
    Pressure,
    Density,
    /// The logarithm of a solid's roughness length.
    LogRoughness,
}

/// A quantity that the flow carries along.
#[derive(Clone, Debug, PartialEq)]
pub struct Scalar {
    pub name: String,
    pub diffusivity: f64,
    pub source: Option<Formula>,
}

/// The values that a scalar had at first.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct ScalarRange {
    pub least: f64,
    /// What the scalar is kept within, unless it has a source.
    pub bounds: [f64; 2],
    /// A power of two near its size.
    pub unit: f64,
}

/// What a prescribed formula is for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    /// The component along this axis.
    Coriolis(usize),
    Forcing(usize),
    Drag(usize),
    Sponge,
    /// The entry of [`Processes::varying`] with this number.
    Mixing(usize),
    /// That of the scalar with this number.
    Source(usize),
    Side(Side, Gives),
    /// On the solid with this number.
    Solid(usize, Gives),
}

impl Processes {
    /// The largest of the viscosity and the diffusivities.
    pub fn most_diffusion(&self) -> f64 {
        self.scalars.iter().map(|scalar| scalar.diffusivity).fold(self.viscosity, f64::max)
    }

    /// Whether entry `n` of [`Self::varying`] does.
    pub fn varies(&self, n: usize) -> bool {
        self.varying.get(n).is_some_and(Option::is_some)
    }

    pub fn is_rotating(&self) -> bool {
        self.coriolis.iter().any(Option::is_some)
    }

    /// No tracer may have the buoyancy's name.
    pub fn is_buoyant(&self) -> bool {
        self.scalars.first().is_some_and(|scalar| scalar.name == "buoyancy")
    }

    /// Whether a source or a wall changes the buoyancy.
    pub fn is_heated(&self, grid: &Grid) -> bool {
        let heats = |law: &Law| {
            law.gives == Gives::Scalar(0) && self.scalars[0].diffusivity > 0.0 && grid.boundary(law.side).is_wall()
        };
        let is_warm = |solid: &Solid| self.scalars[0].diffusivity > 0.0 && solid.gives(Gives::Scalar(0));
        self.is_buoyant() && (self.is_fed(0) || self.laws.iter().any(heats) || self.solids.iter().any(is_warm))
    }

    /// Whether the scalar has a source or a flux.
    fn is_fed(&self, k: usize) -> bool {
        self.scalars[k].source.is_some()
            || self.laws.iter().any(|law| law.gives == Gives::Flux(k))
            || self.solids.iter().any(|solid| solid.gives(Gives::Flux(k)))
    }

    pub fn gives(&self, side: Side, gives: Gives) -> bool {
        self.laws.iter().any(|law| (law.side, law.gives) == (side, gives))
    }

    /// Whether a wall drags the fluid along it.
    pub fn has_friction(&self, grid: &Grid, side: Side) -> bool {
        let has_stress = AXES.iter().any(|&a| self.gives(side, Gives::Stress(a)));
        grid.boundary(side).is_wall() && (grid.boundary(side).fixes_velocity() || has_stress)
    }

    pub fn is_buoyancy(&self, scalar: usize) -> bool {
        self.is_buoyant() && scalar == 0
    }

    /// Each prescribed formula, with what it is for.
    pub fn formulas(&self) -> impl Iterator<Item = (Role, &Formula)> {
        let sources =
            self.scalars.iter().enumerate().filter_map(|(k, scalar)| Some((Role::Source(k), scalar.source.as_ref()?)));
        let coriolis = self.coriolis.iter().enumerate().filter_map(|(a, f)| Some((Role::Coriolis(a), f.as_ref()?)));
        let forcing = self.forcing.iter().enumerate().map(|(a, formula)| (Role::Forcing(a), formula));
        let drag = self.drag.iter().enumerate().filter_map(|(a, drag)| Some((Role::Drag(a), drag.as_ref()?)));
        let sponge = self.sponge.iter().map(|formula| (Role::Sponge, formula));
        let laws = self.laws.iter().map(|law| (Role::Side(law.side, law.gives), &law.formula));
        let solids = self.solids.iter().enumerate();
        let mixing = self.varying.iter().enumerate().filter_map(|(n, it)| Some((Role::Mixing(n), it.as_ref()?)));
        let on_solids = solids.flat_map(|(k, solid)| solid.laws.iter().map(move |law| (Role::Solid(k, law.0), &law.1)));
        coriolis.chain(forcing).chain(drag).chain(sponge).chain(sources).chain(laws).chain(on_solids).chain(mixing)
    }

    pub fn key(&self, role: Role) -> String {
        match role {
            Role::Coriolis(_) => "physics.coriolis".into(),
            Role::Side(side, gives) => self
                .laws
                .iter()
                .find(|law| (law.side, law.gives) == (side, gives))
                .map_or(side.name(), |law| law.key.clone()),
            Role::Solid(k, gives) => {
                self.solids[k].laws.iter().find(|law| law.0 == gives).map_or("solids".into(), |law| law.2.clone())
            }
            Role::Forcing(_) | Role::Drag(_) => "forcing.acceleration".into(),
            Role::Sponge => "sponge.rate".into(),
            Role::Mixing(0) => "physics.viscosity".into(),
            Role::Mixing(n) => format!("{}.diffusivity", self.table(n - 1)),
            Role::Source(scalar) => format!("{}.source", self.table(scalar)),
        }
    }

    /// The table of a scalar's keys.
    pub fn table(&self, scalar: usize) -> String {
        if self.is_buoyancy(scalar) { "buoyancy".into() } else { format!("tracers.{}", self.scalars[scalar].name) }
    }
}
