//! A state from its carried quantities, which is all that an explicit stage has to solve.

use super::failure::Failure;
use super::problem::Problem;
use super::unknowns::{Carried, EXCESS, MOMENTUM, MassFlux, State};
use crate::grid::Cell;
use crate::grid::lanes::{any, map};
use crate::grid::wide::{Blend, wide_mean, with_blend};
use crate::parallel::Total;

/// Sets r, psi and the velocity of a state that has its scalars, but no ghosts. Collective.
pub fn recover(problem: &Problem, known: &Carried, state: &mut State) -> Result<(), Failure> {
    let (gas, mut suspect, mut velocities) = (problem.gas, false, std::mem::take(&mut state.velocity));
    for p in problem.block.layout.pieces() {
        map!((&mut state.excess[p], &mut state.psi[p]), (problem.background(p), &known[EXCESS][p]), |(
            background,
            r,
        )| (
            r,
            gas.psi(background, r)
        ));
        for (velocity, momentum) in velocities.iter_mut().zip(&known[MOMENTUM..]) {
            map!(
                &mut velocity[p],
                (&momentum[p], problem.rho_thetas(state, p), problem.chi(state, p)),
                |(q, weight, chi)| q / (weight * chi)
            );
            // psi is NaN unless the density is positive.
            suspect |= any!(p.len(), (&velocity[p], &state.psi[p], p.outside), |(u, psi, outside)| (outside == 0)
                & !(u + psi).is_finite());
        }
    }
    state.velocity = velocities;
    let broken = |cell: Cell| state.velocity.iter().any(|u| !(u[cell] + state.psi[cell]).is_finite());
    let [anywhere] = problem.block.world.reduce([Total::of(f64::from(suspect))]);
    if anywhere.largest() == 0.0 {
        Ok(())
    } else {
        Err(Failure::NotFinite(problem.block.find(broken).unwrap_or_default()))
    }
}

/// Takes the mean of P u in two cells as the mass flux between them. The ghosts must be filled.
pub fn average_mass_flux(problem: &Problem, blend: Option<&Blend>, state: &State, mass_flux: &mut MassFlux) {
    let layout = &problem.block.layout;
    for cells in layout.sweep(3) {
        for &a in layout.axes.iter().filter(|&&a| cells.serves(a)) {
            let faces = cells.shift(a, 2);
            let cells = [-2, -1, 0, 1]
                .map(|k| (problem.rho_thetas(state, faces.shift(a, k)), &state.velocity[a][faces.shift(a, k)]));
            match blend {
                None => map!(&mut mass_flux[a][faces], [cells[1], cells[2]], |[low, high]| 0.5
                    * (low.0 * low.1 + high.0 * high.1)),
                Some(blend) => with_blend!(blend, 2, faces, a, |w| {
                    map!(&mut mass_flux[a][faces], (cells, w), |([a, b, c, d], w)| wide_mean(
                        [a.0 * a.1, b.0 * b.1, c.0 * c.1, d.0 * d.1],
                        w
                    ));
                }),
            }
        }
    }
}
