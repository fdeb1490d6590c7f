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
use crate::grid::lanes::{Lanes, Uniform, lazy, map, mean, smaller, update, update_each};
use crate::grid::wide::wide_mean;
use crate::grid::{Field, Piece, Variable, with_metric};
use crate::parallel::{Ghosts, Halo};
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
    halo: Halo,
}

impl Stress {
    pub fn new(Problem { block, .. }: &Problem) -> Self {
        let count = block.layout.axes.len();
        Self { density: block.field(), cross: block.fields(count * count), halo: Halo::new(block, 2, count + 1) }
    }

    /// Adds the first terms, with the blend `w` of the two cells at each face.
    fn diffuse(
        &self,
        (flow, faces, axis): (Flow, Piece, usize),
        mass: &[f64],
        w: impl Lanes<Item = [f64; 2]>,
        fluxes: &mut Carried,
    ) {
        with_metric!(flow.problem.block, |metric| {
            let [below, above] = faces.beside(axis).map(|cells| metric.per_span(cells, axis));
            let inputs =
                (self.density.along::<4>(faces, axis, -2), [metric.per_distance(faces, axis), below, above], w);
            let conductances = lazy!(inputs, |(rho, spans, w)| Conductance::arithmetic(rho, spans, w));
            add_viscous_fluxes((flow, faces, axis), mass, conductances, fluxes);
        });
    }
}

/// Wide stencils could feed energy in where the density or the viscosity is rough.
fn blend(Flow { problem, method, regime, .. }: Flow) -> f64 {
    if method.is_wide() && regime.gentle && !problem.processes.varies(0) { 1.0 } else { 0.0 }
}

/// Adds `factor` times the derivative of `u` along `axis`.
fn add_slope(flow: Flow, u: &Field, (cells, axis): (Piece, usize), factor: impl Lanes<Item = f64>, sum: &mut [f64]) {
    let (w, inputs) = (
        if flow.problem.block.cut.is_some() { 0.0 } else { blend(flow) },
        (u.along::<5>(cells, axis, -2), flow.problem.block.metric.per_width(cells, axis), factor),
    );
    update!(sum, inputs, |sum, ([a, b, c, d, e], per_width, factor)| {
        sum + factor * per_width * (wide_mean([b, c, d, e], [w; 2]) - wide_mean([a, b, c, d], [w; 2]))
    });
}

impl Term for Stress {
    fn diffuses(&self) -> bool {
        true
    }

    fn prepare(&mut self, flow: Flow) {
        if !flow.diffuses(true) {
            return;
        }
        let (Flow { problem, state, .. }, block) = (flow, &flow.problem.block);
        let (axes, count) = (&block.layout.axes, block.layout.axes.len());
        let pair = |k: usize| (axes[k / count], axes[k % count]);
        for p in block.layout.pieces() {
            let density = &mut self.density[p];
            map!(density, problem.densities(state, p), |rho| rho);
            for beside in axes.iter().map(|&a| [-1, 1].map(|steps| problem.densities(state, p.shift(a, steps)))) {
                update!(density, beside, |rho, [below, above]| smaller(rho, MOST_CONTRAST * smaller(below, above)));
            }
            if let Some(viscosity) = flow.drivers.mixing.of(Unknown::Velocity(0)) {
                update!(density, &viscosity[p], |rho, nu| rho * nu);
            }
            let times = |factor: f64| lazy!(&*density, |rho| factor * rho);
            for (k, cross) in self.cross.iter_mut().enumerate() {
                let ((a, b), sum) = (pair(k), &mut cross[p]);
                sum.fill(0.0);
                for &c in axes.iter().filter(|&&c| c != a && (a == b || c == b)) {
                    let (component, factor) = if a == b { (c, -2.0 / 3.0) } else { (a, 1.0) };
                    add_slope(flow, &state.velocity[component], (p, c), times(factor), sum);
                }
                if a == b && block.cut.is_some() {
                    add_slope(flow, &state.velocity[a], (p, a), times(1.0 / 3.0), sum);
                }
            }
        }
        // A derivative along a side is mirrored as the component that it is of.
        let ghosts = |k: usize| match k.checked_sub(1).map(pair) {
            None => Ghosts::of(&block.grid, Variable::Medium),
            Some((a, b)) => Ghosts {
                only: Some(a),
                ..Ghosts::of(&block.grid, Variable::Vector(if a == b { (a + 1) % 3 } else { a }))
            },
        };
        self.halo.fill_all(block, &mut [from_mut(&mut self.density), &mut self.cross], ghosts);
    }

    fn add_fluxes(&mut self, flow: Flow, faces: Piece, axis: usize, mass: &[f64], fluxes: &mut Carried) {
        if !flow.diffuses(true) {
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
        let outputs = fluxes.zip(cross).map(|((_, flux), cross)| (&mut flux[faces], cross.along::<4>(faces, axis, -2)));
        update_each!(outputs, Uniform(nu), |flux, nu, cross| flux - nu * wide_mean(cross, w));
    }

    fn add_sources(&mut self, flow: Flow, cells: Piece, rates: &mut Carried) {
        let (block, nu) = (&flow.problem.block, flow.problem.processes.viscosity);
        let Some(cut) = block.cut.as_ref().filter(|_| flow.diffuses(true)) else { return };
        let pairs = block.layout.axes.iter().flat_map(|&a| block.layout.axes.iter().map(move |&b| (a, b)));
        for ((a, b), cross) in pairs.zip(&self.cross) {
            let inputs = (cross.along::<3>(cells, a, -1), block.metric.per_width(cells, a), &cut.remote[cells]);
            update!(&mut rates[MOMENTUM + b][cells], inputs, |rate, (cross, per_width, is_near)| {
                if is_near == 0 { rate + 0.5 * nu * per_width * (cross[2] - cross[0]) } else { rate }
            });
        }
    }
}
