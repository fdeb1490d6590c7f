//! The whole viscous stress, `rho nu (grad u + its transpose - 2/3 div u)`. On the faces across axis `a`, with `b` any other:
//!
//! ```text
//! stress_ab = nu (mean(rho) [u_b] / distance + mean(rho d_b u_a))
//! stress_aa = nu (4/3 mean(rho) [u_a] / distance - 2/3 mean(rho times the sum of d_b u_b))
//! ```
//!
//! With these plain means a rigid rotation has no stress, and the stress can only take energy, however rho varies.
//!
//! Among solids, only `div(rho nu grad u)` is a flux. The rest, which vanishes in an incompressible flow, is a
//! source in the cells whose stencil no solid cuts.

use super::conductance::Conductance;
use super::diffusion::add_viscous_fluxes;
use super::term::Term;
use crate::grid::lanes::{Lanes, Uniform, lazy, map, mean, smaller, update, with_axes};
use crate::grid::wide::wide_mean;
use crate::grid::{Field, Piece, Variable, with_spacing};
use crate::parallel::{Block, Ghosts, Halo};
use crate::scheme::drive::Flow;
use crate::scheme::state::{Carried, MOMENTUM, Problem, Unknown};
use std::slice::from_mut;

/// In the stress a cell is at most this many times as dense as a neighbour, which so diffuses no faster than the step allows.
/// At a sharp contact their mean is then the harmonic mean of their true densities.
const MOST_CONTRAST: f64 = 3.0;

/// The most that the density of the stress can be between two cells.
#[inline(always)]
pub fn stressed_density([low, high]: [f64; 2]) -> f64 {
    mean([smaller(low, MOST_CONTRAST * high), smaller(high, MOST_CONTRAST * low)])
}

pub struct Stress {
    /// Times the viscosity, if that varies.
    density: Field,
    /// For each axis `a` that is not flat and each `b` of those, the second term of stress_ab over nu, in cells.
    cross: Vec<Field>,
    /// The density times div u, in the latest cells.
    expansion: Field,
    halo: Halo,
}

impl Stress {
    pub fn new(Problem { block, .. }: &Problem) -> Self {
        let count = block.layout.axes.len();
        Self {
            density: block.field(),
            cross: block.fields(count * count),
            expansion: Field::scratch(&block.layout),
            halo: Halo::new(block, 2, count + 1),
        }
    }

    fn set_density(&mut self, Flow { problem, drivers, regime, state, .. }: Flow, cells: Piece) {
        let density = &mut self.density[cells];
        map!(density, problem.densities(state, cells), |rho| rho);
        for &a in problem.block.layout.axes.iter().filter(|_| !regime.gentle) {
            let beside = [-1, 1].map(|steps| problem.densities(state, cells.shift(a, steps)));
            update!(density, beside, |rho, [below, above]| smaller(rho, MOST_CONTRAST * smaller(below, above)));
        }
        if let Some(viscosity) = drivers.mixing.of(Unknown::Velocity(0)) {
            update!(density, &viscosity[cells], |rho, nu| rho * nu);
        }
    }

    fn set_cross(&mut self, flow: Flow, cells: Piece) {
        let (block, density, expansion) = (&flow.problem.block, &self.density[cells], &mut self.expansion[cells]);
        for ((a, b), cross) in pairs(block).zip(&mut self.cross) {
            set_slope(flow, &flow.state.velocity[a], (cells, b), density, &mut cross[cells]);
        }
        let count = block.layout.axes.len();
        with_axes!(block.layout, |axes| {
            let stretches =
                axes.map(|a| &self.cross[(count + 1) * block.layout.axes.partition_point(|&b| b < a)][cells]);
            map!(expansion, stretches, |stretches| stretches.iter().sum());
        });
        // Among solids, a third of the normal stress is no flux either.
        let own = if block.cut.is_some() { 1.0 } else { 2.0 / 3.0 };
        for normal in self.cross.iter_mut().step_by(count + 1) {
            update!(&mut normal[cells], &*expansion, |stretch, all| own * stretch - 2.0 / 3.0 * all);
        }
    }

    /// Adds the first terms, with the blend `w` of the two cells at each face.
    fn diffuse(
        &self,
        (flow, faces, axis): (Flow, Piece, usize),
        mass: &[f64],
        w: impl Lanes<Item = [f64; 2]>,
        fluxes: &mut Carried,
    ) {
        with_spacing!(flow.problem.block, axis, |spacing| {
            let inputs = (self.density.along::<4>(faces, axis, -2), spacing.per_spans(faces), w);
            let conductances = lazy!(inputs, |(rho, spans, w)| Conductance::arithmetic(rho, spans, w));
            add_viscous_fluxes((flow, faces, axis), mass, conductances, fluxes);
        });
    }
}

fn acts(flow: Flow) -> bool {
    flow.diffuses(true) && flow.has_cross_stress()
}

/// Wide stencils could feed energy in where the density or the viscosity is rough.
fn blend(Flow { problem, method, regime, .. }: Flow) -> f64 {
    if method.is_wide() && regime.gentle && !problem.processes.varies(0) { 1.0 } else { 0.0 }
}

/// The axes `a` and `b` of each of [`Stress::cross`].
fn pairs<'a>(block: &'a Block) -> impl Iterator<Item = (usize, usize)> + use<'a> {
    block.layout.axes.iter().flat_map(|&a| block.layout.axes.iter().map(move |&b| (a, b)))
}

/// Sets `factor` times the derivative of `u` along `axis`, which is the difference of two wide means.
fn set_slope(flow: Flow, u: &Field, (cells, axis): (Piece, usize), factor: &[f64], slope: &mut [f64]) {
    let block = &flow.problem.block;
    let far = if block.cut.is_some() { 0.0 } else { blend(flow) / 12.0 };
    let near = 0.5 + 2.0 * far;
    let inputs = (u.along::<5>(cells, axis, -2), block.metric.per_width(cells, axis), factor);
    map!(slope, inputs, |([a, b, _, d, e], per_width, factor)| factor * per_width * near.mul_add(d - b, far * (a - e)));
}

impl Term for Stress {
    fn diffuses(&self) -> bool {
        true
    }

    fn prepare(&mut self, flow: Flow) {
        if !acts(flow) {
            return;
        }
        let block = &flow.problem.block;
        for cells in block.layout.pieces() {
            self.set_density(flow, cells);
            self.set_cross(flow, cells);
        }
        // A derivative along a side is mirrored as the component that it is of.
        let ghosts = |k: usize| match k.checked_sub(1).and_then(|k| pairs(block).nth(k)) {
            None => Ghosts::of(&block.grid, Variable::Medium),
            Some((a, b)) => Ghosts {
                only: Some(a),
                ..Ghosts::of(&block.grid, Variable::Vector(if a == b { (a + 1) % 3 } else { a }))
            },
        };
        self.halo.fill_all(block, &mut [from_mut(&mut self.density), &mut self.cross], ghosts);
    }

    fn add_fluxes(&mut self, flow: Flow, faces: Piece, axis: usize, mass: &[f64], fluxes: &mut Carried) {
        if !acts(flow) {
            return;
        }
        let (problem, w) = (flow.problem, [blend(flow); 2]);
        if let Some(cut) = &problem.block.cut {
            let w = lazy!(cut.clear[axis].beside(faces, axis), |clear| [
                w[0] * f64::from(clear[0]),
                w[1] * f64::from(clear[1])
            ]);
            return self.diffuse((flow, faces, axis), mass, w, fluxes);
        }
        self.diffuse((flow, faces, axis), mass, Uniform(w), fluxes);
        let (axes, nu) = (&problem.block.layout.axes, problem.processes.viscosity);
        let cross = self.cross[axes.len() * axes.partition_point(|&a| a < axis)..].iter();
        let fluxes = fluxes[MOMENTUM..].iter_mut().enumerate().filter(|(b, _)| axes.contains(b));
        for ((_, flux), cross) in fluxes.zip(cross) {
            update!(&mut flux[faces], cross.along::<4>(faces, axis, -2), |flux, cross| flux - nu * wide_mean(cross, w));
        }
    }

    fn add_sources(&mut self, flow: Flow, cells: Piece, rates: &mut Carried) {
        let (block, nu) = (&flow.problem.block, flow.problem.processes.viscosity);
        let Some(cut) = block.cut.as_ref().filter(|_| acts(flow)) else { return };
        for ((a, b), cross) in pairs(block).zip(&self.cross) {
            let inputs = (cross.along::<3>(cells, a, -1), block.metric.per_width(cells, a), &cut.remote[cells]);
            update!(&mut rates[MOMENTUM + b][cells], inputs, |rate, (cross, per_width, is_near)| {
                if is_near == 0 { rate + 0.5 * nu * per_width * (cross[2] - cross[0]) } else { rate }
            });
        }
    }
}
