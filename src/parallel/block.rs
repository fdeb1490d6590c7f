//! One rank's part of the grid, and its ghost cells.

use super::{Exchange, Partition, Total, World};
use crate::grid::{AXES, Field, Grid, Rect, Span, cells_of};

/// The widest stencil of the scheme, and so the narrowest block.
pub const GHOSTS: isize = 3;

#[derive(Clone)]
pub struct Block<'w> {
    pub world: &'w World,
    pub grid: Grid,
    pub partition: Partition,
    pub rect: Rect,
}

impl<'w> Block<'w> {
    pub fn new(world: &'w World, grid: Grid, ranks: [usize; 2]) -> Self {
        let partition = Partition::even(grid.cells, ranks);
        Self { world, grid, rect: partition.rect(world.rank()), partition }
    }

    pub fn width(&self) -> usize {
        self.rect[0].len()
    }

    pub fn rows(&self) -> Span {
        self.rect[1].clone()
    }

    pub fn field<T: Copy + Default>(&self) -> Field<T> {
        Field::new(&self.rect, GHOSTS)
    }

    /// The sum and the largest magnitude of `value` over the whole grid. Collective, and not vectorised.
    pub fn total(&self, mut value: impl FnMut([isize; 2]) -> f64) -> Total {
        let (mut total, mut row) = (Total::default(), Vec::new());
        for j in self.rows() {
            row.clear();
            row.extend(self.rect[0].clone().map(|i| value([i, j])));
            total.add(&row);
        }
        self.world.reduce([total])[0]
    }

    /// The first cell of the whole grid, row by row, at which `test` holds. Collective.
    pub fn find(&self, mut test: impl FnMut([isize; 2]) -> bool) -> Option<[isize; 2]> {
        let [nx, ny] = self.grid.cells.map(|n| n as isize);
        let from_end = cells_of(&self.rect).find(|&cell| test(cell)).map_or(0, |[i, j]| nx * (ny - j) - i);
        let from_end = self.world.reduce([Total::of(from_end as f64)])[0].largest() as isize;
        (from_end > 0).then(|| [(nx * ny - from_end) % nx, (nx * ny - from_end) / nx])
    }

    /// Where the magnitude of `value` is largest or, if anywhere, NaN. Collective.
    pub fn locate_largest(&self, value: impl Fn([isize; 2]) -> f64) -> [isize; 2] {
        let largest = self.total(&value).largest();
        self.find(|cell| value(cell).is_nan() || value(cell).abs() == largest).unwrap_or_default()
    }
}

/// Fills the ghost cells of a block's fields, corners excepted.
pub struct Halo {
    exchange: Exchange<f64>,
    width: isize,
}

impl Halo {
    /// A halo of `width` cells for up to `fields` fields at once.
    pub fn new(block: &Block, width: isize, fields: usize) -> Self {
        let wanted = block.partition.widened(width, block.grid.periodic);
        Self { exchange: Exchange::new(block.world.rank(), &block.partition, &wanted, false, fields), width }
    }

    /// Behind a wall a field is mirrored. `normals[k]` is the axis along which field `k` is a
    /// vector's component, if it is one: its image in that axis's walls has the other sign.
    pub fn fill<const N: usize>(&mut self, block: &Block, mut fields: [&mut Field; N], normals: [Option<usize>; N]) {
        self.exchange.run(block.world, &mut fields);
        for axis in AXES.into_iter().filter(|&a| !block.grid.periodic[a]) {
            let (span, end) = (&block.rect[axis], block.grid.cells[axis] as isize);
            for (field, normal) in fields.iter_mut().zip(normals) {
                let sign = if normal == Some(axis) { -1.0 } else { 1.0 };
                // Layer by layer, so that a grid narrower than the halo mirrors its own images.
                for layer in 0..self.width {
                    if span.start == 0 {
                        mirror(field, axis, layer, -1 - layer, sign);
                    }
                    if span.end == end {
                        mirror(field, axis, end - 1 - layer, end + layer, sign);
                    }
                }
            }
        }
    }

    /// Completes values given on each cell's lower faces with those on the block's upper faces.
    /// On a wall they stay zero.
    pub fn fill_faces(&mut self, block: &Block, faces: &mut [Field; 2]) {
        self.exchange.run(block.world, &mut faces.each_mut());
    }
}

fn mirror(field: &mut Field, axis: usize, from: isize, to: isize, sign: f64) {
    for k in field.rect()[1 - axis].clone() {
        let cell = |index| if axis == 0 { [index, k] } else { [k, index] };
        field[cell(to)] = sign * field[cell(from)];
    }
}
