//! A state from its conserved variables, which is all that an explicit stage has to solve.

use super::Failure;
use super::pair::Pair;
use super::state::{Conserved, Problem, State};
use crate::grid::AXES;
use crate::physics::{Gas, Rest};
use multiversion::multiversion;

/// Sets all of `state` but its ghosts and mass flux. Collective.
pub fn recover(problem: &Problem, known: &Conserved, state: &mut State) -> Result<(), Failure> {
    let mut sound = true;
    for j in problem.block.rows() {
        state.excess.row_mut(j).copy_from_slice(known[0].row(j));
        let [u, v] = state.velocity.each_mut().map(|field| field.row_mut(j));
        let known = known.each_ref().map(|field| field.row(j));
        sound &= recover_row(&problem.gas, problem.rest(0, j), known, state.psi.row_mut(j), u, v);
    }
    let broken = |cell| !sound && !(state.psi[cell] + state.velocity[0][cell] + state.velocity[1][cell]).is_finite();
    problem.block.find(broken).map_or(Ok(()), |cell| Err(Failure::NotFinite(cell)))
}

/// Returns whether all values are finite, for which the density must be positive.
#[multiversion(targets = "simd")]
fn recover_row(
    gas: &Gas,
    rest: Rest<&[f64]>,
    known: [&[f64]; 3],
    psi: &mut [f64],
    u: &mut [f64],
    v: &mut [f64],
) -> bool {
    let (n, gas, mut finite) = (psi.len(), *gas, true);
    let (density, sound2, r, q_x, q_y) =
        (&rest.density[..n], &rest.sound2[..n], &known[0][..n], &known[1][..n], &known[2][..n]);
    let (u, v) = (&mut u[..n], &mut v[..n]);
    for i in 0..n {
        let inverse = 1.0 / gas.density(density[i], r[i]);
        psi[i] = gas.psi(Rest { density: density[i], sound2: sound2[i] }, r[i]);
        (u[i], v[i]) = (q_x[i] * inverse, q_y[i] * inverse);
        finite &= (psi[i] + u[i] + v[i]).abs() < f64::INFINITY;
    }
    finite
}

/// Takes the mean momentum of two cells as the mass flux between them. The ghosts must be filled.
pub fn average_mass_flux(problem: &Problem, state: &mut State) {
    let (rows, width) = (problem.block.rows(), problem.block.width());
    for a in AXES {
        for j in rows.start..rows.end + a as isize {
            let cells =
                [&problem.background.density, &state.excess, &state.velocity[a]].map(|field| field.along(a, -1, j));
            mean_momentum_row(&problem.gas, cells, state.mass_flux[a].part_mut(0, j, width + 1 - a));
        }
    }
}

#[multiversion(targets = "simd")]
fn mean_momentum_row(gas: &Gas, [rest, excess, velocity]: [[&[f64]; 2]; 3], flux: &mut [f64]) {
    let n = flux.len();
    let (rest, r, u) = (Pair::new(rest, n), Pair::new(excess, n), Pair::new(velocity, n));
    for i in 0..n {
        flux[i] =
            0.5 * (gas.density(rest.low(i), r.low(i)) * u.low(i) + gas.density(rest.high(i), r.high(i)) * u.high(i));
    }
}
