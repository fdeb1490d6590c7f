//! Errors against the case's exact solution.

use super::Simulation;
use crate::formula::Formula;
use crate::grid::lanes::update;
use crate::grid::{AXIS_NAMES, Cell, Field};
use crate::output::summary::Norms;
use crate::parallel::Block;
use std::collections::BTreeMap;

/// Sets `error` to `value` less the formula.
fn subtract(block: &Block, (formula, time): (&Formula, f64), value: impl Fn(Cell) -> f64, error: &mut Field) {
    formula.sample(&block.grid, time, error);
    block.cells().for_each(|cell| error[cell] = value(cell) - error[cell]);
}

/// Over the cells whose centre is in the fluid. Collective.
fn mean(block: &Block, value: impl Fn(Cell) -> f64) -> f64 {
    match block.cut {
        None => block.mean(value),
        Some(_) => {
            block.mean(|cell| if block.is_inside(cell) { 0.0 } else { value(cell) })
                / block.mean(|cell| f64::from(!block.is_inside(cell)))
        }
    }
}

/// Collective.
fn norms(block: &Block, error: impl Fn(Cell) -> f64) -> Norms {
    Norms {
        l1: mean(block, |cell| error(cell).abs()),
        l2: mean(block, |cell| error(cell).powi(2)).sqrt(),
        linf: block.total(|cell| if block.is_inside(cell) { 0.0 } else { error(cell) }).largest(),
    }
}

impl Simulation<'_> {
    /// The norms of each quantity that `[exact]` gives, at the present time. Collective.
    pub(super) fn errors(&mut self) -> BTreeMap<String, Norms> {
        let (exact, time) = (&self.case.exact, self.record.time);
        let (problem, state, room) = self.stepper.workspace();
        let (block, mut errors) = (&problem.block, BTreeMap::new());
        let [error, squares, ..] = room else { unreachable!("the workspace has a field more than a vector") };
        if let Some(formula) = &exact.density {
            subtract(block, (formula, time), |cell| problem.density(state, cell), error);
            errors.insert("density".into(), norms(block, |cell| error[cell]));
        }
        if let Some(formula) = &exact.kinematic_pressure {
            // Its constant depends on the choice of background.
            subtract(block, (formula, time), |cell| state.psi[cell], error);
            let mean = mean(block, |cell| error[cell]);
            errors.insert("kinematic_pressure".into(), norms(block, |cell| error[cell] - mean));
        }
        for (k, (scalar, formula)) in problem.processes.scalars.iter().zip(&exact.scalars).enumerate() {
            let Some(formula) = formula else { continue };
            subtract(block, (formula, time), |cell| problem.scalar_at(state, k, cell), error);
            errors.insert(scalar.name.clone(), norms(block, |cell| error[cell]));
        }
        for (name, formulas) in [("velocity", &exact.velocity), ("momentum", &exact.momentum)] {
            let Some(formulas) = formulas else { continue };
            let is_momentum = name == "momentum";
            let factor = |cell| if is_momentum { problem.density(state, cell) } else { 1.0 };
            squares.clear();
            for (a, formula) in formulas.iter().enumerate() {
                subtract(block, (formula, time), |cell| factor(cell) * state.velocity[a][cell], error);
                errors.insert(format!("{name}_{}", AXIS_NAMES[a]), norms(block, |cell| error[cell]));
                block
                    .layout
                    .pieces()
                    .for_each(|p| update!(&mut squares[p], &error[p], |sum, error| sum + error * error));
            }
            errors.insert(name.into(), norms(block, |cell| squares[cell].sqrt()));
        }
        errors
    }
}
