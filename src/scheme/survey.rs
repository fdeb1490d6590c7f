//! One pass over a state, for the step size and the diagnostics.

use super::Scheme;
use super::pair::{Pair, larger};
use super::shock::shock_viscosity;
use super::state::{Problem, State};
use crate::grid::{AXES, Field};
use crate::parallel::{Phase, Total};
use crate::physics::{Gas, Rest, face_density_row};
use multiversion::multiversion;

/// Integrals and extremes over the whole grid.
#[derive(Clone, Copy, Debug, Default)]
pub struct Survey {
    pub mass: f64,
    pub momentum: [f64; 2],
    pub kinetic_energy: f64,
    /// Kinetic, plus the work that it takes to make the density from the background's.
    pub total_energy: f64,
    /// The mean velocity along the axes on which nothing holds the fluid back, and its kinetic energy.
    pub drift: [f64; 2],
    pub drift_energy: f64,
    pub max_divergence: f64,
    pub max_mach: f64,
    /// The largest jump between neighbours of `eps^2 psi`, over c^2: about that of the log density.
    pub max_jump: f64,
    /// The least density, relative to the background's.
    pub thinnest: f64,
    /// The step at a CFL number of one:
    /// `1 / max(sum over axes of max(|u| + nu, |m| / rho) / dx, sqrt(|grad psi - f| / dx))`.
    /// The second term keeps a fluid that starts at rest from taking the whole run in one step.
    pub crossing_time: f64,
    /// The shortest time in which sound crosses a cell.
    pub acoustic_time: f64,
    /// That in which it crosses the box.
    pub box_time: f64,
    /// An explicit step at a CFL number of one: `1 / sum over axes of (|u| + c / eps) / dx`, or less.
    pub signal_time: f64,
}

impl Survey {
    pub fn is_finite(&self) -> bool {
        (self.mass + self.kinetic_energy).is_finite() && self.crossing_time > 0.0
    }
}

pub struct Surveyor {
    viscosity: [Field; 2],
    rows: [Field; 4],
}

impl Surveyor {
    pub fn new(problem: &Problem) -> Self {
        let ring = |rows| Field::ring(&problem.block.rect, rows);
        Self { viscosity: [ring(1), ring(2)], rows: [1; 4].map(ring) }
    }

    pub fn survey(&mut self, problem: &Problem, scheme: Scheme, state: &State) -> Survey {
        let (block, gas) = (&problem.block, &problem.gas);
        let _timed = block.world.meter.enter(Phase::StepSize);
        let (inverse, first) = (block.grid.inverse_spacing(), block.rows().start);
        let mut totals = [Total::default(); 13];
        let [mass, q_x, q_y, energy, stored, divergence, mach2, jump, thinness, sound2, flow, speed, fall] =
            &mut totals;
        shock_viscosity(problem, scheme, state, 1, first, self.viscosity[1].row_mut(first));
        for j in block.rows() {
            let [a, b, c, density] = self.rows.each_mut().map(|field| field.row_mut(j));
            let (rest, velocity) = (problem.rest(0, j), AXES.map(|axis| state.velocity[axis].row(j)));

            density_row(gas, rest.density, state.excess.row(j), density, b);
            mass.add(density);
            thinness.bound(b);
            q_x.add_products(density, velocity[0]);
            q_y.add_products(density, velocity[1]);
            face_density_row(gas, [rest.density, density], a);
            compression_row(gas, [rest.density, density], state.excess.row(j), a);
            stored.add_products(a, state.psi.row(j));
            speed_row(velocity, b);
            energy.add_products(density, b);
            mach_row(gas, rest, AXES.map(|axis| state.psi.along(axis, -1, j)), a, b, c);
            jump.bound(c);
            sound2.bound(a);
            mach2.bound(b);

            shock_viscosity(problem, scheme, state, 0, j, self.viscosity[0].part_mut(0, j, block.width() + 1));
            shock_viscosity(problem, scheme, state, 1, j + 1, self.viscosity[1].row_mut(j + 1));
            a.fill(0.0);
            b.fill(0.0);
            c.fill(0.0);
            for axis in AXES {
                let (u, nu) = (state.velocity[axis].along(axis, -1, j), self.viscosity[axis].along(axis, 0, j));
                flow_row((u, nu, state.mass_flux[axis].along(axis, 0, j), density), inverse[axis], a, c, b);
            }
            flow.bound(a);
            speed.bound(c);
            divergence.bound(b);
            for axis in AXES {
                fall_row(state.psi.along(axis, -1, j), problem.force[axis], inverse[axis], a);
                fall.bound(a);
            }
        }
        let [mass, q_x, q_y, energy, stored, divergence, mach2, jump, thinness, sound2, flow, speed, fall] =
            block.world.reduce(totals);
        let (area, slowness) = (block.grid.volume(), gas.eps / sound2.largest().sqrt());
        let drift = AXES.map(|a| if problem.free[a] { [q_x, q_y][a].sum() / mass.sum() } else { 0.0 });
        Survey {
            mass: area * mass.sum(),
            momentum: [area * q_x.sum(), area * q_y.sum()],
            kinetic_energy: 0.5 * area * energy.sum(),
            total_energy: area * (0.5 * energy.sum() + stored.sum()),
            drift,
            drift_energy: 0.5 * area * mass.sum() * drift.iter().map(|u| u * u).sum::<f64>(),
            max_divergence: divergence.largest(),
            max_mach: gas.eps * mach2.largest().sqrt(),
            max_jump: gas.eps2 * jump.largest(),
            thinnest: 1.0 / thinness.largest(),
            crossing_time: 1.0 / flow.largest().max(fall.largest().sqrt()),
            acoustic_time: slowness / inverse[0].max(inverse[1]),
            box_time: slowness * block.grid.longest_side(),
            signal_time: 1.0 / (speed.largest() + (inverse[0] + inverse[1]) / slowness),
        }
    }
}

#[multiversion(targets = "simd")]
fn density_row(gas: &Gas, rest: &[f64], excess: &[f64], density: &mut [f64], thinness: &mut [f64]) {
    let n = density.len();
    let (rest, excess, thinness) = (&rest[..n], &excess[..n], &mut thinness[..n]);
    for i in 0..n {
        density[i] = gas.density(rest[i], excess[i]);
        thinness[i] = rest[i] / density[i];
    }
}

#[multiversion(targets = "simd")]
fn speed_row([u, v]: [&[f64]; 2], speed2: &mut [f64]) {
    speed2.iter_mut().zip(u.iter().zip(v)).for_each(|(speed2, (u, v))| *speed2 = u * u + v * v);
}

/// Gives c^2, and divides by it the squared speed and the largest jump of psi to a neighbour.
#[multiversion(targets = "simd")]
fn mach_row(
    gas: &Gas,
    rest: Rest<&[f64]>,
    psi: [[&[f64]; 3]; 2],
    sound2: &mut [f64],
    speed2: &mut [f64],
    jump: &mut [f64],
) {
    let (n, [[west, centre, east], [south, _, north]]) = (sound2.len(), psi);
    let (rest, psi, speed2, jump) = (&rest.sound2[..n], &centre[..n], &mut speed2[..n], &mut jump[..n]);
    let (x, y) = (Pair::new([west, east], n), Pair::new([south, north], n));
    for i in 0..n {
        let to = |pair: Pair| larger((pair.low(i) - psi[i]).abs(), (pair.high(i) - psi[i]).abs());
        sound2[i] = gas.sound2(rest[i], psi[i]);
        let inverse = 1.0 / sound2[i];
        (speed2[i], jump[i]) = (speed2[i] * inverse, larger(to(x), to(y)) * inverse);
    }
}

/// Turns `rho_f = [p] / [h]`, between the background and the cell, into `rho - rho_f`. Times psi
/// that is the potential energy. It is taken as two small terms, so that a faint wave keeps its digits.
#[multiversion(targets = "simd")]
fn compression_row(gas: &Gas, densities: [&[f64]; 2], excess: &[f64], between: &mut [f64]) {
    let (densities, excess) = (Pair::new(densities, between.len()), &excess[..between.len()]);
    for i in 0..between.len() {
        between[i] = 0.5 * gas.eps2 * excess[i] - (between[i] - densities.mean(i));
    }
}

/// A row of cells with their neighbours along an axis, nu and m on their faces, and their density.
type Motion<'a> = ([&'a [f64]; 3], [&'a [f64]; 2], [&'a [f64]; 2], &'a [f64]);

/// Adds one axis's part of the signal rate, taken on the faster face, of |u| / dx, and of the divergence.
#[multiversion(targets = "simd")]
fn flow_row((u, nu, m, density): Motion, inverse: f64, rate: &mut [f64], speed: &mut [f64], divergence: &mut [f64]) {
    let n = rate.len();
    let (below, above, across) = (Pair::new([u[0], u[1]], n), Pair::new([u[1], u[2]], n), Pair::new([u[0], u[2]], n));
    let (nu, m, density, speed, divergence) =
        (Pair::new(nu, n), Pair::new(m, n), &density[..n], &mut speed[..n], &mut divergence[..n]);
    for i in 0..n {
        let signal = larger(below.largest(i) + nu.low(i), above.largest(i) + nu.high(i));
        rate[i] += inverse * larger(signal, m.largest(i) / density[i]);
        speed[i] += inverse * above.low(i).abs();
        divergence[i] += 0.5 * inverse * across.jump(i);
    }
}

#[multiversion(targets = "simd")]
fn fall_row(psi: [&[f64]; 2], force: f64, inverse: f64, fall: &mut [f64]) {
    let psi = Pair::new(psi, fall.len());
    for i in 0..fall.len() {
        fall[i] = (psi.jump(i) * inverse - force) * inverse;
    }
}
