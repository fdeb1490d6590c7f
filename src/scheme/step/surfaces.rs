//! The pulls of the solids, taken implicitly in each cell. From the value v* that it would have without them,
//!
//! ```text
//! v = (v* + tau sum of (rate target + source)) / (1 + tau sum of rate)
//! ```
//!
//! The scalars get this before a stage's pressure. The velocity gets it before, with the latest push, and again after, with the new one.

use super::known::{Known, Latest};
use super::pulls::Pull;
use super::push::Push;
use crate::grid::Cell;
use crate::grid::cut::Contact;
use crate::grid::lanes::Lanes;
use crate::parallel::{Block, Total};
use crate::scheme::drive::Flow;
use crate::scheme::state::{EXCESS, Expansion, Gives, MOMENTUM, Problem, State, Unknown};

/// What one contact gives one quantity.
#[derive(Clone, Copy, Default)]
struct Gift {
    pull: Pull,
    /// To the carried quantity's rate in this stage,
    latest: f64,
    /// and in the whole step.
    mean: f64,
}

pub struct Surfaces {
    /// Each quantity that some solid pulls, with a gift for each contact.
    gifts: Vec<(Unknown, Vec<Gift>)>,
}

fn contacts<'a>(block: &'a Block) -> &'a [Contact] {
    block.cut.as_ref().map_or(&[], |cut| &cut.contacts.items)
}

/// Visits each cell that has contacts, with their gifts.
fn for_cells(block: &Block, mut gifts: &mut [Gift], mut visit: impl FnMut(Cell, &mut [Gift])) {
    for group in contacts(block).chunk_by(|a, b| a.cell == b.cell) {
        visit(group[0].cell, gifts.split_off_mut(..group.len()).unwrap_or_default());
    }
}

/// The value that a cell ends with, from the one that is `free` of pulls.
fn relaxed(gifts: &[Gift], free: f64, tau: f64) -> f64 {
    let pulls = || gifts.iter().map(|gift| gift.pull);
    match pulls().find(|pull| pull.holds) {
        Some(pull) => pull.target,
        None => {
            free + tau * pulls().map(|pull| pull.at(free)).sum::<f64>()
                / (1.0 + tau * pulls().map(|pull| pull.rate).sum::<f64>())
        }
    }
}

/// Sets the gifts that take a cell with this `carrier` from `free` to `value`. Returns the change of their sum.
fn give(gifts: &mut [Gift], latest: Latest, carrier: f64, [free, value]: [f64; 2]) -> f64 {
    let is_held = gifts.iter().any(|gift| gift.pull.holds);
    let renew = |gift: &mut Gift| {
        let rate =
            if is_held { f64::from(gift.pull.holds) * (value - free) / latest.tau() } else { gift.pull.at(value) };
        let change = carrier * rate - std::mem::replace(&mut gift.latest, carrier * rate);
        gift.mean += latest.implicit_weight() * change;
        change
    };
    gifts.iter_mut().map(renew).sum()
}

impl Surfaces {
    pub fn new(problem: &Problem) -> Self {
        let is_pulled = |unknown: &Unknown| {
            problem.processes.solids.iter().any(|solid| match *unknown {
                Unknown::Velocity(_) => solid.has_friction(),
                Unknown::Scalar(k) => solid.gives(Gives::Scalar(k)) || solid.gives(Gives::Flux(k)),
            })
        };
        let gifts = |unknown| (unknown, vec![Gift::default(); contacts(&problem.block).len()]);
        Self { gifts: Unknown::all(problem).filter(is_pulled).map(gifts).collect() }
    }

    pub fn is_active(&self) -> bool {
        !self.gifts.is_empty()
    }

    pub fn clear(&mut self) {
        self.gifts.iter_mut().for_each(|(_, gifts)| gifts.fill(Gift::default()));
    }

    /// Each contact with what it has given `unknown` in the step, as a rate times a volume.
    pub fn means<'a>(&'a self, block: &'a Block, unknown: Unknown) -> impl Iterator<Item = (&'a Contact, f64)> {
        let gifts = self.gifts.iter().filter(move |(known, _)| *known == unknown).flat_map(|(_, gifts)| gifts);
        contacts(block).iter().zip(gifts).map(|(contact, gift)| (contact, gift.mean * block.contents_at(contact.cell)))
    }

    /// Adds the pulls to the known parts. `flow` is the latest stage. Collective.
    pub fn pull(&mut self, flow: Flow, latest: Latest, push: &Push, known: &mut Known) {
        let (problem, block) = (flow.problem, &flow.problem.block);
        for (unknown, gifts) in &mut self.gifts {
            for (gift, contact) in gifts.iter_mut().zip(contacts(block)) {
                (gift.pull, gift.latest) = (Pull::of(flow, latest, *unknown, contact), 0.0);
            }
            match *unknown {
                Unknown::Scalar(k) => pull_scalar(problem, latest, (k, gifts), known),
                Unknown::Velocity(_) if flow.method.explicit => {}
                Unknown::Velocity(a) => for_cells(block, gifts, |cell, gifts| {
                    let ((before, own), density) =
                        (known.before_and_of(latest.next), problem.density(latest.state, cell));
                    let pushed = push.over_stage(problem, latest, before, (block.layout.cells_from(cell, 1), a)).at(0);
                    let free = (own[MOMENTUM + a][cell] + pushed) / density;
                    let rate = give(gifts, latest, density, [free, relaxed(gifts, free, latest.tau())]);
                    known.add_implicit_at(latest, (MOMENTUM + a, cell), rate);
                }),
            }
        }
    }

    /// Completes the pulls on the velocity of a `stage` that has been solved, and adds the power of all.
    pub fn restrain(
        &mut self,
        problem: &Problem,
        latest: Latest,
        (known, stage): (&mut Known, &mut State),
        power: &mut Total,
    ) {
        let (block, tau) = (&problem.block, latest.tau());
        for (unknown, gifts) in &mut self.gifts {
            for_cells(block, gifts, |cell, gifts| {
                let given: f64 = gifts.iter().map(|gift| gift.latest).sum();
                let work = match *unknown {
                    Unknown::Scalar(0) => problem.kappa() * given * stage.psi[cell],
                    Unknown::Scalar(_) => return,
                    Unknown::Velocity(a) => {
                        let (density, u) = (problem.density(stage, cell), &mut stage.velocity[a][cell]);
                        let free = *u - tau * given / density;
                        *u = relaxed(gifts, free, tau);
                        known.add_implicit_at(latest, (MOMENTUM + a, cell), give(gifts, latest, density, [free, *u]));
                        gifts
                            .iter()
                            .map(|gift| (gift.latest * gift.pull.target).abs() + density * gift.pull.source * *u)
                            .sum()
                    }
                };
                if work > 0.0 {
                    power.add(&[work * block.metric.volume(cell)]);
                }
            });
        }
    }
}

/// Heat keeps the mass, so it makes P grow. Collective.
fn pull_scalar(problem: &Problem, latest: Latest, (k, gifts): (usize, &mut [Gift]), known: &mut Known) {
    let (block, kappa, companion) = (&problem.block, problem.kappa(), problem.companion());
    let (swelling, mut swollen) = (if problem.processes.is_buoyancy(k) { kappa } else { 0.0 }, Total::default());
    for_cells(block, gifts, |cell, gifts| {
        let (own, background) =
            (known.of_stage(latest.next), |k| problem.scalar_background(k).map_or(0.0, |b| b[cell]));
        let rho_theta = own[companion][cell];
        let chi = 1.0 - kappa * (background(0) + own[problem.scalar(0)][cell] / rho_theta);
        let carrier = if problem.processes.is_buoyancy(k) { rho_theta } else { rho_theta * chi };
        let free = background(k) + own[problem.scalar(k)][cell] / carrier;
        let value = relaxed(gifts, free, latest.tau());
        let rate = give(gifts, latest, carrier / (1.0 - swelling * value), [free, value]);
        known.add_implicit_at(latest, (problem.scalar(k), cell), rate * (1.0 - swelling * background(k)));
        if swelling > 0.0 {
            known.add_implicit_at(latest, (companion, cell), swelling * rate);
            known.add_implicit_at(latest, (EXCESS, cell), swelling * rate / problem.excess_scale());
            swollen.add(&[swelling * rate * block.contents_at(cell)]);
        }
    });
    if swelling > 0.0 && problem.expansion == Expansion::Vented {
        let all = block.mean(|cell| problem.rho_theta(latest.state, cell)) * block.all_contents();
        known.vent(problem, latest, block.world.reduce([swollen])[0].sum() / all, latest.tableau.stiff());
    }
}
