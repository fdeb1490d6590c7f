//! One rank's part of the grid.

use super::{Partition, Total, World};
use crate::grid::cut::Cut;
use crate::grid::{
    AXES, Cell, Field, Grid, Layout, Metric, PIECE, Region, Side, cells_of, neighbour, runs_along, sample_run, widen,
    with_span,
};
use std::rc::Rc;

/// The reach of the widest stencil.
pub const GHOSTS: isize = 4;

#[derive(Clone)]
pub struct Block<'w> {
    pub world: &'w World,
    pub grid: Grid,
    pub partition: Partition,
    pub layout: Rc<Layout>,
    pub metric: Rc<Metric>,
    /// If the case has solids.
    pub cut: Option<Rc<Cut>>,
}

impl<'w> Block<'w> {
    pub fn new(world: &'w World, grid: Grid, ranks: [usize; 3]) -> Self {
        let partition = Partition::even(grid.cells, ranks);
        let region = partition.region(world.rank());
        let padded = AXES.map(|a| widen(&region[a], if grid.varies()[a] { GHOSTS } else { 0 }));
        let layout = Rc::new(Layout::new(region, padded));
        Self { world, grid, partition, metric: Rc::new(Metric::new(&grid, &layout)), layout, cut: None }
    }

    pub fn region(&self) -> &Region {
        &self.layout.region
    }

    pub fn cells(&self) -> impl Iterator<Item = Cell> + use<> {
        cells_of(self.region())
    }

    /// The sides of the box that the block lies on, but for periodic ones and those of flat axes.
    pub fn sides_touched(&self) -> impl Iterator<Item = Side> {
        self.grid.ends().filter(|&side| self.touches(side))
    }

    pub fn touches(&self, side: Side) -> bool {
        self.region()[side.axis].contains(&self.grid.layer(side, 0))
    }

    /// Whether it has ghosts beyond `side`.
    pub fn reaches(&self, side: Side) -> bool {
        self.layout.padded[side.axis].contains(&self.grid.layer(side, -1))
    }

    /// The cells beside `side` that are in line with the block's own.
    pub fn cells_beside(&self, side: Side) -> impl Iterator<Item = Cell> + use<> {
        let layer = self.grid.layer(side, 0);
        cells_of(&with_span(self.region(), side.axis, layer..layer + 1))
    }

    pub fn field<T: Copy + Default>(&self) -> Field<T> {
        Field::new(&self.layout)
    }

    pub fn fields<T: Copy + Default>(&self, count: usize) -> Vec<Field<T>> {
        (0..count).map(|_| self.field()).collect()
    }

    /// A field for the faces across each axis that is not flat.
    pub fn face_fields<T: Copy + Default>(&self) -> [Field<T>; 3] {
        self.grid.varies().map(|varies| if varies { self.field() } else { Field::scratch(&self.layout) })
    }

    pub fn scratch<const N: usize>(&self) -> [Field; N] {
        std::array::from_fn(|_| Field::scratch(&self.layout))
    }

    /// A window along each axis.
    pub fn windows(&self, layers: isize) -> [Field; 3] {
        AXES.map(|a| Field::window(&self.layout, a, layers))
    }

    /// Whether an own cell has no fluid.
    pub fn is_dead(&self, cell: Cell) -> bool {
        self.cut.as_ref().is_some_and(|cut| cut.fluid[cell] != 0)
    }

    /// Whether it has none at its centre.
    pub fn is_inside(&self, cell: Cell) -> bool {
        self.cut.as_ref().is_some_and(|cut| cut.inside[cell])
    }

    /// The fluid's volume, over the mean volume of a cell.
    pub fn all_contents(&self) -> f64 {
        self.cut.as_ref().map_or(self.grid.count(), |cut| cut.all_contents)
    }

    /// The sum and the largest magnitude of `value` over all cells that have fluid. Collective.
    pub fn total(&self, mut value: impl FnMut(Cell) -> f64) -> Total {
        let (mut total, mut terms) = (Total::default(), [0.0; PIECE]);
        for (first, length) in runs_along(self.region(), 0) {
            sample_run(first, &mut terms[..length], &mut value);
            for i in
                (0..length).filter(|_| self.cut.is_some()).filter(|&i| self.is_dead(neighbour(first, 0, i as isize)))
            {
                terms[i] = 0.0;
            }
            total.add(&terms[..length]);
        }
        self.world.reduce([total])[0]
    }

    /// The mean of `value` over the fluid. Collective.
    pub fn mean(&self, value: impl FnMut(Cell) -> f64) -> f64 {
        self.sum_by_volume(value) / self.all_contents()
    }

    /// Its integral. Collective.
    pub fn integral(&self, value: impl FnMut(Cell) -> f64) -> f64 {
        self.sum_by_volume(value) * self.grid.mean_volume()
    }

    fn sum_by_volume(&self, mut value: impl FnMut(Cell) -> f64) -> f64 {
        match &self.cut {
            Some(cut) => self.total(|cell| cut.contents[cell] * value(cell)).sum(),
            None => self.total(|cell| self.metric.volume(cell) * value(cell)).sum(),
        }
    }

    /// The least and the greatest `value`. Collective.
    pub fn extremes(&self, value: impl Fn(Cell) -> f64) -> [f64; 2] {
        // A total knows the largest magnitude only. Counting bits from the top reverses their order exactly.
        let reversed = |value: f64| f64::from_bits(f64::MAX.to_bits().saturating_sub(value.abs().to_bits()));
        [-1.0, 1.0].map(|sign: f64| {
            let beyond_zero = self.total(|cell| (sign * value(cell)).max(0.0)).largest();
            sign * if beyond_zero > 0.0 {
                beyond_zero
            } else {
                -reversed(self.total(|cell| reversed(value(cell))).largest())
            }
        })
    }

    /// The first cell of the whole grid, with x running fastest, at which `test` holds. Collective.
    pub fn find(&self, mut test: impl FnMut(Cell) -> bool) -> Option<Cell> {
        let [nx, ny, nz] = self.grid.cells.map(|n| n as isize);
        let from_end = |cell @ [i, j, k]: Cell| if test(cell) { (nx * (ny * (nz - k) - j) - i) as f64 } else { 0.0 };
        let index = nx * ny * nz - self.total(from_end).largest() as isize;
        (index < nx * ny * nz).then(|| self.grid.cell_at(index))
    }

    /// Where the magnitude of `value` is largest or, if anywhere, NaN. Collective.
    pub fn locate_largest(&self, value: impl Fn(Cell) -> f64) -> Cell {
        let largest = self.total(&value).largest();
        self.find(|cell| value(cell).is_nan() || value(cell).abs() == largest).unwrap_or_default()
    }
}
