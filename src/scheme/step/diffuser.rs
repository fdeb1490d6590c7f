//! Implicit diffusion. Before the pressure, a stage solves once for the change d of each quantity that diffuses:
//!
//! ```text
//! (rho - tau L) d = q* + tau (g + D(v)) - rho v
//! ```
//!
//! v is the latest stage's value, and g its push by the pressure and the forces. D is the whole diffusion, and L the narrow
//! Laplacian. The stage's implicit rate then holds `D(v) + L d`, which is a sum of fluxes however roughly d is found.

use super::known::{Known, Latest};
use super::pulls::for_pulls;
use super::push::Push;
use crate::elliptic::{Sums, add_sums};
use crate::grid::lanes::{divergence, harmonic_mean, larger, lazy, map, mean, update, with_axes};
use crate::grid::{Field, Piece, Variable, memory, neighbour};
use crate::parallel::Halo;
use crate::scheme::drive::{Border, Condition, Drivers, Flow};
use crate::scheme::explicit::{Ledger, stressed_density};
use crate::scheme::implicit::Implicit;
use crate::scheme::state::{Carried, EXCESS, Failure, Gives, Problem, Role, Unknown};

/// A solve reduces its residual by this factor,
const REDUCTION: f64 = 1e-3;
/// and by this over the stiffness, which is how much the next stage magnifies what is left.
const OVER_STIFFNESS: f64 = 0.05;
/// The estimate of a stage's P is at least this share of the latest one.
const LEAST_KEPT: f64 = 0.5;

/// What a solve works with.
pub struct Parts<'a, 'w> {
    pub implicit: &'a mut Implicit<'w>,
    pub known: &'a mut Known,
    pub ledger: &'a mut Ledger,
    pub push: &'a Push,
}

pub struct Diffuser {
    change: Field,
    /// For each border, its values at the latest stage.
    latest: Vec<Vec<memory::Array<f64>>>,
    halo: Halo,
    scratch: [Field; 2],
}

impl Diffuser {
    pub fn new(Problem { block, .. }: &Problem, drivers: &Drivers) -> Self {
        let copy = |border: &Border| border.values.iter().map(|_| memory::zeros(border.count())).collect();
        Self {
            change: block.field(),
            latest: drivers.borders.iter().map(copy).collect(),
            halo: Halo::new(block, 1, 1),
            scratch: block.scratch(),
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
        let is_implicit =
            |unknown: &Unknown| !matches!(*unknown, Unknown::Scalar(k) if !problem.can_diffuse_implicitly(k));
        for unknown in Unknown::all(problem).filter(|it| it.diffusivity(problem) > 0.0).filter(is_implicit) {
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
                let (faces, factor) = (p.shift(a, 1), scale * tau * unknown.diffusivity_along(problem, a));
                let carriers = faces.beside(a).map(|cells| unknown.carriers(problem, state, cells));
                let inputs = (carriers, block.metric.areas(faces, a), block.metric.per_distance(faces, a));
                // L must not be weaker than D, whose stress has a plain mean.
                let is_plain = matches!(unknown, Unknown::Velocity(_));
                map!(&mut operator.faces[a][faces], inputs, |(pair, area, per_distance)| {
                    (factor * area * per_distance * if is_plain { stressed_density(pair) } else { harmonic_mean(pair) })
                        as f32
                });
                let couplings = &mut operator.faces[a][faces];
                if let Some(varying) = flow.drivers.mixing.of(unknown) {
                    // The stress has the mean of a product, which is at most this.
                    update!(couplings, (varying.beside(faces, a), carriers), |k, (pair, rho)| k * if is_plain {
                        larger(mean(pair), (pair[0] * rho[0] + pair[1] * rho[1]) / (rho[0] + rho[1]))
                    } else {
                        mean(pair)
                    }
                        as f32);
                }
                block.weigh_faces(faces, a, couplings);
                for (i, face) in
                    block.cut.iter().flat_map(|cut| cut.faces[a].within(faces)).filter(|(_, face)| face.open > 0.0)
                {
                    couplings[i] *= (unknown.passing(problem, face) / face.open) as f32;
                }
            }
        }
        for p in block.layout.pieces() {
            let [carriers, push] = self.scratch.each_mut().map(|scratch| &mut scratch[p]);
            set_new_carriers(flow, (known, tau), unknown, p, carriers);
            let values = match unknown {
                Unknown::Scalar(k) => &state.scalars[k][p],
                Unknown::Velocity(a) => &state.velocity[a][p],
            };
            match unknown {
                Unknown::Scalar(_) => push.fill(0.0),
                Unknown::Velocity(a) => map!(push, parts.push.over_stage(problem, latest, before, (p, a)), |push| push),
            }
            let volumes = lazy!((block.metric.volumes(p), block.capacities(p)), |(volume, capacity)| volume * capacity);
            let inputs = (&known[place][p], &*push, &*carriers, values, volumes);
            map!(&mut rhs[p], inputs, |(known, push, rho, v, volume)| scale * volume * ((known - rho * v) + push));
            map!(&mut operator.mass[p], (&*carriers, volumes), |(rho, volume)| (scale * volume * rho) as f32);
        }
        // What the solids give is in the system, but comes into the known parts later, cell by cell.
        for_pulls(flow, latest, unknown, |cell, pull| {
            let weight = scale * tau * unknown.carrier_at(problem, state, cell) * block.contents_at(cell);
            if pull.holds {
                rhs[cell] = 0.0;
            } else {
                operator.mass[cell] += (weight * pull.rate) as f32;
                rhs[cell] += weight * pull.at(unknown.at(problem, state, cell));
            }
        });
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
                let face = block
                    .cut
                    .as_ref()
                    .and_then(|cut| cut.faces[a].at(&block.layout, neighbour(cell, a, side.end as isize)));
                let carrier =
                    unknown.carrier_at(problem, state, cell) * face.map_or(1.0, |face| unknown.passing(problem, face));
                let per_depth = 2.0 * block.metric.per_distance_at(neighbour(cell, a, side.end as isize), a);
                let coupling = unknown.diffusivity_along(problem, a)
                    * drivers.mixing.at(unknown, cell)
                    * carrier
                    * block.metric.area_at(cell, a)
                    * per_depth;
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
            block.per_capacity(p, rate);
            parts.known.add_implicit(latest, (place, p), rate);
        }
        self.for_fixed_faces(flow, latest, unknown, |border, cell, k, coupling, change| {
            let inflow = coupling * (change - self.change[cell]);
            parts.known.add_implicit_at(latest, (place, cell), inflow / block.contents_at(cell));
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
            let across = axes.map(|a| (block.per_fluid_width(cells, a), mass_flux[a].faces(cells, a)));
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
