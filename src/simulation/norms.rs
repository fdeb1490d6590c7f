//! Errors against the case's exact solution.

use super::Simulation;
use crate::formula::Formula;
use crate::grid::{AXIS_NAMES, Cell, Field};
use crate::output::summary::Norms;
use std::collections::BTreeMap;

impl Simulation<'_> {
    /// The norms of each quantity that `[exact]` gives, at the present time. Collective.
    pub(super) fn errors(&mut self) -> BTreeMap<String, Norms> {
        let (exact, count, time) = (&self.case.exact, self.case.grid.count(), self.record.time);
        let (problem, state, room) = self.stepper.workspace();
        let (block, mut errors) = (&problem.block, BTreeMap::new());
        let subtract = |formula: &Formula, value: &dyn Fn(Cell) -> f64, error: &mut Field| {
            formula.sample(&block.grid, time, error);
            block.cells().for_each(|cell| error[cell] = value(cell) - error[cell]);
        };
        let mut add = |name: String, error: &dyn Fn(Cell) -> f64| {
            let (size, squares) = (block.total(|cell| error(cell).abs()), block.total(|cell| error(cell).powi(2)));
            errors.insert(
                name,
                Norms { l1: size.sum() / count, l2: (squares.sum() / count).sqrt(), linf: size.largest() },
            );
        };
        if let Some(formula) = &exact.density {
            subtract(formula, &|cell| problem.density(state, cell), &mut room[0]);
            add("density".into(), &|cell| room[0][cell]);
        }
        if let Some(formula) = &exact.kinematic_pressure {
            // Its constant depends on the choice of background.
            subtract(formula, &|cell| state.psi[cell], &mut room[0]);
            let mean = block.total(|cell| room[0][cell]).sum() / count;
            add("kinematic_pressure".into(), &|cell| room[0][cell] - mean);
        }
        for (k, (scalar, formula)) in problem.processes.scalars.iter().zip(&exact.scalars).enumerate() {
            let Some(formula) = formula else { continue };
            subtract(formula, &|cell| problem.scalar_at(state, k, cell), &mut room[0]);
            add(scalar.name.clone(), &|cell| room[0][cell]);
        }
        for (name, formulas) in [("velocity", &exact.velocity), ("momentum", &exact.momentum)] {
            let Some(formulas) = formulas else { continue };
            let weight = |cell| if name == "momentum" { problem.density(state, cell) } else { 1.0 };
            for (a, formula) in formulas.iter().enumerate() {
                subtract(formula, &|cell| weight(cell) * state.velocity[a][cell], &mut room[a]);
                add(format!("{name}_{}", AXIS_NAMES[a]), &|cell| room[a][cell]);
            }
            add(name.into(), &|cell| block.grid.axes().map(|a| room[a][cell].powi(2)).sum::<f64>().sqrt());
        }
        errors
    }
}
