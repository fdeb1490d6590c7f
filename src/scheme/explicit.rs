//! The explicit part: Rusanov's flux, with momentum carried by the last stage's face mass flux m.
//!
//! ```text
//! F_r = -(lambda [r]_rec + nu [r]_cell) / 2
//! F_q = (m + eps^2 F_r) mean(u)_rec - rho_h (lambda [u]_rec + nu [u_normal]_cell) / 2
//! ```
//!
//! `[.]_rec` is the jump of the reconstructed values at a face, `[.]_cell` that of the two cells.
//! `rho_h` is the harmonic mean density: it is at most twice the thinner cell's, however steep the bed.
//! Face `i` lies between cells `i - 1` and `i`.

use super::pair::Pair;
use super::reconstruct::reconstruct_row;
use super::shock::shock_viscosity;
use super::state::{Conserved, Problem, State};
use super::upwind::{Blocked, MOST_GAIN, Sides, face_rest_row, flatten_row, hll_row, pressure_row, side_row, step_row};
use super::{Method, Scheme};
use crate::grid::{AXES, Ahead, Field, Upcoming};
use crate::physics::Rest;
use multiversion::multiversion;

/// The last two rows of reconstructed r, u and v, and of the fluxes, along one axis.
struct Sweep {
    low: [Field; 3],
    high: [Field; 3],
    flux: Conserved,
    /// In an explicit step: p' of the cells below and above each face, on the face's background.
    pressure: [Field; 2],
}

pub struct Explicit {
    sweeps: [Sweep; 2],
    viscosity: Field,
    /// In an explicit step: the faces' background, and r on their two sides.
    upwind: [Field; 4],
    upcoming: Vec<Upcoming>,
    rate: Conserved,
}

impl Explicit {
    pub fn new(problem: &Problem) -> Self {
        let rings = |rows| std::array::from_fn(|_| Field::ring(&problem.block.rect, rows));
        let ring = |rows| Field::ring(&problem.block.rect, rows);
        let sweep = |rows| Sweep { low: rings(1), high: rings(rows), flux: rings(rows), pressure: [rows; 2].map(ring) };
        Self {
            sweeps: [sweep(1), sweep(2)],
            viscosity: ring(1),
            upwind: [1; 4].map(ring),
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
        method: Method,
        state: &State,
        mut consume: impl FnMut(isize, &Conserved),
    ) {
        let (rows, inverse) = (problem.block.rows(), problem.block.grid.inverse_spacing());
        // Whole vectors only: the few cells too many fall in the rows' padding.
        let whole = |cells: usize| cells.next_multiple_of(8);
        let width = problem.block.width();
        if inverse[1] > 0.0 {
            self.reconstruct(problem, method, state, 1, rows.start - 1, whole(width));
        }
        for j in rows.start - 1..rows.end {
            if inverse[1] > 0.0 {
                self.reconstruct(problem, method, state, 1, j + 1, whole(width));
                self.fluxes(problem, method, state, 1, j + 1, whole(width));
            }
            if j < rows.start {
                continue;
            }
            if inverse[0] > 0.0 {
                self.reconstruct(problem, method, state, 0, j, whole(width + 2));
                self.fluxes(problem, method, state, 0, j, whole(width + 1));
            }
            for (k, rate) in self.rate.iter_mut().enumerate() {
                convergence_row(AXES.map(|a| self.sweeps[a].flux[k].along(a, 0, j)), inverse, rate.row_mut(j));
            }
            for a in AXES.into_iter().filter(|_| method.explicit && problem.stratified) {
                let [of_lower, of_upper] = self.sweeps[a].pressure.each_ref().map(|field| field.along::<2>(a, 0, j));
                let rate = self.rate[1 + a].row_mut(j).iter_mut().zip(of_lower[1].iter().zip(of_upper[0]));
                rate.for_each(|(rate, (top, bottom))| *rate += inverse[a] * (top - bottom));
            }
            for a in AXES.into_iter().filter(|&a| method.explicit && problem.force[a] != 0.0) {
                let cells = self.rate[1 + a]
                    .row_mut(j)
                    .iter_mut()
                    .zip(problem.background.density.row(j).iter().zip(state.excess.row(j)));
                cells.for_each(|(rate, (&rest, &r))| *rate += problem.force[a] * problem.gas.density(rest, r));
            }
            consume(j, &self.rate);
        }
    }

    /// Along x it starts at the ghost cell before the row.
    fn reconstruct(&mut self, problem: &Problem, method: Method, state: &State, axis: usize, j: isize, cells: usize) {
        let (Sweep { low, high, .. }, first) = (&mut self.sweeps[axis], axis as isize - 1);
        let level = if method.explicit { (&state.psi, 1.0) } else { (&state.excess, problem.excess_unit()) };
        for (k, (field, unit)) in [level, (&state.velocity[0], 1.0), (&state.velocity[1], 1.0)].into_iter().enumerate()
        {
            let (low, high) = (low[k].part_mut(first, j, cells), high[k].part_mut(first, j, cells));
            // Each of a row's six reconstructions fetches a share.
            let [from, to] = [k, k + 1].map(|share| self.upcoming.len() * (3 * (1 - axis) + share) / 6);
            let ahead = Ahead(&self.upcoming[from..to], j - axis as isize);
            reconstruct_row(method.scheme, field.along(axis, first - 2, j), unit, low, high, ahead);
            if method.explicit || problem.rough {
                let (rest, psi) = (problem.background.sound2.from(first, j), state.psi.along(axis, first - 1, j));
                let bed = problem.background.density.along(axis, first - 1, j);
                flatten_row(&problem.gas, rest, [bed, psi], field.from(first, j), low, high);
            }
        }
    }

    fn fluxes(&mut self, problem: &Problem, method: Method, state: &State, axis: usize, j: isize, count: usize) {
        let fluxes = if method.explicit { Self::whole_fluxes } else { Self::slow_fluxes };
        fluxes(self, problem, method.scheme, state, axis, j, count);
    }

    fn whole_fluxes(&mut self, problem: &Problem, scheme: Scheme, state: &State, axis: usize, j: isize, count: usize) {
        let Sweep { low, high, flux: [excess, along_x, along_y], pressure } = &mut self.sweeps[axis];
        let [density, sound2, below, above] = self.upwind.each_mut().map(|row| row.part_mut(0, j, count));
        let (gas, gain) = (&problem.gas, if scheme == Scheme::FirstOrder { 0.0 } else { MOST_GAIN });
        face_rest_row(
            problem.background.density.along(axis, -1, j),
            (gas.eps2, state.excess.along(axis, -1, j)),
            gain,
            density,
        );
        face_rest_row(
            problem.background.sound2.along(axis, -1, j),
            ((gas.gamma - 1.0) * gas.eps2, state.psi.along(axis, -1, j)),
            gain,
            sound2,
        );
        let rest = Rest { density: &*density, sound2: &*sound2 };
        for (psi, pressure) in
            state.psi.along::<2>(axis, -1, j).into_iter().zip(&mut *pressure).filter(|_| problem.stratified)
        {
            below.copy_from_slice(&psi[..count]);
            side_row(gas, rest, below, pressure.part_mut(0, j, count));
            pressure_row(gas, rest, below, pressure.part_mut(0, j, count));
        }
        side_row(gas, rest, high[0].part_mut(axis as isize - 1, j - axis as isize, count), below);
        side_row(gas, rest, low[0].part_mut(0, j, count), above);
        let of = |k: usize| [high[k].along::<1>(axis, -1, j)[0], low[k].from(0, j)];
        let sides = Sides { rest, psi: of(0), excess: [below, above], normal: of(1 + axis), tangential: of(2 - axis) };
        let (normal, tangential) = if axis == 0 { (along_x, along_y) } else { (along_y, along_x) };
        let [excess, normal, tangential] = [excess, normal, tangential].map(|flux| flux.part_mut(0, j, count));
        hll_row(gas, &sides, excess, normal, tangential);
        for side in (0..2).filter(|_| problem.stratified) {
            let Problem { background: Rest { density, sound2 }, .. } = problem;
            let [density, sound2, r, psi, normal] = [density, sound2, &state.excess, &state.psi, &state.velocity[axis]]
                .map(|field| field.along::<2>(axis, -1, j));
            let cell = Blocked {
                rest: Rest { density: density[side], sound2: sound2[side] },
                excess: r[side],
                psi: psi[side],
                normal: normal[side],
                face_density: rest.density,
                beyond: density[1 - side],
            };
            step_row(gas, [1.0, -1.0][side], &cell, excess, pressure[side].part_mut(0, j, count));
        }
    }

    fn slow_fluxes(&mut self, problem: &Problem, scheme: Scheme, state: &State, axis: usize, j: isize, count: usize) {
        shock_viscosity(problem, scheme, state, axis, j, self.viscosity.part_mut(0, j, count));
        let Sweep { low, high, flux: [excess, along_x, along_y], .. } = &mut self.sweeps[axis];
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
        let (low, high) = (rest.low(i) + eps2 * cell_r.low(i), rest.high(i) + eps2 * cell_r.high(i));
        let half_density = low * high / (low + high);
        of_excess[i] = -0.5 * (lambda * r.jump(i) + nu[i] * cell_r.jump(i));
        let mass = m[i] + eps2 * of_excess[i];
        of_normal[i] = mass * u.mean(i) - half_density * (lambda * u.jump(i) + nu[i] * cell_u.jump(i));
        of_tangential[i] = mass * v.mean(i) - half_density * (lambda * v.jump(i));
    }
}

#[multiversion(targets = "simd")]
fn convergence_row(flux: [[&[f64]; 2]; 2], inverse_spacing: [f64; 2], rate: &mut [f64]) {
    let (x, y) = (Pair::new(flux[0], rate.len()), Pair::new(flux[1], rate.len()));
    for i in 0..rate.len() {
        rate[i] = -(x.jump(i) * inverse_spacing[0] + y.jump(i) * inverse_spacing[1]);
    }
}
