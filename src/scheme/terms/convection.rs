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

use super::{Carried, Flow, Term};
use crate::grid::lanes::{jump, larger, largest, map, mean, smaller, update};
use crate::grid::wide::with_shares;
use crate::grid::{Field, Piece};
use crate::scheme::Problem;
use crate::scheme::reconstruct::Reconstruction;
use crate::scheme::shock::shock_viscosity;
use crate::scheme::state::{EXCESS, MOMENTUM};

/// The ratio of two neighbours' backgrounds from which reconstruction across the step feeds energy in.
const ROUGH: f64 = 20.0;

pub struct Convection {
    /// Of r and of each component of u.
    sides: Vec<Reconstruction>,
    scratch: [Field; 5],
    /// Whether the latest faces have any shock viscosity.
    shocked: bool,
}

impl Convection {
    pub fn new(problem: &Problem) -> Self {
        Self {
            sides: (0..problem.companion()).map(|_| Reconstruction::new(&problem.block)).collect(),
            scratch: problem.block.scratch(),
            shocked: false,
        }
    }
}

impl Term for Convection {
    fn add_mass_fluxes(&mut self, flow: Flow, faces: Piece, axis: usize, fluxes: &mut Carried) {
        let Flow { problem, method, state, mass_flux, .. } = flow;
        if method.explicit {
            return;
        }
        let [mass, damping, nu, kept, _] = self.scratch.each_mut().map(|scratch| &mut scratch[faces]);
        let kept = (problem.steepest > ROUGH).then(|| Reconstruction::kept_share(flow, faces, axis, kept));
        let (eps2, speed_factor) = (problem.gas.eps2, method.scheme.speed_factor());
        let (normal, density) = (state.velocity[axis].sides(faces, axis), problem.side_densities(state, faces, axis));

        let (of_excess, m) = (&mut fluxes[EXCESS][faces], &mass_flux[axis][faces]);
        if flow.slow && method.is_wide() {
            // Of fifth order, and times the squared Mach number, the dissipation of r is not worth finding.
            map!((of_excess, mass, damping), (normal, density, m), |(u, [low, high], m)| (
                0.0,
                m,
                largest(u) * low * high / (low + high)
            ));
        } else {
            let r = self.sides[EXCESS].of(method.shape(), (&state.excess, problem.excess_unit()), kept, faces, axis);
            map!((of_excess, mass, damping), (r, normal, density, m), |(r, u, [low, high], m)| {
                let lambda = speed_factor * largest(u);
                let flux = -0.5 * lambda * jump(r);
                (flux, eps2.mul_add(flux, m), lambda * low * high / (low + high))
            });
        }
        self.shocked = shock_viscosity(flow, faces, axis, nu);
        if self.shocked {
            update!((of_excess, mass), (&*nu, state.excess.sides(faces, axis)), |(flux, mass), (nu, r)| {
                (flux - 0.5 * nu * jump(r), mass - 0.5 * eps2 * nu * jump(r))
            });
        }
        if problem.has_scalars() {
            fluxes[problem.companion()][faces].copy_from_slice(mass);
        }
    }

    fn add_fluxes(&mut self, flow: Flow, faces: Piece, axis: usize, true_mass: &[f64], fluxes: &mut Carried) {
        let Flow { problem, method, state, shares, .. } = flow;
        if method.explicit {
            return;
        }
        let [mass, damping, nu, kept, cross] = self.scratch.each_mut().map(|scratch| &mut scratch[faces]);
        let (kept, shape) = ((problem.steepest > ROUGH).then_some(&*kept), method.shape());
        if problem.processes.buoyant {
            // Heavy fluid that enters a light cell brings its own velocity.
            update!((mass, damping), true_mass, |(_, damping), mass| (mass, larger(damping, 0.5 * mass.abs())));
        }
        cross_weight(flow, true, faces, axis, cross);
        for (k, cells) in (MOMENTUM..).zip(&state.velocity) {
            let (flux, inputs) =
                (&mut fluxes[k][faces], (self.sides[k].of(shape, (cells, 1.0), kept, faces, axis), &*mass, &*damping));
            match shares {
                None => map!(flux, inputs, |(u, mass, damping)| mass * mean(u) - damping * jump(u)),
                Some(_) => {
                    map!(flux, (inputs, &*cross, cells.sides(faces, axis)), |((u, mass, damping), cross, cells)| {
                        mass * mean(u) - damping.mul_add(jump(u), cross * jump(cells))
                    })
                }
            }
        }
        if self.shocked {
            let inputs = (&*nu, state.velocity[axis].sides(faces, axis), problem.side_densities(state, faces, axis));
            update!(&mut fluxes[MOMENTUM + axis][faces], inputs, |flux, (nu, u, [low, high])| {
                flux - nu * jump(u) * (low * high / (low + high))
            });
        }
    }
}

/// With wide stencils, sets `w dm / 12`: for the flux of the density if `of_density`, else for that of P.
pub fn cross_weight(flow: Flow, of_density: bool, faces: Piece, axis: usize, cross: &mut [f64]) {
    let Flow { problem, state, mass_flux, shares: Some(shares), .. } = flow else { return };
    let m = mass_flux[axis].along::<3>(faces, axis, -1);
    with_shares!(shares, 2, faces, axis, |w| match of_density && problem.kappa() > 0.0 {
        false => map!(cross, (m, w), |(m, w)| smaller(w[0], w[1]) * (m[2] - m[0]) * (1.0 / 24.0)),
        true => map!(cross, (m, w, problem.side_chi(state, faces, axis)), |(m, w, chi)| {
            smaller(w[0], w[1]) * (mean(chi) * (m[2] - m[0]) + 2.0 * m[1] * jump(chi)) * (1.0 / 24.0)
        }),
    });
}
