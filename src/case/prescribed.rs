//! A look at the prescribed formulas before the run, which refuses most that cannot be used. Each step looks again.

use super::given::require_finite;
use super::{Case, heavy_enough};
use crate::error::{Result, refuse, short};
use crate::formula::Formula;
use crate::grid::Side;
use crate::parallel::Block;
use crate::scheme::{Fault, Gives, Role};

/// The shares of the run at which a formula of `t` is looked at. They keep time with no period.
pub(crate) const TIMES: [f64; 9] = [0.0, 0.0137, 0.1031, 0.2357, 0.3817, 0.5303, 0.6883, 0.8539, 1.0];

impl Case {
    /// Collective.
    pub(super) fn check_formulas(&self, block: &Block, start: f64) -> Result<()> {
        let in_cells = |(role, formula): &(Role, &Formula)| {
            !matches!(role, Role::Side(..) | Role::Solid(..)) && formula.fields().is_empty()
        };
        self.processes
            .formulas()
            .filter(in_cells)
            .try_for_each(|(role, formula)| self.check_formula(block, role, formula, start))
    }

    /// What a user is told of a fault, which was found `when`.
    pub(crate) fn describe(&self, fault: Fault, when: &str) -> String {
        let table = |side: Side| {
            format!("{}.{}", if self.grid.boundary(side).is_wall() { "walls" } else { "outside" }, side.name())
        };
        match fault {
            Fault::NotFinite(role @ Role::Solid(_, Gives::LogRoughness)) => {
                format!("{} is not positive in some cell, {when}", self.processes.key(role))
            }
            Fault::NotFinite(role) => {
                format!("{} is not a finite number in some cell, {when}", self.processes.key(role))
            }
            Fault::Negative(role) => format!("{} is negative in some cell, {when}", self.processes.key(role)),
            Fault::TooLight(side) => {
                format!(
                    "{}.buoyancy makes the density negative or zero, {when}. {}",
                    table(side),
                    heavy_enough(self.kappa())
                )
            }
            Fault::Vacuum(side) => {
                format!("{}: its density or pressure leaves no positive density, {when}", table(side))
            }
            Fault::NetInflow(is_inward) => format!(
                "boundary: the sides {} this incompressible box, {when}, and there is no way {}. Make one side an \"outflow\"; at so small an epsilon, \"open\" fixes the velocity as \"inflow\" does",
                if is_inward { "send a net inflow into" } else { "draw a net outflow from" },
                if is_inward { "out" } else { "in" },
            ),
        }
    }

    fn check_formula(&self, block: &Block, role: Role, formula: &Formula, start: f64) -> Result<()> {
        let (key, mut values) = (self.processes.key(role), block.field());
        for share in &TIMES[..if formula.depends_on_time() { TIMES.len() } else { 1 }] {
            let time = start + share * (self.time.end - start);
            let name = if formula.depends_on_time() { format!("{key}, at t = {},", short(time)) } else { key.clone() };
            formula.sample(&self.grid, time, &mut values);
            require_finite(block, &name, |cell| values[cell])?;
            if let Some(cell) = (role == Role::Sponge).then(|| block.find(|cell| values[cell] < 0.0)).flatten() {
                refuse!("{name} is negative at {}, where the sponge would amplify the flow", self.grid.place(cell));
            }
        }
        Ok(())
    }
}
