//! Diffusion: `div(P K grad b)`, `div(rho K grad C)`, and `div(rho nu grad u)`, which is all of the viscous
//! stress at a uniform density.
//!
//! Where a side fixes a value, the ghosts are taken from the line through it and one cell, or for wide stencils from the
//! cubic through three. Where it fixes a flux, they are taken from the parabola through those three alone.

use super::conductance::{Conductance, even_friction};
use super::term::Term;
use crate::grid::interpolation::lagrange_weight;
use crate::grid::lanes::{Lanes, Uniform, lazy, mean, update_each, vectorised};
use crate::grid::wide::with_blend;
use crate::grid::{Field, Piece, Side, with_spacing};
use crate::parallel::Block;
use crate::scheme::drive::{Border, Condition, Flow};
use crate::scheme::state::{Carried, Density, MOMENTUM, Unknown};

/// The weights of ghosts that are mirror images.
const MIRRORED: [[f64; 3]; 2] = [[-1.0, 0.0, 0.0], [0.0, -1.0, 0.0]];

/// A quantity that diffuses.
#[derive(Clone, Copy)]
struct Diffusing<'a> {
    /// Its place among the carried quantities.
    place: usize,
    diffusivity: f64,
    field: &'a Field,
    /// One that the field is stored without.
    background: Option<&'a Field>,
    /// Its number in a [`Border`].
    number: usize,
    /// The factor on the diffusivity, if that varies.
    varying: Option<&'a Field>,
}

impl<'a> Diffusing<'a> {
    fn scalar(Flow { problem, drivers, state, .. }: Flow<'a>, k: usize) -> Self {
        let is_layered = problem.buoyancy.as_ref().is_some_and(|buoyancy| buoyancy.layered);
        Self {
            place: problem.scalar(k),
            diffusivity: problem.processes.scalars[k].diffusivity,
            field: &state.scalars[k],
            background: problem.scalar_background(k).filter(|_| is_layered),
            number: problem.block.grid.dimensions + k,
            varying: drivers.mixing.of(Unknown::Scalar(k)),
        }
    }

    /// Its stencil is then narrow.
    fn varies(self, Flow { problem, .. }: Flow) -> bool {
        problem.processes.varies((self.number + 1).saturating_sub(problem.block.grid.dimensions))
    }

    fn velocity(flow @ Flow { problem, state, .. }: Flow<'a>, component: usize, axis: usize) -> Self {
        Self {
            place: MOMENTUM + component,
            diffusivity: if component == axis && problem.block.cut.is_none() && !flow.is_laplacian() {
                problem.normal_viscosity()
            } else {
                problem.processes.viscosity
            },
            field: &state.velocity[component],
            background: None,
            number: component,
            varying: None,
        }
    }
}

/// Some faces across an axis.
#[derive(Clone, Copy)]
struct Faces<'a> {
    flow: Flow<'a>,
    piece: Piece<'a>,
    axis: usize,
    /// The flux of the density through them.
    mass: &'a [f64],
}

impl<'a> Faces<'a> {
    /// Adds the fluxes of `quantities`, which are in the order of their places and have the same `carriers`.
    fn diffuse(
        self,
        carriers: impl Copy + Fn(Piece) -> Density<'a>,
        quantities: impl Clone + Iterator<Item = Diffusing<'a>>,
        fluxes: &mut Carried,
    ) {
        let (Self { flow, piece, axis, .. }, block) = (self, &self.flow.problem.block);
        let near = block.metric.per_distance(piece, axis);
        let narrow = lazy!((piece.beside(axis).map(carriers), near), |(pair, near)| Conductance::narrow(pair, near));
        for (what, varying) in quantities.clone().filter_map(|what| Some((what, what.varying?))) {
            let conductances = lazy!((narrow, varying.beside(piece, axis)), |(narrow, pair)| narrow.times(mean(pair)));
            self.add_fluxes(conductances, std::iter::once(what), fluxes);
        }
        let quantities = quantities.filter(|what| what.diffusivity > 0.0 && what.varying.is_none());
        let Some(blend) = flow.blend else { return self.add_fluxes(narrow, quantities, fluxes) };
        let (cells, uniform) = (piece.along::<4>(axis, -2).map(carriers), [flow.problem.densest.density; 4]);
        with_spacing!(block, axis, |spacing| {
            let spans = spacing.per_spans(piece);
            with_blend!(blend, 2, piece, axis, |w| if flow.regime.incompressible {
                let even = lazy!((spans, w), |(spans, w)| Conductance::arithmetic(uniform, spans, w));
                self.add_fluxes(even, quantities, fluxes)
            } else if flow.regime.faint_steps {
                let plain = lazy!((cells, spans, w), |(cells, spans, w)| Conductance::arithmetic(cells, spans, w));
                self.add_fluxes(plain, quantities, fluxes)
            } else {
                let harmonic = lazy!((cells, spans, w), |(cells, spans, w)| Conductance::wide(cells, spans, w));
                self.add_fluxes(harmonic, quantities, fluxes)
            });
        });
    }

    /// Whether any lies on `side`, or next to it.
    fn lie_near(self, side: Side) -> bool {
        let Block { grid, layout, .. } = &self.flow.problem.block;
        let lie_at = |depth: isize| {
            layout.layer_in(self.piece, self.axis, grid.face(side) + side.inward() * depth).next().is_some()
        };
        side.axis == self.axis && (lie_at(0) || lie_at(1))
    }

    fn add_fluxes(
        self,
        conductances: impl Lanes<Item = Conductance>,
        quantities: impl Clone + Iterator<Item = Diffusing<'a>>,
        fluxes: &mut Carried,
    ) {
        let Self { piece, axis, .. } = self;
        let parts: [fn(&Diffusing<'a>) -> Option<&'a Field>; 2] = [|what| Some(what.field), |what| what.background];
        let is_layered = self.flow.problem.buoyancy.as_ref().is_some_and(|buoyancy| buoyancy.pulls[axis]);
        // Convection has added an even friction, but for what the walls change of it.
        let is_convected = even_friction(self.flow, axis).is_some();
        let is_left = |what: &Diffusing| !is_convected || what.place >= self.flow.problem.companion();
        for part in &parts[..1 + usize::from(is_layered)] {
            let mut places = fluxes.iter_mut().enumerate();
            let outputs = quantities.clone().filter(is_left).filter_map(|what| {
                let cells = part(&what)?.along::<4>(piece, axis, -2);
                let (_, flux) = places.find(|(place, _)| *place == what.place)?;
                Some((&mut flux[piece], (cells, Uniform(what.diffusivity))))
            });
            update_each!(outputs, conductances, |flux, conductance, (cells, diffusivity)| {
                conductance.gradient(cells).mul_add(-diffusivity, flux)
            });
        }
        for border in self.flow.drivers.borders.iter().filter(|border| self.lie_near(border.side)) {
            for what in quantities.clone().filter(|what| what.diffusivity > 0.0) {
                if let Some(wall) = Wall::new(
                    Flow { blend: self.flow.blend.filter(|_| !what.varies(self.flow)), ..self.flow },
                    border,
                    what.number,
                ) {
                    meet_wall(self, wall, what, conductances, &mut fluxes[what.place][piece]);
                }
            }
        }
    }
}

/// A side that fixes a quantity's value or its flux.
#[derive(Clone, Copy)]
struct Wall<'a> {
    side: Side,
    /// On each face, or none if the flux is given.
    values: Option<&'a [f64]>,
    /// For the first and the second ghost of a field that is zero on the side, the weights of the three cells beside it.
    ghost_weights: [[f64; 3]; 2],
    /// Whether the quantity is a velocity along a wall. Upwinding then adds no friction of its own there.
    is_tangential: bool,
}

impl<'a> Wall<'a> {
    fn new(Flow { problem, blend, .. }: Flow, border: &'a Border, number: usize) -> Option<Self> {
        let (grid, side) = (&problem.block.grid, border.side);
        let is_wide = blend.is_some() && grid.cells[side.axis] >= 3;
        let nodes = [grid.depth(side, 0), grid.depth(side, 1), grid.depth(side, 2), 0.0];
        let through =
            |nodes: &[f64]| [0, 1].map(|ghost| [0, 1, 2].map(|cell| lagrange_weight(nodes, cell, -nodes[ghost])));
        let (values, ghost_weights) = match border.conditions[number] {
            Condition::Value if is_wide => (Some(&*border.values[number]), through(&nodes)),
            Condition::Value => (Some(&*border.values[number]), MIRRORED),
            Condition::Flux if is_wide => (None, through(&nodes[..3])),
            Condition::Flux | Condition::Free => return None,
        };
        let is_tangential = number < grid.dimensions && number != side.axis && grid.boundary(side).is_wall();
        Some(Self { side, values, ghost_weights, is_tangential })
    }

    /// From two stored ghosts and three cells, in their order from outside, what the ghosts lack.
    #[inline(always)]
    fn ghost_errors(self, value: f64, [outer, inner, a, b, c]: [f64; 5]) -> [f64; 2] {
        let ([near, far], [a, b, c]) = (self.ghost_weights, [a - value, b - value, c - value]);
        let ghosts = [far[0] * a + far[1] * b + far[2] * c, near[0] * a + near[1] * b + near[2] * c];
        [value + ghosts[0] - outer, value + ghosts[1] - inner]
    }

    /// Four values in their order from outside, in that of the axis.
    #[inline(always)]
    fn along_axis(self, [a, b, c, d]: [f64; 4]) -> [f64; 4] {
        if self.side.end == 0 { [a, b, c, d] } else { [d, c, b, a] }
    }
}

vectorised! {
    /// Mends the flux through a side and through the next face, for which the stored ghosts are wrong.
    fn meet_wall(faces: Faces, wall: Wall, what: Diffusing, conductances: impl Lanes<Item = Conductance>, flux: &mut [f64]) {
        let (Faces { flow, piece, axis, mass }, end) = (faces, wall.side.end);
        let (block, own) = (&flow.problem.block, &flow.problem.block.region()[axis]);
        // A given flux has been added to the side's own face.
        for depth in isize::from(wall.values.is_none())..2 {
            let face = block.grid.face(wall.side) + wall.side.inward() * depth;
            if !(own.start..=own.end).contains(&face) {
                continue;
            }
            let pieces = [-2, -1, 0, 1, 2].map(|k| piece.shift(axis, [k - depth, depth - 1 - k][end]));
            let parts = pieces.map(|cells| (&what.field[cells], what.background.map(|background| &background[cells])));
            for (i, number) in block.layout.numbered_layer_in(piece, axis, face) {
                let mut cells = [0.0; 5];
                for k in 0..5 {
                    cells[k] = parts[k].0[i] + parts[k].1.map_or(0.0, |background| background[i]);
                }
                let value = wall.values.map_or(cells[2], |values| values[number]);
                // A solid may lie among the three cells.
                let is_cut = block.cut.iter().any(|cut| pieces[2..4].iter().any(|&cells| cut.clear[axis][cells][i] == 0.0));
                let wall = match wall.values {
                    None if is_cut => continue,
                    Some(_) if is_cut => Wall { ghost_weights: MIRRORED, ..wall },
                    _ => wall,
                };
                let (conductance, [outer, inner]) = (conductances.at(i), wall.ghost_errors(value, cells));
                if depth == 0 && wall.is_tangential {
                    let stored = wall.along_axis([cells[0], cells[1], cells[2], cells[3]]);
                    flux[i] = mass[i] * value - what.diffusivity * conductance.gradient(stored);
                }
                let errors = if depth == 0 { [outer, inner, 0.0, 0.0] } else { [inner, 0.0, 0.0, 0.0] };
                flux[i] -= what.diffusivity * conductance.gradient(wall.along_axis(errors));
            }
        }
    }
}

/// Adds the diffusion of the velocity, with these conductances.
pub fn add_viscous_fluxes(
    (flow, piece, axis): (Flow, Piece, usize),
    mass: &[f64],
    conductances: impl Lanes<Item = Conductance>,
    fluxes: &mut Carried,
) {
    let velocity = flow.problem.block.grid.axes().map(|a| Diffusing::velocity(flow, a, axis));
    Faces { flow, piece, axis, mass }.add_fluxes(conductances, velocity, fluxes);
}

/// Takes the friction of upwinding from the no-slip walls, as [`meet_wall`] would.
fn clear_walls(Flow { problem, .. }: Flow, faces: Piece, axis: usize, fluxes: &mut Carried) {
    let Block { grid, layout, .. } = &problem.block;
    let sticks =
        |side: &Side| side.axis == axis && grid.boundary(*side).is_wall() && grid.boundary(*side).fixes_velocity();
    for side in problem.block.sides_touched().filter(sticks) {
        for a in grid.axes().filter(|&a| a != axis) {
            layout.layer_in(faces, axis, grid.face(side)).for_each(|i| fluxes[MOMENTUM + a][faces][i] = 0.0);
        }
    }
}

pub struct Diffusion;

impl Term for Diffusion {
    fn diffuses(&self) -> bool {
        true
    }

    fn add_mass_fluxes(&mut self, flow: Flow, piece: Piece, axis: usize, fluxes: &mut Carried) {
        let Flow { problem, state, .. } = flow;
        if problem.buoyancy.is_some() && flow.diffuses(problem.can_diffuse_implicitly(0)) {
            let buoyancy = std::iter::once(Diffusing::scalar(flow, 0));
            Faces { flow, piece, axis, mass: &[] }.diffuse(|cells| problem.rho_thetas(state, cells), buoyancy, fluxes);
        }
    }

    fn add_fluxes(&mut self, flow: Flow, piece: Piece, axis: usize, mass: &[f64], fluxes: &mut Carried) {
        if !flow.diffuses(true) {
            return clear_walls(flow, piece, axis, fluxes);
        }
        let Flow { problem, state, .. } = flow;
        let velocity =
            problem.block.grid.axes().filter(|_| !flow.has_cross_stress()).map(|a| Diffusing::velocity(flow, a, axis));
        let quantities = velocity.chain(problem.tracers().map(|k| Diffusing::scalar(flow, k)));
        Faces { flow, piece, axis, mass }.diffuse(|cells| problem.densities(state, cells), quantities, fluxes);
    }
}
