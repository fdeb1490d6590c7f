//! What stays fixed while the flow changes.

use super::processes::{Processes, ScalarRange};
use super::unknowns::{MOMENTUM, State};
use crate::grid::lanes::{Lanes, lazy, map, power_of_two_below};
use crate::grid::{Cell, Field, PIECE, Piece, neighbour};
use crate::parallel::Block;
use crate::physics::{Background, Gas, GasSeries};
use std::cell::RefCell;

/// The equations on one block.
pub struct Problem<'w> {
    pub block: Block<'w>,
    pub gas: Gas,
    pub series: GasSeries,
    /// The hydrostatic background, with ghosts.
    pub background: Background<Field, Field>,
    /// Whether the background varies.
    pub stratified: bool,
    /// The largest ratio of its density in two neighbours.
    pub steepest_step: f64,
    /// The axes along which nothing holds the fluid back: periodic, with a level background.
    pub drifts: [bool; 3],
    /// The background where it is densest, which sets the scale of the elliptic operator.
    pub densest: Background,
    /// The background's greatest density over its least.
    pub density_ratio: f64,
    /// Gravity along the periodic axes, where it has no potential.
    pub free_fall: [f64; 3],
    pub processes: Processes,
    /// Whether fluid crosses its sides, but can neither be compressed nor find a way out. What enters must then leave.
    pub rigid: bool,
    /// Whether the density is uniform and stays so.
    pub incompressible: bool,
    pub expansion: Expansion,
    pub buoyancy: Option<Buoyancy>,
    /// The first range of each scalar.
    pub ranges: Vec<ScalarRange>,
    /// Whether what feeds each may take it below that, and above.
    pub escapes: Vec<[bool; 2]>,
    /// For Smagorinsky's closure: the squares of its length away from walls, and of the distance to the nearest.
    pub lengths: Vec<Field>,
    /// For any closure, room for a piece of twelve slopes: the velocity's gradient, and three more.
    pub slopes: RefCell<Vec<Field>>,
    /// The values of the outputs' means and derivatives, when those were last renewed.
    pub auxiliaries: Vec<Auxiliary>,
    /// With a sponge or an open side, the first state's r, velocity and scalars.
    pub first: Vec<Field>,
}

/// The values of a `mean` or a derivative in a formula.
#[derive(Default)]
pub enum Auxiliary {
    #[default]
    Unused,
    /// One for each plane across the last axis.
    Planes(Vec<f64>),
    Cells(Field),
}

/// What becomes of the volume that heating makes.
#[derive(Clone, Copy, PartialEq)]
pub enum Expansion {
    None,
    /// It raises the pressure, or drives fluid out.
    Kept,
    /// Its mean is let out everywhere alike, since psi could not hold the rise.
    Vented,
}

/// Stands for eps^2 where heating, a source of P, is held as one of r. So eps = 0 is no special case.
const LEAST_EXCESS_SCALE: f64 = 1e-100;

/// With buoyancy b the equation of state holds for P = rho theta, and the density is
/// `P chi`, where `chi = 1 / theta = 1 - kappa b`. Without it, P is the density. All fields have even ghosts.
pub struct Buoyancy {
    /// eps^alpha.
    pub kappa: f64,
    pub potential: Field,
    /// The largest slope of the potential.
    pub gravity: f64,
    /// The axes along which it varies.
    pub pulls: [bool; 3],
    /// The background's buoyancy b_b, and whether it has any.
    pub background: Field,
    pub layered: bool,
    /// `b_b Phi - integral of b_b dPhi`, for the potential energy.
    pub moment: Field,
}

/// chi, for a kernel to read.
#[derive(Clone, Copy)]
pub struct Chi<'a> {
    background: &'a [f64],
    anomaly: &'a [f64],
    kappa: f64,
}

impl Lanes for Chi<'_> {
    type Item = f64;

    #[inline(always)]
    fn cut(self, length: usize) -> Self {
        Self { background: &self.background[..length], anomaly: &self.anomaly[..length], ..self }
    }

    #[inline(always)]
    fn at(&self, i: usize) -> f64 {
        (self.background[i] + self.anomaly[i]).mul_add(-self.kappa, 1.0)
    }
}

/// `P = P_b + eps^2 r`, or a density, for a kernel to read.
#[derive(Clone, Copy)]
pub struct Density<'a> {
    background: &'a [f64],
    excess: &'a [f64],
    eps2: f64,
}

impl Lanes for Density<'_> {
    type Item = f64;

    #[inline(always)]
    fn cut(self, length: usize) -> Self {
        Self { background: &self.background[..length], excess: &self.excess[..length], ..self }
    }

    #[inline(always)]
    fn at(&self, i: usize) -> f64 {
        self.eps2.mul_add(self.excess[i], self.background[i])
    }
}

impl Problem<'_> {
    /// The number of [`super::Carried`] quantities.
    pub fn carried(&self) -> usize {
        if self.has_scalars() { self.scalar(self.processes.scalars.len()) } else { self.companion() }
    }

    /// The place of the companion of P among them.
    pub fn companion(&self) -> usize {
        MOMENTUM + self.block.grid.dimensions
    }

    /// That of scalar number `k`.
    pub fn scalar(&self, k: usize) -> usize {
        self.companion() + 1 + k
    }

    pub fn has_scalars(&self) -> bool {
        !self.processes.scalars.is_empty()
    }

    /// The numbers of the scalars that are tracers.
    pub fn tracers(&self) -> std::ops::Range<usize> {
        usize::from(self.processes.is_buoyant())..self.processes.scalars.len()
    }

    /// Zero without buoyancy.
    pub fn kappa(&self) -> f64 {
        self.buoyancy.as_ref().map_or(0.0, |buoyancy| buoyancy.kappa)
    }

    /// Whether the viscous stress on a face has derivatives along that face.
    pub fn has_cross_stress(&self) -> bool {
        self.processes.varies(0)
            || (self.processes.viscosity > 0.0 && !self.incompressible && self.block.layout.axes.len() > 1)
    }

    /// The viscosity with which a component of the velocity diffuses along its own axis.
    pub fn normal_viscosity(&self) -> f64 {
        self.processes.viscosity * if self.incompressible && !self.processes.varies(0) { 1.0 } else { 4.0 / 3.0 }
    }

    /// A buoyancy that changes the density moves mass as it diffuses, and with it all else. That stays explicit.
    pub fn can_diffuse_implicitly(&self, scalar: usize) -> bool {
        !self.processes.is_buoyancy(scalar) || self.kappa() == 0.0
    }

    /// Whether it keeps its total of P.
    pub fn is_sealed(&self) -> bool {
        self.rigid || self.block.grid.is_closed()
    }

    /// What a change of r is a change of P for, in an implicit stage.
    pub fn excess_scale(&self) -> f64 {
        if self.expansion == Expansion::None { self.gas.eps2 } else { self.gas.eps2.max(LEAST_EXCESS_SCALE) }
    }

    #[inline(always)]
    pub fn background(&self, cells: Piece) -> Background<&[f64], &[f64]> {
        Background { density: &self.background.density[cells], sound2: &self.background.sound2[cells] }
    }

    #[inline(always)]
    pub fn rho_thetas<'a>(&'a self, state: &'a State, cells: Piece) -> Density<'a> {
        Density { background: &self.background.density[cells], excess: &state.excess[cells], eps2: self.gas.eps2 }
    }

    #[inline(always)]
    pub fn densities<'a>(&'a self, state: &'a State, cells: Piece) -> Density<'a> {
        match &state.density {
            Some(density) => Density { background: &density[cells], excess: &density[cells], eps2: 0.0 },
            None => self.rho_thetas(state, cells),
        }
    }

    #[inline(always)]
    pub fn chi<'a>(&'a self, state: &'a State, cells: Piece) -> Chi<'a> {
        match &self.buoyancy {
            Some(Buoyancy { kappa, background, .. }) => {
                Chi { background: &background[cells], anomaly: &state.scalars[0][cells], kappa: *kappa }
            }
            None => Chi {
                background: &self.background.density[cells],
                anomaly: &self.background.density[cells],
                kappa: 0.0,
            },
        }
    }

    /// c^2.
    #[inline(always)]
    pub fn sound2<'a>(&'a self, state: &'a State, cells: Piece) -> impl Lanes<Item = f64> + use<'a> {
        let gas = self.gas;
        lazy!((&self.background.sound2[cells], &state.psi[cells]), |(background, psi)| gas.sound2(background, psi))
    }

    /// P_b.
    #[inline(always)]
    pub fn background_densities(&self, cells: Piece) -> Density<'_> {
        Density { background: &self.background.density[cells], excess: &self.background.density[cells], eps2: 0.0 }
    }

    /// Those of the cells below and above `faces`.
    #[inline(always)]
    pub fn side_densities<'a>(&'a self, state: &'a State, faces: Piece, axis: usize) -> [Density<'a>; 2] {
        [self.densities(state, faces.shift(axis, -1)), self.densities(state, faces)]
    }

    #[inline(always)]
    pub fn side_chi<'a>(&'a self, state: &'a State, faces: Piece, axis: usize) -> [Chi<'a>; 2] {
        [self.chi(state, faces.shift(axis, -1)), self.chi(state, faces)]
    }

    /// In all cells, ghosts included.
    pub fn update_density(&self, state: &mut State) {
        let Some(mut density) = state.density.take() else { return };
        for p in self.block.layout.cursor() {
            map!(&mut density[p], (self.rho_thetas(state, p), self.chi(state, p)), |(rho_theta, chi)| rho_theta * chi);
        }
        state.density = Some(density);
    }

    /// r(psi) in `cells`.
    pub fn excesses(&self, cells: Piece, psi: &[f64], excess: &mut [f64]) {
        match self.stratified {
            true => self.series.excesses(self.background(cells), psi, excess),
            false => self.series.uniform_excesses(self.densest, psi, excess),
        }
    }

    #[inline(always)]
    pub fn background_at(&self, cell: Cell) -> Background {
        Background { density: self.background.density[cell], sound2: self.background.sound2[cell] }
    }

    #[inline(always)]
    pub fn rho_theta(&self, state: &State, cell: Cell) -> f64 {
        self.gas.density(self.background.density[cell], state.excess[cell])
    }

    #[inline(always)]
    pub fn chi_at(&self, state: &State, cell: Cell) -> f64 {
        self.buoyancy.as_ref().map_or(1.0, |buoyancy| self.scalar_at(state, 0, cell).mul_add(-buoyancy.kappa, 1.0))
    }

    #[inline(always)]
    pub fn density(&self, state: &State, cell: Cell) -> f64 {
        self.rho_theta(state, cell) * self.chi_at(state, cell)
    }

    /// p'.
    pub fn pressure_at(&self, state: &State, cell: Cell) -> f64 {
        self.gas.pressure(self.background_at(cell), state.psi[cell], state.excess[cell])
    }

    /// A scalar as users see it: the buoyancy with its background.
    #[inline(always)]
    pub fn scalar_at(&self, state: &State, k: usize, cell: Cell) -> f64 {
        self.scalar_background(k).map_or(state.scalars[k][cell], |background| background[cell] + state.scalars[k][cell])
    }

    /// The background that scalar `k` is stored without, if it is the buoyancy.
    #[inline(always)]
    pub fn scalar_background(&self, k: usize) -> Option<&Field> {
        self.buoyancy.as_ref().filter(|_| k == 0).map(|buoyancy| &buoyancy.background)
    }

    /// The same in `cells`, and zero for a tracer.
    #[inline(always)]
    pub fn scalar_backgrounds(&self, k: usize, cells: Piece) -> &[f64] {
        static ZEROS: [f64; PIECE] = [0.0; PIECE];
        self.scalar_background(k).map_or(&ZEROS[..cells.len()], |background| &background[cells])
    }

    /// What scalar `k` is given for each unit of: P for the buoyancy, the density for a tracer.
    #[inline(always)]
    pub fn carriers<'a>(&'a self, state: &'a State, k: usize, cells: Piece) -> Density<'a> {
        if self.processes.is_buoyancy(k) { self.rho_thetas(state, cells) } else { self.densities(state, cells) }
    }

    /// A power of two near the r that a psi of one makes.
    pub fn excess_unit(&self) -> f64 {
        power_of_two_below(self.densest.density / self.densest.sound2)
    }

    /// Where the density is least, relative to the background's. Collective.
    pub fn thinnest_cell(&self, state: &State) -> Cell {
        self.block.locate_largest(|cell| self.background_at(cell).density / self.rho_theta(state, cell))
    }

    /// A cell whose lower neighbour moves away faster than the gas can follow, which leaves a
    /// vacuum between them: `[u] > 2 (c + c') / ((gamma - 1) eps)`. Collective.
    pub fn torn_cell(&self, state: &State) -> Option<Cell> {
        let gas = &self.gas;
        let sound = |cell: Cell| {
            (gas.sound2(self.background_at(cell).sound2, state.psi[cell]) / self.chi_at(state, cell)).sqrt()
        };
        self.block.find(|cell| {
            self.block.grid.varying_axes().any(|a| {
                let below = neighbour(cell, a, -1);
                let parting = state.velocity[a][cell] - state.velocity[a][below];
                parting > 0.0
                    && self.block.open_at(cell, a) > 0.0
                    && (gas.gamma - 1.0) * gas.eps * parting > 2.0 * (sound(cell) + sound(below))
            })
        })
    }
}
