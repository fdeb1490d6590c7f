//! Evaluates the [face formula](super::face_formula) in the course of a sweep, with the cheapest medium that will do.
//!
//! Both m and the jump are kept times the open share of their face.

use super::equation::Equation;
use super::face_formula::{OnFace, four_point, over_both, plain_jumps, two_point};
use super::medium::{Buoyant, Homogeneous, Incompressible, Isentropic, Medium};
use super::openings;
use crate::grid::lanes::{Absent, Lanes, One, lazy, map, mean};
use crate::grid::wide::{wide_mean, widened, widened_jump, with_blend};
use crate::grid::{EvenSpacing, Field, Piece, Spacing, with_metric};
use crate::parallel::Block;
use crate::scheme::state::{MOMENTUM, State};

/// Where the fluid is thinner than this share of its background, `[p]` would lose digits that `[psi]` keeps.
const THIN: f64 = 0.5;

/// Where the two cells of a pair lie, from a face: beside it, or across the cell above it.
type Steps = [isize; 2];
const NEAR: Steps = [-1, 0];
const FAR: Steps = [-1, 1];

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
    /// P_f of the latest pairs.
    densities: Field,
    /// What the pairs across the latest cells give. Each serves two faces.
    far: [OnFace<Field, Field>; 3],
}

impl Faces {
    pub fn new(block: &Block, wide: bool) -> Self {
        let far = |axis| if wide { Field::window(&block.layout, axis, 1) } else { Field::scratch(&block.layout) };
        Self {
            jumps: block.windows(if wide { 3 } else { 1 }),
            densities: Field::scratch(&block.layout),
            far: [0, 1, 2].map(|axis| OnFace { jump: far(axis), mass_flux: far(axis) }),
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
        let (Equation { problem, regime, forces, .. }, faces, axis) = (equation, request.faces, request.axis);
        let (free_fall, kappa, background) = (problem.free_fall[axis], problem.kappa(), problem.densest);
        // A force is balanced only with `[p] / [h]`, which is the plain mean in one gas alone.
        let needs_face_density = forces[axis].is_some() && problem.gas.gamma != 2.0;
        let at = At { equation, state, faces, axis };
        match &problem.buoyancy {
            Some(buoyancy) if buoyancy.pulls[axis] => {
                self.in_medium(at, Buoyant::<true> { buoyancy, kappa, free_fall }, request)
            }
            Some(buoyancy) => self.in_medium(at, Buoyant::<false> { buoyancy, kappa, free_fall }, request),
            None if regime.incompressible && free_fall == 0.0 => {
                self.in_medium(at, Incompressible { density: background.density }, request)
            }
            None if problem.stratified || free_fall != 0.0 || regime.thinnest < THIN || needs_face_density => {
                self.in_medium(at, Isentropic { free_fall }, request)
            }
            None => self.in_medium(at, Homogeneous { gas: problem.gas, background }, request),
        }
    }

    fn in_medium<M: Medium>(&mut self, at: At, medium: M, request: Request) {
        let problem = at.equation.problem;
        if !M::IS_PLAIN && request.weighted && problem.stratified {
            let (background, densest) = (&problem.background.density, problem.densest.density);
            let weight = |steps| lazy!(at.pair(steps).map(|cells| &background[cells]), |pair| densest / mean(pair));
            self.forced(at, medium, weight, request);
        } else {
            self.forced(at, medium, |_| One, request);
        }
    }

    fn forced<M: Medium, W: Lanes<Item = f64>>(
        &mut self,
        at: At,
        medium: M,
        weight: impl Fn(Steps) -> W,
        request: Request,
    ) {
        match at.equation.forces[at.axis].map(|forces| forces.along::<3>(at.faces, at.axis, -1)) {
            None => self.fluxes(at, medium, (weight, [Absent; 3]), request),
            Some(forces) => {
                self.fluxes(at, medium, (weight, forces.map(|integral| lazy!(integral, |a| Some(a)))), request)
            }
        }
    }

    /// `weight` is that of a pair's jump. `forces` is A on the faces below, on these and on those above.
    fn fluxes<M: Medium, W: Lanes<Item = f64>>(
        &mut self,
        at: At,
        medium: M,
        (weight, forces): (impl Fn(Steps) -> W, [impl Lanes<Item = Option<f64>>; 3]),
        Request { faces, axis, mass_flux, couplings, .. }: Request,
    ) {
        let (blend, far, densities) = (at.equation.blend, &mut self.far[axis], &mut self.densities[faces]);
        if !M::IS_PLAIN && blend.is_some() {
            at.set_densities(FAR, densities);
            let forces = lazy!([forces[1], forces[2]], |forces| over_both(forces));
            let pairs = at.two_points(medium, FAR, densities, (weight(FAR), forces));
            map!((far.jump.open(faces), far.mass_flux.open(faces)), pairs, |pair| (pair.jump, pair.mass_flux));
        }
        if !M::IS_PLAIN {
            at.set_densities(NEAR, densities);
        }
        couplings.into_iter().for_each(|couplings| at.set_couplings(medium, densities, couplings));
        let (jumps, near) =
            (self.jumps[axis].open(faces), at.two_points(medium, NEAR, densities, (weight(NEAR), forces[1])));
        let Some(blend) = blend else { return map!((jumps, mass_flux), near, |face| (face.jump, face.mass_flux)) };
        with_blend!(blend, 2, faces, axis, |w| if M::IS_PLAIN {
            at.set_plain(medium, (forces, w), [jumps, mass_flux]);
        } else {
            let far =
                faces.beside(axis).map(|cells| OnFace { jump: &far.jump[cells], mass_flux: &far.mass_flux[cells] });
            let wide = lazy!((near, far, w), |(near, far, w)| four_point(near, far, w));
            map!((jumps, mass_flux), wide, |face| (face.jump, face.mass_flux));
        });
    }
}

/// A stage's equation at some faces.
#[derive(Clone, Copy)]
struct At<'a> {
    equation: Equation<'a>,
    state: &'a State,
    faces: Piece<'a>,
    axis: usize,
}

impl<'a> At<'a> {
    fn pair(self, steps: Steps) -> [Piece<'a>; 2] {
        steps.map(|steps| self.faces.shift(self.axis, steps))
    }

    /// Sets P_f.
    fn set_densities(self, steps: Steps, densities: &mut [f64]) {
        let Equation { problem, regime, .. } = self.equation;
        let pairs = self.pair(steps).map(|cells| problem.rho_thetas(self.state, cells));
        // Without buoyancy, `[p] / [h]` keeps the momentum to round-off, which the plain mean would not.
        match regime.incompressible || (regime.faint_steps && problem.buoyancy.is_some()) {
            true => map!(densities, pairs, |pair| mean(pair)),
            false => problem.series.face_densities(pairs, densities),
        }
    }

    /// `more` is the weight of each pair's jump, and its A.
    fn two_points<M: Medium>(
        self,
        medium: M,
        steps: Steps,
        densities: &[f64],
        more: impl Lanes<Item = (f64, Option<f64>)>,
    ) -> impl Lanes<Item = OnFace> {
        let (Equation { problem, known, tau, .. }, pair) = (self.equation, self.pair(steps));
        let [near, _, far] = Spacing(&problem.block.metric, self.axis).per_spans(self.faces);
        let (cells, momentum) =
            (pair.map(|cells| medium.cells(self.state, cells)), pair.map(|cells| &known[MOMENTUM + self.axis][cells]));
        let inputs = (cells, densities, momentum, if steps == NEAR { near } else { far }, more);
        lazy!(inputs, |(cells, density, momentum, per_distance, (weight, forces))| {
            let face = two_point(tau, medium.pair(cells, density), forces, momentum, per_distance);
            OnFace { jump: weight * face.jump, ..face }
        })
    }

    /// The wide formula in a plain medium, where it is `m = wide_mean(q*) - tau G`. `more` is A on three faces, and the blend.
    fn set_plain<M: Medium>(
        self,
        medium: M,
        more: impl Lanes<Item = ([Option<f64>; 3], [f64; 2])>,
        [jumps, mass_flux]: [&mut [f64]; 2],
    ) {
        let (Self { faces, axis, .. }, Equation { problem, known, tau, .. }) = (self, self.equation);
        let cells = faces.along::<4>(axis, -2).map(|cells| medium.cells(self.state, cells));
        let inputs =
            lazy!((cells, known[MOMENTUM + axis].along::<4>(faces, axis, -2), more), |(cells, q, (forces, w))| {
                (plain_jumps(medium, cells, forces), wide_mean(q, w), w)
            });
        if let Some(EvenSpacing(per_distance)) = problem.block.metric.even(axis) {
            return map!((jumps, mass_flux), inputs, |([near, below, above], carried, w)| {
                let jump = widened_jump(near, [below, above], w);
                (jump, jump.mul_add(-tau * per_distance, carried))
            });
        }
        let per_spans = Spacing(&problem.block.metric, axis).per_spans(faces);
        map!((jumps, mass_flux), (inputs, per_spans), |(([near, below, above], carried, w), per_spans)| {
            let gradient = widened(near * per_spans[0], [below * per_spans[1], above * per_spans[2]], w);
            (widened_jump(near, [below, above], w), gradient.mul_add(-tau, carried))
        });
    }

    /// The derivative of `-tau A m` by the jump of psi, with the face density lagged.
    fn set_couplings<M: Medium>(self, medium: M, densities: &[f64], couplings: &mut [f32]) {
        let (Self { equation, faces, axis, .. }, block) = (self, &self.equation.problem.block);
        let factor = equation.scale() * equation.tau * equation.tau;
        let cells = self.pair(NEAR).map(|cells| medium.cells(self.state, cells));
        let pairs = lazy!((cells, densities), |(cells, density)| medium.pair(cells, density));
        with_metric!(block, |metric| {
            let geometry = (metric.areas(faces, axis), metric.per_distance(faces, axis));
            map!(couplings, (pairs, geometry), |(pair, (area, per_distance))| {
                (factor * area * per_distance * (pair.theta * pair.rho_theta)) as f32
            });
        });
        block.weigh_faces(faces, axis, couplings);
    }
}
