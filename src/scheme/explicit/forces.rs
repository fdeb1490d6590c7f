//! Rotation and forcing. They act on faces, as jumps beside that of psi, so that the pressure can balance them exactly.
//!
//! The implicit stage applies those jumps. Those that depend on the flow are of the stage before, and the cells get explicitly what that
//! lag leaves out, which is nothing in a steady flow. A force that no pressure can balance acts in the cells, and so does drag.

use super::coriolis::Coriolis;
use crate::formula::Moments;
use crate::grid::lanes::{Lanes, jump, lazy, map, mean, update};
use crate::grid::wide::{in_cell, with_blend};
use crate::grid::{AXES, Field, Piece};
use crate::parallel::{Block, Halo, Total, integrate};
use crate::scheme::drive::{Drivers, FACE_GHOSTS, Flow, Prescribed};
use crate::scheme::state::{Carried, MOMENTUM, Problem, Role};

pub struct Forces {
    pub coriolis: Option<Coriolis>,
    /// The axes across whose faces any force acts,
    acts: [bool; 3],
    /// and there the integral of the acceleration between the centres.
    jumps: [Field; 3],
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
        let coriolis = is_rotating.then(|| Coriolis::new(problem));
        let acts = AXES.map(|a| {
            let is_forced = drivers.get(Role::Forcing(a)).is_some_and(Prescribed::is_on_faces);
            block.grid.varies()[a] && (is_forced || coriolis.as_ref().is_some_and(|coriolis| coriolis.acts_across(a)))
        });
        Self {
            coriolis,
            acts,
            jumps: acts.map(|acts| if acts { block.field() } else { Field::scratch(&block.layout) }),
            is_lagged: is_rotating || block.grid.axes().any(|a| on_faces(drivers, a, true).is_some()),
            halo: Halo::new(block, 1 + FACE_GHOSTS, 0),
        }
    }

    /// Call before a sweep. Returns the axes along which there will be lagged rates. Collective.
    pub fn prepare(&mut self, flow: Flow) -> [bool; 3] {
        let (block, is_lagged, jumps) = (&flow.problem.block, self.is_lagged && !flow.method.explicit, &mut self.jumps);
        self.coriolis.iter_mut().for_each(|coriolis| coriolis.turn(flow));
        if is_lagged {
            for a in AXES.into_iter().filter(|&a| !self.coriolis.as_ref().is_some_and(|it| it.acts_across(a))) {
                jumps[a].clear();
            }
            self.coriolis.iter_mut().for_each(|coriolis| coriolis.set_jumps(flow, jumps));
            for (faces, a) in read_faces(block) {
                let Some(force) = on_faces(flow.drivers, a, true) else { continue };
                update!(&mut jumps[a][faces], force.on(faces, flow.when), |sum, jump| sum + jump);
            }
            self.fill_beyond(block);
        }
        self.acts.map(|acts| acts && is_lagged)
    }

    fn fill_beyond(&mut self, block: &Block) {
        for a in AXES.into_iter().filter(|&a| self.acts[a]) {
            self.halo.fill_faces_beyond(block, &mut self.jumps[a], a);
        }
    }

    /// Adds the forces that act in cells to `rates`, and sets the `lagged` rates of the momentum, if there are any.
    pub fn add_sources(&self, flow: Flow, cells: Piece, rates: &mut Carried, lagged: [Option<&mut [f64]>; 3]) {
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
        for (a, lagged) in block.grid.axes().zip(lagged) {
            match (lagged, self.coriolis.as_ref().and_then(|coriolis| coriolis.acceleration(a))) {
                (Some(lagged), _) => set_cell_force(flow, &self.jumps[a], cells, a, lagged),
                (None, Some(turned)) => accelerate(&mut rates[MOMENTUM + a][cells], density, &turned[cells]),
                (None, None) => {}
            }
        }
    }

    /// Call after a sweep: the jumps of an implicit stage, with the forcing at the time `when`.
    pub fn complete(&mut self, block: &Block, drivers: &Drivers, when: Moments) -> [Option<&Field>; 3] {
        let (jumps, is_lagged) = (&mut self.jumps, self.is_lagged);
        for (faces, a) in read_faces(block).take_while(|_| self.acts.contains(&true)) {
            let Some(force) = on_faces(drivers, a, false) else { continue };
            update!(&mut jumps[a][faces], force.on(faces, when), |lagged, jump| if is_lagged {
                lagged + jump
            } else {
                jump
            });
        }
        self.fill_beyond(block);
        AXES.map(|a| self.acts[a].then_some(&self.jumps[a]))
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
    // The widened jump of pairs that span two faces.
    let rises = [w[0] * (b - a), w[1] * (c - b), w[2] * (d - c), w[3] * (e - d), w[4] * (f - e)];
    let widen = |jump: f64, k: usize| (rises[k] - rises[k + 1]).mul_add(1.0 / 12.0, jump);
    let widened = [widen(b, 0), widen(c, 1), widen(d, 2), widen(e, 3)];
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
