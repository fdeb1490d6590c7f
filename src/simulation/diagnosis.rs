//! When a run must not go on, and what to tell the user.

use super::Simulation;
use crate::case::heavy_enough;
use crate::error::{Error, Result, short};
use crate::grid::Cell;
use crate::parallel::{Total, sum};
use crate::scheme::{Failure, Observable};

/// The density, relative to the background's, below which too few of its digits are left.
const THINNEST: f64 = 1e-13;
/// The same for 1 / theta, which a source of buoyancy can drive to zero.
const LIGHTEST: f64 = 1e-9;
/// A step this small a part of the run is tiny, and this many in a row are a collapse.
/// A few are normal while data that are not well prepared relax.
const COLLAPSE: (f64, u32) = (1e-10, 200);
const NO_VACUUM: &str = "The method has no vacuum or dry bed: try a weaker expansion, or more depth";

impl Simulation<'_> {
    /// Call after each step, with the time before it. Collective.
    pub(super) fn check_health(&mut self, before: f64) -> Result<()> {
        let tiny = self.last_step < COLLAPSE.0 * self.case.time.end && self.case.time.max_steps.is_none();
        self.record.tiny_steps = if tiny { self.record.tiny_steps + 1 } else { 0 };
        if !self.survey.is_finite() {
            return Err(self.explain(Failure::NotFinite(self.fastest_cell())));
        }
        if self.survey.least_chi < LIGHTEST {
            let (problem, state) = (&self.stepper.problem, &self.stepper.state);
            return Err(
                self.explain(Failure::NoDensity(self.block().locate_largest(|cell| 1.0 / problem.chi_at(state, cell))))
            );
        }
        self.watch_energy()?;
        if self.survey.thinnest < THINNEST {
            let what = format!(
                "the density is down to {} of the background's, which rounding cannot tell from vacuum,",
                short(self.survey.thinnest)
            );
            return Err(self.diagnosis(&what, self.stepper.problem.thinnest_cell(&self.stepper.state), NO_VACUUM));
        }
        if self.record.tiny_steps > COLLAPSE.1 || self.record.time == before {
            let what = format!("the step has collapsed to {}; the flow is fastest", short(self.last_step));
            let advice = "Check time.cfl, time.max_step and time.acoustic_cfl. At small epsilon the initial density must be hydrostatic to order epsilon^2";
            return Err(self.diagnosis(&what, self.fastest_cell(), advice));
        }
        Ok(())
    }

    /// Warns of a field that a snapshot could not hold. Collective.
    pub(super) fn check_written_fields(&mut self) -> Result<()> {
        let (outputs, mut warnings) = (&self.case.outputs, Vec::new());
        let most = if outputs.single_precision { f32::MAX.into() } else { f64::MAX };
        for (name, field) in outputs
            .in_snapshots()
            .filter(|(_, field)| outputs.single_precision || matches!(field, Observable::Derived(..)))
        {
            let mut total = Total::default();
            field.for_lines(self.stepper.at(self.record.time), self.block().region(), |first, values| {
                sum!(total, self.block().fluid(self.block().layout.cells_from(first, values.len())), values, |value| {
                    value
                })
            });
            let largest = self.block().world.reduce([total])[0].largest();
            if largest.is_nan() || largest > most {
                warnings.push((
                    field.clone(),
                    format!("the field {name} is not a finite number in every cell of every snapshot"),
                ));
            }
        }
        warnings.into_iter().try_for_each(|(field, warning)| self.lacks_value(&field, warning))
    }

    /// Only a jump in the initial velocity opens a vacuum at once. Collective.
    pub(super) fn check_start(&self) -> Result<()> {
        let may_tear = self.record.steps == 0 && (self.case.gamma - 1.0) * self.survey.max_mach > 2.0;
        match may_tear.then(|| self.stepper.problem.torn_cell(&self.stepper.state)).flatten() {
            Some(cell) => {
                Err(self.diagnosis("the fluid parts faster than it can expand, and leaves a vacuum", cell, NO_VACUUM))
            }
            None => Ok(()),
        }
    }

    pub(super) fn explain(&self, failure: Failure) -> Error {
        match failure {
            Failure::LinearSolver(cell) => {
                let most = self.case.settings.max_iterations;
                let what = format!("CG did not converge in {most} iterations; the residual is largest");
                let advice = "Try a larger solver.max_iterations or solver.tolerance, or the multigrid preconditioner";
                self.diagnosis(&what, cell, advice)
            }
            Failure::NoConvergence(cell) | Failure::Emptied(cell) => {
                let what = "the implicit stage did not converge, even with a smaller first-order step; it is worst";
                self.diagnosis(
                    what,
                    cell,
                    "Try a smaller time.cfl, a larger solver.tolerance, or smoother initial data",
                )
            }
            Failure::NoDensity(cell) => self.diagnosis(
                "the buoyancy makes the density negative or zero",
                cell,
                &heavy_enough(self.stepper.problem.kappa()),
            ),
            Failure::NotFinite(cell) => self.diagnosis(
                "the solution is not finite (NaN or infinite), first",
                self.block()
                    .find(|cell| self.stepper.state.velocity.iter().any(|u| !u[cell].is_finite()))
                    .unwrap_or(cell),
                "Try a smaller time.cfl, or scheme.name = \"muscl\"",
            ),
        }
    }

    /// Collective.
    pub(super) fn fastest_cell(&self) -> Cell {
        self.block()
            .locate_largest(|cell| self.stepper.state.velocity.iter().fold(0.0, |speed, u| u[cell].hypot(speed)))
    }

    pub(super) fn diagnosis(&self, what: &str, cell: Cell, advice: &str) -> Error {
        let (steps, time, place) = (self.record.steps, short(self.record.time), self.case.grid.place(cell));
        Error::Failed(format!("after step {steps}, at t = {time}: {what} at {place}. {advice}"))
    }
}
