//! The scalars' own sources, and the sponge, which draws r, the velocity and the scalars to their first values.
//!
//! Each gives the rate of a value, not of a carried quantity. So where they change P or
//! the density, the fluid gained or lost has the cell's own velocity and scalars.

use super::prescribed::Prescribed;
use super::term::Term;
use crate::grid::lanes::{map, update};
use crate::grid::{Field, Piece};
use crate::scheme::state::{Carried, EXCESS, Flow, MOMENTUM, Problem};

pub struct Sources {
    sponge: Option<Prescribed>,
    of_scalars: Vec<Option<Prescribed>>,
    scratch: [Field; 3],
}

impl Sources {
    pub fn new(Problem { block, processes, .. }: &Problem) -> Self {
        let prescribed = |formula| Prescribed::new(block, formula);
        Self {
            sponge: processes.sponge.as_ref().map(prescribed),
            of_scalars: processes.scalars.iter().map(|scalar| scalar.source.as_ref().map(prescribed)).collect(),
            scratch: block.scratch(),
        }
    }
}

impl Term for Sources {
    fn set_time(&mut self, problem: &Problem, time: f64) {
        self.of_scalars
            .iter_mut()
            .chain([&mut self.sponge])
            .flatten()
            .for_each(|source| source.set_time(&problem.block, time));
    }

    fn add_sources(&mut self, Flow { problem, state, .. }: Flow, cells: Piece, rates: &mut Carried) {
        let [tendency, of_rho_theta, of_density] = self.scratch.each_mut().map(|scratch| &mut scratch[cells]);
        let (eps2, kappa, first_scalar) = (problem.gas.eps2, problem.kappa(), problem.companion());
        // The rate of the state's primitive number `k`.
        let find = |k: usize, value: &Field, tendency: &mut [f64]| {
            match k.checked_sub(first_scalar).and_then(|scalar| self.of_scalars[scalar].as_ref()) {
                Some(source) => tendency.copy_from_slice(source.on(cells)),
                None => tendency.fill(0.0),
            }
            if let Some(sponge) = &self.sponge {
                let inputs = (sponge.on(cells), &value[cells], &problem.sponge_target[k][cells]);
                update!(tendency, inputs, |tendency, (rate, value, target)| tendency + rate * (target - value));
            }
        };

        find(EXCESS, &state.excess, tendency);
        update!(&mut rates[EXCESS][cells], &*tendency, |rate, tendency| rate + tendency);
        map!((of_rho_theta, of_density), (&*tendency, problem.chi(state, cells)), |(r, chi)| (
            eps2 * r,
            eps2 * r * chi
        ));
        if problem.has_scalars() {
            update!(&mut rates[problem.companion()][cells], &*of_rho_theta, |rate, gained| rate + gained);
        }
        for (k, scalar) in state.scalars.iter().enumerate() {
            let (carrier, is_buoyancy) = (problem.carriers(state, k, cells), problem.processes.is_buoyancy(k));
            find(first_scalar + k, scalar, tendency);
            let inputs = (carrier, &*tendency, &scalar[cells], if is_buoyancy { &*of_rho_theta } else { &*of_density });
            update!(&mut rates[problem.scalar(k)][cells], inputs, |rate, (carrier, tendency, value, gained)| {
                rate + carrier * tendency + value * gained
            });
            if is_buoyancy {
                update!(of_density, (carrier, &*tendency), |gained, (p, tendency)| gained - kappa * p * tendency);
            }
        }
        for (k, velocity) in (MOMENTUM..).zip(&state.velocity) {
            find(k, velocity, tendency);
            let inputs = (problem.densities(state, cells), &*tendency, &velocity[cells], &*of_density);
            update!(&mut rates[k][cells], inputs, |rate, (rho, tendency, u, gained)| rate
                + rho * tendency
                + u * gained);
        }
    }
}
