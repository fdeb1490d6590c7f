//! The equations of an implicit stage, evaluated at a trial psi in one sweep over the block.
//!
//! With the known part (r*, q*), the force f, and G and m from [`super::faces`]:
//!
//! ```text
//! residual = eps^2 (r* - r(psi)) - tau div m
//! q = q* - tau (rho_b mean(G / mean(rho_b)) - rho f)
//! ```
//!
//! With buoyancy, rho stands for the weight P here, and q* is first divided by chi.
//! On a uniform background a cell's push is mean(G), which conserves momentum. Beside a step in the
//! bed the weights keep the deep side's G from flinging the shallow cell about.
//!
//! The same sweep can write the residual's derivative, `eps^2 rho/c^2 - tau^2 div(rho_f grad)`.

use super::equation::Equation;
use super::faces::Faces;
use crate::elliptic::{Solver, Sums, add_sums};
use crate::grid::lanes::{divergence, largest, map, mean, update, with_axes};
use crate::grid::wide::{in_cell, with_blend};
use crate::grid::{Field, Piece};
use crate::parallel::{Total, sum};
use crate::scheme::state::{EXCESS, MOMENTUM, MassFlux, Problem, State};

/// Relative rounding error of the residual's terms. A fluid at rest converges on this alone.
const ROUNDING: f64 = 2e-15;

/// 2-norms over the whole grid, for each unit of mass: the thin top of an atmosphere counts like its bottom.
#[derive(Clone, Copy, Debug)]
pub struct Defect {
    pub residual: f64,
    /// The tolerance times the size of the equation's terms, plus their rounding error.
    pub allowed: f64,
    pub sums: Sums,
    /// The sum of `r* - r`, which is zero if the stage keeps the mass.
    pub gap: f64,
}

pub struct Balance {
    faces: Faces,
    scratch: [Field; 3],
}

impl Balance {
    pub fn new(problem: &Problem, wide: bool) -> Self {
        Self { faces: Faces::new(&problem.block, wide), scratch: problem.block.scratch() }
    }

    /// Unless psi is a first guess, it comes with a shift still to be added, and the rest of `state`
    /// and the mass flux are completed from it. With a `solver`, it sets up the linear system for the
    /// next correction of psi. psi and the normal components of q* need one ghost cell, or three for wide stencils.
    pub fn evaluate(
        &mut self,
        equation: Equation,
        complete: Option<(f64, &mut MassFlux)>,
        state: &mut State,
        solver: Option<&mut (dyn Solver + '_)>,
    ) -> Defect {
        let (problem, mut system) = (equation.problem, solver.map(Solver::system));
        let (layout, mut totals, mut sums) = (&problem.block.layout, [Total::default(); 3], Sums::default());
        let (shift, mut mass_flux) = complete.unzip();
        let mut cursor = layout.cursor();
        let prepare = |cells: Piece, state: &mut State| {
            if let Some(shift) = shift.filter(|&shift| shift != 0.0) {
                update!(&mut state.psi[cells], cells.outside, |psi, _| psi + shift);
            }
            problem.excesses(cells, &state.psi[cells], &mut state.excess[cells]);
        };
        // A cell needs its upper face, or for wide stencils the next one too.
        let (lead, ahead) = if equation.blend.is_some() { (4, 2) } else { (1, 1) };
        for cells in layout.sweep(lead) {
            cursor.ahead_of(cells, 2 * ahead - 1).for_each(|cells| prepare(cells, state));
            for &a in layout.axes.iter().filter(|&&a| cells.serves(a)) {
                let faces = cells.shift(a, ahead);
                let couplings = system.as_mut().map(|(operator, _)| &mut operator.faces[a][faces]);
                self.faces.compute(equation, state, (faces, a), mass_flux.as_deref_mut(), couplings);
            }
            if cells.lead.is_some() {
                continue;
            }
            let rhs = system.as_mut().map(|(_, rhs)| &mut rhs[cells]);
            self.residual(equation, state, cells, mass_flux.as_deref(), rhs, &mut totals);
            if equation.allowed.is_none() {
                self.allowance(equation, state, cells, mass_flux.as_deref(), &mut totals[2]);
            }
            if let Some((operator, rhs)) = &mut system {
                let (gas, compressibility, density) =
                    (problem.gas, equation.compressibility, problem.rho_thetas(state, cells));
                map!(
                    &mut operator.mass[cells],
                    (density, &problem.background.sound2[cells], &state.psi[cells]),
                    |(rho, background, psi)| { (compressibility * rho / gas.sound2(background, psi)) as f32 }
                );
                add_sums(&rhs[cells], operator, cells, &mut sums);
            }
            if shift.is_some() {
                self.velocity(equation, state, cells);
            }
        }
        cursor.filter(|_| shift.is_some()).for_each(|cells| prepare(cells, state));
        let [residual, gap, allowed, rhs, mass] =
            problem.block.world.reduce([totals[0], totals[1], totals[2], sums[0], sums[1]]);
        let allowed = equation.allowed.unwrap_or(allowed.sum().sqrt());
        Defect { residual: residual.sum().sqrt(), allowed, sums: [rhs, mass], gap: gap.sum() }
    }

    /// Leaves the residual in `rhs`, and one over the density in the last scratch field.
    fn residual(
        &mut self,
        equation: Equation,
        state: &State,
        cells: Piece,
        mass_flux: Option<&MassFlux>,
        rhs: Option<&mut [f64]>,
        [defect, gap, _]: &mut [Total; 3],
    ) {
        let Equation { problem, known, tau, scale, .. } = equation;
        let ([residual, _, inverse], gas) = (self.scratch.each_mut().map(|scratch| &mut scratch[cells]), problem.gas);
        let cell = (&problem.background.density[cells], &state.excess[cells], &known[EXCESS][cells]);
        let (residual, fluxes) = (rhs.unwrap_or(residual), mass_flux.unwrap_or(&self.faces.trial_flux));
        with_axes!(problem.block.layout, |axes| {
            map!(
                (residual, inverse),
                (cell, axes.map(|a| (problem.block.metric.per_width(cells, a), fluxes[a].faces(cells, a)))),
                |((background, r, known), m)| {
                    (scale * (gas.eps2 * (known - r) - tau * divergence(m)), 1.0 / gas.density(background, r))
                }
            );
        });
        sum!(defect, cells, (&*residual, &*inverse), |(residual, inverse)| (residual * inverse).powi(2));
        sum!(gap, cells, (cell.1, cell.2), |(r, known)| known - r);
    }

    /// Call after [`Self::residual`].
    fn allowance(
        &self,
        equation: Equation,
        state: &State,
        cells: Piece,
        mass_flux: Option<&MassFlux>,
        total: &mut Total,
    ) {
        let Equation { problem, known, tau, tolerance, scale, .. } = equation;
        let (gas, roughness, inverse) = (problem.gas, equation.roughness(), &self.scratch[2][cells]);
        let (fluxes, push) = (mass_flux.unwrap_or(&self.faces.trial_flux), &self.faces.push);
        let per_dx = problem.block.inverse_spacing.map(|inverse| tau * inverse);
        let coupling = 2.0 * per_dx.iter().map(|x| x * x).sum::<f64>() / equation.lightest;
        let (per_rest, unweighted) =
            if mass_flux.is_some() { (tau / problem.densest.density, 0.0) } else { (0.0, tau) };
        let cell = (&problem.background.density[cells], &state.excess[cells], &state.psi[cells], &known[EXCESS][cells]);
        // Narrow stencils have no outer faces, and no use for them.
        let steps = if equation.blend.is_some() { [-1, 0, 1, 2] } else { [0, 0, 1, 1] };
        with_axes!(problem.block.layout, |axes| {
            let per_dx = axes.map(|a| per_dx[a]);
            let faces = axes.map(|a| (fluxes[a].faces(cells, a), steps.map(|k| &push[a][cells.shift(a, k)])));
            sum!(total, cells, (cell, faces, inverse), |((background, r, psi, known), faces, inverse)| {
                // tau div G; its third differences, to which wide stencils are held; and the size of the terms of tau div m.
                let (mut pushes, mut thirds) = (0.0, 0.0);
                let mut operands = gas.eps2 * r.abs() + coupling * gas.density(background, r) * psi.abs();
                for axis in 0..faces.len() {
                    let (m, [a, b, c, d]) = faces[axis];
                    pushes = per_dx[axis].mul_add(c - b, pushes);
                    thirds = per_dx[axis].mul_add(3.0f64.mul_add(b - c, d - a).abs(), thirds);
                    operands = per_dx[axis].mul_add(largest(m), operands);
                }
                let of_push =
                    per_rest.mul_add(background, unweighted) * tolerance.mul_add(pushes.abs(), roughness * thirds);
                (scale * (tolerance * (gas.eps2 * (known - r)).abs() + of_push + ROUNDING * operands) * inverse).powi(2)
            });
        });
    }

    /// Call after [`Self::residual`].
    fn velocity(&mut self, Equation { problem, blend, known, tau, .. }: Equation, state: &mut State, cells: Piece) {
        let [_, over_chi, inverse_density] = self.scratch.each_mut().map(|scratch| &mut scratch[cells]);
        let (background, inverse_density, per_rest) =
            (&problem.background.density[cells], &*inverse_density, tau / problem.densest.density);
        let mut velocities = std::mem::take(&mut state.velocity);
        for (a, velocity) in velocities.iter_mut().enumerate() {
            let (mut known, fall) = (&known[MOMENTUM + a][cells], tau * problem.free_fall[a]);
            if problem.kappa() > 0.0 {
                map!(over_chi, (known, problem.chi(state, cells)), |(q, chi)| q / chi);
                known = over_chi;
            }
            let (velocity, cell, push) =
                (&mut velocity[cells], (known, background, inverse_density), &self.faces.push[a]);
            match blend {
                _ if !problem.block.grid.varies()[a] => map!(velocity, cell, |(q, _, inverse)| q * inverse + fall),
                None => map!(velocity, (cell, push.faces(cells, a)), |((q, background, inverse), push)| (q - per_rest
                    * background
                    * mean(push))
                    * inverse
                    + fall),
                Some(blend) => with_blend!(blend, 3, cells, a, |w| {
                    map!(velocity, (cell, push.along::<4>(cells, a, -1), w), |((q, background, inverse), push, w)| {
                        (q - per_rest * background * in_cell(push, w)) * inverse + fall
                    });
                }),
            }
        }
        state.velocity = velocities;
    }
}
