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
use super::medium::{Buoyant, Homogeneous, Incompressible, Isentropic, Medium, Pair};
use super::openings;
use crate::grid::lanes::{Absent, Lanes, One, inputs, lazy, map, mean};
use crate::grid::wide::{wide_mean, widened, widened_jump, with_blend};
use crate::grid::with_metric;
use crate::grid::{EvenSpacing, Field, Piece, Spacing};
use crate::parallel::Block;
use crate::scheme::state::{MOMENTUM, Problem, State};

/// Where the fluid is thinner than this share of its background, `[p]` would lose digits that `[psi]` keeps.
const THIN: f64 = 0.5;

inputs! {
    struct OnFace {
        /// `theta J - P_f A`, for the cells' momentum.
        jump: f64,
        mass_flux: f64,
    }
}

/// `theta J - P_f A`.
#[inline(always)]
fn pushing(pair: Pair, forces: Option<f64>) -> f64 {
    forces.map_or(pair.theta * pair.jump, |integral| pair.rho_theta.mul_add(-integral, pair.theta * pair.jump))
}

#[inline(always)]
fn two_point(tau: f64, pair: Pair, forces: Option<f64>, momentum: [f64; 2], per_distance: f64) -> OnFace {
    let jump = pushing(pair, forces);
    let carried = pair.theta * mean(momentum);
    let carried = pair.free_fall.map_or(carried, |fall| fall.mul_add(tau, carried));
    OnFace { jump, mass_flux: jump.mul_add(-tau * per_distance, carried) }
}

/// From the face's own pair of cells, and the pairs across each of those.
#[inline(always)]
fn four_point(near: OnFace, [below, above]: [OnFace; 2], blend: [f64; 2]) -> OnFace {
    OnFace {
        jump: widened_jump(near.jump, [below.jump, above.jump], blend),
        mass_flux: widened(near.mass_flux, [below.mass_flux, above.mass_flux], blend),
    }
}

/// Where the two cells of a pair lie, from a face: beside it, or across the cell above it.
const NEAR: [isize; 2] = [-1, 0];
const FAR: [isize; 2] = [-1, 1];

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
    /// `[p] / [h]` of the latest pairs.
    density: Field,
    /// What the pairs across the latest cells give, in a medium in which they are too costly to find twice.
    far: OnFace<[Field; 3], [Field; 3]>,
}

impl Faces {
    pub fn new(block: &Block, wide: bool) -> Self {
        let far = || if wide { block.windows(1) } else { block.scratch() };
        Self {
            jumps: block.windows(if wide { 3 } else { 1 }),
            density: Field::scratch(&block.layout),
            far: OnFace { jump: far(), mass_flux: far() },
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
        let (Equation { problem, regime, forces, .. }, axis) = (equation, request.axis);
        let (free_fall, kappa) = (problem.free_fall[axis], problem.kappa());
        // A force is balanced only with `[p] / [h]`, which is the plain mean in one gas alone.
        let needs_face_density = forces[axis].is_some() && problem.gas.gamma != 2.0;
        match &problem.buoyancy {
            Some(buoyancy) if buoyancy.pulls[axis] => {
                self.in_medium(Buoyant::<true> { buoyancy, kappa, free_fall }, equation, state, request)
            }
            Some(buoyancy) => self.in_medium(Buoyant::<false> { buoyancy, kappa, free_fall }, equation, state, request),
            None if regime.incompressible && free_fall == 0.0 => {
                self.in_medium(Incompressible { density: problem.densest.density }, equation, state, request)
            }
            None if problem.stratified || free_fall != 0.0 || regime.thinnest < THIN || needs_face_density => {
                self.in_medium(Isentropic { free_fall }, equation, state, request)
            }
            None => {
                self.in_medium(Homogeneous { gas: problem.gas, background: problem.densest }, equation, state, request)
            }
        }
    }

    fn in_medium<M: Medium>(&mut self, medium: M, equation: Equation, state: &State, request: Request) {
        let (problem, faces, axis) = (equation.problem, request.faces, request.axis);
        if M::READS_FACE_DENSITY && request.weighted && problem.stratified {
            let (background, densest) = (&problem.background.density, problem.densest.density);
            let weight =
                |pair: [isize; 2]| lazy!(pair.map(|k| &background[faces.shift(axis, k)]), |pair| densest / mean(pair));
            self.forced(medium, equation, state, weight, request);
        } else {
            self.forced(medium, equation, state, |_| One, request);
        }
    }

    fn forced<M: Medium, W: Lanes<Item = f64>>(
        &mut self,
        medium: M,
        equation: Equation,
        state: &State,
        weight: impl Fn([isize; 2]) -> W,
        request: Request,
    ) {
        let (faces, axis) = (request.faces, request.axis);
        match equation.forces[axis] {
            None => self.fluxes(medium, equation, state, (weight, [Absent; 3]), request),
            Some(forces) => {
                let forces = forces.along::<3>(faces, axis, -1).map(|integral| lazy!(integral, |a| Some(a)));
                self.fluxes(medium, equation, state, (weight, forces), request)
            }
        }
    }

    /// `weight(pair)` is that of a pair's jump. `forces` is A on the faces below, on these and on those above.
    fn fluxes<M: Medium, W: Lanes<Item = f64>>(
        &mut self,
        medium: M,
        equation: Equation,
        state: &State,
        (weight, forces): (impl Fn([isize; 2]) -> W, [impl Lanes<Item = Option<f64>>; 3]),
        Request { faces, axis, mass_flux, couplings, .. }: Request,
    ) {
        let Equation { problem: Problem { block, .. }, blend, known, tau, .. } = equation;
        let (momentum, jumps) = (&known[MOMENTUM + axis], self.jumps[axis].open(faces));
        let pieces = |pair: [isize; 2]| pair.map(|steps| faces.shift(axis, steps));
        let cells =
            |pair: [isize; 2]| (pieces(pair).map(|p| medium.cells(state, p)), pieces(pair).map(|p| &momentum[p]));
        let (density, OnFace { jump: far_jump, mass_flux: far_flux }) = (&mut self.density[faces], &mut self.far);
        if M::READS_FACE_DENSITY && blend.is_some() {
            set_densities(equation, state, pieces(FAR), density);
            let inputs =
                (cells(FAR), &*density, (forces[1], forces[2]), block.metric.per_span(faces, axis), weight(FAR));
            map!((far_jump[axis].open(faces), far_flux[axis].open(faces)), inputs, |(
                (cells, q),
                density,
                a,
                per_span,
                weight,
            )| {
                let far = two_point(tau, medium.pair(cells, density), both(a.0, a.1), q, per_span);
                (weight * far.jump, far.mass_flux)
            });
        }
        if M::READS_FACE_DENSITY {
            set_densities(equation, state, pieces(NEAR), density);
        }
        if let Some(couplings) = couplings {
            let pairs = lazy!((cells(NEAR).0, &*density), |(cells, density)| medium.pair(cells, density));
            set_couplings(equation, pairs, (faces, axis), couplings);
        }
        let inputs = (cells(NEAR), &*density, forces[1], block.metric.per_distance(faces, axis), weight(NEAR));
        let near = lazy!(inputs, |((cells, q), density, forces, per_distance, weight)| {
            let near = two_point(tau, medium.pair(cells, density), forces, q, per_distance);
            OnFace { jump: weight * near.jump, ..near }
        });
        let Some(blend) = blend else { return map!((jumps, mass_flux), near, |face| (face.jump, face.mass_flux)) };
        with_blend!(blend, 2, faces, axis, |w| if M::READS_FACE_DENSITY {
            let far = faces.beside(axis).map(|p| OnFace { jump: &far_jump[axis][p], mass_flux: &far_flux[axis][p] });
            map!((jumps, mass_flux), (near, far, w), |(near, far, w)| {
                let face = four_point(near, far, w);
                (face.jump, face.mass_flux)
            });
        } else {
            let cells = faces.along::<4>(axis, -2).map(|cells| medium.cells(state, cells));
            let jumps_of = lazy!((cells, forces), |([a, b, c, d], forces)| {
                let jump = |cells, forces| pushing(medium.pair(cells, 0.0), forces);
                [
                    jump([b, c], forces[1]),
                    jump([a, c], both(forces[0], forces[1])),
                    jump([b, d], both(forces[1], forces[2])),
                ]
            });
            let inputs = (jumps_of, momentum.along::<4>(faces, axis, -2), w);
            match block.metric.even(axis) {
                Some(EvenSpacing(per_distance)) => map!((jumps, mass_flux), inputs, |([near, below, above], q, w)| {
                    let jump = widened_jump(near, [below, above], w);
                    (jump, jump.mul_add(-tau * per_distance, wide_mean(q, w)))
                }),
                None => map!(
                    (jumps, mass_flux),
                    (inputs, Spacing(&block.metric, axis).per_spans(faces)),
                    |((j, q, w), per)| {
                        let gradient = widened(j[0] * per[0], [j[1] * per[1], j[2] * per[2]], w);
                        (widened_jump(j[0], [j[1], j[2]], w), gradient.mul_add(-tau, wide_mean(q, w)))
                    }
                ),
            }
        });
    }
}

/// A over two faces.
#[inline(always)]
fn both(first: Option<f64>, second: Option<f64>) -> Option<f64> {
    Some(first? + second?)
}

/// Sets P_f.
fn set_densities(Equation { problem, regime, .. }: Equation, state: &State, pair: [Piece; 2], densities: &mut [f64]) {
    let pairs = pair.map(|cells| problem.rho_thetas(state, cells));
    match regime.faint_steps || regime.incompressible {
        true => map!(densities, pairs, |pair| mean(pair)),
        false => problem.series.face_densities(pairs, densities),
    }
}

/// The derivative of `-tau A m` by the jump of psi, with the face density lagged.
fn set_couplings(
    equation: Equation,
    pairs: impl Lanes<Item = Pair>,
    (faces, axis): (Piece, usize),
    couplings: &mut [f32],
) {
    let (block, factor) = (&equation.problem.block, equation.scale() * equation.tau * equation.tau);
    with_metric!(block, |metric| {
        let geometry = (metric.areas(faces, axis), metric.per_distance(faces, axis));
        map!(couplings, (pairs, geometry), |(pair, (area, per_distance))| {
            (factor * area * per_distance * (pair.theta * pair.rho_theta)) as f32
        });
    });
    block.weigh_faces(faces, axis, couplings);
}
