//! Implicit diffusion. Before the pressure, a stage solves once for the change d of each quantity that diffuses:
//!
//! ```text
//! (rho - tau L) d = q* + tau (g + D(v)) - rho v
//! ```
//!
//! v is the latest stage's value, and g its push by the pressure and the forces. D is the whole diffusion, and L the narrow
//! Laplacian. The stage's implicit rate then holds `D(v) + L d`, which is a sum of fluxes however roughly d is found.

use super::known::{Known, Latest};
use crate::elliptic::{Sums, add_sums};
use crate::grid::lanes::{Lanes, divergence, harmonic_mean, larger, lazy, map, update, with_axes};
use crate::grid::{Field, Piece, Variable, memory, neighbour};
use crate::parallel::Halo;
use crate::scheme::drive::{Border, Condition, Drivers, Flow};
use crate::scheme::explicit::{Ledger, stressed_density};
use crate::scheme::implicit::Implicit;
use crate::scheme::state::{Carried, EXCESS, Failure, Gives, MOMENTUM, Problem, Role, State};

/// A solve reduces its residual by this factor,
const REDUCTION: f64 = 1e-3;
/// and by this over the stiffness, which is how much the next stage magnifies what is left.
const OVER_STIFFNESS: f64 = 0.05;
/// The estimate of a stage's P is at least this share of the latest one.
const LEAST_KEPT: f64 = 0.5;

/// A quantity that diffuses.
#[derive(Clone, Copy)]
enum Unknown {
    Velocity(usize),
    Scalar(usize),
}

impl Unknown {
    fn all<'a>(problem: &'a Problem) -> impl Iterator<Item = Self> + 'a {
        let scalars =
            (0..problem.processes.scalars.len()).filter(|&k| problem.can_diffuse_implicitly(k)).map(Self::Scalar);
        scalars.chain(problem.block.grid.axes().map(Self::Velocity)).filter(|it| it.diffusivity(problem, 0) > 0.0)
    }

    /// Its place among the carried quantities, and its number in a [`Border`].
    fn places(self, problem: &Problem) -> (usize, usize) {
        match self {
            Self::Velocity(a) => (MOMENTUM + a, a),
            Self::Scalar(k) => (problem.scalar(k), problem.block.grid.dimensions + k),
        }
    }

    fn diffusivity(self, problem: &Problem, axis: usize) -> f64 {
        match self {
            Self::Velocity(a) if a == axis => problem.normal_viscosity(),
            Self::Velocity(_) => problem.processes.viscosity,
            Self::Scalar(k) => problem.processes.scalars[k].diffusivity,
        }
    }

    fn carriers<'a>(self, problem: &'a Problem, state: &'a State, cells: Piece) -> impl Lanes<Item = f64> + use<'a> {
        match self {
            Self::Velocity(_) => problem.densities(state, cells),
            Self::Scalar(k) => problem.carriers(state, k, cells),
        }
    }
}

/// What a solve works with.
pub struct Parts<'a, 'w> {
    pub implicit: &'a mut Implicit<'w>,
    pub known: &'a mut Known,
    pub ledger: &'a mut Ledger,
}

pub struct Diffuser {
    /// g of the state, for each component: what the last stage of the last step had.
    pub push: Vec<Field>,
    change: Field,
    /// For each border, its values at the latest stage.
    latest: Vec<Vec<memory::Array<f64>>>,
    halo: Halo,
    scratch: [Field; 2],
}

impl Diffuser {
    pub fn new(Problem { block, processes, .. }: &Problem, drivers: &Drivers) -> Self {
        let copy = |border: &Border| border.values.iter().map(|_| memory::zeros(border.count())).collect();
        Self {
            push: block.fields(if processes.viscosity > 0.0 { block.grid.dimensions } else { 0 }),
            change: block.field(),
            latest: drivers.borders.iter().map(copy).collect(),
            halo: Halo::new(block, 1, 1),
            scratch: block.scratch(),
        }
    }

    /// Keeps the push of a step's last stage, which has solved from `known` to `state` over `tau`. An explicit step has none.
    pub fn keep_push(&mut self, problem: &Problem, (known, state): (&Carried, &State), tau: f64) {
        let per_tau = if tau > 0.0 { 1.0 / tau } else { 0.0 };
        for (a, push) in self.push.iter_mut().enumerate() {
            for p in problem.block.layout.pieces() {
                let inputs = (problem.densities(state, p), &state.velocity[a][p], &known[MOMENTUM + a][p]);
                map!(&mut push[p], inputs, |(rho, u, known)| per_tau * (rho * u - known));
            }
        }
    }

    /// Call before the sides' velocities go on to the new stage.
    pub fn note_sides(&mut self, drivers: &Drivers) {
        let values = drivers.borders.iter().flat_map(|border| &border.values);
        self.latest.iter_mut().flatten().zip(values).for_each(|(latest, values)| latest.copy_from_slice(values));
    }

    /// Adds `L d` to the known parts, which have `D(v)` already. `flow` is the latest stage, and `stiffness` bounds `tau L / rho`. Collective.
    pub fn solve(&mut self, flow: Flow, latest: Latest, stiffness: f64, mut parts: Parts) -> Result<(), Failure> {
        let (problem, block) = (flow.problem, &flow.problem.block);
        for unknown in Unknown::all(problem) {
            let sums = self.write_system(flow, latest, unknown, &mut parts);
            let solver = parts.implicit.solve_for_another(problem, sums, REDUCTION.min(OVER_STIFFNESS / stiffness))?;
            let constant = sums[0].sum() / sums[1].sum();
            block.layout.pieces().for_each(|p| map!(&mut self.change[p], &solver.solution()[p], |d| d + constant));
            self.halo.fill(block, &mut self.change, Variable::Pressure);
            self.hand_on(flow, latest, unknown, &mut parts);
        }
        Ok(())
    }

    /// Each row is times its cell's volume, and over the densest background.
    fn write_system(&mut self, flow: Flow, latest: Latest, unknown: Unknown, parts: &mut Parts) -> Sums {
        let (Flow { problem, state, .. }, tau) = (flow, latest.tau());
        let (block, scale, place) = (&problem.block, 1.0 / problem.densest.density, unknown.places(problem).0);
        let ((operator, rhs), (before, known)) =
            (parts.implicit.lend().system(), parts.known.before_and_of(latest.next));
        for p in block.layout.sweep(1) {
            for &a in block.layout.axes.iter().filter(|&&a| p.serves(a)) {
                let (faces, factor) = (p.shift(a, 1), scale * tau * unknown.diffusivity(problem, a));
                let carriers = faces.beside(a).map(|cells| unknown.carriers(problem, state, cells));
                let inputs = (carriers, block.metric.areas(faces, a), block.metric.per_distance(faces, a));
                // L must not be weaker than D, whose stress has a plain mean.
                let is_plain = matches!(unknown, Unknown::Velocity(_));
                map!(&mut operator.faces[a][faces], inputs, |(pair, area, per_distance)| {
                    (factor * area * per_distance * if is_plain { stressed_density(pair) } else { harmonic_mean(pair) })
                        as f32
                });
            }
        }
        for p in block.layout.pieces() {
            let [carriers, push] = self.scratch.each_mut().map(|scratch| &mut scratch[p]);
            set_new_carriers(flow, (known, tau), unknown, p, carriers);
            let values = match unknown {
                Unknown::Scalar(k) => &state.scalars[k][p],
                Unknown::Velocity(a) => &state.velocity[a][p],
            };
            match (unknown, before) {
                (Unknown::Scalar(_), _) => push.fill(0.0),
                (Unknown::Velocity(a), None) => map!(push, &self.push[a][p], |g| tau * g),
                (Unknown::Velocity(_), Some(before)) => {
                    let ratio = latest.tableau.diagonal(latest.next) / latest.tableau.diagonal(latest.next - 1);
                    map!(push, (problem.densities(state, p), values, &before[place][p]), |(rho, u, known)| ratio
                        * (rho * u - known));
                }
            }
            let inputs = (&known[place][p], &*push, &*carriers, values, block.metric.volumes(p));
            map!(&mut rhs[p], inputs, |(known, push, rho, v, volume)| scale * volume * ((known - rho * v) + push));
            map!(&mut operator.mass[p], (&*carriers, inputs.4), |(rho, volume)| (scale * volume * rho) as f32);
        }
        self.for_fixed_faces(flow, latest, unknown, |_, cell, _, coupling, change| {
            operator.mass[cell] += (scale * tau * coupling) as f32;
            rhs[cell] += scale * tau * coupling * change;
        });
        let mut sums = Sums::default();
        block.layout.pieces().for_each(|p| add_sums(&rhs[p], operator, p, &mut sums));
        block.world.reduce(sums)
    }

    /// Visits each face on which a side fixes the value, with its cell, its number, its coupling, and the value's change in this stage.
    fn for_fixed_faces(
        &self,
        flow: Flow,
        latest: Latest,
        unknown: Unknown,
        mut visit: impl FnMut(&Border, [isize; 3], usize, f64, f64),
    ) {
        let (Flow { problem, drivers, state, .. }, block) = (flow, &flow.problem.block);
        let (number, when) = (unknown.places(problem).1, latest.tableau.when(latest.next + 1));
        let is_fixed = |border: &Border| block.touches(border.side) && border.conditions[number] == Condition::Value;
        for (border, before) in drivers.borders.iter().zip(&self.latest).filter(|(border, _)| is_fixed(border)) {
            let (side, a) = (border.side, border.side.axis);
            let given =
                if let Unknown::Scalar(k) = unknown { drivers.get(Role::Side(side, Gives::Scalar(k))) } else { None };
            for (k, cell) in border.faces(block) {
                let carrier = match unknown {
                    Unknown::Scalar(k) if problem.processes.is_buoyancy(k) => problem.rho_theta(state, cell),
                    _ => problem.density(state, cell),
                };
                let per_depth = 2.0 * block.metric.per_distance_at(neighbour(cell, a, side.end as isize), a);
                let coupling = unknown.diffusivity(problem, a) * carrier * block.metric.area_at(cell, a) * per_depth;
                let value = given.map_or(border.values[number][k], |given| given.at(cell, when));
                visit(border, cell, k, coupling, value - before[number][k]);
            }
        }
    }

    /// Gives `L d` to the known parts, and what of it crosses the sides to the ledger.
    fn hand_on(&mut self, flow: Flow, latest: Latest, unknown: Unknown, parts: &mut Parts) {
        let (problem, block, place) = (flow.problem, &flow.problem.block, unknown.places(flow.problem).0);
        let (operator, factor) = (&*parts.implicit.lend().system().0, problem.densest.density / latest.tau());
        for p in block.layout.pieces() {
            let rate = &mut self.scratch[0][p];
            rate.fill(0.0);
            for &a in &block.layout.axes {
                let inputs = (operator.faces[a].faces(p, a), self.change.along::<3>(p, a, -1), block.metric.volumes(p));
                update!(rate, inputs, |rate, (k, [below, d, above], volume)| {
                    rate + factor * (f64::from(k[1]) * (above - d) - f64::from(k[0]) * (d - below)) / volume
                });
            }
            parts.known.add_implicit(latest, (place, p), rate);
        }
        self.for_fixed_faces(flow, latest, unknown, |border, cell, k, coupling, change| {
            let inflow = coupling * (change - self.change[cell]);
            parts.known.add_implicit_at(latest, (place, cell), inflow / block.metric.volume(cell));
            parts.ledger.add(
                (border.side, place, k),
                latest.implicit_weight(),
                inflow / block.metric.area_at(cell, border.side.axis),
            );
        });
    }
}

/// What will carry `unknown` at the end of the stage. The velocity's P is estimated with the latest mass flux.
fn set_new_carriers(flow: Flow, (known, tau): (&Carried, f64), unknown: Unknown, cells: Piece, carriers: &mut [f64]) {
    let (Flow { problem, state, mass_flux, .. }, block) = (flow, &flow.problem.block);
    let eps2 = problem.gas.eps2;
    match unknown {
        Unknown::Scalar(_) => carriers.copy_from_slice(&known[problem.companion()][cells]),
        Unknown::Velocity(_) => with_axes!(block.layout, |axes| {
            let across = axes.map(|a| (block.metric.per_width(cells, a), mass_flux[a].faces(cells, a)));
            let inputs = (problem.rho_thetas(state, cells), &state.excess[cells], &known[EXCESS][cells], across);
            let is_compressible = f64::from(!flow.regime.slow);
            map!(carriers, inputs, |(latest, r, known, across)| {
                larger(latest + is_compressible * (eps2 * (known - r) - tau * divergence(across)), LEAST_KEPT * latest)
            });
        }),
    }
    if let Some(buoyancy) = problem.buoyancy.as_ref().filter(|_| !matches!(unknown, Unknown::Scalar(0))) {
        let (kappa, parts) = (buoyancy.kappa, [problem.scalar(0), problem.companion()].map(|k| &known[k][cells]));
        let b = lazy!((&buoyancy.background[cells], parts), |(background, [anomaly, companion])| background
            + anomaly / companion);
        update!(carriers, b, |rho_theta, b| rho_theta * (1.0 - kappa * b));
    }
}
