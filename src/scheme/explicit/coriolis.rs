//! Coriolis's force, `-f x u`, as a jump between cells.
//!
//! ```text
//! jump = distance K' (-f x (K m) / P)
//! ```
//!
//! K takes the mass flux from faces to cells, and K' is its transpose. Both take zero for what lies behind a wall.
//! So the force does no work, and for a uniform f it is exactly a gradient wherever div m = 0.
//!
//! That zero leaves the wide K' a 24th too large on the first face. The gradient of an *offset* in the cells beside
//! the wall takes that back, which corrects the pressure there and changes no incompressible flow.
//!
//! In a cut cell, `K m` is over the thickness of its fluid along f, which keeps the force skew.

use crate::grid::lanes::{Lanes, jump, larger, lazy, map, mean, update};
use crate::grid::wide::in_cell;
use crate::grid::{Field, Piece, Rule, Side, Variable, runs_along, with_spacing, with_span};
use crate::parallel::{Block, GHOSTS, Ghosts, Halo};
use crate::scheme::drive::{Drivers, FACE_GHOSTS, Flow};
use crate::scheme::method::Scheme;
use crate::scheme::state::{MassFlux, Problem, Role, State};
use std::slice::from_mut;

/// A cell counts as at least this share of each neighbour in its stencil, whose flux would otherwise spin it too fast.
const LEAST_INERTIA: f64 = 0.25;
/// Times the squared angle of a step, the turn that keeps an inertial oscillation from growing. An eighth is the least.
const TURN: f64 = 1.0 / 7.5;

pub struct Coriolis {
    /// The axes along which it accelerates the fluid,
    axes: Vec<usize>,
    /// and for each of those the acceleration in cells.
    turned: Vec<Field>,
    /// With wide stencils, if there is a wall across one of them.
    offset: Field,
    has_offset: bool,
    halo: Halo,
    scratch: [Field; 2],
}

/// Each component of f, with the axis that it turns to, the one that it turns from, and its sign.
fn turns(problem: &Problem) -> impl Iterator<Item = (Role, usize, usize, f64)> {
    let about = (0..3).filter(|&c| problem.processes.coriolis[c].is_some());
    about.flat_map(|c| {
        [(c + 1, c + 2, 1.0), (c + 2, c + 1, -1.0)].map(|(a, b, sign)| (Role::Coriolis(c), a % 3, b % 3, sign))
    })
}

impl Coriolis {
    pub fn new(problem: &Problem) -> Self {
        let block = &problem.block;
        let axes: Vec<_> = block.grid.axes().filter(|&a| turns(problem).any(|(_, to, ..)| to == a)).collect();
        let has_offset = block.grid.ends().any(|side| block.grid.boundary(side).is_wall() && axes.contains(&side.axis));
        Self {
            turned: block.fields(axes.len()),
            axes,
            offset: if has_offset { block.field() } else { Field::scratch(&block.layout) },
            has_offset,
            halo: Halo::new(block, GHOSTS, 2),
            scratch: block.scratch(),
        }
    }

    /// That along `axis` in cells, unless it is always zero.
    pub fn acceleration(&self, axis: usize) -> Option<&Field> {
        self.axes.iter().position(|&a| a == axis).map(|k| &self.turned[k])
    }

    /// Whether it has jumps on the faces across `axis`.
    pub fn acts_across(&self, axis: usize) -> bool {
        self.has_offset || self.axes.contains(&axis)
    }

    /// Sets the acceleration in cells. An explicit step has no mass flux, and turns the cells' own velocity.
    pub fn turn(&mut self, flow: Flow) {
        let Flow { problem, drivers, when, .. } = flow;
        for p in problem.block.layout.pieces() {
            let [momentum, per_inertia] = self.scratch.each_mut().map(|scratch| &mut scratch[p]);
            set_per_inertia(flow, p, per_inertia);
            self.turned.iter_mut().for_each(|turned| turned[p].fill(0.0));
            for (role, to, from, sign) in turns(problem) {
                let f = drivers.get(role).expect("it is prescribed").on(p, when);
                set_momentum(flow, p, from, momentum);
                let (block, about) = (&problem.block, 3 - to - from);
                for (i, cell) in block.cut_cells(p).filter(|_| !flow.method.explicit) {
                    momentum[i] *=
                        if block.grid.varies()[from] { 1.0 } else { cell.room[from] } / cell.thickness[about];
                }
                let turned = &mut self.turned[self.axes.partition_point(|&a| a < to)][p];
                update!(turned, (f, &*momentum, &*per_inertia), |sum, (f, q, per_inertia)| sum
                    + sign * f * q * per_inertia);
            }
        }
    }

    /// Takes it to the faces, but for those on and behind the sides. Collective.
    pub fn set_jumps(&mut self, Flow { problem, blend, .. }: Flow, jumps: &mut [Field; 3]) {
        let block = &problem.block;
        let (grid, w) = (&block.grid, [if blend.is_some() { 1.0 } else { 0.0 }; 3]);
        if self.has_offset {
            self.set_offset(block, blend.is_some());
        }
        let ghosts = |k: usize| match self.axes.get(k) {
            Some(&a) => Ghosts::along(grid, a, [Rule::Zero, Rule::Even]),
            None => Ghosts::of(grid, Variable::Pressure),
        };
        let offsets = &mut from_mut(&mut self.offset)[..usize::from(self.has_offset)];
        self.halo.fill_all(block, &mut [&mut self.turned, offsets], ghosts);
        for p in block.layout.sweep(1 + 2 * FACE_GHOSTS) {
            for &a in block.layout.axes.iter().filter(|&&a| p.serves(a) && self.acts_across(a)) {
                let faces = p.shift(a, 1 + FACE_GHOSTS);
                let (jumps, offset) = (&mut jumps[a][faces], self.offset.beside(faces, a));
                let Some(turned) = self.acceleration(a) else {
                    map!(jumps, offset, |offset| 0.0 - jump(offset));
                    continue;
                };
                with_spacing!(block, a, |spacing| {
                    let per_widths = faces.along::<4>(a, -2).map(|cells| spacing.per_width(cells));
                    let inputs = (turned.along::<4>(faces, a, -2), per_widths, offset);
                    map!(jumps, inputs, |(turned, per_widths, offset)| {
                        in_cell(quotients(turned, per_widths), w) - jump(offset)
                    });
                });
            }
        }
    }

    fn set_offset(&mut self, block: &Block, is_wide: bool) {
        block.sides_touched().flat_map(|side| block.cells_beside(side)).for_each(|cell| self.offset[cell] = 0.0);
        for side in block.sides_touched().filter(|&side| is_wide && block.grid.boundary(side).is_wall()) {
            let Some(k) = self.axes.iter().position(|&a| a == side.axis) else { continue };
            for cell in block.cells_beside(side) {
                let width = 1.0 / block.metric.per_width_at(cell, side.axis);
                self.offset[cell] -= side.inward() as f64 * width * self.turned[k][cell] / 24.0;
            }
        }
    }

    /// Steps of first and second order would feed inertial oscillations. Turning a part of the step's own change
    /// prevents it, keeps the order, and leaves a steady flow alone. Collective.
    pub fn steady(
        &mut self,
        (problem, drivers): (&Problem, &Drivers),
        (scheme, dt, rotation): (Scheme, f64, f64),
        start: &State,
        (state, mass_flux): (&mut State, &mut MassFlux),
    ) {
        let block = &problem.block;
        let share = TURN * (rotation * dt).powi(2);
        let turn = match scheme {
            Scheme::FirstOrder => (0.5 + share) * dt,
            Scheme::Muscl => share * dt,
            Scheme::Weno | Scheme::FourthOrder => return,
        };
        for p in block.layout.pieces() {
            self.turned.iter_mut().for_each(|turned| turned[p].fill(0.0));
            for (role, to, from, sign) in turns(problem) {
                let f = &drivers.get(role).expect("it is prescribed").means()[p];
                let inputs = (f, &state.velocity[from][p], &start.velocity[from][p]);
                let turned = &mut self.turned[self.axes.partition_point(|&a| a < to)][p];
                update!(turned, inputs, |sum, (f, new, old)| sum + sign * turn * f * (new - old));
            }
            for (&a, turned) in self.axes.iter().zip(&mut self.turned) {
                update!(&mut state.velocity[a][p], &turned[p], |u, change| u + change);
                update!(&mut turned[p], problem.rho_thetas(state, p), |change, rho_theta| change * rho_theta);
            }
        }
        self.halo
            .fill_all(block, &mut [&mut self.turned], |k| Ghosts::along(&block.grid, self.axes[k], [Rule::Odd; 2]));
        for (&a, turned) in self.axes.iter().zip(&self.turned).filter(|&(&a, _)| block.grid.varies()[a]) {
            let own = &block.region()[a];
            let faces = with_span(block.region(), a, own.start..own.end + 1);
            for (first, length) in runs_along(&faces, block.layout.line()) {
                let faces = block.layout.cells_from(first, length);
                update!(
                    &mut mass_flux[a][faces],
                    (turned.beside(faces, a), block.open(faces, a)),
                    |m, (change, open)| m + open * mean(change)
                );
            }
        }
    }
}

fn set_per_inertia(Flow { problem, method, regime, state, .. }: Flow, p: Piece, per_inertia: &mut [f64]) {
    map!(per_inertia, problem.rho_thetas(state, p), |rho_theta| rho_theta);
    for a in problem.block.grid.varying_axes().filter(|_| !regime.gentle && !method.explicit) {
        let line = p.along::<5>(a, -2).map(|cells| problem.rho_thetas(state, cells));
        let heaviest = lazy!(line, |line| larger(larger(line[0], line[1]), larger(line[3], line[4])));
        update!(per_inertia, heaviest, |inertia, heaviest| larger(inertia, LEAST_INERTIA * heaviest));
    }
    update!(per_inertia, p.outside, |inertia, _| 1.0 / inertia);
}

/// Sets `K m` along `axis`.
fn set_momentum(
    Flow { problem, method, state, mass_flux, blend, .. }: Flow,
    p: Piece,
    axis: usize,
    momentum: &mut [f64],
) {
    let (block, m) = (&problem.block, &mass_flux[axis]);
    if method.explicit || !block.grid.varies()[axis] {
        return map!(momentum, (problem.rho_thetas(state, p), &state.velocity[axis][p]), |(rho_theta, u)| rho_theta
            * u);
    } else if blend.is_none() {
        return map!(momentum, m.faces(p, axis), |m| mean(m));
    }
    map!(momentum, m.along::<4>(p, axis, -1), |m| in_cell(m, [1.0; 3]));
    for side @ Side { end, .. } in block.sides_touched().filter(|side| side.axis == axis) {
        let (behind, own) = (&m[p.shift(axis, [-1, 2][end])], m.faces(p, axis));
        for i in block.layout.layer_in(p, axis, block.grid.layer(side, 0)) {
            momentum[i] =
                if block.grid.boundary(side).is_wall() { momentum[i] + behind[i] / 24.0 } else { mean(own.at(i)) };
        }
    }
}

/// With one division for all four.
#[inline(always)]
fn quotients(above: [f64; 4], [a, b, c, d]: [f64; 4]) -> [f64; 4] {
    let all = 1.0 / ((a * b) * (c * d));
    let (first, last) = (all * (c * d), all * (a * b));
    [above[0] * (first * b), above[1] * (first * a), above[2] * (last * d), above[3] * (last * c)]
}
