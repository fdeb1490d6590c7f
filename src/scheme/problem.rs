//! What stays fixed while the flow changes.

use super::State;
use crate::grid::lanes::Lanes;
use crate::grid::{Cell, Field, Piece, neighbour};
use crate::parallel::{Block, Ghosts};
use crate::physics::{Gas, Rest};

/// The equations on one block.
pub struct Problem<'w> {
    pub block: Block<'w>,
    pub gas: Gas,
    /// The hydrostatic background, with ghosts.
    pub background: Rest<Field>,
    /// Whether the background varies.
    pub stratified: bool,
    /// The largest ratio of its density in two neighbours.
    pub steepest: f64,
    /// The axes along which nothing holds the fluid back: periodic, with a level background.
    pub free: [bool; 3],
    /// The background where it is densest, which sets the scale of the elliptic operator.
    pub densest: Rest,
    /// The background's greatest density over its least.
    pub contrast: f64,
    /// Gravity along the periodic axes, where it has no potential.
    pub force: [f64; 3],
}

/// `rho_b + eps^2 r`, for a kernel to read.
#[derive(Clone, Copy)]
pub struct Density<'a> {
    rest: &'a [f64],
    excess: &'a [f64],
    eps2: f64,
}

impl Lanes for Density<'_> {
    type Item = f64;

    #[inline(always)]
    fn cut(self, length: usize) -> Self {
        Self { rest: &self.rest[..length], excess: &self.excess[..length], ..self }
    }

    #[inline(always)]
    fn at(&self, i: usize) -> f64 {
        self.eps2.mul_add(self.excess[i], self.rest[i])
    }
}

impl Problem<'_> {
    /// The number of carried quantities: r, and then the momentum's components.
    pub fn carried(&self) -> usize {
        1 + self.block.grid.dimensions
    }

    /// How the ghosts of a component of the velocity are made.
    pub fn velocity_ghosts(&self, axis: usize) -> Ghosts {
        Ghosts::component(axis)
    }

    #[inline(always)]
    pub fn rest(&self, cells: Piece) -> Rest<&[f64]> {
        Rest { density: &self.background.density[cells], sound2: &self.background.sound2[cells] }
    }

    #[inline(always)]
    pub fn densities<'a>(&'a self, excess: &'a Field, cells: Piece) -> Density<'a> {
        Density { rest: &self.background.density[cells], excess: &excess[cells], eps2: self.gas.eps2 }
    }

    /// The background's, in the same form.
    #[inline(always)]
    pub fn rest_densities(&self, cells: Piece) -> Density<'_> {
        Density { rest: &self.background.density[cells], excess: &self.background.density[cells], eps2: 0.0 }
    }

    /// Those of the cells below and above `faces`.
    #[inline(always)]
    pub fn side_densities<'a>(&'a self, excess: &'a Field, faces: Piece, axis: usize) -> [Density<'a>; 2] {
        [self.densities(excess, faces.shift(axis, -1)), self.densities(excess, faces)]
    }

    /// r(psi) in `cells`.
    pub fn excesses(&self, cells: Piece, psi: &[f64], excess: &mut [f64]) {
        match self.stratified {
            true => self.gas.excesses(self.rest(cells), psi, excess),
            false => self.gas.uniform_excesses(self.densest, psi, excess),
        }
    }

    pub fn rest_at(&self, cell: Cell) -> Rest {
        Rest { density: self.background.density[cell], sound2: self.background.sound2[cell] }
    }

    pub fn density(&self, state: &State, cell: Cell) -> f64 {
        self.gas.density(self.background.density[cell], state.excess[cell])
    }

    /// A power of two near the r that a psi of one makes.
    pub fn excess_unit(&self) -> f64 {
        f64::from_bits((self.densest.density / self.densest.sound2).to_bits() >> 52 << 52)
    }

    /// Where the density is least, relative to the background's. Collective.
    pub fn thinnest_cell(&self, state: &State) -> Cell {
        self.block.locate_largest(|cell| self.rest_at(cell).density / self.density(state, cell))
    }

    /// A cell whose lower neighbour moves away faster than the gas can follow, which leaves a
    /// vacuum between them: `[u] > 2 (c + c') / ((gamma - 1) eps)`. Collective.
    pub fn torn_cell(&self, state: &State) -> Option<Cell> {
        let gas = &self.gas;
        let sound = |cell: Cell| gas.sound2(self.rest_at(cell).sound2, state.psi[cell]).sqrt();
        self.block.find(|cell| {
            self.block.grid.varying_axes().any(|a| {
                let below = neighbour(cell, a, -1);
                let parting = state.velocity[a][cell] - state.velocity[a][below];
                parting > 0.0 && (gas.gamma - 1.0) * gas.eps * parting > 2.0 * (sound(cell) + sound(below))
            })
        })
    }
}
