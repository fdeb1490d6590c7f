//! The fluxes through the sides themselves: what fluid brings in from outside, and those that a wall is given.

use super::term::Term;
use crate::grid::Imposed;
use crate::grid::Piece;
use crate::grid::lanes::Lanes;
use crate::scheme::drive::{Border, Condition, Flow};
use crate::scheme::state::{Carried, MOMENTUM};

pub struct Sides;

/// Some faces, of which a few may lie on the side of a border.
#[derive(Clone, Copy)]
struct OnSide<'a> {
    flow: Flow<'a>,
    border: &'a Border,
    faces: Piece<'a>,
    /// The cells beside them, inside the box.
    cells: Piece<'a>,
    /// The sign of a flux that enters.
    inward: f64,
    open: &'a [f64],
}

impl<'a> OnSide<'a> {
    fn all(flow: Flow<'a>, faces: Piece<'a>, axis: usize) -> impl Iterator<Item = Self> {
        let borders = flow.drivers.borders.iter().filter(move |border| border.side.axis == axis);
        borders.filter(move |border| flow.problem.block.touches(border.side)).map(move |border| {
            let (cells, inward) = (faces.beside(axis)[1 - border.side.end], border.side.inward() as f64);
            Self { flow, border, faces, cells, inward, open: flow.problem.block.open(faces, axis) }
        })
    }

    /// The offset of each such face among them that is open, and its number on the side.
    fn places(self) -> impl Iterator<Item = (usize, usize)> {
        let (block, side) = (&self.flow.problem.block, self.border.side);
        let open = self.open;
        block
            .layout
            .numbered_layer_in(self.faces, side.axis, block.grid.face(side))
            .filter(move |&(i, _)| open[i] > 0.0)
    }

    /// Of quantity `n` of the border, which rides on `carried`.
    fn set_flux(self, n: usize, carriers: impl Lanes<Item = f64>, carried: &[f64], flux: &mut [f64]) {
        let values = &self.border.values[n];
        if self.border.conditions[n] == Condition::Flux {
            self.places().for_each(|(i, k)| flux[i] += self.inward * self.open[i] * carriers.at(i) * values[k]);
        } else if !self.border.outside.is_empty() {
            let enters = self.places().filter(|&(i, _)| self.inward * carried[i] > 0.0);
            enters.for_each(|(i, k)| flux[i] = carried[i] * values[k]);
        }
    }
}

impl Term for Sides {
    fn add_mass_fluxes(&mut self, flow: Flow, faces: Piece, axis: usize, fluxes: &mut Carried) {
        let (Flow { problem, state, .. }, Some(buoyancy)) = (flow, &flow.problem.buoyancy) else { return };
        let [carried, flux] =
            fluxes.get_disjoint_mut([problem.companion(), problem.scalar(0)]).expect("two quantities");
        let (carried, flux) = (&carried[faces], &mut flux[faces]);
        for on in OnSide::all(flow, faces, axis) {
            // Transport took the background of the cell, and not that on the side.
            for (i, k) in on.places().filter(|_| !on.border.outside.is_empty()) {
                flux[i] += carried[i] * (on.border.outside[k].background_buoyancy - buoyancy.background[on.cells][i]);
            }
            on.set_flux(state.velocity.len(), problem.rho_thetas(state, on.cells), carried, flux);
        }
    }

    fn add_fluxes(&mut self, flow: Flow, faces: Piece, axis: usize, mass: &[f64], fluxes: &mut Carried) {
        let Flow { problem, method, state, mass_flux, .. } = flow;
        let mass = if problem.has_scalars() { mass } else { &mass_flux[axis][faces] };
        for on in OnSide::all(flow, faces, axis) {
            let (density, imposed) =
                (problem.densities(state, on.cells), problem.block.grid.boundary(on.border.side).imposed());
            for k in problem.tracers() {
                on.set_flux(state.velocity.len() + k, density, mass, &mut fluxes[problem.scalar(k)][faces]);
            }
            // In an explicit step, the ghosts have told the Riemann solver of the outside.
            for a in problem.block.grid.axes().filter(|_| imposed.is_none() || !method.explicit) {
                let flux = &mut fluxes[MOMENTUM + a][faces];
                match imposed.filter(|_| a == axis) {
                    // These sides set the velocity across them, whichever way it goes.
                    Some(Imposed::Velocity | Imposed::IncomingWave) => on.places().for_each(|(i, k)| {
                        flux[i] = mass[i] * mass_flux[axis][faces][i] / (on.open[i] * on.border.outside[k].rho_theta)
                    }),
                    Some(Imposed::Pressure) | None => on.set_flux(a, density, mass, flux),
                }
            }
        }
    }
}
