//! A block's values from a dataset on any grid of the same box, a tile at a time.

use super::orientation::Orientation;
use crate::data::Variable;
use crate::grid::interpolation::{CUBIC, Stencil};
use crate::grid::{AXES, Field, Grid, Region, Span, cells_of, overlap};
use crate::output::slabs::SLAB;
use crate::parallel::Block;
use ndarray::Array3;

/// The most of a file's cells that are averaged into one.
const MOST_AVERAGED: f64 = 1e6;

/// The cells of `source` that cell `k` of `grid` covers along axis `a`, each with its share.
fn covered(source: &Grid, grid: &Grid, a: usize, k: isize) -> Vec<(isize, f64)> {
    let [low, high] = [k, k + 1].map(|k| grid.edge(a, k));
    let [first, last] = [low, high].map(|edge| source.index_at(a, edge).round() as isize);
    let cells = (first - 1).max(0)..(last + 2).min(source.cells[a] as isize);
    cells
        .map(|j| (j, source.edge(a, j + 1).min(high) - source.edge(a, j).max(low)))
        .filter(|&(_, length)| length > 0.0)
        .collect()
}

/// The mean of those that are numbers, if `skips_gaps`.
fn average(cells: &[(isize, f64)], value: impl Fn(isize) -> f64, skips_gaps: bool) -> f64 {
    let known =
        || cells.iter().map(|&(j, length)| (value(j), length)).filter(|(value, _)| !(skips_gaps && value.is_nan()));
    known().map(|(value, length)| value * length).sum::<f64>() / known().map(|(_, length)| length).sum::<f64>()
}

/// If it `keeps_total`, finer cells are averaged, and not interpolated.
pub fn resample(
    orientation: &Orientation,
    variable: &Variable,
    block: &Block,
    keeps_total: bool,
) -> Result<Field, String> {
    let (mut values, region, source) = (block.field(), block.region(), &orientation.grid);
    let side = (0.25 * SLAB as f64).powf(1.0 / block.layout.axes.len() as f64);
    let size = AXES.map(|a| ((side * (block.grid.cells[a] as f64 / source.cells[a] as f64).min(1.0)) as isize).max(1));
    let is_same = AXES.into_iter().all(|a| source.has_centres_of(&block.grid, a));
    let is_averaged = AXES.map(|a| {
        keeps_total && source.cells[a] > block.grid.cells[a] && source.count() <= MOST_AVERAGED * block.grid.count()
    });
    for corner in cells_of(&AXES.map(|a| 0..region[a].len().div_ceil(size[a] as usize) as isize)) {
        let first = AXES.map(|a| region[a].start + corner[a] * size[a]);
        let tile = AXES.map(|a| first[a]..region[a].end.min(first[a] + size[a]));
        if is_same {
            orientation.read(variable, &tile, |cell, value| values[cell] = value)?;
            continue;
        }
        let stencils = AXES.map(|a| {
            tile[a].clone().map(|k| Stencil::new(source, a, block.grid.coordinate(a, k), CUBIC)).collect::<Vec<_>>()
        });
        let shares = AXES.map(|a| {
            tile[a].clone().filter(|_| is_averaged[a]).map(|k| covered(source, &block.grid, a, k)).collect::<Vec<_>>()
        });
        let needed = AXES.map(|a| {
            let ends = stencils[a].iter().map(|stencil| (stencil.first, stencil.first + stencil.count as isize));
            let ends = ends.chain(shares[a].iter().flatten().map(|&(j, _)| (j, j + 1)));
            let (start, end) =
                ends.reduce(|(start, end), (from, to)| (start.min(from), end.max(to))).unwrap_or_default();
            start..end
        });
        let mut array = read_wrapped(orientation, variable, &needed)?;
        for a in AXES {
            let mut shape = array.raw_dim();
            shape[a] = tile[a].len();
            array = Array3::from_shape_fn(shape, |(i, j, k)| {
                let at = |along: isize| {
                    array[AXES.map(|b| if b == a { (along - needed[a].start) as usize } else { [i, j, k][b] })]
                };
                let stencil = stencils[a][[i, j, k][a]];
                if let Some(cells) = shares[a].get([i, j, k][a]).filter(|cells| !cells.is_empty()) {
                    return average(cells, at, block.cut.is_some());
                }
                match stencil.bounded(at) {
                    value if value.is_nan() && block.cut.is_some() => stencil.beside_gap(at),
                    value => value,
                }
            });
        }
        cells_of(&tile).for_each(|cell| values[cell] = array[offsets(cell, &tile)]);
    }
    Ok(values)
}

fn offsets(cell: [isize; 3], region: &Region) -> [usize; 3] {
    AXES.map(|a| (cell[a] - region[a].start) as usize)
}

/// The values in `needed`, which may reach past the ends of a periodic axis, indexed `[x, y, z]`.
fn read_wrapped(orientation: &Orientation, variable: &Variable, needed: &Region) -> Result<Array3<f64>, String> {
    let (mut array, cells) =
        (Array3::zeros(needed.each_ref().map(Span::len)), orientation.grid.cells.map(|n| n as isize));
    for turns in
        cells_of(&AXES.map(|a| needed[a].start.div_euclid(cells[a])..(needed[a].end - 1).div_euclid(cells[a]) + 1))
    {
        let image = AXES.map(|a| needed[a].start - turns[a] * cells[a]..needed[a].end - turns[a] * cells[a]);
        let part = AXES.map(|a| overlap(&image[a], &(0..cells[a])));
        orientation.read(variable, &part, |cell, value| array[offsets(cell, &image)] = value)?;
    }
    Ok(array)
}
