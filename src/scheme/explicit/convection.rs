//! Convection in an IMEX step: Rusanov's flux, with momentum carried by the last stage's face mass flux m.
//!
//! ```text
//! F_r = -(lambda [r]_rec + nu [r]_cell) / 2
//! F_q = (m + eps^2 F_r) mean(u)_rec - rho_h (lambda [u]_rec + nu [u_normal]_cell) / 2
//! ```
//!
//! With buoyancy, `m + eps^2 F_r` is the flux of P, and momentum rides on that of the density.
//! `[.]_rec` is the jump of the reconstructed values at a face, `[.]_cell` that of the two cells.
//! `rho_h` is the harmonic mean density: it is at most twice the thinner cell's, however steep the bed.
//!
//! `fourth-order` adds `-w dm [u]_cell / 12`, with `dm` half the difference of m between the face's two
//! neighbours: the product of two face values lacks it. Taken from the cells' momenta, `dm` would make a
//! stratified atmosphere unstable.

use super::conductance::even_friction;
use super::reconstruct::{FaceValues, Lean, Reconstruction, jump_limiter, mend_quartic};
use super::term::Term;
use crate::grid::lanes::{Lanes, harmonic_mean, jump, larger, largest, lazy, map, mean, smaller, update, update_each};
use crate::grid::wide::with_blend;
use crate::grid::{Field, Piece};
use crate::scheme::drive::Flow;
use crate::scheme::method::{Method, Shape};
use crate::scheme::sensors::shock_viscosity;
use crate::scheme::state::{Carried, EXCESS, MOMENTUM, Problem};

/// The ratio of two neighbours' backgrounds from which reconstruction across the step feeds energy in.
const STEEP_BED: f64 = 20.0;

pub struct Convection {
    /// Of r and of each component of u.
    reconstructions: Vec<Reconstruction>,
    scratch: [Field; 5],
    /// Whether the latest faces have any shock viscosity.
    shocked: bool,
}

impl Convection {
    pub fn new(problem: &Problem) -> Self {
        let lean = |k: usize| if k == EXCESS { Lean::DAMPED } else { Lean::VELOCITY };
        Self {
            reconstructions: (0..problem.companion()).map(|k| Reconstruction::new(&problem.block, lean(k))).collect(),
            scratch: problem.block.scratch(),
            shocked: false,
        }
    }
}

/// Whether the reconstruction is [`FaceValues::quartic`].
fn is_linear(Flow { problem, method, .. }: Flow) -> bool {
    method.shape() == Shape::Quartic && problem.steepest_step <= STEEP_BED
}

/// Times the face's open share, as nu is.
fn lambda<'a>(
    Flow { problem, method, state, .. }: Flow<'a>,
    faces: Piece,
    axis: usize,
) -> impl Lanes<Item = f64> + use<'a> {
    let factor = method.scheme.speed_factor();
    lazy!((state.velocity[axis].beside(faces, axis), problem.block.open(faces, axis)), |(u, open)| open
        * factor
        * largest(u))
}

/// Sets F_r, and the flux of P, but for the shock viscosity.
fn excess_flux(flow: Flow, faces: Piece, axis: usize, r: impl Lanes<Item = FaceValues>, [flux, mass]: [&mut [f64]; 2]) {
    let eps2 = flow.problem.gas.eps2;
    map!((flux, mass), (r, lambda(flow, faces, axis), &flow.mass_flux[axis][faces]), |(r, lambda, m)| {
        let flux = -0.5 * lambda * r.jump;
        (flux, eps2.mul_add(flux, m))
    });
}

impl Term for Convection {
    fn acts_in(&self, method: Method) -> bool {
        !method.explicit
    }

    fn add_mass_fluxes(&mut self, flow: Flow, faces: Piece, axis: usize, fluxes: &mut Carried) {
        let Flow { problem, method, state, mass_flux, .. } = flow;
        let [mass, nu, limiter, ..] = self.scratch.each_mut().map(|scratch| &mut scratch[faces]);
        let limiter = (problem.steepest_step > STEEP_BED).then(|| jump_limiter(flow, faces, axis, limiter));
        let (eps2, of_excess) = (problem.gas.eps2, &mut fluxes[EXCESS][faces]);
        if !flow.moves_excess() {
            let m = &mass_flux[axis][faces];
            return fluxes.iter_mut().skip(problem.companion()).take(1).for_each(|flux| flux[faces].copy_from_slice(m));
        } else if !flow.upwinds_excess() {
            map!((of_excess, mass), &mass_flux[axis][faces], |m| (0.0, m));
        } else if is_linear(flow) {
            let r = lazy!(state.excess.along::<6>(faces, axis, -3), |cells| FaceValues::quartic(cells));
            excess_flux(flow, faces, axis, r, [of_excess, mass]);
            let lambda = lambda(flow, faces, axis);
            mend_quartic(&problem.block, (&state.excess, Lean::DAMPED), (faces, axis), |i, r| {
                let flux = -0.5 * lambda.at(i) * r.jump;
                (of_excess[i], mass[i]) = (of_excess[i] + flux, mass[i] + eps2 * flux);
            });
        } else {
            let r = self.reconstructions[EXCESS].of(
                method.shape(),
                (&state.excess, problem.excess_unit()),
                limiter,
                faces,
                axis,
            );
            excess_flux(flow, faces, axis, FaceValues::stored(r), [of_excess, mass]);
        }
        self.shocked = shock_viscosity(flow, faces, axis, nu);
        if self.shocked {
            update!((of_excess, mass), (&*nu, state.excess.beside(faces, axis)), |(flux, mass), (nu, r)| {
                (flux - 0.5 * nu * jump(r), mass - 0.5 * eps2 * nu * jump(r))
            });
        }
        if problem.has_scalars() {
            fluxes[problem.companion()][faces].copy_from_slice(mass);
        }
    }

    fn add_fluxes(&mut self, flow: Flow, faces: Piece, axis: usize, true_mass: &[f64], fluxes: &mut Carried) {
        let Flow { problem, method, state, mass_flux, blend, .. } = flow;
        let [mass, nu, limiter, cross, damping] = self.scratch.each_mut().map(|scratch| &mut scratch[faces]);
        let of_rho_theta = if flow.moves_excess() { mass } else { &mass_flux[axis][faces] };
        let mass = if problem.has_scalars() { true_mass } else { of_rho_theta };
        set_damping(flow, (faces, axis), mass, damping);
        let convected = (mass, &*damping);
        cross_term(flow, true, faces, axis, cross);
        let components = fluxes[MOMENTUM..].iter_mut().map(|flux| &mut flux[faces]).zip(&state.velocity);
        if is_linear(flow) {
            // One component at a time: three would read more slices than there are registers.
            for (flux, u) in components {
                let inputs = (convected, &*cross, u.along::<6>(faces, axis, -3));
                let fluxes = lazy!(inputs, |(convected, cross, u)| {
                    (cross.mul_add(u[2] - u[3], rusanov(convected, FaceValues::quartic(u))), [u[1], u[2], u[3], u[4]])
                });
                match even_friction(flow, axis) {
                    None => map!(flux, fluxes, |(flux, _)| flux),
                    Some(friction) => map!(flux, fluxes, |(flux, u)| flux - friction.gradient(u)),
                }
                mend_quartic(&problem.block, (u, Lean::VELOCITY), (faces, axis), |i, u| {
                    flux[i] += rusanov(convected.at(i), u)
                });
            }
        } else {
            let limiter = (problem.steepest_step > STEEP_BED).then_some(&*limiter);
            let components =
                components.zip(&mut self.reconstructions[MOMENTUM..]).map(|((flux, u), reconstructions)| {
                    (flux, FaceValues::stored(reconstructions.of(method.shape(), (u, 1.0), limiter, faces, axis)))
                });
            update_each!(components, convected, |_, convected, u| rusanov(convected, u));
            for (flux, u) in fluxes[MOMENTUM..].iter_mut().zip(&state.velocity).filter(|_| blend.is_some()) {
                update!(&mut flux[faces], (&*cross, u.beside(faces, axis)), |flux, (cross, u)| flux - cross * jump(u));
            }
        }
        if self.shocked && flow.moves_excess() {
            let inputs = (&*nu, state.velocity[axis].beside(faces, axis), problem.side_densities(state, faces, axis));
            update!(&mut fluxes[MOMENTUM + axis][faces], inputs, |flux, (nu, u, density)| {
                flux - 0.5 * nu * jump(u) * harmonic_mean(density)
            });
        }
    }
}

/// Sets `rho_h lambda / 2`, where the density has the flux `mass`.
fn set_damping(flow: Flow, (faces, axis): (Piece, usize), mass: &[f64], damping: &mut [f64]) {
    let (Flow { problem, state, regime, .. }, lambda) = (flow, lambda(flow, faces, axis));
    // Heavy fluid that enters a light cell brings its own velocity: with buoyancy the flux is at least upwind.
    let (least, uniform) = (problem.buoyancy.as_ref().map_or(0.0, |_| 0.5), 0.5 * problem.densest.density);
    if regime.incompressible {
        return map!(damping, (mass, lambda), |(mass, lambda)| larger(least * mass.abs(), lambda * uniform));
    }
    map!(damping, (mass, lambda, problem.side_densities(state, faces, axis)), |(mass, lambda, [low, high])| {
        larger(least * mass.abs(), lambda * low * high / (low + high))
    });
}

#[inline(always)]
fn rusanov((mass, damping): (f64, f64), u: FaceValues) -> f64 {
    mass.mul_add(u.mean, -damping * u.jump)
}

/// With wide stencils, sets `w dm / 12`: for the flux of the density if `of_density`, else for that of P.
pub fn cross_term(flow: Flow, of_density: bool, faces: Piece, axis: usize, cross: &mut [f64]) {
    let Flow { problem, state, mass_flux, blend: Some(blend), .. } = flow else { return };
    let m = mass_flux[axis].along::<3>(faces, axis, -1);
    with_blend!(blend, 2, faces, axis, |w| match of_density && problem.kappa() > 0.0 {
        false => map!(cross, (m, w), |(m, w)| smaller(w[0], w[1]) * (m[2] - m[0]) * (1.0 / 24.0)),
        true => map!(cross, (m, w, problem.side_chi(state, faces, axis)), |(m, w, chi)| {
            smaller(w[0], w[1]) * (mean(chi) * (m[2] - m[0]) + 2.0 * m[1] * jump(chi)) * (1.0 / 24.0)
        }),
    });
}
