//! What a side gives the velocity and the scalars, face by face.

use super::outside::Outside;
use crate::grid::{Cell, Layout, Side, memory};
use crate::parallel::Block;
use crate::scheme::state::{Gives, Problem};

/// What a side does to one quantity as it diffuses.
#[derive(Clone, Copy, PartialEq)]
pub enum Condition {
    /// Nothing crosses it.
    Free,
    Value,
    /// A flux into the fluid, over the carrier.
    Flux,
}

/// This rank's part of a side that is not periodic. Its arrays go by a face's number in [`Layout::layer_across`].
pub struct Border {
    pub side: Side,
    layer: Layout,
    /// For each component of the velocity, and then each scalar.
    pub conditions: Vec<Condition>,
    /// Their values or fluxes. On an open side, those of the outside.
    pub values: Vec<memory::Array<f64>>,
    /// Empty on a wall.
    pub outside: memory::Array<Outside>,
}

impl Border {
    pub fn new(Problem { block, processes, .. }: &Problem, side: Side) -> Self {
        let (kind, layer) = (block.grid.boundary(side), block.layout.layer_across(side.axis));
        let condition = |is_fixed: bool, flux: Gives| match processes.gives(side, flux) {
            true => Condition::Flux,
            false if is_fixed => Condition::Value,
            false => Condition::Free,
        };
        let of_velocity = block.grid.axes().map(|a| condition(kind.fixes_velocity(), Gives::Stress(a)));
        let is_fixed =
            |k: usize| if kind.is_open() { kind.fixes_velocity() } else { processes.gives(side, Gives::Scalar(k)) };
        let of_scalars = (0..processes.scalars.len()).map(|k| condition(is_fixed(k), Gives::Flux(k)));
        let (conditions, count): (Vec<_>, _) =
            (of_velocity.chain(of_scalars).collect(), layer.places(&layer.padded).len());
        Self {
            side,
            values: conditions.iter().map(|_| memory::zeros(count)).collect(),
            conditions,
            outside: memory::zeros(if kind.is_open() { count } else { 0 }),
            layer,
        }
    }

    /// The number of places in each array.
    pub fn count(&self) -> usize {
        self.layer.places(&self.layer.padded).len()
    }

    /// The number of the face that is in line with `cell`.
    #[inline(always)]
    pub fn number(&self, cell: Cell) -> usize {
        self.layer.number(cell)
    }

    /// The number of each face that no solid covers, and the cell beside it.
    pub fn faces(&self, block: &Block) -> impl Iterator<Item = (usize, Cell)> {
        block.cells_in_touch(self.side).map(|cell| (self.number(cell), cell))
    }
}
