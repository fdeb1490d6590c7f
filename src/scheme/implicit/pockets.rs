//! Each sealed pocket of fluid has a constant of its own in psi, which the solver cannot find at a small epsilon. Its mass sets it.

use super::equation::Equation;
use super::guess::History;
use crate::elliptic::{Operator, Sums, add_sums};
use crate::grid::{Cell, Field};
use crate::parallel::{Block, Total};

fn cells<'a>(block: &'a Block) -> &'a [(Cell, usize)] {
    block.cut.as_ref().map_or(&[], |cut| &cut.pockets.cells)
}

pub fn count(block: &Block) -> usize {
    block.cut.as_ref().map_or(0, |cut| cut.pockets.count)
}

/// The sums of two terms over each pocket. Collective.
fn sums(block: &Block, terms: impl Fn(Cell) -> [f64; 2]) -> Vec<[f64; 2]> {
    let mut totals = vec![[Total::default(); 2]; count(block)];
    for &(cell, pocket) in cells(block) {
        totals[pocket].iter_mut().zip(terms(cell)).for_each(|(total, term)| total.add(&[term]));
    }
    if !totals.is_empty() {
        block.world.reduce_all(totals.as_flattened_mut());
    }
    totals.into_iter().map(|pair| pair.map(|total| total.sum())).collect()
}

/// Takes from a system what its constants would have to balance, and renews this rank's `sums`. Collective.
pub fn set_aside(block: &Block, operator: &Operator, rhs: &mut Field, of_system: &mut Sums) {
    let found = sums(block, |cell| [rhs[cell], operator.mass[cell].into()]);
    if found.is_empty() {
        return;
    }
    for &(cell, pocket) in cells(block) {
        rhs[cell] -= found[pocket][0] / found[pocket][1] * f64::from(operator.mass[cell]);
    }
    *of_system = Sums::default();
    block.layout.pieces().for_each(|p| add_sums(&rhs[p], operator, p, of_system));
}

/// For each pocket, the r that it lacks and the derivative of its r by psi, both by volume.
pub struct Gaps(Vec<[f64; 2]>);

impl Gaps {
    /// Collective.
    pub fn of(Equation { problem, kept, .. }: Equation, psi: &Field) -> Self {
        let (block, gas) = (&problem.block, problem.gas);
        Self(sums(block, |cell| {
            let (background, volume) = (problem.background_at(cell), block.contents_at(cell));
            let r = gas.excess(background, psi[cell]);
            [kept[cell] - r, gas.density(background.density, r) / gas.sound2(background.sound2, psi[cell])]
                .map(|term| volume * term)
        }))
    }

    /// Those of all pockets together.
    pub fn total(&self) -> [f64; 2] {
        [0, 1].map(|k| self.0.iter().map(|pair| pair[k]).sum())
    }

    /// Shifts psi in each, so that it has its mass once all cells have got `common`. Returns the largest whole shift.
    pub fn close(&self, block: &Block, common: f64, history: &mut History, psi: &mut Field) -> f64 {
        for &(cell, pocket) in cells(block) {
            let shift = self.0[pocket][0] / self.0[pocket][1] - common;
            psi[cell] += shift;
            history.change[cell] += shift as f32;
            history.trend[cell] += shift as f32;
        }
        self.0.iter().map(|[gap, slope]| (gap / slope).abs()).fold(common.abs(), f64::max)
    }
}
