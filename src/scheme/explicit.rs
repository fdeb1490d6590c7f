//! The explicit rates: one sweep over the block, which asks each term for its fluxes and sources.

use super::Problem;
use super::state::Carried;
use super::terms::{self, Flow, Term};
use crate::grid::lanes::{jump, map, update};
use crate::grid::{Field, Piece};

/// Layers below the block that the sweep starts with: one for the lowest faces, one to reconstruct the cells below those.
const LEAD: isize = 2;

pub struct Explicit {
    terms: Vec<Box<dyn Term>>,
    /// Across each axis, a window on the flux of each carried quantity.
    fluxes: [Vec<Field>; 3],
    rates: Vec<Field>,
}

impl Explicit {
    pub fn new(problem: &Problem) -> Self {
        let (layout, carried) = (&problem.block.layout, 0..problem.carried());
        Self {
            terms: terms::of(problem),
            fluxes: [0, 1, 2].map(|a| carried.clone().map(|_| Field::window(layout, a, 1)).collect()),
            rates: carried.map(|_| Field::scratch(layout)).collect(),
        }
    }

    /// Calls `consume` with the rates of the carried quantities, on each piece in turn.
    pub fn rates(&mut self, flow: Flow, mut consume: impl FnMut(Piece, &Carried)) {
        let (layout, inverse) = (&flow.problem.block.layout, flow.problem.block.inverse_spacing);
        for cells in layout.sweep(LEAD) {
            for &a in layout.axes.iter().filter(|&&a| cells.serves(a)) {
                let upper_faces = cells.shift(a, 1);
                self.fluxes[a].iter_mut().for_each(|flux| _ = flux.open(upper_faces));
                self.terms.iter_mut().for_each(|term| term.add_fluxes(flow, upper_faces, a, &mut self.fluxes[a]));
            }
            if cells.lead.is_some() {
                continue;
            }
            for (k, rate) in self.rates.iter_mut().enumerate() {
                for &a in &layout.axes {
                    let (flux, scale) = (self.fluxes[a][k].faces(cells, a), -inverse[a]);
                    match a == layout.line() {
                        true => map!(&mut rate[cells], flux, |flux| scale * jump(flux)),
                        false => update!(&mut rate[cells], flux, |rate, flux| rate + scale * jump(flux)),
                    }
                }
            }
            self.terms.iter_mut().for_each(|term| term.add_sources(flow, cells, &mut self.rates));
            consume(cells, &self.rates);
        }
    }
}
