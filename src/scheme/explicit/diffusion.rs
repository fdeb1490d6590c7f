//! Viscosity and diffusion: `div(rho nu grad u)`, `div(P K grad b)` and `div(rho K grad C)`.
//!
//! The carrier between two cells is their harmonic mean, so that a light cell beside a heavy one
//! diffuses no faster than the step allows. Where a wall fixes a value, the ghosts are taken from the
//! line through the wall and one cell, or for wide stencils from the cubic through three.

use super::term::Term;
use crate::grid::lanes::{Lanes, Uniform, lazy, update_each};
use crate::grid::wide::with_blend;
use crate::grid::{Field, Piece, Rule};
use crate::scheme::state::{Carried, Density, Flow, MOMENTUM};

pub struct Diffusion;

/// What diffuses, on some faces across one axis.
#[derive(Clone, Copy)]
struct Diffusing<'a> {
    /// Its place among the carried quantities.
    place: usize,
    diffusivity: f64,
    field: &'a Field,
    /// A background that the field is stored without.
    background: Option<&'a Field>,
    walls: [Option<f64>; 2],
    /// Whether what the flow takes through a wall has the wall's value.
    sticks: bool,
}

impl<'a> Diffusing<'a> {
    fn scalar(Flow { problem, state, .. }: Flow<'a>, k: usize, axis: usize) -> Self {
        let scalar = &problem.processes.scalars[k];
        Self {
            place: problem.scalar(k),
            diffusivity: scalar.diffusivity,
            field: &state.scalars[k],
            background: problem
                .scalar_background(k)
                .filter(|_| problem.buoyancy.as_ref().is_some_and(|buoyancy| buoyancy.layered)),
            walls: problem.scalar_rules(k)[axis].map(Rule::value),
            sticks: false,
        }
    }

    fn velocity(Flow { problem, state, .. }: Flow<'a>, component: usize, axis: usize) -> Self {
        let (sides, rules) = (problem.block.grid.sides[axis], problem.velocity_rules(component)[axis]);
        Self {
            place: MOMENTUM + component,
            diffusivity: problem.processes.viscosity,
            field: &state.velocity[component],
            background: None,
            walls: [0, 1].map(|end| rules[end].value().filter(|_| sides[end].has_friction())),
            // Upwinding adds no friction of its own to a wall.
            sticks: component != axis,
        }
    }
}

/// Some faces across an axis, and the flux of the density through them.
#[derive(Clone, Copy)]
struct Faces<'a> {
    piece: Piece<'a>,
    axis: usize,
    mass: &'a [f64],
}

/// The carrier times the gradient, on the middle face of four cells.
#[inline(always)]
fn gradient([near, below, above]: [f64; 3], [a, b, c, d]: [f64; 4]) -> f64 {
    near.mul_add(c - b, below * (a - c) + above * (b - d))
}

#[inline(always)]
fn harmonic(a: f64, b: f64) -> f64 {
    2.0 * a * b / (a + b)
}

/// Adds the fluxes of `quantities`, which are in the order of their places and have the same `carriers`.
fn diffuse<'a>(
    flow: Flow,
    faces: Faces,
    carriers: impl Fn(Piece) -> Density<'a>,
    quantities: impl Clone + Iterator<Item = Diffusing<'a>>,
    fluxes: &mut Carried,
) {
    let (Faces { piece, axis, .. }, quantities) = (faces, quantities.filter(|what| what.diffusivity > 0.0));
    let (cells, inverse) =
        ([-2, -1, 0, 1].map(|k| carriers(piece.shift(axis, k))), flow.problem.block.inverse_spacing[axis]);
    let Some(blend) = flow.blend else {
        let weights = lazy!([cells[1], cells[2]], |[b, c]| [inverse * harmonic(b, c), 0.0, 0.0]);
        return add(flow, faces, weights, quantities, fluxes);
    };
    with_blend!(blend, 2, piece, axis, |w| {
        let weights = lazy!((cells, w), |([a, b, c, d], w)| {
            // The three harmonic means share one division.
            let scale = inverse / (6.0 * (b + c) * ((a + c) * (b + d)));
            [
                scale * (2.0 * (6.0 + (w[0] + w[1])) * (b * c) * ((a + c) * (b + d))),
                scale * (w[0] * (a * c) * ((b + c) * (b + d))),
                scale * (w[1] * (b * d) * ((b + c) * (a + c))),
            ]
        });
        add(flow, faces, weights, quantities, fluxes)
    });
}

/// `weights` are those of [`gradient`].
fn add<'a>(
    flow: Flow,
    faces: Faces,
    weights: impl Lanes<Item = [f64; 3]>,
    quantities: impl Clone + Iterator<Item = Diffusing<'a>>,
    fluxes: &mut Carried,
) {
    let Faces { piece, axis, .. } = faces;
    for of_rest in [false, true] {
        let mut places = fluxes.iter_mut().enumerate();
        let parts = quantities.clone().filter_map(|what| {
            let part = if of_rest { what.background? } else { what.field };
            let (_, flux) = places.find(|(place, _)| *place == what.place)?;
            Some((&mut flux[piece], (part.along::<4>(piece, axis, -2), Uniform(what.diffusivity))))
        });
        update_each!(parts, weights, |flux, weights, (cells, diffusivity)| {
            gradient(weights, cells).mul_add(-diffusivity, flux)
        });
    }
    quantities.for_each(|what| meet_walls(flow, faces, &|i| weights.at(i), what, &mut fluxes[what.place][piece]));
}

/// On a wall with a fixed value, and on the next face, the stored ghosts are replaced.
fn meet_walls(
    flow: Flow,
    Faces { piece: faces, axis, mass }: Faces,
    weights: &dyn Fn(usize) -> [f64; 3],
    Diffusing { diffusivity, field, background, walls, sticks, .. }: Diffusing,
    flux: &mut [f64],
) {
    let (block, parts) = (&flow.problem.block, [Some(field), background]);
    let (end, region) = (block.grid.cells[axis] as isize, &block.region()[axis]);
    let cubic = flow.blend.is_some() && end > 2;
    let stored =
        |steps: isize, i: usize| parts.iter().flatten().map(|part| part[faces.shift(axis, steps)][i]).sum::<f64>();
    for (side, wall, depth) in [0, 1]
        .into_iter()
        .filter_map(|side| Some((side, walls[side]?)))
        .flat_map(|(side, wall)| [0, 1].map(|depth| (side, wall, depth)))
    {
        let face = [depth, end - depth][side];
        for i in block.layout.layer_in(faces, axis, face).filter(|_| (region.start..=region.end).contains(&face)) {
            // Cells are counted from the wall, and ghosts below zero.
            let cell = |k: isize| stored([k - depth, depth - 1 - k][side], i);
            let [c, d, e] = [0, 1, 2].map(|k| cell(k) - wall);
            let ghosts =
                if cubic { [(40.0 * d - 90.0 * c - 9.0 * e) / 5.0, (5.0 * d - 15.0 * c - e) / 5.0] } else { [-d, -c] };
            let change = [-2, -1, 0, 1]
                .map(|k| k + depth)
                .map(|k| if k < 0 { wall + ghosts[(k + 2) as usize] - cell(k) } else { 0.0 });
            let along_axis = |[a, b, c, d]: [f64; 4]| [[a, b, c, d], [d, c, b, a]][side];
            let weights = weights(i);
            if depth == 0 && sticks {
                let own = -diffusivity * gradient(weights, along_axis([-2, -1, 0, 1].map(cell)));
                flux[i] = own + mass[i] * wall;
            }
            flux[i] -= diffusivity * gradient(weights, along_axis(change));
        }
    }
}

impl Term for Diffusion {
    fn add_mass_fluxes(&mut self, flow: Flow, piece: Piece, axis: usize, fluxes: &mut Carried) {
        let Flow { problem, state, .. } = flow;
        let buoyancy = (0..problem.tracers().start).map(|k| Diffusing::scalar(flow, k, axis));
        if problem.processes.buoyant {
            diffuse(flow, Faces { piece, axis, mass: &[] }, |cells| problem.rho_thetas(state, cells), buoyancy, fluxes);
        }
    }

    fn add_fluxes(&mut self, flow: Flow, piece: Piece, axis: usize, mass: &[f64], fluxes: &mut Carried) {
        let Flow { problem, state, .. } = flow;
        let velocity = problem.block.grid.axes().map(|a| Diffusing::velocity(flow, a, axis));
        let quantities = velocity.chain(problem.tracers().map(|k| Diffusing::scalar(flow, k, axis)));
        diffuse(flow, Faces { piece, axis, mass }, |cells| problem.densities(state, cells), quantities, fluxes);
    }
}
