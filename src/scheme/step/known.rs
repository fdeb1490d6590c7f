//! The known parts of the stages, built up as the rates become available:
//!
//! ```text
//! K_i = U + dt sum_{k <= i} explicit[i][k] E_k + sum_{k < i} implicit[i][k] / implicit[k][k] (U_k - K_k)
//! ```
//!
//! `E_k` is the explicit rate before stage `k`. The implicit rate is taken from the stage's result
//! `U_k`: evaluating the stiff terms would multiply the solver's error by 1/eps^2.

use crate::grid::lanes::{Lanes, Uniform, map, update, update_each};
use crate::grid::{Cell, Field, Piece};
use crate::scheme::explicit::Rates;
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

impl Latest<'_> {
    /// That of the next stage.
    pub fn tau(self) -> f64 {
        self.dt * self.tableau.stiff()[self.next][self.next]
    }

    /// The weight of its implicit rate in the step.
    pub fn implicit_weight(self) -> f64 {
        self.tableau.stiff()[self.tableau.stages() - 1][self.next]
    }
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
    pub fn add(&mut self, problem: &Problem, latest: Latest, cells: Piece, rates: Rates) {
        let Latest { tableau, dt, next, state } = latest;
        let ((done, open), value) = (self.stages[..tableau.stages()].split_at_mut(next), &mut self.value[cells]);
        for (k, rate) in rates.explicit.iter().map(|rate| &rate[cells]).enumerate() {
            let weights = |i: usize| Uniform([dt * tableau.explicit[i][next], tableau.implicit_weight(i, next)]);
            let later = (next..).zip(open.iter_mut()).map(|(i, stage)| (&mut stage[k][cells], weights(i)));
            match done.last() {
                None => {
                    set_carried(problem, state, (k, cells), Uniform(0.0), value);
                    update_each!(later, (&*value, rate), |_, (start, rate), [step, _]| step.mul_add(rate, start));
                }
                // The scalars and their companion have no implicit part.
                Some(_) if k >= problem.companion() => {
                    update_each!(later, rate, |known, rate, [step, _]| step.mul_add(rate, known));
                }
                Some(last) => {
                    set_carried(problem, state, (k, cells), &last[k][cells], value);
                    update_each!(later, (&*value, rate), |known, (change, rate), [step, weight]| {
                        known + weight.mul_add(change, step * rate)
                    });
                }
            }
        }
        for (k, rate) in (MOMENTUM..).zip(rates.lagged).filter_map(|(k, rate)| Some((k, rate?))) {
            let weight = |i: usize| Uniform(dt * tableau.lagged_weight(i, next));
            let later = (next..).zip(open.iter_mut()).map(|(i, stage)| (&mut stage[k][cells], weight(i)));
            update_each!(later, rate, |known, rate, step| step.mul_add(rate, known));
        }
    }

    /// Those of the stage before `i`, if there is one, and of `i`.
    pub fn before_and_of(&self, i: usize) -> (Option<&Carried>, &Carried) {
        (i.checked_sub(1).map(|last| &self.stages[last][..]), &self.stages[i])
    }

    /// Adds a part of the next stage's implicit `rate` of quantity `k` that is found before the stage is solved.
    pub fn add_implicit(&mut self, Latest { tableau, dt, next, .. }: Latest, (k, cells): (usize, Piece), rate: &[f64]) {
        let later = self.stages.iter_mut().zip(tableau.implicit).skip(next);
        let later = later.map(|(stage, weights)| (&mut stage[k][cells], Uniform(dt * weights[next])));
        update_each!(later, rate, |known, rate, step| step.mul_add(rate, known));
    }

    /// The same in one cell.
    pub fn add_implicit_at(&mut self, Latest { tableau, dt, next, .. }: Latest, (k, cell): (usize, Cell), rate: f64) {
        let later = self.stages.iter_mut().zip(tableau.stiff()).skip(next);
        later.for_each(|(stage, weights)| stage[k][cell] += dt * weights[next] * rate);
    }

    /// Takes from them what the latest state loses if all its cells lose fluid at `rate`, which has the weights `rows`.
    pub fn vent(&mut self, problem: &Problem, Latest { tableau, dt, next, state }: Latest, rate: f64, rows: &[&[f64]]) {
        for (k, p) in (0..problem.carried()).flat_map(|k| problem.block.layout.pieces().map(move |p| (k, p))) {
            let (lost, scale) = if k == EXCESS { (problem.companion(), problem.excess_scale()) } else { (k, 1.0) };
            set_carried(problem, state, (lost, p), Uniform(0.0), &mut self.value[p]);
            let weight = |i: usize| Uniform(dt * rows[i][next] * rate / scale);
            let later =
                (next..tableau.stages()).zip(&mut self.stages[next..]).map(|(i, stage)| (&mut stage[k][p], weight(i)));
            update_each!(later, &self.value[p], |known, value, share| known - share * value);
        }
    }

    /// Adds `share` of the density of `state` to the known r of stage `i`.
    pub fn give_back(&mut self, problem: &Problem, state: &State, share: f64, i: usize) {
        for p in problem.block.layout.pieces() {
            update!(&mut self.stages[i][EXCESS][p], problem.densities(state, p), |r, rho| share.mul_add(rho, r));
        }
    }
}

/// Sets `result` to the state's carried quantity `k`, less `known`.
fn set_carried(
    problem: &Problem,
    state: &State,
    (k, cells): (usize, Piece),
    known: impl Lanes<Item = f64>,
    result: &mut [f64],
) {
    let (carrier, value) = match k.checked_sub(problem.scalar(0)) {
        Some(scalar) => (problem.carriers(state, scalar, cells), &state.scalars[scalar]),
        None if k == EXCESS => return map!(result, (&state.excess[cells], known), |(r, known)| r - known),
        None if k == problem.companion() => {
            return map!(result, (problem.rho_thetas(state, cells), known), |(rho_theta, known)| rho_theta - known);
        }
        None => (problem.densities(state, cells), &state.velocity[k - MOMENTUM]),
    };
    map!(result, (carrier, &value[cells], known), |(carrier, value, known)| carrier * value - known);
}
