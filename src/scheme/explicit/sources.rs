//! The scalars' own sources: `P S` for the buoyancy, and `rho S` for a tracer.

use super::term::Term;
use crate::grid::Piece;
use crate::grid::lanes::update;
use crate::scheme::drive::Flow;
use crate::scheme::state::{Carried, Role};

pub struct Sources;

impl Term for Sources {
    fn add_sources(&mut self, Flow { problem, drivers, state, when, .. }: Flow, cells: Piece, rates: &mut Carried) {
        for (role, source) in drivers.all() {
            let Role::Source(k) = role else { continue };
            let inputs = (problem.carriers(state, k, cells), source.on(cells, when));
            update!(&mut rates[problem.scalar(k)][cells], inputs, |rate, (carrier, source)| carrier
                .mul_add(source, rate));
        }
    }
}
