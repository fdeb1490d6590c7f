//! A state from its carried quantities, which is all that an explicit stage has to solve.

use super::failure::Failure;
use super::problem::Problem;
use super::unknowns::{Carried, EXCESS, MOMENTUM, MassFlux, State};
use crate::grid::lanes::{any, lazy, map, mean};
use crate::grid::wide::{Blend, wide_mean, with_blend};
use crate::grid::{Cell, Piece};

/// Sets r, psi and the velocity of a state that has its scalars, but no ghosts. Collective.
pub fn recover(problem: &Problem, known: &Carried, state: &mut State) -> Result<(), Failure> {
    let (gas, mut suspect, mut velocities) = (problem.gas, false, std::mem::take(&mut state.velocity));
    for p in problem.block.layout.pieces() {
        let inputs = (problem.background(p), &known[EXCESS][p]);
        map!((&mut state.excess[p], &mut state.psi[p]), inputs, |(background, r)| (r, gas.psi(background, r)));
        [&mut state.excess, &mut state.psi].into_iter().for_each(|field| problem.block.clear_dead(p, &mut field[p]));
        let density = (problem.rho_thetas(state, p), problem.chi(state, p));
        for (velocity, momentum) in velocities.iter_mut().zip(&known[MOMENTUM..]) {
            map!(&mut velocity[p], (&momentum[p], density), |(q, (rho_theta, chi))| q / (rho_theta * chi));
            // psi is NaN unless the density is positive.
            let inputs = (&velocity[p], &state.psi[p], p.outside);
            suspect |= any!(p.len(), inputs, |(u, psi, outside)| (outside == 0) & !(u + psi).is_finite());
        }
    }
    state.velocity = velocities;
    let broken = |cell: Cell| state.velocity.iter().any(|u| !(u[cell] + state.psi[cell]).is_finite());
    match problem.block.world.any(suspect) {
        true => Err(Failure::NotFinite(problem.block.find(broken).unwrap_or_default())),
        false => Ok(()),
    }
}

/// Takes the mean of P u in two cells as the mass flux between them. The ghosts must be filled.
pub fn average_mass_flux(problem: &Problem, blend: Option<&Blend>, state: &State, mass_flux: &mut MassFlux) {
    let layout = &problem.block.layout;
    for cells in layout.sweep(3) {
        for &a in layout.axes.iter().filter(|&&a| cells.serves(a)) {
            let momentum =
                |cells: Piece| lazy!((problem.rho_thetas(state, cells), &state.velocity[a][cells]), |(p, u)| p * u);
            let faces = cells.shift(a, 2);
            let (flux, momenta) = (&mut mass_flux[a][faces], faces.along::<4>(a, -2).map(momentum));
            match blend {
                None => map!(flux, momenta, |q| mean([q[1], q[2]])),
                Some(blend) => with_blend!(blend, 2, faces, a, |w| map!(flux, (momenta, w), |(q, w)| wide_mean(q, w))),
            }
            problem.block.weigh_faces(faces, a, flux);
        }
    }
}
