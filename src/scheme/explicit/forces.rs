//! Rotation and forcing. They act on faces, as jumps beside that of psi, so that the pressure can balance them exactly.
//!
//! The implicit stage applies those jumps. Those that depend on the flow are of the stage before, and the cells get explicitly what that
//! lag leaves out, which is nothing in a steady flow. A force that no pressure can balance acts in the cells, and so does drag.

use super::coriolis::Coriolis;
use crate::formula::Moments;
use crate::grid::lanes::{Lanes, jump, lazy, map, mean, update};
use crate::grid::wide::{in_cell, widened_jump, with_blend};
use crate::grid::{Field, Piece};
use crate::parallel::{Block, Halo, Total, integrate};
use crate::scheme::drive::{Drivers, FACE_GHOSTS, Flow, Prescribed};
use crate::scheme::state::{Carried, MOMENTUM, Problem, Role};

pub struct Forces {
    pub coriolis: Option<Coriolis>,
    /// The integral of the acceleration between the centres at each face, if any force acts on faces.
    jumps: Option<[Field; 3]>,
    /// Whether some of them come from the stage before.
    is_lagged: bool,
    halo: Halo,
}

/// The forcing along `axis`, if it acts on faces and is lagged or not. One that reads the fields is.
fn on_faces(drivers: &Drivers, axis: usize, is_lagged: bool) -> Option<&Prescribed> {
    drivers.get(Role::Forcing(axis)).filter(|force| force.is_on_faces() && force.reads_fields == is_lagged)
}

/// The faces whose jumps a stage reads, along each axis.
fn read_faces<'a>(block: &'a Block) -> impl Iterator<Item = (Piece<'a>, usize)> {
    block.layout.sweep(1 + 2 * FACE_GHOSTS).flat_map(|p| {
        block.layout.axes.iter().filter(move |&&a| p.serves(a)).map(move |&a| (p.shift(a, 1 + FACE_GHOSTS), a))
    })
}

impl Forces {
    pub fn new(problem: &Problem, drivers: &Drivers) -> Self {
        let (block, is_rotating) = (&problem.block, problem.processes.is_rotating());
        let is_on_faces = is_rotating || drivers.all().any(|(_, prescribed)| prescribed.is_on_faces());
        Self {
            coriolis: is_rotating.then(|| Coriolis::new(block)),
            jumps: is_on_faces.then(|| block.face_fields()),
            is_lagged: is_rotating || block.grid.axes().any(|a| on_faces(drivers, a, true).is_some()),
            halo: Halo::new(block, 1 + FACE_GHOSTS, 0),
        }
    }

    /// Call before a sweep. Returns whether there will be lagged rates. Collective.
    pub fn prepare(&mut self, flow: Flow) -> bool {
        let (block, is_lagged) = (&flow.problem.block, self.is_lagged && !flow.method.explicit);
        self.coriolis.iter_mut().for_each(|coriolis| coriolis.turn(flow));
        if let Some(jumps) = self.jumps.as_mut().filter(|_| is_lagged) {
            match &mut self.coriolis {
                Some(coriolis) => coriolis.set_jumps(flow, jumps),
                None => jumps.iter_mut().for_each(Field::clear),
            }
            for (faces, a) in read_faces(block) {
                let Some(force) = on_faces(flow.drivers, a, true) else { continue };
                update!(&mut jumps[a][faces], force.on(faces, flow.when), |sum, jump| sum + jump);
            }
            self.halo.fill_faces_beyond(block, jumps);
        }
        is_lagged
    }

    /// Adds the forces that act in cells to `rates`, and sets the `lagged` rates of the momentum, if there are any.
    pub fn add_sources(&self, flow: Flow, cells: Piece, rates: &mut Carried, lagged: &mut [Field]) {
        let (Flow { problem, drivers, method, state, when, .. }, block) = (flow, &flow.problem.block);
        let density = problem.densities(state, cells);
        for (role, force) in drivers.all() {
            let (Role::Forcing(a) | Role::Drag(a)) = role else { continue };
            let rate = &mut rates[MOMENTUM + a][cells];
            if !force.is_on_faces() {
                accelerate(rate, density, force.on(cells, when));
            } else if method.explicit {
                let inputs = (
                    cells.along::<2>(a, 0).map(|faces| force.on(faces, when)),
                    block.open_faces(cells, a),
                    block.per_fluid_width(cells, a),
                );
                accelerate(rate, density, lazy!(inputs, |(jumps, open, per_width)| open_mean(jumps, open) * per_width));
            }
        }
        for a in block.grid.axes() {
            match (&self.coriolis, self.jumps.as_ref().zip(lagged.get_mut(a))) {
                (_, Some((jumps, lagged))) if block.grid.varies()[a] => {
                    set_cell_force(flow, &jumps[a], cells, a, &mut lagged[cells])
                }
                (Some(coriolis), _) => accelerate(&mut rates[MOMENTUM + a][cells], density, &coriolis.turned[a][cells]),
                (None, _) => {}
            }
        }
    }

    /// Call after a sweep: the jumps of an implicit stage, with the forcing at the time `when`.
    pub fn complete(&mut self, block: &Block, drivers: &Drivers, when: Moments) -> Option<&[Field; 3]> {
        let (jumps, is_lagged) = (self.jumps.as_mut()?, self.is_lagged);
        for (faces, a) in read_faces(block) {
            let Some(force) = on_faces(drivers, a, false) else { continue };
            update!(&mut jumps[a][faces], force.on(faces, when), |lagged, jump| if is_lagged {
                lagged + jump
            } else {
                jump
            });
        }
        self.halo.fill_faces_beyond(block, jumps);
        Some(jumps)
    }
}

#[inline(always)]
fn open_mean(jumps: [f64; 2], open: [f64; 2]) -> f64 {
    mean([open[0] * jumps[0], open[1] * jumps[1]])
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
    let (block, near) = (&problem.block, jumps.faces(cells, axis));
    match blend {
        None => map!(force, (scale, near), |(scale, jumps)| scale * mean(jumps)),
        Some(blend) => with_blend!(blend, 5, cells.shift(axis, -1), axis, |w| {
            map!(force, (scale, jumps.along::<6>(cells, axis, -2), w), |(scale, jumps, w)| scale
                * wide_force(jumps, w));
        }),
    }
    let open = block.open_faces(cells, axis);
    for (i, cell) in block.cut_cells(cells).filter(|(_, cell)| cell.room[axis] < 1.0) {
        force[i] = scale.at(i) * open_mean(near.at(i), open.at(i)) / cell.room[axis];
    }
    block.clear_blocked(cells, axis, force);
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
pub fn add_power(Flow { problem, drivers, state, .. }: Flow, power: &mut Total) {
    let (block, metric) = (&problem.block, &problem.block.metric);
    for (a, p) in block.grid.axes().flat_map(|a| block.layout.pieces().map(move |p| (a, p))) {
        let (u, density) = (&state.velocity[a][p], problem.densities(state, p));
        for force in [Role::Forcing(a), Role::Drag(a)].into_iter().filter_map(|role| drivers.get(role)) {
            if force.is_on_faces() {
                let inputs = (density, u, force.means().faces(p, a), metric.per_width(p, a));
                integrate!(power, block, p, inputs, |(rho, u, jumps, per_width)| rho * u * mean(jumps) * per_width);
            } else if force.strongest.size > 0.0 || force.changes() {
                integrate!(power, block, p, (density, u, &force.means()[p]), |(rho, u, a)| rho * u * a);
            }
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
