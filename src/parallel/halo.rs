//! The ghost cells of a block's fields: neighbours' cells, periodic images, and mirror images behind walls.

use super::Block;
use super::exchange::{Exchange, Groups};
use crate::grid::lanes::Real;
use crate::grid::{AXES, Field, widen, with_span};

/// How one field's ghosts are made.
#[derive(Clone, Copy, Default)]
pub struct Ghosts {
    /// For the lower and upper wall of each axis, the value about which the field is odd. Without one it is even.
    pub walls: [[Option<f64>; 2]; 3],
    /// The one axis along which ghosts are needed, if not all.
    pub only: Option<usize>,
}

impl Ghosts {
    /// For a component of a vector that cannot pass through a wall.
    pub fn component(axis: usize) -> Self {
        Self { walls: AXES.map(|a| [(a == axis).then_some(0.0); 2]), only: None }
    }
}

/// Fills ghost cells, corners excepted.
pub struct Halo<T = f64> {
    exchange: Exchange<T>,
    width: isize,
}

impl<T: Real> Halo<T> {
    /// A halo of `width` cells for up to `fields` fields at once along an axis.
    pub fn new(block: &Block, width: isize, fields: usize) -> Self {
        let wanted = block.partition.widened(width, AXES.map(|a| block.grid.is_periodic(a)));
        Self { exchange: Exchange::new(block.world.rank(), &block.partition, &wanted, false, fields), width }
    }

    /// For a field that is even at all walls.
    pub fn fill(&mut self, block: &Block, field: &mut Field<T>) {
        self.fill_all(block, &mut [std::slice::from_mut(field)], |_| Ghosts::default());
    }

    /// The same, if it has all ghosts but those behind walls.
    pub fn fill_walls(&self, block: &Block, field: &mut Field<T>) {
        block.grid.varying_axes().for_each(|axis| self.mirror(block, field, axis, [None; 2], 0));
    }

    /// `rule(k)` is for field number `k`.
    pub fn fill_all(&mut self, block: &Block, groups: Groups<T>, rule: impl Fn(usize) -> Ghosts) {
        let wanted = |k: usize, axis: usize| rule(k).only.is_none_or(|only| only == axis);
        self.exchange.run_where(block.world, groups, wanted);
        for (k, field) in groups.iter_mut().flat_map(|group| group.iter_mut()).enumerate() {
            for axis in block.grid.varying_axes().filter(|&a| wanted(k, a)) {
                self.mirror(block, field, axis, rule(k).walls[axis], 0);
            }
        }
    }

    /// Completes fluxes given on each cell's lower faces. They are zero on a wall, and odd about it.
    pub fn fill_fluxes(&mut self, block: &Block, fluxes: &mut [Field<T>; 3]) {
        self.exchange.run_where(block.world, &mut [fluxes], |k, axis| k == axis);
        block.grid.varying_axes().for_each(|a| self.mirror(block, &mut fluxes[a], a, [Some(0.0); 2], 1));
    }

    /// `stagger` is 1 for values on faces, the first of which lies on the wall itself, and else 0.
    fn mirror(&self, block: &Block, field: &mut Field<T>, axis: usize, walls: [Option<f64>; 2], stagger: isize) {
        let (end, reach) = (block.grid.cells[axis] as isize, widen(&block.region()[axis], self.width));
        // Layer by layer, so that a grid narrower than the halo mirrors its own images.
        for layer in (0..self.width).filter(|_| !block.grid.is_periodic(axis)) {
            let images = [(-1 - layer, layer + stagger), (end + layer, end - 1 - layer + stagger)];
            for ((to, from), wall) in images.into_iter().zip(walls).rev().filter(|((to, _), _)| reach.contains(to)) {
                let target = with_span(block.region(), axis, to..to + 1);
                match wall.map(|value| T::round_from(2.0 * value)) {
                    _ if from == to => field.for_lines(&target, |line| line.fill(T::zero())),
                    None => field.copy_within(&target, axis, from - to),
                    Some(twice) => field.for_line_pairs(&target, axis, from - to, |to, from| {
                        to.iter_mut().zip(from).for_each(|(to, &from)| *to = twice - from);
                    }),
                }
            }
        }
    }
}
