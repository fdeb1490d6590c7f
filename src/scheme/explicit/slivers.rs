//! Convection of momentum in cut cells. With `D(u) = div F - u div m`, which is its advective part, component k has the rate
//!
//! ```text
//! -D(u_k) / max(W_k, through / fastest) - u_k div m / V
//! ```
//!
//! The pressure does no work in the norm of W, so convection must do none in it either. The second volume keeps a
//! cell from being flushed faster than an uncut one with the same velocities on its faces.
//! A no-slip solid holds its slivers, so there the plain `-div F / V` serves, and keeps the momentum.

use super::term::Term;
use crate::grid::cut::CutCell;
use crate::grid::lanes::{jump, largest, mean};
use crate::grid::{AXES, Piece, Side, neighbour};
use crate::scheme::drive::Flow;
use crate::scheme::method::Method;
use crate::scheme::state::{Carried, EXCESS, MOMENTUM, Problem};

/// What crosses one face of a cut cell.
#[derive(Clone, Copy, Default)]
struct Crossing {
    mass: f64,
    /// `F - u m`, with the cell's own u.
    advected: [f64; 3],
}

/// For each cut cell, its two faces across each axis.
pub struct Slivers(Vec<[[Crossing; 2]; 3]>);

impl Slivers {
    pub fn new(problem: &Problem) -> Self {
        Self(vec![Default::default(); problem.block.cut.as_ref().map_or(0, |cut| cut.cells.items.len())])
    }
}

impl Term for Slivers {
    fn acts_in(&self, method: Method) -> bool {
        !method.explicit
    }

    fn add_fluxes(&mut self, flow: Flow, faces: Piece, axis: usize, mass: &[f64], fluxes: &mut Carried) {
        let (Flow { problem, state, mass_flux, .. }, Some(cut)) = (flow, &flow.problem.block.cut) else { return };
        let mass = |i: usize| match flow.moves_excess() {
            _ if problem.has_scalars() => mass[i],
            true => mass_flux[axis][faces][i] + problem.gas.eps2 * fluxes[EXCESS][faces][i],
            false => mass_flux[axis][faces][i],
        };
        for Side { end, .. } in Side::of_axis(axis) {
            let (cells, side, grid) = (faces.shift(axis, -(end as isize)), Side { axis, end }, &problem.block.grid);
            for k in cut.cells.numbers(cells) {
                let (i, cell) = (cut.cells.offset(k, cells), cut.cells.items[k].cell);
                if !(grid.boundary(side).is_wall() && cell[axis] == grid.layer(side, 0)) {
                    let crossing = &mut self.0[k][axis][end];
                    crossing.mass = mass(i);
                    for (a, u) in state.velocity.iter().enumerate() {
                        crossing.advected[a] = fluxes[MOMENTUM + a][faces][i] - u[cell] * crossing.mass;
                    }
                }
            }
        }
    }

    /// The sweep has divided all by V.
    fn add_sources(&mut self, Flow { problem, .. }: Flow, cells: Piece, rates: &mut Carried) {
        let (block, Some(cut)) = (&problem.block, &problem.block.cut) else { return };
        for k in cut.cells.numbers(cells).filter(|&k| !problem.processes.solids[cut.cells.items[k].solid].sticks) {
            let (i, CutCell { cell, room, .. }) = (cut.cells.offset(k, cells), cut.cells.items[k]);
            let (mut through, mut fastest, mut advected) = (0.0, f64::MIN_POSITIVE, [0.0; 3]);
            for &a in &block.layout.axes {
                let (faces, per_width) = (self.0[k][a], block.metric.per_width_at(cell, a));
                let speed =
                    |end: usize| faces[end].mass / cut.open[a][neighbour(cell, a, end as isize)].max(f64::MIN_POSITIVE);
                through += per_width * mean(faces.map(|face| face.mass.abs()));
                fastest += per_width * largest([0, 1].map(speed));
                AXES.into_iter().for_each(|b| advected[b] += per_width * jump(faces.map(|face| face.advected[b])));
            }
            for a in block.grid.axes().filter(|&a| room[a] > 0.0) {
                let volume = room[a].max(through / fastest);
                rates[MOMENTUM + a][cells][i] -= advected[a] * (1.0 / volume - 1.0 / cut.capacity[cell]);
            }
        }
    }
}
