//! The face formula of an implicit stage. Between two cells, with J, theta and P_f from [`super::medium`]:
//!
//! ```text
//! G = (theta J - P_f A) / distance
//! m = theta mean(q*) - tau (G - P_f f)
//! ```
//!
//! A is the integral of the forces' acceleration between the two centres. `fourth-order` widens both, with the pairs that lie across each of the two cells.
//! Both m and the jump are kept times the open share of their face.

use super::equation::Equation;
use super::medium::{Buoyant, Homogeneous, Isentropic, Medium, Pair};
use super::openings;
use crate::grid::lanes::{Absent, Lanes, One, inputs, lazy, map, mean};
use crate::grid::wide::{widened, widened_jump, with_blend};
use crate::grid::with_metric;
use crate::grid::{Field, Piece};
use crate::parallel::Block;
use crate::scheme::state::{MOMENTUM, State};

/// Where the fluid is thinner than this share of its background, `[p]` would lose digits that `[psi]` keeps.
const THIN: f64 = 0.5;

#[derive(Clone, Copy)]
struct OnFace {
    /// `theta J - P_f A`, for the cells' momentum.
    jump: f64,
    mass_flux: f64,
}

#[inline(always)]
fn two_point(tau: f64, pair: Pair, forces: Option<f64>, momentum: [f64; 2], per_distance: f64) -> OnFace {
    let jump = match forces {
        Some(integral) => pair.theta * pair.jump - pair.rho_theta * integral,
        None => pair.theta * pair.jump,
    };
    let force = jump * per_distance - pair.free_fall;
    OnFace { jump, mass_flux: force.mul_add(-tau, pair.theta * mean(momentum)) }
}

inputs! {
    /// Four cells in a line, and three pairs of them: the middle two, and the neighbours of each of those.
    struct WideStencil {
        momentum: [f64; 4],
        face_densities: [f64; 3],
        /// A of each pair.
        forces: [Option<f64>; 3],
        per_distances: [f64; 3],
        /// Of each pair's jump.
        weights: [f64; 3],
        blend: [f64; 2],
    }
}

#[inline(always)]
fn four_point<M: Medium>(tau: f64, medium: M, [a, b, c, d]: [M::Cell; 4], stencil: WideStencil) -> OnFace {
    let WideStencil { momentum: q, face_densities, forces, per_distances, weights, blend } = stencil;
    let near = two_point(tau, medium.pair([b, c], face_densities[0]), forces[0], [q[1], q[2]], per_distances[0]);
    let below = two_point(tau, medium.pair([a, c], face_densities[1]), forces[1], [q[0], q[2]], per_distances[1]);
    let above = two_point(tau, medium.pair([b, d], face_densities[2]), forces[2], [q[1], q[3]], per_distances[2]);
    OnFace {
        jump: widened_jump(near.jump * weights[0], [below.jump * weights[1], above.jump * weights[2]], blend),
        mass_flux: widened(near.mass_flux, [below.mass_flux, above.mass_flux], blend),
    }
}

/// Some faces across an axis, and what is wanted of them.
pub struct Request<'a> {
    pub faces: Piece<'a>,
    pub axis: usize,
    pub mass_flux: &'a mut [f64],
    /// Those of the linear system.
    pub couplings: Option<&'a mut [f32]>,
    /// Whether the jumps are to give the cells' momentum. Each is then weighted by the densest background over
    /// `mean(rho_b)`, so that the deep side of a step in the bed does not fling the shallow cell about.
    pub weighted: bool,
}

pub struct Faces {
    /// theta J on the latest layers of faces across each axis.
    pub jumps: [Field; 3],
    /// `[p] / [h]` on the latest faces,
    near_density: Field,
    /// and across the latest cells.
    far_density: [Field; 3],
}

impl Faces {
    pub fn new(block: &Block, wide: bool) -> Self {
        Self {
            jumps: block.windows(if wide { 3 } else { 1 }),
            near_density: Field::scratch(&block.layout),
            far_density: if wide { block.windows(1) } else { block.scratch() },
        }
    }

    pub fn compute(&mut self, equation: Equation, state: &State, request: Request) {
        let Request { faces, axis, mass_flux, couplings, weighted } = request;
        self.inside(equation, state, Request { faces, axis, mass_flux, couplings, weighted });
        openings::set_faces(equation, state, (faces, axis), weighted, [mass_flux, &mut self.jumps[axis][faces]]);
        for values in [mass_flux, &mut self.jumps[axis][faces]] {
            equation.problem.block.weigh_faces(faces, axis, values);
        }
    }

    fn inside(&mut self, equation: Equation, state: &State, request: Request) {
        let (problem, free_fall) = (equation.problem, equation.problem.free_fall[request.axis]);
        // A force is balanced only with `[p] / [h]`, which is the plain mean in these gases alone.
        let needs_face_density = equation.forces.is_some() && problem.gas.gamma != 2.0 && problem.gas.eps > 0.0;
        if let Some(buoyancy) = &problem.buoyancy {
            self.in_medium(Buoyant { buoyancy, kappa: buoyancy.kappa, free_fall }, equation, state, request);
        } else if problem.stratified || free_fall != 0.0 || equation.regime.thinnest < THIN || needs_face_density {
            self.in_medium(Isentropic { free_fall }, equation, state, request);
        } else {
            self.in_medium(Homogeneous { gas: problem.gas, background: problem.densest }, equation, state, request);
        }
    }

    fn in_medium<M: Medium>(&mut self, medium: M, equation: Equation, state: &State, mut request: Request) {
        let (Equation { problem, blend, .. }, Request { faces, axis, .. }) = (equation, &request);
        let (faces, axis) = (*faces, *axis);
        let pairs = [[-1, 0], [-2, 0], [-1, 1]].map(|pair| pair.map(|steps| faces.shift(axis, steps)));
        if M::READS_FACE_DENSITY {
            let rho_thetas = |pair: [Piece; 2]| pair.map(|cells| problem.rho_thetas(state, cells));
            problem.series.face_densities(rho_thetas(pairs[0]), &mut self.near_density[faces]);
            if blend.is_some() {
                problem.series.face_densities(rho_thetas(pairs[2]), self.far_density[axis].open(faces));
            }
        }
        if let Some(couplings) = request.couplings.take() {
            self.couplings(medium, equation, state, (faces, axis), couplings);
        }
        if M::READS_FACE_DENSITY && request.weighted && problem.stratified {
            let (background, densest) = (&problem.background.density, problem.densest.density);
            let weight = |pair: [Piece; 2]| lazy!(pair.map(|cells| &background[cells]), |pair| densest / mean(pair));
            self.forced(medium, equation, state, |k| weight(pairs[k]), request);
        } else {
            self.forced(medium, equation, state, |_| One, request);
        }
    }

    /// The derivative of `-tau A m` by the jump of psi, with the face density lagged.
    fn couplings<M: Medium>(
        &self,
        medium: M,
        equation: Equation,
        state: &State,
        place: (Piece, usize),
        couplings: &mut [f32],
    ) {
        let ((faces, axis), block) = (place, &equation.problem.block);
        let factor = equation.scale() * equation.tau * equation.tau;
        let cells = faces.beside(axis).map(|cells| medium.cells(state, cells));
        let pairs = lazy!((cells, &self.near_density[faces]), |(cells, density)| medium.pair(cells, density));
        with_metric!(block, |metric| {
            let geometry = (metric.areas(faces, axis), metric.per_distance(faces, axis));
            map!(couplings, (pairs, geometry), |(pair, (area, per_distance))| {
                (factor * area * per_distance * (pair.theta * pair.rho_theta)) as f32
            });
        });
        block.weigh_faces(faces, axis, couplings);
    }

    fn forced<M: Medium, W: Lanes<Item = f64>>(
        &mut self,
        medium: M,
        equation: Equation,
        state: &State,
        weight: impl Fn(usize) -> W,
        request: Request,
    ) {
        let Some(forces) = equation.forces else {
            return self.fluxes(medium, equation, state, (weight, |_| Absent), request);
        };
        let [below, own, above] = forces[request.axis].along::<3>(request.faces, request.axis, -1);
        // A far pair spans the face and one of its neighbours.
        let integral = |k: usize| lazy!((own, [own, below, above][k]), |(a, b)| Some(if k == 0 { a } else { a + b }));
        self.fluxes(medium, equation, state, (weight, integral), request);
    }

    /// `weight(k)` and `forces(k)` are for pair number `k` of a [`WideStencil`].
    fn fluxes<M: Medium, W: Lanes<Item = f64>, A: Lanes<Item = Option<f64>>>(
        &mut self,
        medium: M,
        Equation { problem, blend, known, tau, .. }: Equation,
        state: &State,
        (weight, forces): (impl Fn(usize) -> W, impl Fn(usize) -> A),
        Request { faces, axis, mass_flux, .. }: Request,
    ) {
        let (block, momentum, jumps) = (&problem.block, &known[MOMENTUM + axis], self.jumps[axis].open(faces));
        let near_density = &self.near_density[faces];
        let Some(blend) = blend else {
            let cells = faces.beside(axis).map(|cells| medium.cells(state, cells));
            let inputs = (
                cells,
                near_density,
                momentum.beside(faces, axis),
                block.metric.per_distance(faces, axis),
                weight(0),
                forces(0),
            );
            return map!((jumps, mass_flux), inputs, |(cells, density, momentum, per_distance, weight, forces)| {
                let face = two_point(tau, medium.pair(cells, density), forces, momentum, per_distance);
                (face.jump * weight, face.mass_flux)
            });
        };
        let cells = faces.along::<4>(axis, -2).map(|cells| medium.cells(state, cells));
        let [density_below, density_above] =
            if M::READS_FACE_DENSITY { self.far_density[axis].beside(faces, axis) } else { [near_density; 2] };
        with_metric!(block, |metric| {
            let [span_below, span_above] = faces.beside(axis).map(|cells| metric.per_span(cells, axis));
            with_blend!(blend, 2, faces, axis, |blend| {
                let stencil = WideStencil {
                    momentum: momentum.along::<4>(faces, axis, -2),
                    face_densities: [near_density, density_below, density_above],
                    forces: [forces(0), forces(1), forces(2)],
                    per_distances: [metric.per_distance(faces, axis), span_below, span_above],
                    weights: [weight(0), weight(1), weight(2)],
                    blend,
                };
                map!((jumps, mass_flux), (cells, stencil), |(cells, stencil)| {
                    let face = four_point(tau, medium, cells, stencil);
                    (face.jump, face.mass_flux)
                });
            });
        });
    }
}
