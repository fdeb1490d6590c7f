//! The rows of `diagnostics.csv` and `probes.csv`.

use super::Simulation;
use super::probes::stencil;
use crate::case::{Case, Outputs, Reduction};
use crate::grid::Cell;
use crate::output::statistics::add_fluid;
use crate::parallel::Total;
use crate::scheme::{Crossed, Observable};

pub struct Rows {
    /// For each probe, this rank's cells in its stencil, with their weights.
    stencils: Vec<Vec<(Cell, f64)>>,
    /// Of the case's own columns, of each probe's fields, of what crosses the sides, and of the loads.
    totals: Vec<Total>,
    pub diagnostics: Vec<f64>,
    /// The place in that of the case's own columns.
    first_column: usize,
    pub probes: Vec<f64>,
}

impl Rows {
    pub fn diagnostics_names(case: &Case) -> Vec<String> {
        let averages = case.outputs.columns.iter().map(|(name, ..)| name.clone());
        Outputs::own_columns(&case.grid, &case.processes)
            .chain(averages)
            .chain(case.outputs.sides.iter().map(|(name, ..)| name.clone()))
            .chain(case.outputs.solids.iter().map(|(name, ..)| name.clone()))
            .collect()
    }

    pub fn probe_names(Case { outputs, .. }: &Case) -> Vec<String> {
        let columns = outputs
            .probes
            .iter()
            .flat_map(|(probe, _)| outputs.fields.iter().map(move |(field, _)| format!("{probe}.{field}")));
        ["step", "time"].into_iter().map(String::from).chain(columns).collect()
    }

    /// Collective.
    pub fn new(simulation: &Simulation) -> Self {
        let case @ Case { outputs, .. } = &simulation.case;
        let stencil = |(_, place): &(String, [f64; 3])| stencil(simulation.block(), case, *place).unwrap_or_default();
        let totals = vec![
            Total::default();
            outputs.columns.len()
                + outputs.probes.len() * outputs.fields.len()
                + outputs.sides.len()
                + outputs.solids.len()
        ];
        Self {
            stencils: outputs.probes.iter().map(stencil).collect(),
            totals,
            diagnostics: Vec::new(),
            first_column: 0,
            probes: Vec::new(),
        }
    }

    /// Makes the rows of the present state. `work` is the last step's CG iterations and linear solves. Collective.
    pub fn update(&mut self, simulation: &Simulation, [iterations, solves]: [u64; 2]) {
        let Simulation { case, stepper, survey, record, last_step, .. } = simulation;
        let block = simulation.block();
        self.totals.fill(Total::default());
        let (of_columns, of_probes) = self.totals.split_at_mut(case.outputs.columns.len());
        for (total, (_, field, reduction)) in of_columns.iter_mut().zip(&case.outputs.columns) {
            field.for_lines(stepper.at(record.time), block.region(), |first, values| {
                let in_fluid = values
                    .iter()
                    .zip(block.fluid(block.layout.cells_from(first, values.len())).outside)
                    .filter(|(_, outside)| **outside == 0);
                match reduction {
                    Reduction::Mean => add_fluid(block, (first, values), total),
                    Reduction::Most => total.note_greatest(in_fluid.map(|(value, _)| *value)),
                    Reduction::Least => total.note_greatest(in_fluid.map(|(value, _)| -value)),
                }
            });
        }
        let probed =
            self.stencils.iter().flat_map(|stencil| case.outputs.fields.iter().map(move |(_, field)| (stencil, field)));
        for (total, (stencil, field)) in of_probes.iter_mut().zip(probed) {
            for &(cell, weight) in stencil {
                field.for_lines(stepper.at(record.time), &cell.map(|k| k..k + 1), |_, value| {
                    total.add(&[weight * value[0]])
                });
            }
        }
        let first_solid = self.totals.len() - case.outputs.solids.len();
        for (total, &(_, solid, load)) in self.totals[first_solid..].iter_mut().zip(&case.outputs.solids) {
            *total = stepper.loads.get(solid, load);
        }
        let first_side = first_solid - case.outputs.sides.len();
        for (total, &(_, side, what)) in self.totals[first_side..].iter_mut().zip(&case.outputs.sides) {
            *total = stepper.crossed(side, what);
        }
        if !self.totals.is_empty() {
            block.world.reduce_all(&mut self.totals);
        }

        let (of_columns, of_probes) = self.totals[..first_side].split_at(case.outputs.columns.len());
        let row = &mut self.diagnostics;
        row.clear();
        row.extend([record.steps as f64, record.time, *last_step, survey.mass, survey.momentum[0], survey.momentum[1]]);
        row.extend([survey.kinetic_energy, survey.max_divergence, survey.max_mach, iterations as f64, solves as f64]);
        row.extend([survey.total_energy, survey.enstrophy]);
        row.extend(&survey.momentum[2..case.grid.dimensions]);
        row.extend(stepper.scalar_totals());
        self.first_column = row.len();
        row.extend(of_columns.iter().zip(&case.outputs.columns).map(|(total, (.., reduction))| match reduction {
            Reduction::Mean => total.sum() / block.all_contents(),
            Reduction::Most => total.greatest() + 0.0,
            Reduction::Least => 0.0 - total.greatest(),
        }));
        // The force on a side is the momentum that the fluid loses to it.
        let sign = |what: Crossed| if matches!(what, Crossed::Momentum(_)) { -1.0 } else { 1.0 };
        let crossed = case.outputs.sides.iter().zip(&self.totals[first_side..]);
        row.extend(crossed.map(|(&(_, _, what), total)| sign(what) * case.grid.mean_volume() * total.sum() + 0.0));
        row.extend(self.totals[first_solid..].iter().map(|total| case.grid.mean_volume() * total.sum()));
        self.probes.clear();
        self.probes.extend([record.steps as f64, record.time].into_iter().chain(of_probes.iter().map(Total::sum)));
    }

    /// The first of the users' own columns that is not finite now.
    pub fn broken_column<'a>(&self, Case { outputs, .. }: &'a Case) -> Option<(String, &'a Observable)> {
        let mut columns = outputs.columns.iter().zip(&self.diagnostics[self.first_column..]);
        if let Some(((name, field, reduction), _)) = columns.find(|(_, value)| !value.is_finite()) {
            return Some((format!("{}.{name}", reduction.table()), field));
        }
        let k = self.probes[2..].iter().position(|value| !value.is_finite())?;
        let ((probe, _), (name, field)) =
            (outputs.probes.get(k / outputs.fields.len())?, &outputs.fields[k % outputs.fields.len()]);
        Some((format!("{probe}.{name}"), field))
    }
}
