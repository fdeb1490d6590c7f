//! What a survey sums and bounds, in one reduction.

use crate::grid::lanes::{Lanes, lazy, map, update};
use crate::grid::{AXES, Field, Piece};
use crate::parallel::Total;
use crate::scheme::method::Scheme;
use crate::scheme::state::{MassFlux, Problem, State};
use std::ops::{Index, IndexMut};

#[derive(Clone, Copy)]
pub enum Of {
    Mass,
    TwiceKinetic,
    Stored,
    Potential,
    Vorticity2,
    BuoyantForce2,
    // Only the largest of these is wanted.
    Divergence,
    Mach2,
    Sound2,
    Jump,
    Curvature,
    ChiJump,
    Thinness,
    Theta,
    /// The rates of an IMEX step, and of the flow alone.
    FlowRate,
    CrossingRate,
    /// An acceleration over a width.
    FallRate2,
    Frequency2,
    /// The first of [`Powers`].
    Power,
    /// The first of three. The scalars follow.
    Momentum = Of::Power as isize + MOST_STAGES as isize,
}

const MOST_STAGES: usize = 5;
/// The integral of the sources' power, at each stage of a step.
pub type Powers = [Total; MOST_STAGES];

pub struct Totals(Vec<Total>);

impl Totals {
    pub fn new(scalars: usize) -> Self {
        Self(vec![Total::default(); Of::Momentum as usize + 3 + scalars])
    }

    pub fn all(&mut self) -> &mut [Total] {
        &mut self.0
    }

    pub fn powers(&self) -> &[Total] {
        &self.0[Of::Power as usize..][..MOST_STAGES]
    }

    /// Leaves only `powers`.
    pub fn reset(&mut self, powers: Powers) {
        self.0.fill(Total::default());
        self.0[Of::Power as usize..][..MOST_STAGES].copy_from_slice(&powers);
    }

    pub fn momenta(&self) -> [Total; 3] {
        AXES.map(|a| self.0[Of::Momentum as usize + a])
    }

    pub fn momenta_mut(&mut self) -> &mut [Total] {
        &mut self.0[Of::Momentum as usize..][..3]
    }

    pub fn scalars(&self) -> &[Total] {
        &self.0[Of::Momentum as usize + 3..]
    }

    pub fn scalars_mut(&mut self) -> &mut [Total] {
        &mut self.0[Of::Momentum as usize + 3..]
    }
}

impl Index<Of> for Totals {
    type Output = Total;

    fn index(&self, of: Of) -> &Total {
        &self.0[of as usize]
    }
}

impl IndexMut<Of> for Totals {
    fn index_mut(&mut self, of: Of) -> &mut Total {
        &mut self.0[of as usize]
    }
}

/// The state that is surveyed.
#[derive(Clone, Copy)]
pub struct Surveyed<'a> {
    pub problem: &'a Problem<'a>,
    pub scheme: Scheme,
    pub state: &'a State,
    pub mass_flux: &'a MassFlux,
}

/// What several parts of a survey need of some cells.
#[derive(Clone, Copy)]
pub struct Common<'a> {
    pub cells: Piece<'a>,
    pub per_rho_theta: &'a [f64],
    pub per_sound2: &'a [f64],
    /// The squared speed.
    pub speed2: &'a [f64],
}

impl<'a> Common<'a> {
    pub fn new(Surveyed { problem, state, .. }: Surveyed, cells: Piece<'a>, room: &'a mut [Field; 3]) -> Self {
        let [per_rho_theta, per_sound2, speed2] = room.each_mut().map(|scratch| &mut scratch[cells]);
        let inputs = (problem.rho_thetas(state, cells), problem.sound2(state, cells));
        map!((per_rho_theta, per_sound2), inputs, |(rho_theta, sound2)| {
            let inverse = 1.0 / (rho_theta * sound2);
            (inverse * sound2, inverse * rho_theta)
        });
        speed2.fill(0.0);
        for velocity in &state.velocity {
            update!(speed2, &velocity[cells], |sum, u| u.mul_add(u, sum));
        }
        Self { cells, per_rho_theta, per_sound2, speed2 }
    }

    /// The squared Mach number, over eps^2.
    pub fn mach2(self, Surveyed { problem, state, .. }: Surveyed<'a>) -> impl Lanes<Item = f64> + use<'a> {
        let inputs = (self.speed2, problem.chi(state, self.cells), self.per_sound2);
        lazy!(inputs, |(speed2, chi, per_sound2)| speed2 * chi * per_sound2)
    }
}
