//! The known parts of the stages, built up as the rates become available:
//!
//! ```text
//! K_i = U + dt sum_{k <= i} explicit[i][k] E_k + sum_{k < i} implicit[i][k] / implicit[k][k] (U_k - K_k)
//! ```
//!
//! `E_k` is the explicit rate before stage `k`. The implicit rate is taken from the stage's result
//! `U_k`: evaluating the stiff terms would multiply the solver's error by 1/eps^2.

use crate::grid::lanes::{Uniform, lazy, map, update, update_each};
use crate::grid::{Field, Piece};
use crate::scheme::method::Tableau;
use crate::scheme::state::{Carried, EXCESS, MOMENTUM, Problem, State};

pub struct Known {
    stages: Vec<Vec<Field>>,
    /// A piece of the latest state's carried quantity, or of its implicit change.
    value: Field,
}

/// The state before stage `next` of a step of `dt`.
#[derive(Clone, Copy)]
pub struct Latest<'a> {
    pub tableau: &'a Tableau,
    pub dt: f64,
    pub next: usize,
    pub state: &'a State,
}

impl Known {
    pub fn new(problem: &Problem, stages: usize) -> Self {
        let stages = (0..stages).map(|_| problem.block.fields(problem.carried())).collect();
        Self { stages, value: Field::scratch(&problem.block.layout) }
    }

    pub fn of_stage(&mut self, i: usize) -> &mut Carried {
        &mut self.stages[i]
    }

    /// Adds what the latest state, and its explicit `rates`, give to the next stage and all later ones.
    pub fn add(
        &mut self,
        problem: &Problem,
        Latest { tableau, dt, next, state }: Latest,
        cells: Piece,
        rates: &Carried,
    ) {
        let (done, open) = self.stages[..tableau.explicit.len()].split_at_mut(next);
        let (value, density) = (&mut self.value[cells], problem.densities(state, cells));
        for (k, rate) in rates.iter().map(|rate| &rate[cells]).enumerate() {
            // The scalars and their companion have no implicit part.
            let is_stiff = k < problem.companion();
            match (k, done.last().map(|last| &last[k][cells])) {
                (EXCESS, None) => value.copy_from_slice(&state.excess[cells]),
                (EXCESS, Some(known)) => map!(value, (&state.excess[cells], known), |(r, known)| r - known),
                (_, known) if is_stiff => {
                    let momentum = lazy!((density, &state.velocity[k - MOMENTUM][cells]), |(rho, u)| rho * u);
                    match known {
                        None => map!(value, momentum, |q| q),
                        Some(known) => map!(value, (momentum, known), |(q, known)| q - known),
                    }
                }
                (_, Some(_)) => {}
                (_, None) => match k.checked_sub(problem.scalar(0)) {
                    None => map!(value, problem.rho_thetas(state, cells), |weight| weight),
                    Some(k) => {
                        let inputs = (problem.carriers(state, k, cells), &state.scalars[k][cells]);
                        map!(value, inputs, |(carrier, c)| carrier * c)
                    }
                },
            }
            let later = (next..).zip(open.iter_mut()).map(|(i, stage)| {
                (&mut stage[k][cells], Uniform([dt * tableau.explicit[i][next], tableau.implicit_weight(i, next)]))
            });
            match done.last() {
                None => update_each!(later, (&*value, rate), |_, (start, rate), [step, _]| step.mul_add(rate, start)),
                Some(_) if !is_stiff => update_each!(later, rate, |known, rate, [step, _]| step.mul_add(rate, known)),
                Some(_) => update_each!(later, (&*value, rate), |known, (change, rate), [step, weight]| {
                    known + weight.mul_add(change, step * rate)
                }),
            }
        }
    }
}

/// Adds `share` of the density of `state` to the known r.
pub fn give_back(problem: &Problem, state: &State, share: f64, known: &mut Carried) {
    for p in problem.block.layout.pieces() {
        update!(&mut known[EXCESS][p], problem.densities(state, p), |r, rho| share.mul_add(rho, r));
    }
}
