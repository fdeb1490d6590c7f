//! What the fluid does to each solid, and gets from it. The force is the momentum that the discrete equations lose:
//!
//! ```text
//! force = -sum over facets of p' area - sum of the pulls - sum over cut cells of (V - W) g
//! ```
//!
//! The last is for no-slip solids, whose friction balances the push g in the volume V, and not in W.

use super::known::Latest;
use super::surfaces::Surfaces;
use crate::grid::AXES;
use crate::grid::cut::{Contact, CutCell, Touch};
use crate::grid::vector::{cross, dot, magnitude};
use crate::parallel::Total;
use crate::scheme::drive::{Drivers, Flow, MEAN};
use crate::scheme::explicit::impact;
use crate::scheme::state::{Carried, Gives, MOMENTUM, Problem, Role, State, Unknown};

#[derive(Clone, Copy, Debug)]
pub enum Load {
    Force(usize),
    /// About the origin.
    Torque(usize),
    /// Of the scalar with this number, into the fluid.
    Flux(usize),
}

/// A velocity whose part across the surface is over this share of it is no motion along the surface.
const MOST_ACROSS: f64 = 0.15;

/// This rank's part of the last step's mean loads, in units of the mean volume.
pub struct Loads {
    totals: Vec<Total>,
    for_each: usize,
    /// The step's means: of p' at each contact, and of g in each cut cell.
    pressures: Vec<f64>,
    pushes: Vec<[f64; 3]>,
}

/// That of the surface at a contact.
fn velocity(drivers: &Drivers, &Contact { solid, spot, .. }: &Contact) -> [f64; 3] {
    AXES.map(|a| drivers.get(Role::Solid(solid, Gives::Velocity(a))).map_or(0.0, |u| u.at([spot as isize, 0, 0], MEAN)))
}

impl Loads {
    pub fn new(Problem { block, processes, .. }: &Problem) -> Self {
        let [contacts, cells] =
            block.cut.as_ref().map_or([0; 2], |cut| [cut.contacts.items.len(), cut.cells.items.len()]);
        let for_each = 6 + processes.scalars.len();
        Self {
            totals: vec![Total::default(); for_each * processes.solids.len()],
            for_each,
            pressures: vec![0.0; contacts],
            pushes: vec![[0.0; 3]; cells],
        }
    }

    /// Call before a step.
    pub fn clear(&mut self) {
        self.pressures.fill(0.0);
        self.pushes.fill([0.0; 3]);
    }

    /// Notes a `stage` that has been solved from `known`.
    pub fn note(&mut self, problem: &Problem, latest: Latest, (known, stage): (&Carried, &State)) {
        let Some(cut) = &problem.block.cut else { return };
        let (weight, is_explicit) = (latest.implicit_weight(), latest.tableau.implicit.is_empty());
        for (mean, &Contact { cell, touch, .. }) in self.pressures.iter_mut().zip(&cut.contacts.items) {
            let Touch::Facet(area) = touch else { continue };
            *mean += weight
                * (problem.pressure_at(stage, cell)
                    + if is_explicit { impact(problem, stage, cell, area) } else { 0.0 });
        }
        for (means, &CutCell { cell, .. }) in self.pushes.iter_mut().zip(&cut.cells.items).filter(|_| !is_explicit) {
            for (a, u) in stage.velocity.iter().enumerate() {
                means[a] +=
                    weight * (problem.density(stage, cell) * u[cell] - known[MOMENTUM + a][cell]) / latest.tau();
            }
        }
    }

    fn place(&self, solid: usize, load: Load) -> usize {
        solid * self.for_each
            + match load {
                Load::Force(a) => a,
                Load::Torque(a) => 3 + a,
                Load::Flux(k) => 6 + k,
            }
    }

    pub fn get(&self, solid: usize, load: Load) -> Total {
        self.totals[self.place(solid, load)]
    }

    fn add(&mut self, solid: usize, load: Load, term: f64) {
        let place = self.place(solid, load);
        if term != 0.0 {
            self.totals[place].add(&[term]);
        }
    }

    fn add_force(&mut self, solid: usize, point: [f64; 3], force: [f64; 3]) {
        for (a, torque) in cross(point, force).into_iter().enumerate() {
            self.add(solid, Load::Force(a), force[a]);
            self.add(solid, Load::Torque(a), torque);
        }
    }

    /// Call after it.
    pub fn sum(&mut self, Flow { problem, drivers, state, .. }: Flow, surfaces: &Surfaces) {
        let (Problem { block, processes, .. }, Some(cut)) = (problem, &problem.block.cut) else { return };
        self.totals.fill(Total::default());
        let point = |contact: &Contact| cut.spots[contact.solid][contact.spot].1;
        for unknown in Unknown::all(problem) {
            for (contact, given) in surfaces.means(block, unknown).filter(|&(_, given)| given != 0.0) {
                match unknown {
                    Unknown::Scalar(k) => self.add(contact.solid, Load::Flux(k), given),
                    Unknown::Velocity(a) => {
                        self.add_force(contact.solid, point(contact), AXES.map(|b| if a == b { -given } else { 0.0 }))
                    }
                }
            }
        }
        for (k, contact @ &Contact { cell, solid, touch, .. }) in cut.contacts.items.iter().enumerate() {
            let Touch::Facet(area) = touch else { continue };

            self.add_force(solid, block.grid.centre(cell), area.map(|area| -self.pressures[k] * area));
            // Friction has the velocity's gradient only. Its transpose adds a torque, where the surface moves.
            for (a, swirl) in cross(area, velocity(drivers, contact)).into_iter().enumerate() {
                self.add(
                    solid,
                    Load::Torque(a),
                    -problem.density(state, cell)
                        * processes.viscosity
                        * drivers.mixing.at(Unknown::Velocity(a), cell)
                        * swirl,
                );
            }
        }
        for (k, &CutCell { cell, solid, room, .. }) in
            cut.cells.items.iter().enumerate().filter(|(_, it)| processes.solids[it.solid].sticks)
        {
            let volume = |a: usize| block.metric.volume(cell) * (room[a] - cut.capacity[cell]);
            self.add_force(solid, block.grid.centre(cell), AXES.map(|a| volume(a) * self.pushes[k][a]));
        }
    }
}

/// The first solid whose present velocity would move its surface. Collective.
pub fn moving_solid(Problem { block, processes, .. }: &Problem, drivers: &Drivers) -> Option<usize> {
    let (cut, mut totals) = (block.cut.as_ref()?, vec![[Total::default(); 2]; processes.solids.len()]);
    for contact in &cut.contacts.items {
        let (Touch::Facet(area), u) = (contact.touch, velocity(drivers, contact)) else { continue };
        totals[contact.solid][0].add(&[dot(u, area).abs()]);
        totals[contact.solid][1].add(&[magnitude(u) * magnitude(area)]);
    }
    block.world.reduce_all(totals.as_flattened_mut());
    totals.iter().position(|[across, all]| across.sum() > MOST_ACROSS * all.sum())
}
