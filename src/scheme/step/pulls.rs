//! What a solid does to the velocity or a scalar v in a cell that touches it: it adds `rate (target - v) + source` to dv/dt.
//!
//! | contact | law | |
//! |---|---|---|
//! | link | a fixed value | rate = diffusivity area / (distance to the surface, times volume) |
//! | inside | a fixed value | v is that value |
//! | facet | a flux or a stress | source = flux area / volume |
//! | facet | the log law | rate = (karman / ln(z / roughness))^2 speed area / volume |

use super::known::Latest;
use crate::formula::Moments;
use crate::grid::cut::{Contact, Touch, normal_and_depth};
use crate::grid::vector::{dot, magnitude};
use crate::grid::{AXES, Cell};
use crate::parallel::Block;
use crate::physics::KARMAN;
use crate::scheme::drive::{Flow, MEAN};
use crate::scheme::state::{Gives, Role, State, Unknown};

#[derive(Clone, Copy, Default)]
pub struct Pull {
    pub rate: f64,
    pub target: f64,
    pub source: f64,
    /// Whether the rate is infinite.
    pub holds: bool,
}

impl Pull {
    /// At the end of the next stage.
    pub fn of(flow: Flow, latest: Latest, unknown: Unknown, contact: &Contact) -> Self {
        let (Flow { problem, drivers, state, .. }, &Contact { cell, solid, spot, touch }) = (flow, contact);
        let (block, Latest { tableau, next, .. }) = (&problem.block, latest);
        let given =
            |gives: Gives, when: Moments| Some(drivers.get(Role::Solid(solid, gives))?.at([spot as isize, 0, 0], when));
        let (volume, diffusivity) =
            (block.contents_at(cell), unknown.diffusivity(problem) * drivers.mixing.at(unknown, cell));
        let is_fixed = diffusivity > 0.0 && unknown.is_fixed_on(&problem.processes.solids[solid]);
        let target = || match unknown {
            Unknown::Velocity(a) => given(Gives::Velocity(a), MEAN).unwrap_or(0.0),
            Unknown::Scalar(k) => given(Gives::Scalar(k), tableau.when(next + 1)).unwrap_or(0.0),
        };
        match touch {
            Touch::Link(conductance) if is_fixed => {
                Self { rate: diffusivity * conductance / volume, target: target(), ..Self::default() }
            }
            Touch::Inside if is_fixed => Self { holds: true, target: target(), ..Self::default() },
            Touch::Facet(area) if !is_fixed => {
                let (flux, log_roughness) = match unknown {
                    Unknown::Velocity(a) => (given(Gives::Stress(a), flow.when), given(Gives::LogRoughness, MEAN)),
                    Unknown::Scalar(k) => (given(Gives::Flux(k), flow.when), None),
                };
                let drag = log_roughness.map_or(0.0, |log| log_law(block, state, (cell, area), log));
                let per_depth = magnitude(area) / volume;
                Self { rate: drag * per_depth, source: flux.unwrap_or(0.0) * per_depth, ..Self::default() }
            }
            _ => Self::default(),
        }
    }

    /// Its part of dv/dt, unless it holds.
    pub fn at(self, value: f64) -> f64 {
        self.rate * (self.target - value) + self.source
    }
}

/// The stress over the velocity. z is the middle of the cell's fluid, and at least e roughness lengths.
fn log_law(block: &Block, state: &State, (cell, area): (Cell, [f64; 3]), log_roughness: f64) -> f64 {
    let (normal, depth) = normal_and_depth(&block.grid, cell, area);
    let velocity = AXES.map(|a| state.velocity.get(a).map_or(0.0, |u| u[cell]));
    let away = dot(velocity, normal);
    let logarithm = ((0.5 * block.capacity_at(cell) * depth).ln() - log_roughness).max(1.0);
    (KARMAN / logarithm).powi(2) * magnitude(AXES.map(|a| velocity[a] - away * normal[a]))
}

/// Visits each contact's cell and pull.
pub fn for_pulls(flow: Flow, latest: Latest, unknown: Unknown, mut visit: impl FnMut(Cell, Pull)) {
    for contact in flow.problem.block.cut.iter().flat_map(|cut| &cut.contacts.items) {
        visit(contact.cell, Pull::of(flow, latest, unknown, contact));
    }
}
