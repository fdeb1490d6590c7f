//! Convection in an IMEX step: Rusanov's flux, with momentum carried by the last stage's face mass flux m.
//!
//! ```text
//! F_r = -(lambda [r]_rec + nu [r]_cell) / 2
//! F_q = (m + eps^2 F_r) mean(u)_rec - rho_h (lambda [u]_rec + nu [u_normal]_cell) / 2
//! ```
//!
//! `[.]_rec` is the jump of the reconstructed values at a face, `[.]_cell` that of the two cells.
//! `rho_h` is the harmonic mean density: it is at most twice the thinner cell's, however steep the bed.

use super::{Carried, Flow, Term};
use crate::grid::lanes::{jump, largest, map, mean, update};
use crate::grid::{Field, Piece};
use crate::scheme::Problem;
use crate::scheme::reconstruct::Reconstruction;
use crate::scheme::shock::shock_viscosity;
use crate::scheme::state::{EXCESS, MOMENTUM};

pub struct Convection {
    /// Of r and of each component of u.
    sides: Vec<Reconstruction>,
    scratch: [Field; 4],
}

impl Convection {
    pub fn new(problem: &Problem) -> Self {
        Self {
            sides: (0..problem.carried()).map(|_| Reconstruction::new(&problem.block)).collect(),
            scratch: problem.block.scratch(),
        }
    }
}

impl Term for Convection {
    fn add_fluxes(&mut self, flow: Flow, faces: Piece, axis: usize, fluxes: &mut Carried) {
        let Flow { problem, method, state, mass_flux, .. } = flow;
        if method.explicit {
            return;
        }
        let [mass, damping, nu, kept] = self.scratch.each_mut().map(|scratch| &mut scratch[faces]);
        let kept = problem.rough.then(|| Reconstruction::kept_share(flow, faces, axis, kept));
        let (eps2, speed_factor) = (problem.gas.eps2, method.scheme.speed_factor());
        let (normal, density) =
            (state.velocity[axis].sides(faces, axis), problem.side_densities(&state.excess, faces, axis));

        let r = self.sides[EXCESS].of(method.scheme, (&state.excess, problem.excess_unit()), kept, faces, axis);
        let of_excess = &mut fluxes[EXCESS][faces];
        map!((of_excess, mass, damping), (r, normal, density, &mass_flux[axis][faces]), |(r, u, [low, high], m)| {
            let lambda = speed_factor * largest(u);
            let flux = -0.5 * lambda * jump(r);
            (flux, eps2.mul_add(flux, m), lambda * low * high / (low + high))
        });
        let shocked = shock_viscosity(flow, faces, axis, nu);
        if shocked {
            update!((of_excess, mass), (&*nu, state.excess.sides(faces, axis)), |(flux, mass), (nu, r)| {
                (flux - 0.5 * nu * jump(r), mass - 0.5 * eps2 * nu * jump(r))
            });
        }

        for (k, u) in (MOMENTUM..).zip(&state.velocity) {
            let u = self.sides[k].of(method.scheme, (u, 1.0), kept, faces, axis);
            map!(&mut fluxes[k][faces], (u, &*mass, &*damping), |(u, mass, damping)| mass * mean(u)
                - damping * jump(u));
        }
        if shocked {
            update!(&mut fluxes[MOMENTUM + axis][faces], (&*nu, normal, density), |flux, (nu, u, [low, high])| {
                flux - nu * jump(u) * (low * high / (low + high))
            });
        }
    }
}
