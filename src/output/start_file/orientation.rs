//! How a dataset's dimensions lie on the grid, from its shape and its coordinates.

use crate::data::{ALIASES, DataFile, Dimension, Variable};
use crate::error::short;
use crate::grid::{AXES, AXIS_NAMES, Boundary, Grid, Region, cells_of};

/// Coordinates may be off by this share of a cell.
const SLACK: f64 = 0.01;

pub struct Orientation {
    /// The number of the dataset's dimensions.
    rank: usize,
    /// For each axis, its dimension and whether that runs backwards. Along an axis without one, nothing varies.
    along: [Option<(usize, bool)>; 3],
    /// The grid that its values lie on: the case's, or one of other cells in the same box.
    pub grid: Grid,
}

impl Orientation {
    /// The error completes a sentence that starts with the dataset's name.
    pub fn of(file: &DataFile, variable: &Variable, wanted: &Grid, warnings: &mut Vec<String>) -> Result<Self, String> {
        let (dimensions, mut along) = (variable.dimensions(), [None; 3]);
        let misfit = match_axes(&dimensions, wanted).err();
        let mut grid = if misfit.is_some() { resized(&dimensions, wanted) } else { *wanted };
        let misfit = misfit.unwrap_or_default();
        for (axis, k) in match_axes(&dimensions, &grid).map_err(|_| &misfit)? {
            let is_resized = grid.cells[axis] != wanted.cells[axis];
            let Dimension { name, scale, .. } = &dimensions[k];
            // h5py users write coordinates beside an array without attaching them.
            let loose = || {
                name.as_deref()
                    .into_iter()
                    .chain(ALIASES[axis].iter().copied())
                    .find_map(|name| centres(&file.variable(name).ok()?, grid.cells[axis]))
            };
            let attached = scale.as_ref().and_then(|scale| centres(scale, grid.cells[axis]));
            let (is_attached, mut backwards) = (attached.is_some(), false);
            if let Some((name, mut centres)) = attached.or_else(loose) {
                backwards = centres[1] < centres[0];
                if backwards && !is_attached && dimensions[k].name.as_ref() != Some(&name) {
                    return Err(format!(
                        "may run backwards: the file's `{name}` decreases, but is not attached to it as a dimension scale. Reverse both"
                    ));
                } else if backwards {
                    centres.reverse();
                }
                warnings.extend(adopt(&name, centres, (&mut grid, axis), is_resized)?);
            } else if is_resized {
                let hint =
                    if misfit.contains("grid.cells") { ". With coordinates, it would be interpolated" } else { "" };
                return Err(format!("{misfit}{hint}"));
            }
            along[axis] = Some((k, backwards));
        }
        let is_checked = |name: &&str| {
            ALIASES[..3].concat().contains(name) && file.variable(name).is_ok_and(|found| found.shape.len() == 1)
        };
        let varies = |name: &&str| file.variable(name).is_ok_and(|found| found.shape.iter().any(|&length| length > 1));
        let auxiliary = variable.text("coordinates").unwrap_or_default();
        let unchecked = auxiliary
            .split_whitespace()
            .chain(ALIASES[..3].concat().into_iter().filter(|name| file.variable(name).is_ok()));
        warnings.extend(unchecked.filter(|name| varies(name) && !is_checked(name)).map(|name| {
            format!("the coordinate `{name}` is not used: the values are put on the case's grid in their order")
        }));
        Ok(Self { rank: dimensions.len(), along, grid })
    }

    /// Gives `put` each cell of `region` of the dataset's own grid, and its value.
    pub fn read(
        &self,
        variable: &Variable,
        region: &Region,
        mut put: impl FnMut([isize; 3], f64),
    ) -> Result<(), String> {
        let (mut spans, mut strides, mut size, mut first) = (vec![0..1; self.rank], [0; 3], 1, 0);
        for (axis, (k, backwards)) in AXES.into_iter().filter_map(|axis| Some((axis, self.along[axis]?))) {
            let (span, n) = (&region[axis], self.grid.cells[axis] as isize);
            spans[k] = if backwards { n - span.end..n - span.start } else { span.clone() };
            strides[axis] = if backwards { -size } else { size };
            first -= strides[axis] * if backwards { span.end - 1 } else { span.start };
            size *= span.len() as isize;
        }
        let stored = variable.read(&spans)?;
        cells_of(region).for_each(|cell| {
            put(cell, stored[(first + AXES.iter().map(|&a| strides[a] * cell[a]).sum::<isize>()) as usize])
        });
        Ok(())
    }
}

/// `grid` with the dataset's numbers of cells.
fn resized(dimensions: &[Dimension], grid: &Grid) -> Grid {
    let (mut resized, long) = (*grid, dimensions.iter().rev().filter(|dimension| dimension.length > 1));
    for (dimension, in_order) in long.zip(grid.varying_axes()) {
        let axis = dimension.axis().filter(|&a| a < 3 && grid.varies()[a]).unwrap_or(in_order);
        if std::mem::replace(&mut resized.cells[axis], dimension.length) != dimension.length {
            resized.stretch[axis] = None;
        }
    }
    resized
}

/// Puts the grid's cells on `centres`. If they then fill more or less than one period, the axis does not wrap.
fn move_to(centres: &[f64], grid: &mut Grid, axis: usize) {
    let (first, last, spacing) = (centres[0], centres[centres.len() - 1], grid.mean_width(axis));
    let step = (last - first) / (centres.len() - 1) as f64;
    grid.extent[axis] = [first - 0.5 * step, last + 0.5 * step];
    if (step - spacing).abs() * centres.len() as f64 > SLACK * spacing {
        grid.sides[axis] = [Boundary::Wall; 2];
    }
}

/// Pairs each axis that varies with its dimension. Dimensions of length one do not count.
fn match_axes(dimensions: &[Dimension], grid: &Grid) -> Result<Vec<(usize, usize)>, String> {
    let long: Vec<usize> = (0..dimensions.len()).filter(|&k| dimensions[k].length != 1).collect();
    let axes: Vec<usize> = AXES.into_iter().rev().filter(|&a| grid.cells[a] > 1).collect();
    let named = |k: usize| dimensions[k].axis();
    let fits = |axes: &[usize]| {
        let fits =
            |(&a, &k): (&usize, &usize)| dimensions[k].length == grid.cells[a] && named(k).is_none_or(|b| a == b);
        axes.len() == long.len() && axes.iter().zip(&long).all(fits)
    };
    // An array of fewer dimensions is a profile, if their names say along what.
    let profile: Vec<usize> = axes.iter().copied().filter(|&a| long.iter().any(|&k| named(k) == Some(a))).collect();
    if let Some(axes) = [&axes, &profile].into_iter().find(|axes| fits(axes) && !axes.is_empty()) {
        return Ok(axes.iter().copied().zip(long).collect());
    }
    let list = |items: Vec<String>| format!("({})", items.join(", "));
    let order = list(axes.iter().map(|&a| AXIS_NAMES[a].into()).collect());
    let needed = list(axes.iter().map(|&a| grid.cells[a].to_string()).collect());
    let shape: Vec<usize> = dimensions.iter().map(|dimension| dimension.length).collect();
    let orders = [[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1]];
    let mut orders = orders.iter().map(|order| order.iter().copied().filter(|a| axes.contains(a)).collect::<Vec<_>>());
    Err(if orders.any(|order| fits(&order)) {
        format!("is transposed: it must be laid out as {order}, with shape {needed}. Use transpose on it")
    } else if long.len() > axes.len() {
        let extra = &dimensions[long.iter().copied().find(|&k| named(k).is_none_or(|a| a == 3)).unwrap_or(long[0])];
        let name = extra.name.as_deref().unwrap_or("time");
        format!(
            "has shape {shape:?}, with more dimensions than the grid's {order}. Choose one of its {} entries, as with isel({name}=-1)",
            extra.length
        )
    } else if long.len() < axes.len() {
        format!(
            "has shape {shape:?}, with fewer dimensions than the grid's {order} = {needed}. Broadcast it, or name its dimensions after the axes"
        )
    } else {
        let names = list(long.iter().map(|&k| dimensions[k].name.clone().unwrap_or("?".into())).collect());
        let names = if names.contains('?') { String::new() } else { format!(" along {names}") };
        format!(
            "has shape {shape:?}{names}, but grid.cells = [{}] needs {order} = {needed}",
            grid.list(grid.cells, ", ")
        )
    })
}

/// Gives `grid` the cells of a coordinate, unless they belong to another box. Those of the cells' corners get a warning.
fn adopt(
    name: &str,
    centres: Vec<f64>,
    (grid, axis): (&mut Grid, usize),
    is_resized: bool,
) -> Result<Option<String>, String> {
    let (n, key, [low, high]) = (centres.len(), AXIS_NAMES[axis], grid.extent[axis]);
    let (first, last) = (centres[0], centres[n - 1]);
    let (step, rounding) = ((last - first) / (n - 1) as f64, f64::from(f32::EPSILON) * first.abs().max(last.abs()));
    let is_within = |grid: &Grid, share: f64| {
        (0..)
            .zip(&centres)
            .all(|(k, centre)| (centre - grid.coordinate(axis, k)).abs() <= share * grid.width(axis, k) + rounding)
    };
    if is_within(grid, SLACK) {
        return Ok(None);
    } else if !centres.windows(2).all(|pair| pair[0] < pair[1]) {
        return Err(format!("has a coordinate, `{name}`, that is not in order. Sort it, as with xarray's sortby"));
    }
    let is_resized = grid.stretch[axis].take().is_some() || is_resized;
    let is_even = (0..n).all(|k| (centres[k] - (first + k as f64 * step)).abs() <= SLACK * step + rounding);
    let steps = [centres[1] - first, last - centres[n - 2]];
    let [from, to] =
        [first - steps[0] / 2.0, last + steps[1] / 2.0].map(|end| if end.abs() <= rounding { 0.0 } else { end });
    if is_even && is_within(grid, SLACK) {
        Ok(None)
    } else if is_even && is_within(grid, 0.5 + SLACK) {
        if is_resized {
            move_to(&centres, grid, axis);
        }
        Ok((!is_resized).then(|| {
            format!("the coordinate `{name}` is up to half a cell from the cell centres, where its values are put")
        }))
    } else if !is_even
        && (from - low).abs() <= (0.5 + SLACK) * steps[0]
        && (to - high).abs() <= (0.5 + SLACK) * steps[1]
    {
        // Values on both ends of a period would lie on top of each other.
        if (high - low) - (last - first) < SLACK * steps[0] {
            grid.sides[axis] = [Boundary::Wall; 2];
        }
        grid.set_centres(axis, centres);
        Ok(None)
    } else {
        let [low, high, from, to] = [low, high, from, to].map(short);
        Err(format!(
            "belongs to another box: its coordinate `{name}` covers {from} to {to}, but grid.{key} = [{low}, {high}]. Set grid.{key} = [{from}, {to}], or change or drop the coordinate"
        ))
    }
}

/// The name and values of a coordinate of `cells` centres, or of one more edges.
fn centres(scale: &Variable, cells: usize) -> Option<(String, Vec<f64>)> {
    let values = (!scale.is_bare() && (scale.shape == [cells] || scale.shape == [cells + 1]))
        .then(|| scale.coordinates().ok())??;
    let middles = || values.windows(2).map(|edges| 0.5 * (edges[0] + edges[1])).collect();
    Some((scale.name.clone(), if values.len() > cells { middles() } else { values }))
}
