//! A look at the prescribed formulas before the run, which refuses most that cannot be used. Each step looks again.

use super::given::require_finite;
use super::{Case, heavy_enough};
use crate::error::{Result, refuse, short};
use crate::formula::Formula;
use crate::parallel::Block;
use crate::scheme::Role;

/// The shares of the run at which a formula of `t` is looked at. They keep time with no period.
const TIMES: [f64; 9] = [0.0, 0.0137, 0.1031, 0.2357, 0.3817, 0.5303, 0.6883, 0.8539, 1.0];

impl Case {
    /// Collective.
    pub(super) fn check_formulas(&self, block: &Block, start: f64) -> Result<()> {
        let processes = &self.processes;
        let fixed = processes
            .scalars
            .iter()
            .take(processes.is_buoyant().into())
            .flat_map(|scalar| scalar.walls.iter().flatten().flatten());
        if let Some(value) = fixed.copied().find(|value| self.kappa() * value >= 1.0) {
            refuse!(
                "walls: a buoyancy of {} makes the density negative or zero. {}",
                short(value),
                heavy_enough(self.kappa())
            );
        }
        processes.formulas().try_for_each(|(role, formula)| self.check_formula(block, role, formula, start))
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
