//! Cuts the solids out of a block, and says what is wrong with them.

use super::Case;
use crate::error::{Result, refuse};
use crate::grid::{AXIS_NAMES, Cell, Field, Imposed, Side, Variable, count_of, neighbour};
use crate::parallel::{Block, Halo};
use crate::scheme::Expansion;
use crate::solids::{self, Findings};
use std::rc::Rc;

impl Case {
    /// Gives `block` its cut, and returns warnings. Collective.
    pub(crate) fn cut(&self, block: &mut Block) -> Result<Vec<String>> {
        let (all, grid, mut warnings) = (&self.processes.solids, &self.grid, Vec::new());
        if all.is_empty() {
            return Ok(warnings);
        }
        let (shapes, sticks): (Vec<_>, Vec<_>) = all.iter().map(|solid| (&solid.shape, solid.sticks)).unzip();
        let (cut, findings) = solids::cut(block, &shapes, &sticks);
        for (name, found) in all.iter().map(|solid| &solid.name).zip(&findings.solids) {
            if let Some(cell) = found.broken {
                refuse!(
                    "solids.{name}: its shape is not a number at {}. It needs a value everywhere in the box",
                    grid.place(cell)
                );
            } else if count_of(&found.cells) == 0 {
                refuse!(
                    "solids.{name}: its shape is nowhere negative in the box, so there is no solid. A shape is negative inside, \
                     as in \"hypot(x, y) - 0.1\": for a condition a < b, write a - b. If it is one, it lies outside the box, or is far thinner than a cell"
                );
            } else if let Some(cell) = found.thin {
                warnings.push(format!(
                    "solids.{name} is thinner than a cell at {}, so fluid may pass through it. Make it thicker, or the grid finer",
                    grid.place(cell)
                ));
            }
        }
        if cut.all_contents == 0.0 {
            refuse!(
                "solids: they leave no fluid. A shape is negative inside the solid and positive in the fluid; try its negative"
            );
        }
        warnings.extend(findings.seam.map(|a| AXIS_NAMES[a]).map(|axis| {
            format!("solids: they differ at the two ends of the periodic axis {axis}, which leaves a step there. A solid is not repeated: write its shape to be periodic")
        }));
        self.check_bodies(&findings, cut.pockets.count)?;
        block.cut = Some(Rc::new(cut));
        Ok(warnings)
    }

    /// Refuses fluid that is driven in, or expands, with nowhere to go.
    fn check_bodies(&self, Findings { bodies, .. }: &Findings, pockets: usize) -> Result<()> {
        let (grid, open) = (&self.grid, || bodies.iter().filter(|body| body.is_open));
        let has_outflow = grid.sides_imposing(Imposed::Pressure).next().is_some();
        let trapped = open().find(|body| !body.has_outflow).filter(|_| has_outflow || open().count() > 1);
        if !grid.is_closed() && open().count() == 0 {
            refuse!("solids: they cover all the sides that fluid could cross; make those sides walls");
        } else if let Some(body) = trapped.filter(|_| !self.has_room_within(1.0)) {
            refuse!(
                "solids: they cut the fluid at {} off from any \"outflow\", though it meets a side that fluid crosses. \
                 At so small an epsilon it has no room to gain or lose any; open a way, or fill it with a solid",
                grid.place(body.cell)
            );
        } else if pockets > 0 && self.expansion() != Expansion::None && !self.has_room_within(self.kappa()) {
            refuse!(
                "solids and heating: at so small an epsilon, the sealed fluid at {} has no room to expand. Fill it with a solid, or give the real speed of sound",
                grid.place(bodies.iter().rfind(|body| !body.is_open).map_or([0; 3], |body| body.cell))
            );
        }
        Ok(())
    }
}

/// How many cells deep a value is carried into a solid.
const FILLED_DEPTH: usize = 3;

/// Given values need not be finite in a solid. Its cut cells then take the mean of their neighbours'. Collective.
pub(crate) fn fill_solids(block: &Block, values: &mut Field) {
    let is_lacking = |values: &Field, cell: Cell| {
        !values[cell].is_finite() && (block.is_inside(cell) || block.fraction_at(cell) < 1.0)
    };
    for _ in 0..FILLED_DEPTH {
        if block.cut.is_none() || block.find(|cell| is_lacking(values, cell)).is_none() {
            return;
        }
        Halo::new(block, 1, 1).fill(block, values, Variable::Medium);
        let mean = |cell: Cell| {
            let sides = block.grid.varying_axes().flat_map(Side::of_axis);
            let open =
                sides.filter(|side| block.open_at(neighbour(cell, side.axis, side.end as isize), side.axis) > 0.0);
            let near: Vec<_> = open
                .map(|side| values[neighbour(cell, side.axis, -side.inward())])
                .filter(|value| value.is_finite())
                .collect();
            (cell, near.iter().sum::<f64>() / near.len() as f64)
        };
        let filled: Vec<_> =
            block.cells().filter(|&cell| !block.is_dead(cell) && is_lacking(values, cell)).map(mean).collect();
        filled.into_iter().for_each(|(cell, value)| values[cell] = value);
    }
}
