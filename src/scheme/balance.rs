//! The equations of an implicit stage, evaluated at a trial psi in one pass over the block.
//!
//! With the known part (r*, q*) and the force f:
//!
//! ```text
//! G = rho_f [psi] / dx                   on faces
//! m = mean(q*) - tau (G - rho_f f)       on faces; zero on a wall
//! residual = eps^2 (r* - r(psi)) - tau div m
//! q = q* - tau (rho_b mean(G / mean(rho_b)) - rho f)
//! ```
//!
//! On a uniform background a cell's push is mean(G), which conserves momentum. Beside a step in the
//! bed the weights keep the deep side's G from flinging the shallow cell about.
//!
//! The same pass writes the residual's derivative, `eps^2 rho/c^2 - tau^2 div(rho_f grad)`.

use super::pair::Pair;
use super::state::{Conserved, Problem, State};
use crate::elliptic::{LEAST_MASS, Solver};
use crate::grid::{AXES, Ahead, Field};
use crate::parallel::Total;
use crate::physics::{Gas, excess_row, face_density_row};
use multiversion::multiversion;

/// Relative rounding error of the residual's terms. A fluid at rest converges on this alone.
const ROUNDING: f64 = 2e-15;

/// The numbers that the kernels of one stage share.
#[derive(Clone, Copy)]
pub struct Terms {
    gas: Gas,
    tau: f64,
    tolerance: f64,
    inverse_spacing: [f64; 2],
    force: [f64; 2],
    /// The equation is multiplied by this, to bring its coefficients near one.
    pub scale: f64,
    /// `scale eps^2`, but not so small that the operator loses its constant mode.
    softness: f64,
}

impl Terms {
    pub fn new(problem: &Problem, tau: f64, tolerance: f64) -> Self {
        let (gas, inverse_spacing) = (problem.gas, problem.block.grid.inverse_spacing());
        let size = (tau * inverse_spacing[0].max(inverse_spacing[1])).powi(2) + gas.eps2 / problem.densest.sound2;
        let scale = 1.0 / (problem.densest.density * size);
        let softness = (scale * gas.eps2).max(LEAST_MASS * problem.densest.sound2 / problem.densest.density);
        // An error made in dense fluid grows as waves carry it into thin.
        let tolerance = tolerance / problem.contrast.sqrt().sqrt();
        Self { gas, tau, tolerance, inverse_spacing, force: problem.force, scale, softness }
    }
}

/// 2-norms over the whole grid, for each unit of mass: the thin top of an atmosphere counts like its bottom.
#[derive(Clone, Copy, Debug)]
pub struct Defect {
    pub residual: f64,
    /// The tolerance times the size of the equation's terms, plus their rounding error.
    pub allowed: f64,
}

/// Rings of the last rows.
pub struct Balance {
    density: Field,
    face_density: Field,
    push: [Field; 2],
    /// The terms of the two norms.
    norms: [Field; 2],
    /// These stand in for the state's while psi is only a first guess, which saves writing them to memory.
    excess: Field,
    mass_flux: [Field; 2],
}

impl Balance {
    pub fn new(problem: &Problem) -> Self {
        let ring = |rows| Field::ring(&problem.block.rect, rows);
        let faces = || [ring(1), ring(2)];
        Self {
            density: ring(2),
            face_density: ring(1),
            push: faces(),
            norms: [ring(1), ring(1)],
            excess: ring(2),
            mass_flux: faces(),
        }
    }

    /// Sets up the linear system for the next correction of psi. Unless psi is a first guess, it
    /// comes with a `shift` still to be added, and the rest of `state` is completed from it.
    /// psi and the normal components of q* need one ghost cell.
    pub fn evaluate(
        &mut self,
        problem: &Problem,
        terms: &Terms,
        known: &Conserved,
        shift: Option<f64>,
        state: &mut State,
        solver: &mut dyn Solver,
    ) -> Defect {
        let (rows, width, gas) = (problem.block.rows(), problem.block.width(), &problem.gas);
        let State { psi, velocity, excess, mass_flux } = state;
        let (excess, mass_flux) =
            if shift.is_some() { (excess, mass_flux) } else { (&mut self.excess, &mut self.mass_flux) };
        let (density, push) = (&mut self.density, &mut self.push);
        let [defect, allowance] = self.norms.each_mut().map(|norm| norm.row_mut(0));
        let ((operator, residual), mut totals) = (solver.system(), [Total::default(); 2]);
        // What the next row takes from memory. A first guess leaves the velocity alone.
        let upcoming = [
            psi.upcoming(1),
            excess.upcoming(1),
            known[2].upcoming(1),
            mass_flux[1].upcoming(1),
            operator.faces[1].upcoming(1),
            known[1].upcoming(0),
            mass_flux[0].upcoming(0),
            operator.faces[0].upcoming(0),
            known[0].upcoming(0),
            residual.upcoming(0),
            operator.mass.upcoming(0),
            velocity[0].upcoming(-1),
            velocity[1].upcoming(-1),
        ];
        let upcoming = &upcoming[..upcoming.len() - if shift.is_some() { 0 } else { 2 }];
        for t in rows.start - 1..=rows.end {
            if let Some(shift) = shift {
                shift_row(shift, psi.part_mut(-1, t, width + 2));
            }
            let rest = problem.rest(-1, t);
            excess_row(gas, rest, psi.from(-1, t), excess.part_mut(-1, t, width + 2));
            density_row(gas, rest.density, excess.from(-1, t), density.part_mut(-1, t, width + 2));

            // The faces below row t complete row t - 1.
            let j = t - 1;
            for (a, row, count) in [(1, t, width), (0, j, width + 1)] {
                if row >= rows.start {
                    let face_density = self.face_density.part_mut(0, row, count);
                    face_density_row(gas, density.along(a, -1, row), face_density);
                    let inputs = (&*face_density, psi.along(a, -1, row), known[1 + a].along(a, -1, row));
                    let (push, flux) = (push[a].part_mut(0, row, count), mass_flux[a].part_mut(0, row, count));
                    face_row(terms, a, inputs, push, flux, operator.faces[a].part_mut(0, row, count));
                }
            }
            if j < rows.start {
                continue;
            }
            let cells = Cells {
                known_excess: known[0].row(j),
                excess: excess.row(j),
                density: density.row(j),
                psi: psi.row(j),
                rest_sound2: problem.background.sound2.row(j),
                push: [push[0].along(0, 0, j), push[1].along(1, 0, j)],
                mass_flux: [mass_flux[0].along(0, 0, j), mass_flux[1].along(1, 0, j)],
                ahead: Ahead(upcoming, t),
            };
            residual_row(terms, &cells, residual.row_mut(j), operator.mass.row_mut(j), defect, allowance);
            totals[0].add_products(defect, defect);
            totals[1].add_products(allowance, allowance);
            for a in AXES.into_iter().filter(|_| shift.is_some()) {
                let rest = problem.background.density.along(a, -1, j);
                velocity_row(
                    terms,
                    a,
                    known[1 + a].row(j),
                    (cells.push[a], rest),
                    cells.density,
                    velocity[a].row_mut(j),
                );
            }
        }
        let [residual, allowed] = problem.block.world.reduce(totals).map(|total| total.sum().sqrt());
        Defect { residual, allowed }
    }
}

#[multiversion(targets = "simd")]
fn shift_row(shift: f64, psi: &mut [f64]) {
    psi.iter_mut().for_each(|psi| *psi += shift);
}

#[multiversion(targets = "simd")]
fn density_row(gas: &Gas, rest: &[f64], excess: &[f64], density: &mut [f64]) {
    density.iter_mut().zip(rest.iter().zip(excess)).for_each(|(density, (&rest, &r))| *density = gas.density(rest, r));
}

type FaceInputs<'a> = (&'a [f64], [&'a [f64]; 2], [&'a [f64]; 2]);

#[multiversion(targets = "simd")]
fn face_row(
    terms: &Terms,
    axis: usize,
    (density, psi, known): FaceInputs,
    push: &mut [f64],
    mass_flux: &mut [f64],
    coupling: &mut [f32],
) {
    let (n, tau, inverse, force) = (push.len(), terms.tau, terms.inverse_spacing[axis], terms.force[axis]);
    let (density, psi, known) = (&density[..n], Pair::new(psi, n), Pair::new(known, n));
    let (mass_flux, coupling, stiffness) =
        (&mut mass_flux[..n], &mut coupling[..n], terms.scale * (tau * inverse).powi(2));
    for i in 0..n {
        push[i] = density[i] * (psi.jump(i) * inverse);
        mass_flux[i] = known.mean(i) - tau * (push[i] - density[i] * force);
        coupling[i] = (stiffness * density[i]) as f32;
    }
}

/// A row of cells. The pairs are on their lower and upper faces, along each axis.
struct Cells<'a> {
    known_excess: &'a [f64],
    excess: &'a [f64],
    density: &'a [f64],
    psi: &'a [f64],
    rest_sound2: &'a [f64],
    push: [[&'a [f64]; 2]; 2],
    mass_flux: [[&'a [f64]; 2]; 2],
    ahead: Ahead<'a>,
}

#[multiversion(targets = "simd")]
fn residual_row(
    terms: &Terms,
    cells: &Cells,
    residual: &mut [f64],
    mass: &mut [f32],
    defect: &mut [f64],
    allowance: &mut [f64],
) {
    let (n, Terms { gas, tau, tolerance, scale, softness, .. }) = (residual.len(), *terms);
    let (known, r, rho, psi, rest) =
        (&cells.known_excess[..n], &cells.excess[..n], &cells.density[..n], &cells.psi[..n], &cells.rest_sound2[..n]);
    let (push_x, push_y) = (Pair::new(cells.push[0], n), Pair::new(cells.push[1], n));
    let (m_x, m_y) = (Pair::new(cells.mass_flux[0], n), Pair::new(cells.mass_flux[1], n));
    let (mass, defect, allowance) = (&mut mass[..n], &mut defect[..n], &mut allowance[..n]);
    let (x, y) = (tau * terms.inverse_spacing[0], tau * terms.inverse_spacing[1]);
    cells.ahead.for_cells(
        n,
        #[inline(always)]
        |i| {
            let storage = gas.eps2 * (known[i] - r[i]);
            residual[i] = scale * (storage - (x * m_x.jump(i) + y * m_y.jump(i)));
            let size = storage.abs() + tau * (x * push_x.jump(i) + y * push_y.jump(i)).abs();
            let operands = gas.eps2 * r[i].abs()
                + (x * m_x.largest(i) + y * m_y.largest(i))
                + 2.0 * (x * x + y * y) * rho[i] * psi[i].abs();
            // One division gives both 1 / rho and 1 / c^2.
            let sound2 = gas.sound2(rest[i], psi[i]);
            let inverse = 1.0 / (rho[i] * sound2);
            mass[i] = (softness * rho[i] * (rho[i] * inverse)) as f32;
            defect[i] = residual[i] * (sound2 * inverse);
            allowance[i] = scale * (tolerance * size + ROUNDING * operands) * (sound2 * inverse);
        },
    );
}

#[multiversion(targets = "simd")]
fn velocity_row(
    terms: &Terms,
    axis: usize,
    known: &[f64],
    (push, rest): ([&[f64]; 2], [&[f64]; 3]),
    density: &[f64],
    velocity: &mut [f64],
) {
    let (n, tau, fall) = (velocity.len(), terms.tau, terms.tau * terms.force[axis]);
    let (known, push, density) = (&known[..n], Pair::new(push, n), &density[..n]);
    let (below, above) = (Pair::new([rest[0], rest[1]], n), Pair::new([rest[1], rest[2]], n));
    for i in 0..n {
        let (low, high) = (below.mean(i), above.mean(i));
        let pushed = 0.5 * above.low(i) * (push.low(i) * high + push.high(i) * low);
        velocity[i] = (known[i] * (low * high) - tau * pushed) / (density[i] * (low * high)) + fall;
    }
}
