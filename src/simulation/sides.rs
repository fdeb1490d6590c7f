//! Warnings of open sides that will not do what the case seems to mean.

use super::Simulation;
use crate::grid::{Cell, Field, Imposed, Side};
use crate::parallel::Total;
use crate::scheme::{Gives, Outside};

/// A flow or an anomaly on a side is negligible below this share of its greatest value.
const NEGLIGIBLE: f64 = 0.01;

impl Simulation<'_> {
    /// For the first state. Collective.
    pub(super) fn warn_of_sides(&mut self) {
        let doubts: Vec<_> = self.case.grid.ends().filter_map(|side| self.doubt_about(side)).collect();
        doubts.into_iter().for_each(|doubt| self.warn(doubt));
    }

    fn doubt_about(&self, side: Side) -> Option<String> {
        let is_pressure = |gives: Gives| matches!(gives, Gives::Pressure | Gives::Density);
        let given = self.case.processes.laws.iter().find(|law| law.side == side && is_pressure(law.gives));
        match (self.case.grid.boundary(side).imposed()?, given) {
            (Imposed::Velocity, Some(law)) if self.most_on(side, |_, it| f64::from(it.rushes_in)) == 0.0 => {
                Some(format!(
                    "{} has no effect while that inflow is subsonic, since it then fixes the velocity alone. An \"open\" side takes both",
                    law.key
                ))
            }
            (Imposed::Pressure, None) if self.most_on(side, |_, it| it.psi) == 0.0 && self.needs_pressure(side) => {
                Some(format!(
                    "the outflow {0} holds a pressure of zero, which does not balance the rotation or the buoyancy along it, \
                     and so will bend the flow. Give initial.kinematic_pressure or outside.{0}.kinematic_pressure",
                    side.name()
                ))
            }
            _ => None,
        }
    }

    /// Whether a force acts along `side`.
    fn needs_pressure(&self, side: Side) -> bool {
        let (problem, state) = (&self.stepper.problem, &self.stepper.state);
        let along = || problem.block.grid.varying_axes().filter(|&a| a != side.axis);
        let is_present = |field: &Field| {
            self.most_on(side, |cell, _| field[cell]) > NEGLIGIBLE * problem.block.total(|cell| field[cell]).largest()
        };
        let turns = along().next().is_some() && problem.processes.coriolis.iter().any(Option::is_some);
        let lifts = problem.buoyancy.as_ref().is_some_and(|buoyancy| along().any(|a| buoyancy.pulls[a]));
        (turns && is_present(&state.velocity[side.axis])) || (lifts && is_present(&state.scalars[0]))
    }

    /// The largest magnitude of `value` over the faces of `side`. Collective.
    fn most_on(&self, side: Side, value: impl Fn(Cell, &Outside) -> f64) -> f64 {
        let (block, mut total) = (self.block(), Total::default());
        if let Some(border) = self.stepper.drivers.border(side).filter(|_| block.touches(side)) {
            total.extend(border.faces(block).map(|(k, cell)| value(cell, &border.outside[k])));
        }
        block.world.reduce([total])[0].largest()
    }
}
