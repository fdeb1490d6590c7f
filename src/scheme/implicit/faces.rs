//! The pressure's push G and the mass flux m on faces, in an implicit stage:
//!
//! ```text
//! G = rho_f [psi] / dx,    rho_f = [p] / [h]
//! m = mean(q*) - tau (G - rho_f f)
//! ```
//!
//! On a uniform background that is `G = [p] / dx`, which is cheaper. With buoyancy, rho_f is the weight P_f, and
//!
//! ```text
//! G = P_f ([psi] - mean(b - b_b) [Phi]) / (mean(chi) dx)
//! m = mean(q*) / mean(chi) - tau (G - P_f f)
//! ```
//!
//! `fourth-order` widens each of these two-point fluxes.

use super::equation::Equation;
use crate::grid::lanes::{jump, map, mean, update};
use crate::grid::wide::{Blend, wide_jump, wide_mean, widened, with_blend};
use crate::grid::{Field, Piece};
use crate::parallel::Block;
use crate::scheme::state::{Buoyancy, MOMENTUM, MassFlux, State};

/// Where the fluid is thinner than this share of its background, `[p]` would lose digits that `[psi]` keeps.
const THIN: f64 = 0.5;

pub struct Faces {
    /// G. If the velocity is wanted, it is weighted by the densest background over `mean(rho_b)`.
    pub push: [Field; 3],
    /// Stands in for the true mass flux while psi is only a first guess, which saves writing it to memory.
    pub trial_flux: [Field; 3],
    /// rho_f on the latest faces, over mean(chi).
    density: Field,
    /// The two-point G across each cell: plain, or with buoyancy m in its place; and weighted.
    far: [[Field; 3]; 2],
}

impl Faces {
    pub fn new(block: &Block, wide: bool) -> Self {
        let depth = if wide { 3 } else { 1 };
        let far = [(); 2].map(|()| if wide { block.windows(1) } else { block.scratch() });
        Self {
            push: block.windows(depth),
            trial_flux: block.windows(depth),
            density: Field::scratch(&block.layout),
            far,
        }
    }

    /// With a `mass_flux` to fill, the velocity is wanted too. `couplings` are those of the linear system.
    pub fn compute(
        &mut self,
        equation: Equation,
        state: &State,
        (faces, a): (Piece, usize),
        mass_flux: Option<&mut MassFlux>,
        couplings: Option<&mut [f32]>,
    ) {
        let Equation { problem, tau, scale, .. } = equation;
        let is_level = !problem.stratified && problem.free_fall[a] == 0.0 && equation.thinnest >= THIN;
        let stiffness = scale * (tau * problem.block.inverse_spacing[a]).powi(2);
        match &problem.buoyancy {
            Some(buoyancy) => self.compute_buoyant(equation, buoyancy, state, faces, a, mass_flux),
            None if !is_level => self.compute_stratified(equation, state, faces, a, mass_flux),
            None => {
                self.compute_level(equation, state, faces, a, mass_flux);
                let (gas, background, excess) = (problem.gas, problem.densest.density, state.excess.beside(faces, a));
                return couplings
                    .into_iter()
                    .for_each(|k| map!(k, excess, |r| (stiffness * gas.density(background, mean(r))) as f32));
            }
        }
        couplings.into_iter().for_each(|k| map!(k, &self.density[faces], |rho| (stiffness * rho) as f32));
    }

    fn compute_level(
        &mut self,
        Equation { problem, known, tau, blend, .. }: Equation,
        state: &State,
        faces: Piece,
        a: usize,
        mass_flux: Option<&mut MassFlux>,
    ) {
        let (gas, background, inverse) = (problem.gas, problem.densest, problem.block.inverse_spacing[a]);
        let (push, momentum) = (self.push[a].open(faces), &known[MOMENTUM + a]);
        let flux = mass_flux.map_or_else(|| self.trial_flux[a].open(faces), |flux| &mut flux[a][faces]);
        let Some(blend) = blend else {
            let cells = (state.psi.beside(faces, a), state.excess.beside(faces, a), momentum.beside(faces, a));
            return map!((push, flux), cells, |(psi, r, q)| {
                let push = jump(gas.pressures(background, psi, r)) * inverse;
                (push, push.mul_add(-tau, mean(q)))
            });
        };
        let cells = [&state.psi, &state.excess, momentum].map(|field| field.along::<4>(faces, a, -2));
        with_blend!(blend, 2, faces, a, |w| map!((push, flux), (cells, w), |([psi, r, q], w)| {
            let push = wide_jump(gas.pressures(background, psi, r), w) * inverse;
            (push, push.mul_add(-tau, wide_mean(q, w)))
        }));
    }

    fn compute_stratified(
        &mut self,
        equation: Equation,
        state: &State,
        faces: Piece,
        a: usize,
        mass_flux: Option<&mut MassFlux>,
    ) {
        let Equation { problem, known, tau, blend, .. } = equation;
        let (inverse, force, weighted) =
            (problem.block.inverse_spacing[a], problem.free_fall[a], problem.stratified && mass_flux.is_some());
        let (background, densest, momentum) =
            (&problem.background.density, problem.densest.density, &known[MOMENTUM + a]);
        if blend.is_some() {
            self.compute_far(equation, state, faces, a, weighted);
        }
        let (density, push) = (&mut self.density[faces], self.push[a].open(faces));
        let flux = mass_flux.map_or_else(|| self.trial_flux[a].open(faces), |flux| &mut flux[a][faces]);
        problem.gas.face_densities(problem.side_rho_thetas(state, faces, a), density);
        let near = (&*density, state.psi.beside(faces, a));

        let Some(blend): Option<&Blend> = blend else {
            map!((push, flux), (near, momentum.beside(faces, a)), |((rho, psi), q)| {
                let push = rho * (jump(psi) * inverse);
                (push, mean(q) - tau * (push - rho * force))
            });
            if weighted {
                update!(push, background.beside(faces, a), |push, background| push * densest / mean(background));
            }
            return;
        };
        let [far, weighted_far] = &self.far;
        with_blend!(blend, 2, faces, a, |w| {
            map!((push, flux), (near, far[a].beside(faces, a), momentum.along::<4>(faces, a, -2), w), |(
                (rho, psi),
                far,
                q,
                w,
            )| {
                let push = widened(rho * (jump(psi) * inverse), far, w);
                (push, push.mul_add(-tau, wide_mean(q, w)))
            });
            if force != 0.0 {
                let densities = [-2, -1, 0, 1].map(|k| problem.rho_thetas(state, faces.shift(a, k)));
                update!(flux, (densities, w), |flux, (rho, w)| flux + tau * force * wide_mean(rho, w));
            }
            if weighted {
                map!(
                    push,
                    (near, background.beside(faces, a), weighted_far[a].beside(faces, a), w),
                    |((rho, psi), background, far, w)| {
                        widened(rho * (jump(psi) * inverse) * densest / mean(background), far, w)
                    }
                );
            }
        });
    }

    fn compute_buoyant(
        &mut self,
        Equation { problem, known, tau, blend, .. }: Equation,
        buoyancy: &Buoyancy,
        state: &State,
        faces: Piece,
        a: usize,
        mass_flux: Option<&mut MassFlux>,
    ) {
        let (force, kappa, weighted) =
            (problem.free_fall[a], buoyancy.kappa, problem.stratified && mass_flux.is_some());
        let two_point = |[low, high]: [isize; 2], density: &mut [f64], push: &mut [f64], flux: &mut [f64]| {
            let (ends, inverse) =
                ([low, high].map(|k| faces.shift(a, k)), problem.block.inverse_spacing[a] / (high - low) as f64);
            let inputs =
                [&state.psi, &state.scalars[0], &buoyancy.background, &buoyancy.potential, &known[MOMENTUM + a]];
            problem.gas.face_densities(ends.map(|end| problem.rho_thetas(state, end)), density);
            update!((density, push, flux), inputs.map(|field| ends.map(|end| &field[end])), |(weight, _, _),
                                                                                             [
                psi,
                anomaly,
                background,
                phi,
                q,
            ]| {
                let theta = 1.0 / (1.0 - kappa * (mean(anomaly) + mean(background)));
                let push = theta * weight * ((jump(psi) - mean(anomaly) * jump(phi)) * inverse);
                (theta * weight, push, theta * mean(q) - tau * (push - weight * force))
            });
            if weighted {
                let densest = problem.densest.density;
                update!(push, ends.map(|end| &problem.background.density[end]), |push, background| push * densest
                    / mean(background));
            }
        };
        let (density, push, [far_flux, far_push]) = (&mut self.density[faces], self.push[a].open(faces), &mut self.far);
        let flux = mass_flux.map_or_else(|| self.trial_flux[a].open(faces), |flux| &mut flux[a][faces]);
        let Some(blend) = blend else { return two_point([-1, 0], density, push, flux) };
        two_point([-1, 1], density, far_push[a].open(faces), far_flux[a].open(faces));
        two_point([-1, 0], density, push, flux);
        with_blend!(blend, 2, faces, a, |w| {
            update!((push, flux), (far_push[a].beside(faces, a), far_flux[a].beside(faces, a), w), |(push, flux),
                                                                                                    (
                far_push,
                far_flux,
                w,
            )| {
                (widened(push, far_push, w), widened(flux, far_flux, w))
            });
        });
    }

    fn compute_far(
        &mut self,
        Equation { problem, .. }: Equation,
        state: &State,
        cells: Piece,
        a: usize,
        weighted: bool,
    ) {
        let (ends, inverse, densest) =
            ([cells.shift(a, -1), cells.shift(a, 1)], 0.5 * problem.block.inverse_spacing[a], problem.densest.density);
        let [far, weighted_far] = &mut self.far;
        let (far, densities, psi) =
            (far[a].open(cells), ends.map(|end| problem.rho_thetas(state, end)), ends.map(|end| &state.psi[end]));
        problem.gas.face_densities(densities, far);
        update!(far, psi, |rho, psi| rho * (jump(psi) * inverse));
        if weighted {
            map!(
                weighted_far[a].open(cells),
                (&*far, ends.map(|end| &problem.background.density[end])),
                |(far, background)| far * densest / mean(background)
            );
        }
    }
}
