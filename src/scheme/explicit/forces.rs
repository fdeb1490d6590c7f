//! Forces taken in cells: Coriolis's, `-f x q`, and the case's own, `rho a`.

use super::prescribed::Prescribed;
use super::term::{Solved, Term};
use crate::grid::lanes::update;
use crate::grid::{AXES, Cell, Piece, cells_of, overlap, with_span};
use crate::scheme::method::Scheme;
use crate::scheme::state::{Carried, Flow, MOMENTUM, Problem, State};

/// A wall's face has no pressure gradient, so the cells beside it miss these shares of one that is the same on all other faces.
const MISSED: [f64; 3] = [0.5, 0.0, 0.0];
const MISSED_WIDE: [f64; 3] = [52.0 / 144.0, -19.0 / 144.0, 1.0 / 144.0];

/// Half a step's turn would keep an inertial oscillation's energy to second order. A little more makes sure that it falls.
const FIRST_ORDER_TURN: f64 = 0.55;

pub struct Forces {
    /// f, with the two axes that it turns, from the first towards the second.
    rotations: Vec<(Prescribed, [usize; 2])>,
    forcing: Vec<Prescribed>,
}

impl Forces {
    pub fn new(Problem { block, processes, .. }: &Problem) -> Self {
        let about =
            |c: usize| Some((Prescribed::new(block, processes.coriolis[c].as_ref()?), [(c + 1) % 3, (c + 2) % 3]));
        Self {
            rotations: AXES.into_iter().filter_map(about).collect(),
            forcing: processes.forcing.iter().map(|formula| Prescribed::new(block, formula)).collect(),
        }
    }

    /// The pressure balances a force towards a wall on the faces, but reaches the cells beside it only in part.
    /// They lose the same part of the force. Coriolis's loses it along the wall too, and so still does no work.
    fn lean_on_walls(&self, problem: &Problem, Solved { method, tau, .. }: Solved, state: &mut State) {
        let (grid, shares) = (&problem.block.grid, if method.is_wide() { MISSED_WIDE } else { MISSED });
        let walled = |a: usize| grid.walls().any(|side| side.axis == a);
        let missed = |a: usize, cell: Cell| {
            let depths = [cell[a], grid.cells[a] as isize - 1 - cell[a]];
            depths.iter().filter(|_| walled(a)).filter_map(|&depth| shares.get(depth as usize)).sum::<f64>()
        };
        let mut inner = problem.block.region().clone();
        for a in grid.axes().filter(|&a| walled(a)) {
            let end = grid.cells[a] as isize;
            let layers = [0..3, (end - 3).max(3)..end].map(|span| with_span(&inner, a, overlap(&span, &inner[a])));
            for cell in layers.iter().flat_map(cells_of) {
                let (missed, u) = (AXES.map(|a| missed(a, cell)), &mut state.velocity);
                for (a, forcing) in self.forcing.iter().enumerate() {
                    u[a][cell] -= tau * missed[a] * forcing.values()[cell];
                }
                // A backward Euler step, so that a steady flow stays so.
                for &(ref f, [a, b]) in &self.rotations {
                    let back = tau * (1.0 - (1.0 - missed[a]) * (1.0 - missed[b])) * f.values()[cell];
                    let [first, second] = [a, b].map(|a| u[a][cell] / (1.0 + back * back));
                    (u[a][cell], u[b][cell]) = (first - back * second, second + back * first);
                }
            }
            inner[a] = overlap(&inner[a], &(3..end - 3));
        }
    }
}

impl Term for Forces {
    fn set_time(&mut self, problem: &Problem, time: f64) {
        let all = self.rotations.iter_mut().map(|(f, _)| f).chain(&mut self.forcing);
        all.for_each(|prescribed| prescribed.set_time(&problem.block, time));
    }

    fn add_sources(&mut self, Flow { problem, state, .. }: Flow, cells: Piece, rates: &mut Carried) {
        let density = problem.densities(state, cells);
        for (a, forcing) in self.forcing.iter().enumerate() {
            update!(&mut rates[MOMENTUM + a][cells], (density, forcing.on(cells)), |rate, (rho, a)| rho
                .mul_add(a, rate));
        }
        for &(ref f, [a, b]) in &self.rotations {
            for (to, from, sign) in [(a, b, 1.0), (b, a, -1.0)] {
                let inputs = (density, f.on(cells), &state.velocity[from][cells]);
                update!(&mut rates[MOMENTUM + to][cells], inputs, |rate, (rho, f, u)| rate + sign * rho * f * u);
            }
        }
    }

    fn amend(&self, problem: &Problem, solved: Solved, state: &mut State) {
        if solved.tau > 0.0 {
            self.lean_on_walls(problem, solved, state);
        }
        // Steps of first and second order would feed inertial oscillations. Turning a part of the
        // step's own change prevents it, keeps the order, and leaves a steady flow alone.
        let Some((start, dt)) = solved.ends else { return };
        let turn = match solved.method.scheme {
            Scheme::FirstOrder => FIRST_ORDER_TURN * dt,
            Scheme::Muscl => (problem.peaks.rotation * dt).powi(2) / 6.0 * dt,
            _ => return,
        };
        for (&(ref f, axes), p) in
            self.rotations.iter().flat_map(|rotation| problem.block.layout.pieces().map(move |p| (rotation, p)))
        {
            let [u, v] = state.velocity.get_disjoint_mut(axes).expect("two axes");
            update!((&mut u[p], &mut v[p]), (f.on(p), axes.map(|a| &start.velocity[a][p])), |(u, v), (f, start)| {
                (u + turn * f * (v - start[1]), v - turn * f * (u - start[0]))
            });
        }
    }
}
