//! The keys of `[grid]` and `[boundary]`.

use super::reader::{NOT_3D, Reader, padded};
use crate::error::{Result, short};
use crate::grid::stretch::centres_for;
use crate::grid::{AXIS_NAMES, Boundary, Grid};
use std::ops::Range;

/// Up to here a cell's number is exact in double precision.
const MOST_CELLS: f64 = 1e15;
/// Those whose powers in the kernels stay finite.
const WIDTHS: Range<f64> = 1e-30..1e30;
/// A cell thinner than this share of its coordinate cannot be told from its neighbour.
const LEAST_RELATIVE_WIDTH: f64 = 1e-13;
const MOST_STRETCHED_CELLS: usize = 100_000;
/// Of the widest cell of an axis to its thinnest.
const MOST_WIDTH_RATIO: f64 = 1e6;
/// A spacing that changes by more than this factor from one cell to the next gets a warning.
const SMOOTH_GROWTH: f64 = 1.2;

pub fn read_grid(r: &mut Reader) -> Result<Grid> {
    let cells = r.counts("grid.cells", &[2, 3])?;
    let cells = r.required("grid.cells", cells)?;
    let (extent, sides) = ([[0.0, 1.0]; 3], [[Boundary::Periodic; 2]; 3]);
    let mut grid = Grid { dimensions: cells.len(), cells: padded(&cells, 1), extent, sides, stretch: [None; 3] };
    r.dimensions = grid.dimensions;
    if grid.cells == [1; 3] {
        return Err(r.document.fault("grid.cells", "the grid needs at least two cells"));
    } else if grid.count() > MOST_CELLS {
        return Err(r.document.fault("grid.cells", "no machine has the memory for so many cells"));
    }
    if let Some(key) = ["grid.z", "boundary.z", "grid.spacing.z"]
        .into_iter()
        .find(|key| grid.dimensions < 3 && r.document.get(key).is_some())
    {
        return Err(r.document.fault(key, NOT_3D));
    }
    if grid.dimensions == 3 && r.document.get("define.z").is_some() {
        r.warn("define.z", "this name hides the coordinate z from all formulas".into());
    }
    for a in grid.axes() {
        let path = format!("grid.{}", AXIS_NAMES[a]);
        let [low, high, _] = padded(&r.numbers_or(&path, &grid.extent[a])?, 0.0);
        grid.extent[a] = [low, high];
        if high <= low {
            return Err(r.document.fault(&path, "the second end must lie above the first"));
        }
        if !WIDTHS.contains(&grid.least_width(a))
            || grid.least_width(a) < LEAST_RELATIVE_WIDTH * low.abs().max(high.abs())
        {
            return Err(r
                .document
                .fault(&path, "the cells are too small or too large to compute with; rescale the lengths"));
        }
        let path = format!("boundary.{}", AXIS_NAMES[a]);
        grid.sides[a] = r.choices(&path, &Boundary::NAMED)?;
        if grid.sides[a][0].is_periodic() != grid.sides[a][1].is_periodic() {
            return Err(r.document.fault(&path, "an axis is periodic at both ends or at neither"));
        }
    }
    check_spacing_keys(r)?;
    grid.axes().try_for_each(|a| read_spacing(r, &mut grid, a))?;
    Ok(grid)
}

fn check_spacing_keys(r: &Reader) -> Result<()> {
    let is_by_axis = |value: &toml::Value| {
        value.as_table().is_some_and(|table| table.keys().all(|key| AXIS_NAMES.contains(&key.as_str())))
    };
    match r.document.get("grid.spacing").is_none_or(is_by_axis) {
        true => Ok(()),
        false => Err(r.document.fault("grid.spacing", "is given for each axis, as in spacing.y = \"1 + 3*y\"")),
    }
}

fn read_spacing(r: &mut Reader, grid: &mut Grid, a: usize) -> Result<()> {
    let (name, cells, [low, high]) = (AXIS_NAMES[a], grid.cells[a], grid.extent[a]);
    let path = format!("grid.spacing.{name}");
    let Some(formula) = r.formula(&path, &[name])? else { return Ok(()) };
    let refuse = |cause: String| Err(r.document.fault(&path, cause));
    if cells > MOST_STRETCHED_CELLS {
        return refuse(format!("a stretched axis has at most {MOST_STRETCHED_CELLS} cells"));
    }
    let centres = match centres_for([low, high], cells, |places| formula.tabulate(places)) {
        Err(place) => {
            return refuse(format!("must be positive throughout the box, but is not at {name} = {}", short(place)));
        }
        Ok(_) if cells == 1 || formula.constant().is_some() => return Ok(()),
        Ok(centres) => centres,
    };
    let least = (LEAST_RELATIVE_WIDTH * low.abs().max(high.abs())).max(WIDTHS.start);
    let is_distinct = centres.windows(2).all(|pair| pair[1] - pair[0] >= least);
    if is_distinct {
        grid.set_centres(a, centres);
    }
    if !is_distinct || grid.least_width(a) < least.max(grid.most_width(a) / MOST_WIDTH_RATIO) {
        return refuse("comes too near zero: the widest cell may be a million times the thinnest".into());
    }
    let growth = |k: isize| (grid.width(a, k) / grid.width(a, k - 1)).ln().abs().exp();
    let worst = (0..cells as isize).max_by(|&j, &k| growth(j).total_cmp(&growth(k))).unwrap_or(0);
    if growth(worst) > SMOOTH_GROWTH {
        let (percent, place) = (short((100.0 * (growth(worst) - 1.0)).round()), short(grid.edge(a, worst).max(low)));
        r.warn(&path, format!("the width changes by {percent} % from one cell to the next at {name} = {place}. Over 20 % costs accuracy: use more cells, or a gentler spacing"));
    }
    Ok(())
}
