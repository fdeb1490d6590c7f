//! One pass over a state, for the step size and the diagnostics.

use super::Scheme;
use super::explicit::shock_viscosity;
use super::pair::{Pair, larger};
use super::state::{Problem, State};
use crate::grid::{AXES, Field};
use crate::parallel::{Phase, Total};
use crate::physics::{Gas, Rest};
use multiversion::multiversion;

/// Integrals and extremes over the whole grid.
#[derive(Clone, Copy, Debug, Default)]
pub struct Survey {
    pub mass: f64,
    pub momentum: [f64; 2],
    pub kinetic_energy: f64,
    pub max_divergence: f64,
    pub max_mach: f64,
    /// The least density, relative to the background's.
    pub thinnest: f64,
    /// The step at a CFL number of one:
    /// `1 / max(sum over axes of (|u| + nu) / dx, sqrt(|grad psi - f| / dx))`.
    /// The second term keeps a fluid that starts at rest from taking the whole run in one step.
    pub crossing_time: f64,
    /// The shortest time in which sound crosses a cell.
    pub acoustic_time: f64,
}

impl Survey {
    pub fn is_finite(&self) -> bool {
        (self.mass + self.kinetic_energy).is_finite() && self.crossing_time > 0.0
    }
}

pub struct Surveyor {
    viscosity: [Field; 2],
    rows: [Field; 2],
}

impl Surveyor {
    pub fn new(problem: &Problem) -> Self {
        let ring = |rows| Field::ring(&problem.block.rect, rows);
        Self { viscosity: [ring(1), ring(2)], rows: [ring(1), ring(1)] }
    }

    pub fn survey(&mut self, problem: &Problem, scheme: Scheme, state: &State) -> Survey {
        let (block, gas) = (&problem.block, &problem.gas);
        let _timed = block.world.meter.enter(Phase::StepSize);
        let (inverse, first) = (block.grid.inverse_spacing(), block.rows().start);
        let mut totals = [Total::default(); 10];
        let [mass, q_x, q_y, energy, divergence, mach2, thinness, sound2, flow, fall] = &mut totals;
        shock_viscosity(problem, scheme, state, 1, first, self.viscosity[1].row_mut(first));
        for j in block.rows() {
            let [a, b] = self.rows.each_mut().map(|field| field.row_mut(j));
            let (rest, velocity) = (problem.rest(0, j), AXES.map(|axis| state.velocity[axis].row(j)));

            density_row(gas, rest.density, state.excess.row(j), a, b);
            mass.add(a);
            thinness.bound(b);
            q_x.add_products(a, velocity[0]);
            q_y.add_products(a, velocity[1]);
            speed_row(velocity, b);
            energy.add_products(a, b);
            mach_row(gas, rest, state.psi.row(j), a, b);
            sound2.bound(a);
            mach2.bound(b);

            shock_viscosity(problem, scheme, state, 0, j, self.viscosity[0].part_mut(0, j, block.width() + 1));
            shock_viscosity(problem, scheme, state, 1, j + 1, self.viscosity[1].row_mut(j + 1));
            a.fill(0.0);
            b.fill(0.0);
            for axis in AXES {
                flow_row(
                    state.velocity[axis].along(axis, -1, j),
                    self.viscosity[axis].along(axis, 0, j),
                    inverse[axis],
                    a,
                    b,
                );
            }
            flow.bound(a);
            divergence.bound(b);
            for axis in AXES {
                fall_row(state.psi.along(axis, -1, j), problem.force[axis], inverse[axis], a);
                fall.bound(a);
            }
        }
        let [mass, q_x, q_y, energy, divergence, mach2, thinness, sound2, flow, fall] = block.world.reduce(totals);
        let area: f64 = block.grid.spacing().iter().product();
        Survey {
            mass: area * mass.sum(),
            momentum: [area * q_x.sum(), area * q_y.sum()],
            kinetic_energy: 0.5 * area * energy.sum(),
            max_divergence: divergence.largest(),
            max_mach: gas.eps * mach2.largest().sqrt(),
            thinnest: 1.0 / thinness.largest(),
            crossing_time: 1.0 / flow.largest().max(fall.largest().sqrt()),
            acoustic_time: gas.eps / (sound2.largest().sqrt() * inverse[0].max(inverse[1])),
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

/// Gives c^2, and divides the squared speed by it.
#[multiversion(targets = "simd")]
fn mach_row(gas: &Gas, rest: Rest<&[f64]>, psi: &[f64], sound2: &mut [f64], speed2: &mut [f64]) {
    let n = sound2.len();
    let (rest, psi, speed2) = (&rest.sound2[..n], &psi[..n], &mut speed2[..n]);
    for i in 0..n {
        sound2[i] = gas.sound2(rest[i], psi[i]);
        speed2[i] /= sound2[i];
    }
}

/// Adds one axis's part of the signal rate, taken on the faster face, and of the divergence.
#[multiversion(targets = "simd")]
fn flow_row(u: [&[f64]; 3], nu: [&[f64]; 2], inverse: f64, rate: &mut [f64], divergence: &mut [f64]) {
    let n = rate.len();
    let (below, above, across) = (Pair::new([u[0], u[1]], n), Pair::new([u[1], u[2]], n), Pair::new([u[0], u[2]], n));
    let (nu_below, nu_above, divergence) = (&nu[0][..n], &nu[1][..n], &mut divergence[..n]);
    for i in 0..n {
        rate[i] += inverse * larger(below.largest(i) + nu_below[i], above.largest(i) + nu_above[i]);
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
