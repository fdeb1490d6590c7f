//! The explicit part: Rusanov's flux, with momentum carried by the last stage's face mass flux m.
//!
//! ```text
//! F_r = -(lambda [r]_rec + nu [r]_cell) / 2
//! F_q = (m + eps^2 F_r) mean(u)_rec - rho_f (lambda [u]_rec + nu [u_normal]_cell) / 2
//! ```
//!
//! `[.]_rec` is the jump of the reconstructed values at a face, `[.]_cell` that of the two cells.
//! Face `i` lies between cells `i - 1` and `i`.

use super::Scheme;
use super::pair::{Pair, larger};
use super::reconstruct::reconstruct_row;
use super::state::{Conserved, Problem, State};
use crate::grid::{AXES, Ahead, Field, Upcoming};
use crate::physics::Gas;
use multiversion::multiversion;

/// The last two rows of reconstructed r, u and v, and of the fluxes, along one axis.
struct Sweep {
    low: [Field; 3],
    high: [Field; 3],
    flux: Conserved,
}

pub struct Explicit {
    sweeps: [Sweep; 2],
    viscosity: Field,
    upcoming: Vec<Upcoming>,
    rate: Conserved,
}

impl Explicit {
    pub fn new(problem: &Problem) -> Self {
        let rings = |rows| std::array::from_fn(|_| Field::ring(&problem.block.rect, rows));
        let sweep = |rows| Sweep { low: rings(1), high: rings(rows), flux: rings(rows) };
        Self {
            sweeps: [sweep(1), sweep(2)],
            viscosity: Field::ring(&problem.block.rect, 1),
            upcoming: Vec::with_capacity(32),
            rate: rings(1),
        }
    }

    /// Names what [`Self::rates`] should fetch ahead: `state`, and the fields that its `consume` will touch.
    pub fn expect<'a>(&mut self, state: &State, consumed: impl Iterator<Item = &'a Field>) {
        let ([u, v], [m_x, m_y]) = (&state.velocity, &state.mass_flux);
        self.upcoming.clear();
        self.upcoming.extend([state.psi.upcoming(3), m_y.upcoming(2), m_x.upcoming(1)]);
        self.upcoming.extend(consumed.map(|field| field.upcoming(0)));
        self.upcoming.extend([&state.excess, u, v].map(|field| field.upcoming(4)));
    }

    /// Calls `consume(j, rate)` with the rates of r, q_x and q_y on each row in turn.
    pub fn rates(
        &mut self,
        problem: &Problem,
        scheme: Scheme,
        state: &State,
        mut consume: impl FnMut(isize, &Conserved),
    ) {
        let (rows, inverse) = (problem.block.rows(), problem.block.grid.inverse_spacing());
        // Whole vectors only: the few cells too many fall in the rows' padding.
        let whole = |cells: usize| cells.next_multiple_of(8);
        let width = problem.block.width();
        if inverse[1] > 0.0 {
            self.reconstruct(scheme, state, 1, rows.start - 1, whole(width));
        }
        for j in rows.start - 1..rows.end {
            if inverse[1] > 0.0 {
                self.reconstruct(scheme, state, 1, j + 1, whole(width));
                self.fluxes(problem, scheme, state, 1, j + 1, whole(width));
            }
            if j < rows.start {
                continue;
            }
            if inverse[0] > 0.0 {
                self.reconstruct(scheme, state, 0, j, whole(width + 2));
                self.fluxes(problem, scheme, state, 0, j, whole(width + 1));
            }
            for (k, rate) in self.rate.iter_mut().enumerate() {
                convergence_row(AXES.map(|a| self.sweeps[a].flux[k].along(a, 0, j)), inverse, rate.row_mut(j));
            }
            consume(j, &self.rate);
        }
    }

    /// Along x it starts at the ghost cell before the row.
    fn reconstruct(&mut self, scheme: Scheme, state: &State, axis: usize, j: isize, cells: usize) {
        let (Sweep { low, high, .. }, first) = (&mut self.sweeps[axis], axis as isize - 1);
        for (k, field) in [&state.excess, &state.velocity[0], &state.velocity[1]].into_iter().enumerate() {
            let (low, high) = (low[k].part_mut(first, j, cells), high[k].part_mut(first, j, cells));
            // Each of a row's six reconstructions fetches a share.
            let [from, to] = [k, k + 1].map(|share| self.upcoming.len() * (3 * (1 - axis) + share) / 6);
            let ahead = Ahead(&self.upcoming[from..to], j - axis as isize);
            reconstruct_row(scheme, field.along(axis, first - 2, j), low, high, ahead);
        }
    }

    fn fluxes(&mut self, problem: &Problem, scheme: Scheme, state: &State, axis: usize, j: isize, count: usize) {
        shock_viscosity(problem, scheme, state, axis, j, self.viscosity.part_mut(0, j, count));
        let Sweep { low, high, flux: [excess, along_x, along_y] } = &mut self.sweeps[axis];
        let sides = |k: usize| [high[k].along::<1>(axis, -1, j)[0], low[k].from(0, j)];
        let faces = Faces {
            excess: sides(0),
            normal: sides(1 + axis),
            tangential: sides(2 - axis),
            cell_excess: state.excess.along(axis, -1, j),
            cell_normal: state.velocity[axis].along(axis, -1, j),
            rest_density: problem.background.density.along(axis, -1, j),
            mass_flux: state.mass_flux[axis].from(0, j),
            viscosity: self.viscosity.from(0, j),
        };
        let (normal, tangential) = if axis == 0 { (along_x, along_y) } else { (along_y, along_x) };
        let [excess, normal, tangential] = [excess, normal, tangential].map(|flux| flux.part_mut(0, j, count));
        flux_row(problem.gas.eps2, scheme.speed_factor(), &faces, excess, normal, tangential);
    }
}

/// A row of faces. Pairs are the values below and above each face.
struct Faces<'a> {
    excess: [&'a [f64]; 2],
    normal: [&'a [f64]; 2],
    tangential: [&'a [f64]; 2],
    cell_excess: [&'a [f64]; 2],
    cell_normal: [&'a [f64]; 2],
    rest_density: [&'a [f64]; 2],
    mass_flux: &'a [f64],
    viscosity: &'a [f64],
}

#[multiversion(targets = "simd")]
fn flux_row(
    eps2: f64,
    speed_factor: f64,
    faces: &Faces,
    of_excess: &mut [f64],
    of_normal: &mut [f64],
    of_tangential: &mut [f64],
) {
    let n = of_excess.len();
    let (of_normal, of_tangential, m, nu) =
        (&mut of_normal[..n], &mut of_tangential[..n], &faces.mass_flux[..n], &faces.viscosity[..n]);
    let (r, u, v) = (Pair::new(faces.excess, n), Pair::new(faces.normal, n), Pair::new(faces.tangential, n));
    let (cell_r, cell_u, rest) =
        (Pair::new(faces.cell_excess, n), Pair::new(faces.cell_normal, n), Pair::new(faces.rest_density, n));
    for i in 0..n {
        let lambda = speed_factor * cell_u.largest(i);
        let half_density = 0.5 * (rest.mean(i) + eps2 * cell_r.mean(i));
        of_excess[i] = -0.5 * (lambda * r.jump(i) + nu[i] * cell_r.jump(i));
        let mass = m[i] + eps2 * of_excess[i];
        of_normal[i] = mass * u.mean(i) - half_density * (lambda * u.jump(i) + nu[i] * cell_u.jump(i));
        of_tangential[i] = mass * v.mean(i) - half_density * (lambda * v.jump(i));
    }
}

/// nu on the lower faces of row `j`. The first-order scheme has none.
pub fn shock_viscosity(problem: &Problem, scheme: Scheme, state: &State, axis: usize, j: isize, nu: &mut [f64]) {
    if scheme == Scheme::FirstOrder {
        return nu.fill(0.0);
    }
    viscosity_row(&problem.gas, state.psi.along(axis, -2, j), problem.background.sound2.along(axis, -1, j), nu);
}

/// nu = (c / eps) min(1, 5 s^2 / (s + 0.02)), with s = eps^2 |second difference of psi| / c^2.
/// It is the speed of sound at a shock, and O(eps^3 dx^4) in smooth flow.
#[multiversion(targets = "simd")]
fn viscosity_row(gas: &Gas, psi: [&[f64]; 4], rest_sound2: [&[f64]; 2], nu: &mut [f64]) {
    let (n, gas, inverse_eps) = (nu.len(), *gas, 1.0 / gas.eps);
    let (below, across, above) =
        (Pair::new([psi[0], psi[1]], n), Pair::new([psi[1], psi[2]], n), Pair::new([psi[2], psi[3]], n));
    let rest = Pair::new(rest_sound2, n);
    // Below s = 1e-6 it is under a billionth of the speed of sound, and not worth a root and a division.
    let mut any = false;
    for i in 0..n {
        let kink = gas.eps2 * larger((across.jump(i) - below.jump(i)).abs(), (above.jump(i) - across.jump(i)).abs());
        let matters = kink > 1e-6 * gas.sound2(rest.mean(i), across.mean(i));
        nu[i] = if matters { kink } else { 0.0 };
        any |= matters;
    }
    for i in 0..if any { n } else { 0 } {
        let (kink, sound2) = (nu[i], gas.sound2(rest.mean(i), across.mean(i)));
        let share = 5.0 * kink * kink / (sound2 * (kink + 0.02 * sound2));
        nu[i] = sound2.sqrt() * inverse_eps * if share < 1.0 { share } else { 1.0 };
    }
}

#[multiversion(targets = "simd")]
fn convergence_row(flux: [[&[f64]; 2]; 2], inverse_spacing: [f64; 2], rate: &mut [f64]) {
    let (x, y) = (Pair::new(flux[0], rate.len()), Pair::new(flux[1], rate.len()));
    for i in 0..rate.len() {
        rate[i] = -(x.jump(i) * inverse_spacing[0] + y.jump(i) * inverse_spacing[1]);
    }
}
