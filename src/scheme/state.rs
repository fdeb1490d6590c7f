//! The unknowns, and what stays fixed while they change.

use crate::grid::{AXES, Field};
use crate::parallel::{Block, Halo};
use crate::physics::{Gas, Rest};

/// The equations on one block.
pub struct Problem<'w> {
    pub block: Block<'w>,
    pub gas: Gas,
    /// The hydrostatic background, with ghosts. If it is uniform, a ring of one row.
    pub background: Rest<Field>,
    pub stratified: bool,
    /// Whether the background's density jumps by half from some cell to the next.
    pub rough: bool,
    /// The axes along which nothing holds the fluid back: periodic, with a level background.
    pub free: [bool; 2],
    /// The background where it is densest, which sets the scale of the elliptic operator.
    pub densest: Rest,
    /// The background's greatest density over its least.
    pub contrast: f64,
    /// Gravity along the periodic axes, where it has no potential.
    pub force: [f64; 2],
}

impl Problem<'_> {
    /// The background along row `j`, from column `offset` on.
    #[inline]
    pub fn rest(&self, offset: isize, j: isize) -> Rest<&[f64]> {
        Rest { density: self.background.density.from(offset, j), sound2: self.background.sound2.from(offset, j) }
    }

    /// A power of two near the r that a psi of one makes.
    pub fn excess_unit(&self) -> f64 {
        f64::from_bits((self.densest.density / self.densest.sound2).to_bits() >> 52 << 52)
    }

    pub fn rest_at(&self, cell: [isize; 2]) -> Rest {
        Rest { density: self.background.density[cell], sound2: self.background.sound2[cell] }
    }

    /// Where the density is least, relative to the background's. Collective.
    pub fn thinnest_cell(&self, state: &State) -> [isize; 2] {
        self.block.locate_largest(|cell| self.rest_at(cell).density / self.density(state, cell))
    }

    /// A cell whose lower neighbour moves away faster than the gas can follow, which leaves a
    /// vacuum between them: `[u] > 2 (c + c') / ((gamma - 1) eps)`. Collective.
    pub fn torn_cell(&self, state: &State) -> Option<[isize; 2]> {
        let gas = &self.gas;
        let sound = |cell| gas.sound2(self.rest_at(cell).sound2, state.psi[cell]).sqrt();
        self.block.find(|cell @ [i, j]| {
            AXES.into_iter().zip([[i - 1, j], [i, j - 1]]).any(|(a, below)| {
                let parting = state.velocity[a][cell] - state.velocity[a][below];
                parting > 0.0 && (gas.gamma - 1.0) * gas.eps * parting > 2.0 * (sound(cell) + sound(below))
            })
        })
    }

    pub fn density(&self, state: &State, cell: [isize; 2]) -> f64 {
        self.gas.density(self.background.density[cell], state.excess[cell])
    }
}

/// The flow at the end of a step or a stage. Its ghosts are filled whenever it is read.
pub struct State {
    /// r = (rho - rho_b) / eps^2.
    pub excess: Field,
    pub velocity: [Field; 2],
    /// The kinematic pressure.
    pub psi: Field,
    /// The mass flux through each cell's lower face, and through the block's upper faces.
    pub mass_flux: [Field; 2],
}

impl State {
    pub fn new(block: &Block) -> Self {
        let pair = || AXES.map(|_| block.field());
        Self { excess: block.field(), velocity: pair(), psi: block.field(), mass_flux: pair() }
    }

    pub fn fill_ghosts(&mut self, block: &Block, halo: &mut Halo) {
        let [u, v] = &mut self.velocity;
        halo.fill(block, [&mut self.excess, u, v, &mut self.psi], [None, Some(0), Some(1), None]);
    }
}

/// The conserved variables r, q_x and q_y, or their rates.
pub type Conserved = [Field; 3];
