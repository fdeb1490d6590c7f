//! The cells from which a probe's value is interpolated.
use crate::case::Case;
use crate::error::{Result, refuse};
use crate::grid::interpolation::Stencil;
use crate::grid::{AXES, Cell, neighbour};
use crate::parallel::{Block, Total};

/// Of a stencil's weight, at least this much must lie in fluid.
const LEAST_WEIGHT: f64 = 1e-3;

/// This rank's part of the cells within `width` of `place`, with their weights.
fn around(block: &Block, place: [f64; 3], width: usize) -> Vec<(Cell, f64)> {
    let (grid, mut cells) = (&block.grid, vec![([0; 3], 1.0)]);
    for a in AXES {
        let along = Stencil::new(grid, a, place[a], width).points().map(|(k, factor)| (grid.wrapped(a, k), factor));
        let own = along.filter(|(k, _)| block.region()[a].contains(k));
        cells = own
            .flat_map(|(k, factor)| cells.iter().map(move |&(cell, weight)| (neighbour(cell, a, k), weight * factor)))
            .collect();
    }
    cells
}

/// The same from fluid alone: beside a solid, from the nearest cells that have some. None if there are none. Collective.
pub fn stencil(block: &Block, case: &Case, place: [f64; 3]) -> Option<Vec<(Cell, f64)>> {
    let wide = around(block, place, case.settings.scheme.interpolation_width());
    if block.cut.is_none() || !block.world.any(wide.iter().any(|&(cell, _)| block.is_inside(cell))) {
        return Some(wide);
    }
    let mut near = around(block, place, 2);
    near.retain(|&(cell, weight)| weight > 0.0 && !block.is_dead(cell));
    let mut total = Total::default();
    total.extend(near.iter().map(|&(_, weight)| weight));
    let all = block.world.reduce([total])[0].sum();
    (all >= LEAST_WEIGHT).then(|| near.into_iter().map(|(cell, weight)| (cell, weight / all)).collect())
}

/// Collective.
pub fn check_probes(block: &Block, case: &Case) -> Result<()> {
    match case.outputs.probes.iter().find(|(_, place)| stencil(block, case, *place).is_none()) {
        Some((name, _)) => refuse!("probes.{name} lies inside a solid; move it into the fluid, or onto the surface"),
        None => Ok(()),
    }
}
