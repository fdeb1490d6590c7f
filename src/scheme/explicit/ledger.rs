//! What crosses each side in a step: for the budgets, the forces on walls, and the energy watch.

use crate::grid::{Field, Piece, Side, memory, neighbour};
use crate::parallel::Total;
use crate::scheme::drive::{Border, Condition, Drivers, Flow, Part};
use crate::scheme::state::{Carried, EXCESS, Gives, MOMENTUM, Problem};

/// Fluxes into the fluid, of each carried quantity and on each face of a side. The place of r holds the flux of P.
struct Account {
    side: Side,
    /// At the latest stage,
    latest: Vec<memory::Array<f64>>,
    /// and the mean over the step.
    mean: Vec<memory::Array<f64>>,
    /// Whether the side can do work.
    is_active: bool,
}

pub struct Ledger(Vec<Account>);

/// Whether anything is reported of `side`.
fn is_reported(Problem { block, processes, .. }: &Problem, side: Side) -> bool {
    !block.grid.is_closed()
        || processes.has_friction(&block.grid, side)
        || processes.laws.iter().any(|law| law.side == side)
}

impl Ledger {
    pub fn new(problem: &Problem, drivers: &Drivers) -> Self {
        let account = |border: &Border| {
            let (side, laws) = (border.side, &problem.processes.laws);
            let [latest, mean] =
                [(); 2].map(|()| (0..problem.carried()).map(|_| memory::zeros(border.count())).collect());
            let moves =
                laws.iter().any(|law| law.side == side && matches!(law.gives, Gives::Velocity(_) | Gives::Stress(_)));
            Account { side, latest, mean, is_active: moves || problem.block.grid.boundary(side).is_open() }
        };
        let is_kept = |border: &&Border| problem.block.touches(border.side) && is_reported(problem, border.side);
        Self(drivers.borders.iter().filter(is_kept).map(account).collect())
    }

    pub fn clear(&mut self) {
        self.0.iter_mut().flat_map(|account| &mut account.mean).for_each(|mean| mean.fill(0.0));
    }

    /// Notes the explicit `fluxes`, which have this `weight` in the step.
    pub fn note(
        &mut self,
        Flow { problem, method, part, .. }: Flow,
        (faces, axis): (Piece, usize),
        weight: f64,
        fluxes: &Carried,
    ) {
        for Account { side, latest, mean, .. } in self.0.iter_mut().filter(|account| account.side.axis == axis) {
            for (n, flux) in fluxes.iter().enumerate().filter(|&(n, _)| n != EXCESS || method.explicit) {
                let (flux, factor) =
                    (&flux[faces], side.inward() as f64 * if n == EXCESS { problem.gas.eps2 } else { 1.0 });
                let (latest, mean) = (&mut *latest[n], &mut *mean[n]);
                for (i, k) in problem.block.layout.numbered_layer_in(faces, axis, problem.block.grid.face(*side)) {
                    latest[k] = factor * flux[i] + if part == Part::Implicit { latest[k] } else { 0.0 };
                    mean[k] += weight * (factor * flux[i]);
                }
            }
        }
    }

    /// Adds to that of quantity `n` through face number `k` of `side`.
    pub fn add(&mut self, (side, n, k): (Side, usize, usize), weight: f64, flux: f64) {
        for Account { latest, mean, .. } in self.0.iter_mut().filter(|account| account.side == side) {
            latest[n][k] += flux;
            mean[n][k] += weight * flux;
        }
    }

    /// Notes the mass flux of an implicit stage.
    pub fn note_implicit(&mut self, Flow { problem, drivers, mass_flux, .. }: Flow, weight: f64) {
        for (Account { side, latest, mean, .. }, border) in self.0.iter_mut().filter_map(|it| with_opening(drivers, it))
        {
            for (k, cell) in border.faces(&problem.block) {
                latest[EXCESS][k] =
                    side.inward() as f64 * mass_flux[side.axis][neighbour(cell, side.axis, side.end as isize)];
                mean[EXCESS][k] += weight * latest[EXCESS][k];
            }
        }
    }

    /// The scalars have ridden on the explicit half's flux of P, but the box has gained the implicit half's. This gives
    /// them the difference, in the `known` part of the last stage of a step of `dt`. What enters is mixed into that stage's `scalars`.
    pub fn reconcile(
        &mut self,
        Flow { problem, drivers, state, .. }: Flow,
        dt: f64,
        (known, scalars): (&mut Carried, &mut [Field]),
    ) {
        let (block, companion, dimensions) = (&problem.block, problem.companion(), state.velocity.len());
        for (Account { side, mean, .. }, border) in self.0.iter_mut().filter_map(|it| with_opening(drivers, it)) {
            for (k, cell) in border.faces(block) {
                let (gain, enters) = (mean[EXCESS][k] - mean[companion][k], mean[EXCESS][k] > 0.0);
                let value = |n: usize| {
                    if enters { border.values[dimensions + n][k] } else { problem.scalar_at(state, n, cell) }
                };
                let (chi, in_cell) = (
                    1.0 - problem.kappa() * value(0),
                    dt * block.metric.per_width_at(cell, side.axis) / block.capacity_at(cell),
                );
                mean[companion][k] += gain;
                known[companion][cell] += in_cell * gain;
                let mixed = if enters && gain > 0.0 { in_cell * gain / known[companion][cell] } else { 0.0 };
                for (n, scalar) in scalars.iter_mut().enumerate() {
                    let background = problem.scalar_background(n);
                    let carried = if background.is_some() { gain } else { gain * chi };
                    mean[problem.scalar(n)][k] += carried * value(n);
                    let anomaly = value(n) - background.map_or(0.0, |b| b[cell]);
                    known[problem.scalar(n)][cell] += in_cell * carried * anomaly;
                    scalar[cell] += mixed * (anomaly - scalar[cell]);
                }
            }
        }
    }

    /// Adds the energy that the latest fluxes bring to the cells of a solved stage. What they take out does not count.
    pub fn add_power(&self, Flow { problem, drivers, state, .. }: Flow, power: &mut Total) {
        for Account { side, latest, .. } in self.0.iter().filter(|account| account.is_active) {
            let Some(border) = drivers.border(*side) else { continue };
            power.extend(border.faces(&problem.block).map(|(k, cell)| {
                let mass = latest[EXCESS][k] * problem.chi_at(state, cell);
                let kinetic = |(a, u): (usize, f64)| {
                    // A wall works at its own speed.
                    let is_dragged = border.conditions[a] == Condition::Value && border.outside.is_empty();
                    let u = if is_dragged { border.values[a][k] } else { u };
                    u * (latest[MOMENTUM + a][k] - 0.5 * u * mass)
                };
                let kinetic: f64 = state.velocity.iter().map(|u| u[cell]).enumerate().map(kinetic).sum();
                problem.block.metric.area_at(cell, side.axis)
                    * (kinetic.max(0.0) + (state.psi[cell] * latest[EXCESS][k]).max(0.0))
            }));
        }
    }

    /// Adds a bound on the power of the pressure between each opening and its cell, which brings the two to one velocity within `dt`.
    pub fn add_impulses(&self, Flow { problem, drivers, state, .. }: Flow, dt: f64, power: &mut Total) {
        for Account { side, latest, .. } in &self.0 {
            let Some(border) = drivers.border(*side).filter(|border| !border.outside.is_empty()) else { continue };
            let depth = problem.block.grid.depth(*side, 0);
            power.extend(border.faces(&problem.block).map(|(k, cell)| {
                let open = problem.block.open_on(*side, cell);
                let face = side.inward() as f64 * latest[EXCESS][k] / (open * border.outside[k].rho_theta);
                let mass = problem.density(state, cell) * 2.0 * depth * problem.block.metric.area_at(cell, side.axis);
                mass * face.abs() * (face - state.velocity[side.axis][cell]).abs() / dt
            }));
        }
    }

    /// This rank's part of the step's mean fluxes into the fluid, in units of the mean volume: for each side in turn, that of the
    /// mass and of each carried quantity after r. The momentum's includes the pressure at the end of the step.
    pub fn sum(&self, Flow { problem, drivers, method, state, .. }: Flow, totals: &mut [Total]) {
        let block = &problem.block;
        totals.fill(Total::default());
        for Account { side, mean, .. } in &self.0 {
            let totals = &mut totals[(2 * side.axis + side.end) * problem.carried()..][..problem.carried()];
            let Some(border) = drivers.border(*side) else { continue };
            let flux = |n: usize, k: usize, cell| match n {
                EXCESS if problem.has_scalars() => {
                    mean[problem.companion()][k] - problem.kappa() * mean[problem.scalar(0)][k]
                }
                _ if n == MOMENTUM + side.axis && !method.explicit => {
                    mean[n][k] + side.inward() as f64 * block.open_on(*side, cell) * problem.pressure_at(state, cell)
                }
                _ => mean[n][k],
            };
            for (n, total) in totals.iter_mut().enumerate() {
                total.extend(
                    border.faces(block).map(|(k, cell)| block.metric.area_at(cell, side.axis) * flux(n, k, cell)),
                );
            }
        }
    }
}

fn with_opening<'a>(drivers: &'a Drivers, account: &'a mut Account) -> Option<(&'a mut Account, &'a Border)> {
    drivers.border(account.side).filter(|border| !border.outside.is_empty()).map(|border| (account, border))
}
