//! Gravity along a periodic axis, `rho f`, in an explicit step. An IMEX step takes it with the pressure.

use super::term::Term;
use crate::grid::Piece;
use crate::grid::lanes::update;
use crate::scheme::state::{Carried, Flow, MOMENTUM};

pub struct FreeFall;

impl Term for FreeFall {
    fn add_sources(&mut self, Flow { problem, method, state, .. }: Flow, cells: Piece, rates: &mut Carried) {
        for (a, force) in
            problem.free_fall.into_iter().enumerate().filter(|&(_, force)| method.explicit && force != 0.0)
        {
            update!(&mut rates[MOMENTUM + a][cells], problem.densities(state, cells), |rate, rho| rate + rho * force);
        }
    }
}
