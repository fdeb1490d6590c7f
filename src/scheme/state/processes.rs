//! What a case adds to the isentropic Euler equations.

use crate::formula::Formula;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Processes {
    /// Kinematic.
    pub viscosity: f64,
    /// Twice the rate of rotation about each axis.
    pub coriolis: [Option<Formula>; 3],
    /// An acceleration along each axis, or none.
    pub forcing: Vec<Formula>,
    /// The rate at which the flow relaxes to its first state.
    pub sponge: Option<Formula>,
    /// Of the lower and the upper wall of each axis.
    pub wall_velocity: [[[f64; 3]; 2]; 3],
    /// The buoyancy, if there is one, and then the tracers.
    pub scalars: Vec<Scalar>,
}

/// A quantity that the flow carries along.
#[derive(Clone, Debug, PartialEq)]
pub struct Scalar {
    pub name: String,
    pub diffusivity: f64,
    pub source: Option<Formula>,
    /// Its value on the lower and the upper wall of each axis. A wall without one is insulated.
    pub walls: [[Option<f64>; 2]; 3],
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
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    /// The component along this axis.
    Coriolis(usize),
    Forcing(usize),
    Sponge,
    /// That of the scalar with this number.
    Source(usize),
}

impl Processes {
    /// The largest of the viscosity and the diffusivities.
    pub fn most_diffusion(&self) -> f64 {
        self.scalars.iter().map(|scalar| scalar.diffusivity).fold(self.viscosity, f64::max)
    }

    pub fn is_rotating(&self) -> bool {
        self.coriolis.iter().any(Option::is_some)
    }

    /// No tracer may have the buoyancy's name.
    pub fn is_buoyant(&self) -> bool {
        self.scalars.first().is_some_and(|scalar| scalar.name == "buoyancy")
    }

    /// Whether a source or a wall changes the buoyancy.
    pub fn is_heated(&self) -> bool {
        let has_walls = |b: &Scalar| b.diffusivity > 0.0 && b.walls.as_flattened().iter().any(Option::is_some);
        self.is_buoyant() && (self.scalars[0].source.is_some() || has_walls(&self.scalars[0]))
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
        coriolis.chain(forcing).chain(self.sponge.iter().map(|formula| (Role::Sponge, formula))).chain(sources)
    }

    pub fn key(&self, role: Role) -> String {
        match role {
            Role::Coriolis(_) => "physics.coriolis".into(),
            Role::Forcing(_) => "forcing.acceleration".into(),
            Role::Sponge => "sponge.rate".into(),
            Role::Source(scalar) => format!("{}.source", self.table(scalar)),
        }
    }

    /// The table of a scalar's keys.
    pub fn table(&self, scalar: usize) -> String {
        if self.is_buoyancy(scalar) { "buoyancy".into() } else { format!("tracers.{}", self.scalars[scalar].name) }
    }
}
