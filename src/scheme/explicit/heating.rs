//! Heating keeps the mass, `P chi`, so it makes P grow. A source S of buoyancy adds
//!
//! ```text
//! Q = kappa P S / chi  to P,    and  b Q  to P b
//! ```
//!
//! and heat through a wall comes with the flux of P that leaves none of mass.

use super::term::Term;
use crate::grid::lanes::{Lanes, jump, lazy, update};
use crate::grid::{Field, Piece};
use crate::parallel::{Total, integrate};
use crate::scheme::drive::Flow;
use crate::scheme::state::{Carried, EXCESS, Expansion, Problem, Role};

pub struct Heating {
    /// The flux of P through the latest faces across the axes that have ends. It is zero but on walls.
    through: [Field; 3],
    /// All that P gains.
    gained: Field,
    /// The integrals of that, and of P.
    totals: [Total; 2],
    /// Their ratio, if it is vented.
    vented: f64,
}

impl Heating {
    pub fn new(Problem { block, .. }: &Problem) -> Self {
        Self { through: block.windows(1), gained: block.field(), totals: Default::default(), vented: 0.0 }
    }
}

impl Term for Heating {
    fn add_mass_fluxes(&mut self, Flow { problem, state, .. }: Flow, faces: Piece, axis: usize, fluxes: &mut Carried) {
        if problem.block.grid.is_periodic(axis) {
            return;
        }
        let (block, kappa, through) = (&problem.block, problem.kappa(), self.through[axis].open(faces));
        through.fill(0.0);
        for side in block.sides_touched().filter(|&side| side.axis == axis && block.grid.boundary(side).is_wall()) {
            let chi = problem.side_chi(state, faces, axis)[1 - side.end];
            for i in block.layout.layer_in(faces, axis, block.grid.face(side)) {
                let heat = &mut fluxes[problem.scalar(0)][faces][i];
                *heat /= chi.at(i);
                through[i] = kappa * *heat;
                fluxes[problem.companion()][faces][i] += through[i];
            }
        }
    }

    fn add_sources(&mut self, Flow { problem, drivers, state, when, .. }: Flow, cells: Piece, rates: &mut Carried) {
        let (block, kappa, gained) = (&problem.block, problem.kappa(), &mut self.gained[cells]);
        gained.fill(0.0);
        for a in block.grid.varying_axes().filter(|&a| !block.grid.is_periodic(a)) {
            let inputs = (block.metric.per_width(cells, a), self.through[a].faces(cells, a));
            update!(gained, inputs, |gained, (per_width, through)| gained - per_width * jump(through));
        }
        block.per_capacity(cells, gained);
        if let Some(source) = drivers.get(Role::Source(0)) {
            let inputs = (problem.rho_thetas(state, cells), source.on(cells, when), problem.chi(state, cells));
            let q = lazy!(inputs, |(rho_theta, source, chi)| kappa * rho_theta * source / chi);
            let outputs = rates.get_disjoint_mut([problem.companion(), problem.scalar(0)]).expect("two quantities");
            let [of_rho_theta, of_anomaly] = outputs.map(|rate| &mut rate[cells]);
            update!((gained, of_rho_theta, of_anomaly), (q, &state.scalars[0][cells]), |old, (q, anomaly)| {
                (old.0 + q, old.1 + q, old.2 + anomaly * q)
            });
        }
        let per_scale = 1.0 / problem.excess_scale();
        update!(&mut rates[EXCESS][cells], &*gained, |rate, gained| gained.mul_add(per_scale, rate));
        if problem.expansion == Expansion::Vented {
            integrate!(self.totals[0], block, cells, &*gained, |gained| gained);
            integrate!(self.totals[1], block, cells, problem.rho_thetas(state, cells), |rho_theta| rho_theta);
        }
    }

    fn vent(&mut self, Flow { problem, .. }: Flow) -> f64 {
        if problem.expansion == Expansion::Vented {
            let [gained, all] = problem.block.world.reduce(std::mem::take(&mut self.totals));
            self.vented = gained.sum() / all.sum();
        }
        self.vented
    }

    fn add_power(&self, Flow { problem, state, .. }: Flow, power: &mut Total) {
        let (block, vented) = (&problem.block, self.vented);
        for p in block.layout.pieces() {
            let inputs = (&state.psi[p], &self.gained[p], problem.rho_thetas(state, p));
            integrate!(power, block, p, inputs, |(psi, gained, rho_theta)| psi * (gained - vented * rho_theta));
            for u in state.velocity.iter().filter(|_| vented < 0.0) {
                integrate!(power, block, p, (problem.densities(state, p), &u[p]), |(rho, u)| -0.5
                    * vented
                    * rho
                    * u
                    * u);
            }
        }
    }
}
