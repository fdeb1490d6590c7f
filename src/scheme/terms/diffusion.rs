//! Viscosity and diffusion: `div(rho nu grad u)`, `div(P K grad b)` and `div(rho K grad C)`.
//!
//! The carrier between two cells is their harmonic mean, so that a light cell beside a heavy one
//! diffuses no faster than the step allows. Where a wall fixes a value, the ghosts are taken from the
//! line through the wall and one cell, or for wide stencils from the cubic through three.

use super::{Carried, Flow, Term};
use crate::grid::lanes::{Lanes, map, update};
use crate::grid::wide::with_shares;
use crate::grid::{Boundary, Field, Piece};
use crate::scheme::Problem;
use crate::scheme::problem::Density;
use crate::scheme::state::MOMENTUM;

pub struct Diffusion {
    /// The weights of the three differences in [`gradient`].
    weights: [Field; 3],
}

/// What diffuses, on some faces across one axis.
struct Diffusing<'a> {
    diffusivity: f64,
    /// It is the sum of these: the field, and a background if it has one.
    parts: [Option<&'a Field>; 2],
    walls: [Option<f64>; 2],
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

impl Diffusion {
    pub fn new(problem: &Problem) -> Self {
        Self { weights: problem.block.scratch() }
    }

    fn weigh<'a>(&mut self, flow: Flow, carriers: impl Fn(Piece) -> Density<'a>, faces: Piece, axis: usize) {
        let [near, below, above] = self.weights.each_mut().map(|weights| &mut weights[faces]);
        let (cells, inverse) =
            ([-2, -1, 0, 1].map(|k| carriers(faces.shift(axis, k))), flow.problem.block.inverse_spacing[axis]);
        match flow.shares {
            None => map!((near, below, above), [cells[1], cells[2]], |[b, c]| (inverse * harmonic(b, c), 0.0, 0.0)),
            Some(shares) => with_shares!(shares, 2, faces, axis, |w| {
                map!((near, below, above), (cells, w), |([a, b, c, d], w)| {
                    // The three harmonic means share one division.
                    let scale = inverse / (6.0 * (b + c) * ((a + c) * (b + d)));
                    let near = 2.0 * (6.0 + (w[0] + w[1])) * (b * c) * ((a + c) * (b + d));
                    (
                        scale * near,
                        scale * (w[0] * (a * c) * ((b + c) * (b + d))),
                        scale * (w[1] * (b * d) * ((b + c) * (a + c))),
                    )
                });
            }),
        }
    }

    /// Call after [`Self::weigh`]. `through(i, wall)` is what the flow itself takes through a wall that has a fixed value.
    fn add(
        &self,
        flow: Flow,
        what: Diffusing,
        faces: Piece,
        axis: usize,
        flux: &mut [f64],
        through: impl Fn(f64, usize, f64) -> f64,
    ) {
        let (Diffusing { diffusivity, parts, walls }, block) = (what, &flow.problem.block);
        let weights = self.weights.each_ref().map(|weights| &weights[faces]);
        for part in parts.into_iter().flatten() {
            update!(flux, (weights, part.along::<4>(faces, axis, -2)), |flux, (weights, cells)| {
                gradient(weights, cells).mul_add(-diffusivity, flux)
            });
        }

        // On the wall and on the next face, the stored ghosts are replaced.
        let (end, region) = (block.grid.cells[axis] as isize, &block.region()[axis]);
        let cubic = flow.shares.is_some() && end > 2;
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
                let ghosts = if cubic {
                    [(40.0 * d - 90.0 * c - 9.0 * e) / 5.0, (5.0 * d - 15.0 * c - e) / 5.0]
                } else {
                    [-d, -c]
                };
                let change = [-2, -1, 0, 1]
                    .map(|k| k + depth)
                    .map(|k| if k < 0 { wall + ghosts[(k + 2) as usize] - cell(k) } else { 0.0 });
                let along_axis = |[a, b, c, d]: [f64; 4]| [[a, b, c, d], [d, c, b, a]][side];
                if depth == 0 {
                    let own = -diffusivity * gradient(weights.at(i), along_axis([-2, -1, 0, 1].map(cell)));
                    flux[i] = own + through(flux[i] - own, i, wall);
                }
                flux[i] -= diffusivity * gradient(weights.at(i), along_axis(change));
            }
        }
    }

    fn add_scalar(&self, flow: Flow, k: usize, faces: Piece, axis: usize, fluxes: &mut Carried) {
        let (problem, scalar) = (flow.problem, &flow.problem.processes.scalars[k]);
        let rest = problem.rest_of(k).filter(|_| problem.buoyancy.as_ref().is_some_and(|buoyancy| buoyancy.layered));
        let what = Diffusing {
            diffusivity: scalar.diffusivity,
            parts: [Some(&flow.state.scalars[k]), rest],
            walls: scalar.walls[axis],
        };
        self.add(flow, what, faces, axis, &mut fluxes[problem.scalar(k)][faces], |carried, _, _| carried);
    }
}

impl Term for Diffusion {
    fn add_mass_fluxes(&mut self, flow: Flow, faces: Piece, axis: usize, fluxes: &mut Carried) {
        let Flow { problem, state, .. } = flow;
        if problem.processes.buoyant && problem.processes.scalars[0].diffusivity > 0.0 {
            self.weigh(flow, |cells| problem.weights(state, cells), faces, axis);
            self.add_scalar(flow, 0, faces, axis, fluxes);
        }
    }

    fn add_fluxes(&mut self, flow: Flow, faces: Piece, axis: usize, mass: &[f64], fluxes: &mut Carried) {
        let (Flow { problem, state, .. }, processes) = (flow, &flow.problem.processes);
        let tracers = problem.tracers().filter(|&k| processes.scalars[k].diffusivity > 0.0);
        if processes.viscosity > 0.0 || tracers.clone().next().is_some() {
            self.weigh(flow, |cells| problem.densities(state, cells), faces, axis);
        }
        tracers.for_each(|k| self.add_scalar(flow, k, faces, axis, fluxes));
        for (a, velocity) in state.velocity.iter().enumerate().filter(|_| processes.viscosity > 0.0) {
            let sticks = |side: usize| problem.block.grid.sides[axis][side] == Boundary::NoSlip;
            let walls = [0, 1].map(|side| sticks(side).then_some(processes.wall_velocity[axis][side][a]));
            let what = Diffusing { diffusivity: processes.viscosity, parts: [Some(velocity), None], walls };
            // Upwinding adds no friction of its own to a wall.
            let through = |carried, i: usize, wall: f64| if a == axis { carried } else { mass[i] * wall };
            self.add(flow, what, faces, axis, &mut fluxes[MOMENTUM + a][faces], through);
        }
    }
}
