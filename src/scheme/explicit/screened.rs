//! Diffusion among solids: a term's fluxes through the cut faces are weighed after it has added them.

use super::term::Term;
use crate::grid::{PIECE, Piece};
use crate::scheme::drive::Flow;
use crate::scheme::state::{Carried, Problem, Unknown};

pub struct Screened {
    term: Box<dyn Term>,
    /// The fluxes through the latest cut faces, before it.
    before: Vec<f64>,
}

impl Screened {
    /// `term` itself, if there are no solids.
    pub fn around(problem: &Problem, term: Box<dyn Term>) -> Box<dyn Term> {
        match problem.block.cut {
            Some(_) => Box::new(Self { term, before: Vec::with_capacity(PIECE * problem.carried()) }),
            None => term,
        }
    }

    fn screen(
        &mut self,
        problem: &Problem,
        (faces, axis): (Piece, usize),
        fluxes: &mut Carried,
        add: impl FnOnce(&mut dyn Term, &mut Carried),
    ) {
        let Some(cut) = problem.block.cut.as_ref().filter(|cut| !cut.faces[axis].numbers(faces).is_empty()) else {
            return add(&mut *self.term, fluxes);
        };
        let all = || Unknown::all(problem).filter(|unknown| unknown.diffusivity(problem) > 0.0);
        self.before.clear();
        for flux in all().map(|unknown| &fluxes[unknown.places(problem).0][faces]) {
            self.before.extend(cut.faces[axis].within(faces).map(|(i, _)| flux[i]));
        }
        add(&mut *self.term, fluxes);
        let mut before = self.before.iter();
        for unknown in all() {
            let flux = &mut fluxes[unknown.places(problem).0][faces];
            for ((i, face), before) in cut.faces[axis].within(faces).zip(&mut before) {
                flux[i] = before + unknown.passing(problem, face) * (flux[i] - before);
            }
        }
    }
}

impl Term for Screened {
    fn diffuses(&self) -> bool {
        true
    }

    fn prepare(&mut self, flow: Flow) {
        self.term.prepare(flow);
    }

    fn add_mass_fluxes(&mut self, flow: Flow, faces: Piece, axis: usize, fluxes: &mut Carried) {
        self.screen(flow.problem, (faces, axis), fluxes, |term, fluxes| {
            term.add_mass_fluxes(flow, faces, axis, fluxes)
        });
    }

    fn add_fluxes(&mut self, flow: Flow, faces: Piece, axis: usize, mass: &[f64], fluxes: &mut Carried) {
        self.screen(flow.problem, (faces, axis), fluxes, |term, fluxes| {
            term.add_fluxes(flow, faces, axis, mass, fluxes)
        });
    }

    fn add_sources(&mut self, flow: Flow, cells: Piece, rates: &mut Carried) {
        self.term.add_sources(flow, cells, rates);
    }
}
