//! The known parts of the stages, built up as the rates become available:
//!
//! ```text
//! K_i = U + dt sum_{k <= i} explicit[i][k] E_k + sum_{k < i} implicit[i][k] / implicit[k][k] (U_k - K_k)
//! ```
//!
//! `E_k` is the explicit rate before stage `k`. The implicit rate is taken from the stage's result
//! `U_k`: evaluating the stiff terms would multiply the solver's error by 1/eps^2.

use super::state::{Conserved, Problem, State};
use super::tableau::Tableau;
use crate::grid::Field;
use crate::parallel::Block;
use multiversion::multiversion;

pub struct Known {
    stages: Vec<Conserved>,
    /// One row of the latest state's momentum.
    momentum: Field,
}

impl Known {
    pub fn new(block: &Block, stages: usize) -> Self {
        let stages = (0..stages).map(|_| std::array::from_fn(|_| block.field())).collect();
        Self { stages, momentum: Field::ring(&block.rect, 1) }
    }

    pub fn of_stage(&mut self, i: usize) -> &mut Conserved {
        &mut self.stages[i]
    }

    /// The fields that [`Self::add_row`] reads or writes before stage `next`.
    pub fn touched_before(&self, next: usize) -> impl Iterator<Item = &Field> {
        self.stages[next.saturating_sub(1)..].iter().flatten()
    }

    /// Adds what the state before stage `next`, and its explicit `rate`, give to row `j` of that stage and all later ones.
    #[inline]
    pub fn add_row(
        &mut self,
        problem: &Problem,
        tableau: &Tableau,
        dt: f64,
        (next, latest): (usize, &State),
        j: isize,
        rate: &Conserved,
    ) {
        let (done, open) = self.stages[..tableau.explicit.len()].split_at_mut(next);
        for k in 0..3 {
            if k > 0 {
                let (rest, velocity) = (problem.background.density.row(j), latest.velocity[k - 1].row(j));
                momentum_row(problem.gas.eps2, rest, latest.excess.row(j), velocity, self.momentum.row_mut(j));
            }
            let (value, rate) = (if k == 0 { &latest.excess } else { &self.momentum }.row(j), rate[k].row(j));
            for (i, known) in (next..).zip(open.iter_mut()) {
                let explicit = (dt * tableau.explicit[i][next], rate);
                match done.last() {
                    None => start_row(value, explicit, known[k].row_mut(j)),
                    Some(last) => {
                        let weight = tableau
                            .implicit
                            .get(i)
                            .map_or(0.0, |row| row[next - 1] / tableau.implicit[next - 1][next - 1]);
                        add_row((weight, value, last[k].row(j)), explicit, known[k].row_mut(j));
                    }
                }
            }
        }
    }
}

#[multiversion(targets = "simd")]
fn momentum_row(eps2: f64, rest: &[f64], excess: &[f64], velocity: &[f64], momentum: &mut [f64]) {
    let n = momentum.len();
    let (rest, excess, velocity) = (&rest[..n], &excess[..n], &velocity[..n]);
    for i in 0..n {
        momentum[i] = (rest[i] + eps2 * excess[i]) * velocity[i];
    }
}

#[multiversion(targets = "simd")]
fn start_row(value: &[f64], (step, rate): (f64, &[f64]), known: &mut [f64]) {
    known.iter_mut().zip(value.iter().zip(rate)).for_each(|(known, (value, rate))| *known = value + step * rate);
}

#[multiversion(targets = "simd")]
fn add_row((weight, after, before): (f64, &[f64], &[f64]), (step, rate): (f64, &[f64]), known: &mut [f64]) {
    let n = known.len();
    let (after, before, rate) = (&after[..n], &before[..n], &rate[..n]);
    for i in 0..n {
        known[i] += weight * (after[i] - before[i]) + step * rate[i];
    }
}
