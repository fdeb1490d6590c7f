//! The push g: what the pressure and the forces on faces add to the momentum's rate.
//!
//! Implicit friction comes before a stage's pressure. It acts on the velocity that the latest push would leave.

use super::known::Latest;
use crate::grid::lanes::{Lanes, lazy, map};
use crate::grid::{Field, Piece};
use crate::scheme::state::{Carried, MOMENTUM, Problem, State};

/// That of the state, for each component: what the last stage of the last step had. It is empty if nothing needs it.
pub struct Push(pub Vec<Field>);

impl Push {
    /// Keeps that of a step's last stage, which has solved from `known` to `state` over `tau`. An explicit step has none.
    pub fn keep(&mut self, problem: &Problem, (known, state): (&Carried, &State), tau: f64) {
        let per_tau = if tau > 0.0 { 1.0 / tau } else { 0.0 };
        for (a, push) in self.0.iter_mut().enumerate() {
            for p in problem.block.layout.pieces() {
                let inputs = (problem.densities(state, p), &state.velocity[a][p], &known[MOMENTUM + a][p]);
                map!(&mut push[p], inputs, |(rho, u, known)| per_tau * (rho * u - known));
            }
        }
    }

    /// `tau g` along `axis` for the next stage. `before` is the known part of the latest, unless that is the step's start.
    pub fn over_stage<'a>(
        &'a self,
        problem: &'a Problem,
        latest: Latest<'a>,
        before: Option<&'a Carried>,
        (cells, axis): (Piece, usize),
    ) -> impl Lanes<Item = f64> + use<'a> {
        let Latest { tableau, next, state, .. } = latest;
        let (of_momentum, factor, rest) = match before {
            None => (0.0, -latest.tau(), &self.0[axis]),
            Some(before) => (1.0, tableau.diagonal(next) / tableau.diagonal(next - 1), &before[MOMENTUM + axis]),
        };
        let inputs = (problem.densities(state, cells), &state.velocity[axis][cells], &rest[cells]);
        lazy!(inputs, |(rho, u, rest)| factor * (of_momentum * rho * u - rest))
    }
}
