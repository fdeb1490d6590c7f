//! The ghost cells of a block's fields: neighbours' cells, periodic images, and mirror images behind walls.

use super::Block;
use super::exchange::{Exchange, Groups};
use crate::grid::lanes::Real;
use crate::grid::{Boundary, Field, Grid, Region, Rule, Variable, widen, with_span};
use std::slice::from_mut;

/// How one field's ghosts are made.
#[derive(Clone, Copy)]
pub struct Ghosts {
    /// For the lower and the upper side of each axis.
    pub rules: [[Rule; 2]; 3],
    /// The one axis along which ghosts are needed, if not all.
    pub only: Option<usize>,
}

impl Ghosts {
    pub fn of(grid: &Grid, variable: Variable) -> Self {
        Self { rules: grid.rules(variable), only: None }
    }

    /// Along `axis` alone, with one rule for walls and one for open sides.
    pub fn along(grid: &Grid, axis: usize, [of_walls, of_open]: [Rule; 2]) -> Self {
        let rule = |side: Boundary| {
            if side.is_wall() {
                of_walls
            } else if side.is_open() {
                of_open
            } else {
                Rule::Wrap
            }
        };
        Self { rules: grid.sides.map(|sides| sides.map(rule)), only: Some(axis) }
    }

    /// For the component along `axis` of a vector whose flux across that axis is wanted.
    pub fn normal(grid: &Grid, axis: usize) -> Self {
        Self { only: Some(axis), ..Self::of(grid, Variable::Vector(axis)) }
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
        let wanted = block.partition.widened(width, block.grid.periodic());
        Self { exchange: Exchange::new(block.world.rank(), &block.partition, &wanted, false, fields), width }
    }

    pub fn fill(&mut self, block: &Block, field: &mut Field<T>, variable: Variable) {
        self.fill_all(block, &mut [from_mut(field)], |_| Ghosts::of(&block.grid, variable));
    }

    /// The same, if it lacks only the ghosts beyond the box.
    pub fn fill_sides(&self, block: &Block, field: &mut Field<T>, variable: Variable) {
        self.mirror(block, field, Ghosts::of(&block.grid, variable), Place::Centres);
    }

    /// `ghosts(k)` is for field number `k`.
    pub fn fill_all(&mut self, block: &Block, groups: Groups<T>, ghosts: impl Fn(usize) -> Ghosts) {
        self.exchange.run_where(block.world, groups, |k, axis| ghosts(k).only.is_none_or(|only| only == axis));
        for (k, field) in groups.iter_mut().flat_map(|group| group.iter_mut()).enumerate() {
            self.mirror(block, field, ghosts(k), Place::Centres);
        }
    }

    /// Completes fluxes given on each cell's lower faces.
    pub fn fill_fluxes(&mut self, block: &Block, fluxes: &mut [Field<T>; 3]) {
        self.exchange.run_where(block.world, &mut [fluxes], |k, axis| k == axis);
        block.grid.varying_axes().for_each(|a| self.fill_faces_beyond(block, &mut fluxes[a], a));
    }

    /// Makes what is given on the faces inside the box zero on its walls, and odd about them. No stencil reads past an open side.
    pub fn fill_faces_beyond(&self, block: &Block, faces: &mut Field<T>, axis: usize) {
        if block.grid.sides[axis][0].is_wall() && block.region()[axis].start < self.width {
            faces.for_lines(&with_span(block.region(), axis, 0..1), |wall| wall.fill(T::zero()));
        }
        self.mirror(block, faces, Ghosts::along(&block.grid, axis, [Rule::Odd, Rule::Wrap]), Place::Faces);
    }

    fn mirror(&self, block: &Block, field: &mut Field<T>, Ghosts { rules, only }: Ghosts, place: Place) {
        for axis in block.grid.varying_axes().filter(|&a| only.is_none_or(|only| only == a)) {
            let (end, reach) = (block.grid.cells[axis] as isize, widen(&block.region()[axis], self.width));
            // The first face lies on the side itself.
            let stagger = isize::from(place == Place::Faces);
            // Layer by layer, so that a grid narrower than the halo mirrors its own images.
            for layer in 0..self.width {
                let upper = (end + layer, end - 1 - layer + stagger, rules[axis][1]);
                let lower = (-1 - layer, layer + stagger, rules[axis][0]);
                for (ghost, source, rule) in [upper, lower].into_iter().filter(|image| reach.contains(&image.0)) {
                    reflect(field, &with_span(block.region(), axis, ghost..ghost + 1), axis, source - ghost, rule);
                }
            }
        }
    }
}

/// Where a field's values lie.
#[derive(Clone, Copy, PartialEq)]
enum Place {
    Centres,
    Faces,
}

/// Sets the layer `ghosts` from the one `steps` further along `axis`.
fn reflect<T: Real>(field: &mut Field<T>, ghosts: &Region, axis: usize, steps: isize, rule: Rule) {
    match rule {
        Rule::Wrap => {}
        Rule::Zero => field.for_lines(ghosts, |line| line.fill(T::zero())),
        Rule::Even => field.copy_within(ghosts, axis, steps),
        Rule::Odd if steps == 0 => field.for_lines(ghosts, |line| line.fill(T::zero())),
        Rule::Odd => field.for_line_pairs(ghosts, axis, steps, |ghosts, sources| {
            ghosts.iter_mut().zip(sources).for_each(|(ghost, &source)| *ghost = T::zero() - source);
        }),
        Rule::Linear => {
            field.copy_within(ghosts, axis, steps.signum());
            field.for_line_pairs(ghosts, axis, 2 * steps.signum(), |ghosts, further| {
                ghosts.iter_mut().zip(further).for_each(|(ghost, &further)| *ghost += *ghost - further);
            })
        }
    }
}
