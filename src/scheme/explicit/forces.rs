//! Rotation and forcing. They act on faces, as jumps beside that of psi, so that the pressure can balance them exactly.
//!
//! The implicit stage applies those jumps. Coriolis's are of the stage before, and the cells get explicitly what that
//! lag leaves out, which is nothing in a steady flow. A force that no pressure can balance acts in the cells.

use super::coriolis::Coriolis;
use crate::formula::Moments;
use crate::grid::lanes::{Lanes, jump, lazy, map, mean, update};
use crate::grid::wide::{in_cell, widened_jump, with_blend};
use crate::grid::{Field, Piece};
use crate::parallel::{Block, Halo, Total, integrate};
use crate::scheme::state::{Carried, FACE_GHOSTS, Flow, MOMENTUM, Prescribed, Problem, Role, State};

pub struct Forces {
    pub coriolis: Option<Coriolis>,
    /// The integral of the acceleration between the centres at each face, if any force acts on faces.
    jumps: Option<[Field; 3]>,
    halo: Halo,
}

fn forcing<'a>(problem: &'a Problem, axis: usize) -> Option<&'a Prescribed> {
    problem.drivers.get(Role::Forcing(axis))
}

/// The faces whose jumps a stage reads, along each axis.
fn read_faces<'a>(block: &'a Block) -> impl Iterator<Item = (Piece<'a>, usize)> {
    block.layout.sweep(1 + 2 * FACE_GHOSTS).flat_map(|p| {
        block.layout.axes.iter().filter(move |&&a| p.serves(a)).map(move |&a| (p.shift(a, 1 + FACE_GHOSTS), a))
    })
}

impl Forces {
    pub fn new(problem: &Problem) -> Self {
        let (block, is_rotating) = (&problem.block, problem.processes.is_rotating());
        let is_on_faces = is_rotating || problem.drivers.all().any(|(_, prescribed)| prescribed.across.is_some());
        Self {
            coriolis: is_rotating.then(|| Coriolis::new(block)),
            jumps: is_on_faces.then(|| block.face_fields()),
            halo: Halo::new(block, 1 + FACE_GHOSTS, 0),
        }
    }

    /// Call before a sweep. Returns whether there will be lagged rates. Collective.
    pub fn prepare(&mut self, flow: Flow) -> bool {
        let (Some(coriolis), Some(jumps)) = (&mut self.coriolis, &mut self.jumps) else { return false };
        coriolis.turn(flow);
        if !flow.method.explicit {
            coriolis.set_jumps(flow, jumps);
            self.halo.fill_side_jumps(&flow.problem.block, jumps);
        }
        !flow.method.explicit
    }

    /// Adds the forces that act in cells to `rates`, and sets the `lagged` rates of the momentum.
    pub fn add_sources(&self, flow: Flow, cells: Piece, rates: &mut Carried, lagged: &mut [Field]) {
        let (Flow { problem, method, state, when, .. }, metric) = (flow, &flow.problem.block.metric);
        let density = problem.densities(state, cells);
        for a in problem.block.grid.axes() {
            let rate = &mut rates[MOMENTUM + a][cells];
            match forcing(problem, a) {
                Some(force) if force.across.is_none() => accelerate(rate, density, force.on(cells, when)),
                Some(force) if method.explicit => {
                    let inputs =
                        (cells.along::<2>(a, 0).map(|faces| force.on(faces, when)), metric.per_width(cells, a));
                    accelerate(rate, density, lazy!(inputs, |(jumps, per_width)| mean(jumps) * per_width));
                }
                _ => {}
            }
            match (&self.coriolis, &self.jumps) {
                (Some(_), Some(jumps)) if problem.block.grid.varies()[a] && !method.explicit => {
                    set_cell_force(flow, &jumps[a], cells, a, &mut lagged[a][cells])
                }
                (Some(coriolis), _) => accelerate(rate, density, &coriolis.turned[a][cells]),
                (None, _) => {}
            }
        }
    }

    /// Call after a sweep: the jumps of an implicit stage, with the forcing at the time `when`.
    pub fn complete(&mut self, problem: &Problem, when: Moments) -> Option<&[Field; 3]> {
        let (block, jumps) = (&problem.block, self.jumps.as_mut()?);
        for a in block.grid.varying_axes() {
            let Some(force) = forcing(problem, a).filter(|force| force.across.is_some()) else { continue };
            // Pieces overlap, so each must not add twice.
            let lagged = self.coriolis.as_mut().map(|coriolis| &mut coriolis.turned[a]);
            let lagged = lagged.map(|spare| {
                std::mem::swap(spare, &mut jumps[a]);
                &*spare
            });
            for (faces, _) in read_faces(block).filter(|&(_, axis)| axis == a) {
                match lagged {
                    Some(lagged) => map!(&mut jumps[a][faces], (&lagged[faces], force.on(faces, when)), |(a, b)| a + b),
                    None => map!(&mut jumps[a][faces], force.on(faces, when), |jump| jump),
                }
            }
        }
        self.halo.fill_side_jumps(block, jumps);
        Some(jumps)
    }
}

fn accelerate(rate: &mut [f64], density: impl Lanes<Item = f64>, acceleration: impl Lanes<Item = f64>) {
    update!(rate, (density, acceleration), |rate, (rho, a)| rho.mul_add(a, rate));
}

/// What an implicit stage makes of `jumps` in the cells.
fn set_cell_force(
    Flow { problem, state, blend, .. }: Flow,
    jumps: &Field,
    cells: Piece,
    axis: usize,
    force: &mut [f64],
) {
    let inputs = (problem.densities(state, cells), problem.block.metric.per_width(cells, axis));
    let scale = lazy!(inputs, |(rho, per_width)| rho * per_width);
    let Some(blend) = blend else {
        return map!(force, (scale, jumps.faces(cells, axis)), |(scale, jumps)| scale * mean(jumps));
    };
    with_blend!(blend, 5, cells.shift(axis, -1), axis, |w| {
        map!(force, (scale, jumps.along::<6>(cells, axis, -2), w), |(scale, jumps, w)| scale * wide_force(jumps, w));
    });
}

/// From the jumps on a cell's nearest six faces, and the blend of five cells.
#[inline(always)]
fn wide_force([a, b, c, d, e, f]: [f64; 6], w: [f64; 5]) -> f64 {
    let widened = [
        widened_jump(b, [a + b, b + c], [w[0], w[1]]),
        widened_jump(c, [b + c, c + d], [w[1], w[2]]),
        widened_jump(d, [c + d, d + e], [w[2], w[3]]),
        widened_jump(e, [d + e, e + f], [w[3], w[4]]),
    ];
    in_cell(widened, [w[1], w[2], w[3]])
}

/// Adds the power of the step's mean forcing and of the buoyancy, on the velocity of `state`.
pub fn add_power(problem: &Problem, state: &State, power: &mut Total) {
    let (block, metric) = (&problem.block, &problem.block.metric);
    for (a, p) in block.grid.axes().flat_map(|a| block.layout.pieces().map(move |p| (a, p))) {
        let (u, density) = (&state.velocity[a][p], problem.densities(state, p));
        match forcing(problem, a).filter(|force| force.strongest.size > 0.0 || force.changes()) {
            Some(force) if force.across.is_some() => {
                let inputs = (density, u, force.means().faces(p, a), metric.per_width(p, a));
                integrate!(power, block, p, inputs, |(rho, u, jumps, per_width)| rho * u * mean(jumps) * per_width);
            }
            Some(force) => integrate!(power, block, p, (density, u, &force.means()[p]), |(rho, u, a)| rho * u * a),
            None => {}
        }
        if let Some(buoyancy) = problem.buoyancy.as_ref().filter(|buoyancy| buoyancy.pulls[a]) {
            let phi = [-1, 1].map(|steps| &buoyancy.potential[p.shift(a, steps)]);
            let inputs = (problem.rho_thetas(state, p), u, &state.scalars[0][p], phi, metric.per_span(p, a));
            integrate!(power, block, p, inputs, |(rho_theta, u, anomaly, phi, per_span)| {
                rho_theta * u * anomaly * jump(phi) * per_span
            });
        }
    }
}
