//! Finds the cells that each shape fills or cuts. Interval arithmetic rules out whole boxes of them, so only those near a surface are sampled.

use super::lattice::{Lattice, extent_of};
use crate::formula::{Evaluator, Formula};
use crate::grid::{AXES, Cell, Field, Grid, Region, Side, Span, cells_of, with_span};
use crate::parallel::{Block, Total};
use std::collections::BTreeMap;

/// An infinite level counts as this, which can still be summed.
const MOST_LEVEL: f64 = 1e300;

/// What is known of one solid on the whole grid.
#[derive(Clone, Default)]
pub struct Finding {
    /// A box of cells that holds it. It is empty if the shape is nowhere negative.
    pub cells: Region,
    /// A cell in which its shape is not a number,
    pub broken: Option<Cell>,
    /// and one that it crosses without closing it.
    pub thin: Option<Cell>,
}

/// The raw measures of a block's own cells.
pub struct Measures {
    pub fraction: Field,
    /// The open shares of their lower faces across each axis, and then of their upper ones.
    pub open: Vec<Field>,
    /// One more than the number of the solid that fills most of each, or zero.
    pub owner: Field,
    /// One where the centre is in a solid.
    pub inside: Field,
}

pub struct Shapes<'a> {
    formulas: &'a [&'a Formula],
    evaluators: Vec<Evaluator>,
    pub findings: Vec<Finding>,
}

/// This rank's part of a [`Finding`]: each is the largest of numbers that stand for indices.
type Marks = [Total; 8];
const BROKEN: usize = 6;
const THIN: usize = 7;

impl<'a> Shapes<'a> {
    pub fn new(formulas: &'a [&'a Formula]) -> Self {
        Self { formulas, evaluators: formulas.iter().map(|it| Evaluator::new(it, 128)).collect(), findings: Vec::new() }
    }

    pub fn levels(&mut self, solid: usize, points: &[[f64; 3]]) -> Vec<f64> {
        let mut levels = Vec::with_capacity(points.len());
        self.evaluators[solid].at_points(points, &mut levels);
        levels.iter_mut().for_each(|level| *level = level.clamp(-MOST_LEVEL, MOST_LEVEL));
        levels
    }

    /// Collective.
    pub fn measure(&mut self, block: &Block) -> Measures {
        let (grid, lattice, count) = (&block.grid, Lattice::new(&block.grid), self.formulas.len());
        let mut all =
            Measures { fraction: block.field(), open: block.fields(6), owner: block.field(), inside: block.field() };
        all.open.iter_mut().chain([&mut all.fraction]).for_each(|field| field.fill(1.0));
        let (mut marks, mut near) = (vec![Marks::default(); count], BTreeMap::<Cell, Vec<usize>>::new());
        for (solid, formula) in self.formulas.iter().enumerate().rev() {
            search(grid, formula, block.region().clone(), &mut |region, is_filled| {
                if !is_filled {
                    return near.entry(region.clone().map(|span| span.start)).or_default().push(solid);
                }
                note_cells(grid, region, &mut marks[solid]);
                for cell in cells_of(region) {
                    (all.fraction[cell], all.owner[cell], all.inside[cell]) = (0.0, (solid + 1) as f64, 1.0);
                }
            });
        }
        for (cell, solids) in near {
            let (points, mut most) = (lattice.points(grid, cell), (0, 0));
            let (mut least, from_end) = (vec![f64::MAX; points.len()], grid.count() - grid.index(cell) as f64);
            for solid in solids {
                let mut levels = self.levels(solid, &points);
                if levels.iter().any(|level| level.is_nan()) {
                    marks[solid][BROKEN].add(&[from_end]);
                }
                Lattice::snap(&mut levels);
                let negatives = levels.iter().filter(|&&level| level < 0.0).count();
                if negatives > 0 {
                    note_cells(grid, &cell.map(|k| k..k + 1), &mut marks[solid]);
                    most = most.max((negatives, solid));
                    least.iter_mut().zip(levels).for_each(|(least, level)| *least = least.min(level));
                }
            }
            if most.0 == 0 || all.fraction[cell] == 0.0 {
                continue;
            }
            (all.fraction[cell], all.owner[cell]) = (lattice.fraction(&least), (most.1 + 1) as f64);
            all.inside[cell] = f64::from(least[points.len() - 1] <= 0.0);
            for side in grid.varying_axes().flat_map(Side::of_axis) {
                all.open[3 * side.end + side.axis][cell] = lattice.open(&least, side);
            }
            if lattice.is_thin(&least) {
                marks[most.1][THIN].add(&[from_end]);
            }
        }
        block.world.reduce_all(marks.as_flattened_mut());
        self.findings = marks.iter().map(|marks| finding(grid, marks.map(|mark| mark.largest() as isize))).collect();
        all
    }
}

/// Visits the boxes in `region` that the shape fills, and with `false` the single cells that it may cut.
fn search(grid: &Grid, shape: &Formula, region: Region, visit: &mut dyn FnMut(&Region, bool)) {
    let [least, most] = shape.bounds_in(extent_of(grid, &region));
    let axis = AXES.into_iter().max_by_key(|&a| region[a].len()).unwrap_or(0);
    let Span { start, end } = region[axis];
    if least > 0.0 {
    } else if most < 0.0 || end - start == 1 {
        visit(&region, most < 0.0);
    } else {
        for half in [start..start.midpoint(end), start.midpoint(end)..end] {
            search(grid, shape, with_span(&region, axis, half), visit);
        }
    }
}

fn note_cells(grid: &Grid, region: &Region, marks: &mut Marks) {
    for a in AXES {
        marks[a].raise(((grid.cells[a] as isize - region[a].start) as f64).to_bits());
        marks[3 + a].raise((region[a].end as f64).to_bits());
    }
}

fn finding(grid: &Grid, marks: [isize; 8]) -> Finding {
    let cell = |from_end: isize| (from_end > 0).then(|| grid.cell_at(grid.count() as isize - from_end));
    Finding {
        cells: AXES.map(|a| grid.cells[a] as isize - marks[a]..marks[3 + a]),
        broken: cell(marks[BROKEN]),
        thin: cell(marks[THIN]),
    }
}
