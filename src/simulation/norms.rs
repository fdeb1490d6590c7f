//! Errors against the case's exact solution.

use super::Simulation;
use crate::case::Formula;
use crate::grid::{AXES, AXIS_NAMES, Field};
use crate::output::summary::Norms;
use std::collections::BTreeMap;

impl Simulation<'_> {
    /// The norms of each quantity that `[exact]` gives, at the present time. Collective.
    pub(super) fn errors(&self) -> BTreeMap<String, Norms> {
        let (block, exact, count) = (self.block(), &self.case.exact, self.case.grid.count());
        let (problem, state) = (&self.stepper.problem, &self.stepper.state);
        let error = |formula: &Formula, value: &dyn Fn([isize; 2]) -> f64| -> Field {
            let (mut formula, mut error) = (formula.at_time(self.time()), block.field());
            error.fill_with(|cell| value(cell) - formula(block.grid.centre(cell)));
            error
        };
        let mut errors = BTreeMap::new();
        let mut add = |name: String, error: &dyn Fn([isize; 2]) -> f64| {
            let (size, squares) = (block.total(|cell| error(cell).abs()), block.total(|cell| error(cell).powi(2)));
            errors.insert(
                name,
                Norms { l1: size.sum() / count, l2: (squares.sum() / count).sqrt(), linf: size.largest() },
            );
        };
        if let Some(formula) = &exact.density {
            let error = error(formula, &|cell| problem.density(state, cell));
            add("density".into(), &|cell| error[cell]);
        }
        if let Some(formula) = &exact.kinematic_pressure {
            // Its constant depends on the choice of background.
            let error = error(formula, &|cell| state.psi[cell]);
            let mean = block.total(|cell| error[cell]).sum() / count;
            add("kinematic_pressure".into(), &|cell| error[cell] - mean);
        }
        for (name, formulas) in [("velocity", &exact.velocity), ("momentum", &exact.momentum)] {
            let Some(formulas) = formulas else { continue };
            let weight = |cell| if name == "momentum" { problem.density(state, cell) } else { 1.0 };
            let error = AXES.map(|a| error(&formulas[a], &|cell| weight(cell) * state.velocity[a][cell]));
            AXES.into_iter().for_each(|a| add(format!("{name}_{}", AXIS_NAMES[a]), &|cell| error[a][cell]));
            add(name.into(), &|cell| error[0][cell].hypot(error[1][cell]));
        }
        errors
    }
}
