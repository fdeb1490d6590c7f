//! A state from its carried quantities, which is all that an explicit stage has to solve.

use super::state::{Carried, EXCESS, MOMENTUM, MassFlux};
use super::{Failure, Problem, State};
use crate::grid::Cell;
use crate::grid::lanes::{any, map};
use crate::parallel::Total;

/// Sets all of `state` but its ghosts. Collective.
pub fn recover(problem: &Problem, known: &Carried, state: &mut State) -> Result<(), Failure> {
    let (gas, mut suspect) = (problem.gas, false);
    for p in problem.block.layout.pieces() {
        map!((&mut state.excess[p], &mut state.psi[p]), (problem.rest(p), &known[EXCESS][p]), |(rest, r)| (
            r,
            gas.psi(rest, r)
        ));
        for (velocity, momentum) in state.velocity.iter_mut().zip(&known[MOMENTUM..]) {
            map!(&mut velocity[p], (&momentum[p], problem.densities(&state.excess, p)), |(q, rho)| q / rho);
            // psi is NaN unless the density is positive.
            suspect |= any!(p.len(), (&velocity[p], &state.psi[p], p.outside), |(u, psi, outside)| (outside == 0)
                & !(u + psi).is_finite());
        }
    }
    let broken = |cell: Cell| state.velocity.iter().any(|u| !(u[cell] + state.psi[cell]).is_finite());
    let [anywhere] = problem.block.world.reduce([Total::of(f64::from(suspect))]);
    if anywhere.largest() == 0.0 {
        Ok(())
    } else {
        Err(Failure::NotFinite(problem.block.find(broken).unwrap_or_default()))
    }
}

/// Takes the mean momentum of two cells as the mass flux between them. The ghosts must be filled.
pub fn average_mass_flux(problem: &Problem, state: &State, mass_flux: &mut MassFlux) {
    let layout = &problem.block.layout;
    for cells in layout.sweep(1) {
        for &a in layout.axes.iter().filter(|&&a| cells.serves(a)) {
            let faces = cells.shift(a, 1);
            let inputs = (problem.side_densities(&state.excess, faces, a), state.velocity[a].sides(faces, a));
            map!(&mut mass_flux[a][faces], inputs, |(rho, u)| 0.5 * (rho[0] * u[0] + rho[1] * u[1]));
        }
    }
}
