//! The sponge, which draws r, the velocity and the scalars to their first values.
//!
//! It gives the rate of a value, not of a carried quantity. So where it changes P or
//! the density, the fluid gained or lost has the cell's own velocity and scalars.

use super::term::Term;
use crate::grid::lanes::{Lanes, any, lazy, map, update};
use crate::grid::{Field, Piece};
use crate::parallel::{Total, integrate};
use crate::scheme::drive::{Flow, MEAN};
use crate::scheme::state::{Carried, EXCESS, MOMENTUM, Problem, Role};

pub struct Sponge {
    /// The rates at which P and the density are gained.
    gained: [Field; 2],
}

impl Sponge {
    pub fn new(problem: &Problem) -> Self {
        Self { gained: problem.block.scratch() }
    }
}

fn rates<'a>(flow: Flow<'a>, cells: Piece) -> impl Lanes<Item = f64> + use<'a> {
    flow.drivers.get(Role::Sponge).expect("it is prescribed").on(cells, flow.when)
}

/// Most of a box lies outside its sponge.
fn reaches(flow: Flow, cells: Piece) -> bool {
    any!(cells.len(), rates(flow, cells), |rate| rate != 0.0)
}

/// The rate of `value`, which is the state's primitive number `k`.
fn tendency<'a>(flow: Flow<'a>, k: usize, value: &'a Field, cells: Piece) -> impl Lanes<Item = f64> + use<'a> {
    let inputs = (rates(flow, cells), &value[cells], &flow.problem.first[k][cells]);
    lazy!(inputs, |(rate, value, target)| rate * (target - value))
}

impl Term for Sponge {
    fn add_sources(&mut self, flow: Flow, cells: Piece, rates: &mut Carried) {
        if !reaches(flow, cells) {
            return;
        }
        let Flow { problem, state, .. } = flow;
        let [of_rho_theta, of_density] = self.gained.each_mut().map(|scratch| &mut scratch[cells]);
        let (eps2, kappa, of_excess) =
            (problem.gas.eps2, problem.kappa(), tendency(flow, EXCESS, &state.excess, cells));
        update!(&mut rates[EXCESS][cells], of_excess, |rate, tendency| rate + tendency);
        map!((of_rho_theta, of_density), (of_excess, problem.chi(state, cells)), |(r, chi)| (eps2 * r, eps2 * r * chi));
        if problem.has_scalars() {
            update!(&mut rates[problem.companion()][cells], &*of_rho_theta, |rate, gained| rate + gained);
        }
        for (k, scalar) in state.scalars.iter().enumerate() {
            let (carrier, is_buoyancy) = (problem.carriers(state, k, cells), problem.processes.is_buoyancy(k));
            let tendency = tendency(flow, problem.companion() + k, scalar, cells);
            let gained = if is_buoyancy { &*of_rho_theta } else { &*of_density };
            relax(&mut rates[problem.scalar(k)][cells], (carrier, tendency, &scalar[cells], gained));
            if is_buoyancy {
                update!(of_density, (carrier, tendency), |gained, (p, tendency)| gained - kappa * p * tendency);
            }
        }
        for (k, u) in (MOMENTUM..).zip(&state.velocity) {
            let inputs = (problem.densities(state, cells), tendency(flow, k, u, cells), &u[cells], &*of_density);
            relax(&mut rates[k][cells], inputs);
        }
    }

    fn add_power(&self, flow: Flow, power: &mut Total) {
        let flow @ Flow { problem, state, .. } = Flow { when: MEAN, ..flow };
        let (block, eps2) = (&problem.block, problem.gas.eps2);
        for p in block.layout.pieces().filter(|&p| reaches(flow, p)) {
            let inputs = (&state.psi[p], tendency(flow, EXCESS, &state.excess, p));
            integrate!(power, block, p, inputs, |(psi, tendency)| eps2 * psi * tendency);
            for (k, u) in (MOMENTUM..).zip(&state.velocity) {
                let inputs = (problem.densities(state, p), &u[p], tendency(flow, k, u, p));
                integrate!(power, block, p, inputs, |(rho, u, tendency)| rho * u * tendency);
            }
        }
    }
}

fn relax(rate: &mut [f64], inputs: impl Lanes<Item = (f64, f64, f64, f64)>) {
    update!(rate, inputs, |rate, (carrier, tendency, value, gained)| rate + carrier * tendency + value * gained);
}
