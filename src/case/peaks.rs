//! A look at the prescribed formulas before the run: whether they can be used, and how large they get.

use super::given::require_finite;
use super::{Case, heavy_enough};
use crate::error::{Result, refuse, short};
use crate::formula::Formula;
use crate::parallel::Block;
use crate::scheme::{Peaks, Role};

/// The shares of the run at which a formula of `t` is looked at. They keep time with no period.
const TIMES: [f64; 9] = [0.0, 0.0137, 0.1031, 0.2357, 0.3817, 0.5303, 0.6883, 0.8539, 1.0];

impl Case {
    /// Collective.
    pub(super) fn peaks(&self, block: &Block, start: f64) -> Result<Peaks> {
        let (processes, mut peaks) = (&self.processes, Peaks::default());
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
        for (role, formula) in processes.formulas() {
            let (peak, time) = self.peak(block, role, formula, start)?;
            match role {
                Role::Coriolis => peaks.rotation = peaks.rotation.hypot(peak),
                Role::Sponge => peaks.sponge = peak,
                Role::Source(k) if processes.is_buoyancy(k) => peaks.heating = peak,
                Role::Forcing => {
                    peaks.forcing_time = if peak > peaks.forcing { time } else { peaks.forcing_time };
                    peaks.forcing = peaks.forcing.hypot(peak);
                }
                Role::Source(_) => {}
            }
        }
        Ok(peaks)
    }

    /// The largest magnitude, and its time.
    fn peak(&self, block: &Block, role: Role, formula: &Formula, start: f64) -> Result<(f64, f64)> {
        let (key, mut values, mut found) = (self.processes.key(role), block.field(), (0.0, 0.0));
        for share in &TIMES[..if formula.depends_on_time() { TIMES.len() } else { 1 }] {
            let time = start + share * (self.time.end - start);
            let name = if formula.depends_on_time() { format!("{key}, at t = {},", short(time)) } else { key.clone() };
            formula.sample(&self.grid, time, &mut values);
            require_finite(block, &name, |cell| values[cell])?;
            if let Some(cell) = (role == Role::Sponge).then(|| block.find(|cell| values[cell] < 0.0)).flatten() {
                refuse!("{name} is negative at {}, where the sponge would amplify the flow", self.grid.place(cell));
            }
            let peak = block.total(|cell| values[cell]).largest();
            found = if peak > found.0 { (peak, time) } else { found };
        }
        Ok(found)
    }
}
