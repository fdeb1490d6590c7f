//! The explicit rates: one sweep over the block, which asks each term for its fluxes and sources.

use super::convection::Convection;
use super::diffusion::Diffusion;
use super::forces::Forces;
use super::heating::Heating;
use super::hll::Hll;
use super::ledger::Ledger;
use super::screened::Screened;
use super::sides::Sides;
use super::slivers::Slivers;
use super::sources::Sources;
use super::sponge::Sponge;
use super::stress::Stress;
use super::term::Term;
use super::transport::Transport;
use crate::grid::lanes::{divergence, map, with_axes};
use crate::grid::{AXES, Field, Piece, with_metric};
use crate::parallel::Total;
use crate::scheme::drive::{Drivers, Flow, Part};
use crate::scheme::state::{Carried, EXCESS, Expansion, MOMENTUM, Problem};

/// Layers below the block that the sweep starts with: one for the lowest faces, one to reconstruct the cells below those.
const LEAD: isize = 2;

/// The terms of a problem, in the order in which they act. Convection sets the fluxes in IMEX
/// steps, HLL in explicit steps, and transport those of the scalars.
fn terms_of(problem: &Problem) -> Vec<Box<dyn Term>> {
    fn term<T: Term + 'static>(wanted: bool, new: impl FnOnce() -> T) -> Option<Box<dyn Term>> {
        wanted.then(|| Box::new(new()) as _)
    }
    let (processes, screened) = (&problem.processes, |term| Screened::around(problem, term));
    let terms = [
        term(true, || Convection::new(problem)),
        term(problem.gas.eps > 0.0, || Hll::new(problem)),
        term(problem.has_scalars(), || Transport::new(problem)),
        term(!problem.block.grid.is_closed() || !processes.laws.is_empty(), || Sides),
        term(problem.block.cut.is_some(), || Slivers::new(problem)),
        term(processes.most_diffusion() > 0.0, || Diffusion).map(screened),
        term(problem.has_cross_stress(), || Stress::new(problem)).map(screened),
        term(processes.scalars.iter().any(|scalar| scalar.source.is_some()), || Sources),
        term(problem.expansion != Expansion::None, || Heating::new(problem)),
        term(processes.sponge.is_some(), || Sponge::new(problem)),
    ];
    terms.into_iter().flatten().collect()
}

/// Those of a piece.
#[derive(Clone, Copy)]
pub struct Rates<'a> {
    pub explicit: &'a Carried,
    /// Of each component of the momentum, if any: those that the next implicit stage applies too.
    pub lagged: [Option<&'a [f64]>; 3],
}

pub struct Explicit {
    pub forces: Forces,
    pub ledger: Ledger,
    terms: Vec<Box<dyn Term>>,
    /// Across each axis, a window on the flux of each carried quantity.
    fluxes: [Vec<Field>; 3],
    rates: Vec<Field>,
    lagged: [Field; 3],
    /// The flux of the density through the latest faces, if there are scalars.
    mass: Field,
}

impl Explicit {
    pub fn new(problem: &Problem, drivers: &Drivers) -> Self {
        let (layout, carried) = (&problem.block.layout, 0..problem.carried());
        Self {
            forces: Forces::new(problem, drivers),
            ledger: Ledger::new(problem, drivers),
            terms: terms_of(problem),
            lagged: problem.block.scratch(),
            fluxes: [0, 1, 2].map(|a| carried.clone().map(|_| Field::window(layout, a, 1)).collect()),
            rates: carried.map(|_| Field::scratch(layout)).collect(),
            mass: Field::scratch(layout),
        }
    }

    /// Calls `consume` with the rates on each piece in turn. They have this `weight` in the step.
    /// Returns the rate of venting, which they leave out. Collective.
    pub fn rates(&mut self, flow: Flow, weight: f64, mut consume: impl FnMut(Piece, Rates)) -> f64 {
        let (block, layout) = (&flow.problem.block, &flow.problem.block.layout);
        let has_sources = flow.part != Part::Implicit;
        let lagging = if has_sources { self.forces.prepare(flow) } else { [false; 3] };
        acting(&mut self.terms, flow).for_each(|term| term.prepare(flow));
        for cells in layout.sweep(LEAD) {
            for &a in layout.axes.iter().filter(|&&a| cells.serves(a)) {
                self.find_fluxes(flow, cells.shift(a, 1), a);
                self.ledger.note(flow, (cells.shift(a, 1), a), weight, &self.fluxes[a]);
            }
            if cells.lead.is_some() {
                continue;
            }
            for (k, rate) in self.rates.iter_mut().enumerate() {
                if k == EXCESS && !flow.moves_excess() {
                    rate[cells].fill(0.0);
                    continue;
                }
                with_metric!(block, |metric| {
                    with_axes!(layout, |axes| {
                        let across = axes.map(|a| (metric.per_width(cells, a), self.fluxes[a][k].faces(cells, a)));
                        // It is never minus zero, so a source of zero changes no bit and may be left out.
                        map!(&mut rate[cells], across, |across| 0.0 - divergence(across));
                    });
                });
                block.per_capacity(cells, &mut rate[cells]);
            }
            acting(&mut self.terms, flow).for_each(|term| term.add_sources(flow, cells, &mut self.rates));
            if has_sources {
                let mut lags = lagging.into_iter();
                let lagged = self.lagged.each_mut().map(|rate| (lags.next() == Some(true)).then(|| &mut rate[cells]));
                self.forces.add_sources(flow, cells, &mut self.rates, lagged);
            }
            for (k, rate) in self.rates.iter_mut().enumerate().filter(|_| block.cut.is_some()) {
                match k.checked_sub(MOMENTUM).filter(|&a| a < block.grid.dimensions) {
                    Some(a) => block.clear_blocked(cells, a, &mut rate[cells]),
                    None => block.clear_dead(cells, &mut rate[cells]),
                }
            }
            consume(
                cells,
                Rates { explicit: &self.rates, lagged: AXES.map(|a| lagging[a].then(|| &self.lagged[a][cells])) },
            );
        }
        acting(&mut self.terms, flow).map(|term| term.vent(flow)).sum()
    }

    fn find_fluxes(&mut self, flow: Flow, faces: Piece, axis: usize) {
        let (problem, fluxes, mass) = (flow.problem, &mut self.fluxes[axis], &mut self.mass[faces]);
        fluxes.iter_mut().for_each(|flux| _ = flux.open(faces));
        if flow.part == Part::Implicit {
            fluxes.iter_mut().for_each(|flux| flux[faces].fill(0.0));
            mass.fill(0.0);
        }
        acting(&mut self.terms, flow).for_each(|term| term.add_mass_fluxes(flow, faces, axis, fluxes));
        match problem.kappa() {
            _ if !problem.has_scalars() => {}
            0.0 => mass.copy_from_slice(&fluxes[problem.companion()][faces]),
            kappa => {
                let parts = [problem.companion(), problem.scalar(0)].map(|k| &fluxes[k][faces]);
                map!(mass, parts, |[of_rho_theta, of_buoyancy]| of_rho_theta - kappa * of_buoyancy);
            }
        }
        acting(&mut self.terms, flow).for_each(|term| term.add_fluxes(flow, faces, axis, mass, fluxes));
    }

    pub fn add_power(&self, flow: Flow, power: &mut Total) {
        self.terms.iter().for_each(|term| term.add_power(flow, power));
        self.ledger.add_power(flow, power);
    }
}

fn acting<'a>(
    terms: &'a mut [Box<dyn Term>],
    Flow { method, part, .. }: Flow,
) -> impl Iterator<Item = &'a mut Box<dyn Term>> + use<'a> {
    terms.iter_mut().filter(move |term| term.acts_in(method) && (part != Part::Implicit || term.diffuses()))
}
