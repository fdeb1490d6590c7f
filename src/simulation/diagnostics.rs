//! The rows of `diagnostics.csv`.

use super::Simulation;
use crate::case::Case;

/// New columns go after the old, which scripts may count on.
pub fn names(case: &Case) -> Vec<String> {
    let fixed = "step,time,dt,mass,momentum_x,momentum_y,kinetic_energy,max_divergence,max_mach,cg_iterations,linear_solves,total_energy,enstrophy";
    let fixed = fixed.split(',').chain((case.grid.dimensions == 3).then_some("momentum_z")).map(String::from);
    fixed.chain(case.processes.scalars.iter().map(|scalar| format!("total_{}", scalar.name))).collect()
}

impl Simulation<'_> {
    /// `work` is the last step's CG iterations and linear solves.
    pub(super) fn diagnostics(&self, [iterations, solves]: [u64; 2], row: &mut Vec<f64>) {
        let (survey, record) = (&self.survey, &self.record);
        row.clear();
        row.extend([
            record.steps as f64,
            record.time,
            self.last_step,
            survey.mass,
            survey.momentum[0],
            survey.momentum[1],
        ]);
        row.extend([survey.kinetic_energy, survey.max_divergence, survey.max_mach, iterations as f64, solves as f64]);
        row.extend([survey.total_energy, survey.enstrophy]);
        row.extend(&survey.momentum[2..self.case.grid.dimensions]);
        row.extend(self.stepper.scalar_totals());
    }
}
