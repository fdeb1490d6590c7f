//! All that a case prescribes, at the present stage.

use super::border::Border;
use super::mixing::Mixing;
use super::outside::{Outside, extrapolated};
use super::prescribed::{Placement, Prescribed};
use crate::formula::{Formula, Moments, inside};
use crate::grid::{AXES, Cell, Side};
use crate::parallel::Total;
use crate::scheme::state::{Gives, Moment, Problem, Role, State};

/// The weights that give a formula's mean, or its value if it was found for one instant.
pub const MEAN: Moments = [1.0, 0.0, 0.0];
/// Stands for infinity in a range, which a checkpoint must be able to hold.
const UNBOUNDED: f64 = 1e300;

pub struct Drivers {
    /// In the order of [`crate::scheme::Processes::formulas`].
    all: Vec<(Role, Prescribed)>,
    /// Of the sides that the block's ghosts reach.
    pub borders: Vec<Border>,
    pub mixing: Mixing,
    /// That of the present step.
    pub span: [f64; 2],
    /// In a rigid box, the net flux that its sides were given, over the sum of their magnitudes.
    pub imbalance: f64,
}

fn placement(Problem { block, .. }: &Problem, role: Role, formula: &Formula) -> Placement {
    // The pressure can balance a force along an axis only if that has ends, or the force varies along it.
    let can_balance = |a: usize| block.grid.varies()[a] && (!block.grid.is_periodic(a) || formula.varies_along(a));
    match role {
        Role::Forcing(a) if can_balance(a) && !formula.is_zero() => Placement::Across(a),
        Role::Side(side, _) => Placement::On(side),
        Role::Solid(k, _) => Placement::Surface(k),
        _ => Placement::Cells,
    }
}

/// Whether it is a constraint on the flow, which must hold at a stage's own time. The others are integrated over the step.
fn is_constraint(role: Role) -> bool {
    matches!(
        role,
        Role::Side(_, Gives::Velocity(_) | Gives::Momentum(_) | Gives::Pressure | Gives::Density)
            | Role::Solid(_, Gives::Velocity(_))
    )
}

impl Drivers {
    pub fn new(problem: &Problem) -> Self {
        let block = &problem.block;
        let prescribe = |(role, formula)| (role, Prescribed::new(block, formula, placement(problem, role, formula)));
        Self {
            all: problem.processes.formulas().map(prescribe).collect(),
            borders: block
                .grid
                .ends()
                .filter(|&side| block.reaches(side))
                .map(|side| Border::new(problem, side))
                .collect(),
            mixing: Mixing::new(problem),
            span: [0.0; 2],
            imbalance: 0.0,
        }
    }

    pub fn get(&self, role: Role) -> Option<&Prescribed> {
        self.all.iter().find(|(known, _)| *known == role).map(|(_, prescribed)| prescribed)
    }

    pub fn all(&self) -> impl Iterator<Item = (Role, &Prescribed)> {
        self.all.iter().map(|(role, prescribed)| (*role, prescribed))
    }

    pub fn border(&self, side: Side) -> Option<&Border> {
        self.borders.iter().find(|border| border.side == side)
    }

    /// Those of the open sides across `axis` that the block lies on.
    pub fn openings<'a>(&'a self, problem: &'a Problem, axis: usize) -> impl Iterator<Item = &'a Border> {
        let is_wanted = move |side: Side| side.axis == axis && problem.block.touches(side);
        self.borders.iter().filter(move |border| !border.outside.is_empty() && is_wanted(border.side))
    }

    /// The bounds of all that the sides give scalar `k` in the run, and a size that it reaches there.
    pub fn side_values(&self, k: usize) -> ([f64; 2], f64) {
        let all = self.all().filter(
            |(role, _)| matches!(role, Role::Side(_, gives) | Role::Solid(_, gives) if *gives == Gives::Scalar(k)),
        );
        all.map(|(_, it)| it.strongest).fold(([UNBOUNDED, -UNBOUNDED], 0.0), |([least, most], size), it| {
            ([least.min(it.bounds[0]).max(-UNBOUNDED), most.max(it.bounds[1]).min(UNBOUNDED)], it.size.max(size))
        })
    }

    /// Whether its sources and fluxes can lower scalar `k`, and whether they can raise it.
    pub fn feeds(&self, k: usize) -> [bool; 2] {
        let is_its = |role: Role| match role {
            Role::Side(_, gives) | Role::Solid(_, gives) => gives == Gives::Flux(k),
            role => role == Role::Source(k),
        };
        let all = || self.all().filter(|&(role, _)| is_its(role)).map(|(_, it)| it);
        [
            all().any(|it| it.reads_fields || it.strongest.bounds[0] < 0.0),
            all().any(|it| it.reads_fields || it.strongest.bounds[1] > 0.0),
        ]
    }

    /// Call once, with the span of the run.
    pub fn look_ahead(&mut self, run: [f64; 2]) {
        self.all.iter_mut().for_each(|(_, prescribed)| prescribed.look_ahead(run));
    }

    /// Follows the formulas to the stage of `state`, at which `passed` of the step has, and whose moments have the weights `when`.
    /// Collective.
    pub fn set_stage(&mut self, problem: &Problem, state: &State, passed: f64, when: Moments) {
        let (now, span) = (Moment { problem, state, time: self.span[0] }, self.span);
        self.all.iter_mut().filter(|(role, _)| !is_constraint(*role)).for_each(|(_, it)| it.follow(now, span));
        self.mixing.renew(
            now,
            self.all.iter().filter(|(role, _)| matches!(role, Role::Mixing(_))).map(|(_, it)| it),
            when,
        );
        for (role, prescribed) in &self.all {
            let Role::Side(side, gives) = *role else { continue };
            let Some(border) = self.borders.iter_mut().find(|border| border.side == side) else { continue };
            let n = match gives {
                Gives::Stress(a) => a,
                Gives::Scalar(k) | Gives::Flux(k) => state.velocity.len() + k,
                _ => continue,
            };
            for cell in problem.block.cells_in_touch(side) {
                let k = border.number(cell);
                border.values[n][k] = prescribed.at(cell, when);
            }
        }
        self.set_constraints(problem, state, passed);
    }

    /// The same for the velocities and pressures on the sides alone. Collective.
    pub fn set_constraints(&mut self, problem: &Problem, state: &State, passed: f64) {
        let [start, end] = inside(self.span);
        let now =
            Moment { problem, state, time: (self.span[0] + passed * (self.span[1] - self.span[0])).clamp(start, end) };
        self.all.iter_mut().filter(|(role, _)| is_constraint(*role)).for_each(|(_, it)| it.follow(now, [now.time; 2]));
        for border in &mut self.borders {
            let side = border.side;
            let given =
                |gives: Gives| self.all.iter().find(|(role, _)| *role == Role::Side(side, gives)).map(|(_, it)| it);
            let motion = AXES.map(|a| given(Gives::Velocity(a)).or(given(Gives::Momentum(a))));
            let (pressure, is_momentum) =
                ([Gives::Pressure, Gives::Density].map(given), given(Gives::Momentum(0)).is_some());
            if border.outside.is_empty() && motion.iter().all(Option::is_none) {
                continue;
            }
            for cell in problem.block.cells_in_touch(side) {
                let k = border.number(cell);
                for (values, given) in border.values.iter_mut().zip(motion) {
                    given.iter().for_each(|given| values[k] = given.at(cell, MEAN));
                }
                if !border.outside.is_empty() {
                    let pressure = pressure.map(|given| given.map(|given| given.at(cell, MEAN)));
                    set_outside(now, border, cell, pressure, is_momentum);
                }
            }
        }
        if problem.rigid {
            self.balance(problem);
        }
    }

    /// Gives the open sides the first state, which must have its ghosts, as far as the case does not change it.
    pub fn start(&mut self, problem: &Problem) {
        for border in self.borders.iter_mut().filter(|border| !border.outside.is_empty()) {
            for cell in problem.block.cells_in_touch(border.side) {
                let (k, first) = (border.number(cell), Outside::first(problem, border.side, cell));
                for (values, field) in border.values.iter_mut().zip(&problem.first[1..]) {
                    values[k] = extrapolated(problem, border.side, cell, |cell| field[cell]);
                }
                if problem.buoyancy.is_some() {
                    border.values[problem.block.grid.dimensions][k] += first.background_buoyancy;
                }
                border.outside[k] = first;
            }
        }
    }

    /// Samples of two profiles never have quite the same flux. A rigid box needs none left over, so all faces share the difference.
    fn balance(&mut self, Problem { block, .. }: &Problem) {
        let [mut net, mut gross] = [Total::default(); 2];
        for border in self.borders.iter().filter(|border| !border.outside.is_empty() && block.touches(border.side)) {
            for (k, cell) in border.faces(block) {
                let flux = block.metric.area_at(cell, border.side.axis)
                    * block.open_on(border.side, cell)
                    * border.outside[k].outflow;
                net.add(&[flux]);
                gross.add(&[flux.abs()]);
            }
        }
        let [net, gross] = block.world.reduce([net, gross]).map(|total| total.sum());
        self.imbalance = if gross > 0.0 { net / gross } else { 0.0 };
        for outside in self.borders.iter_mut().flat_map(|border| border.outside.iter_mut()) {
            outside.outflow -= self.imbalance * outside.outflow.abs();
        }
    }

    /// For a solve that only measures: all open sides let fluid pass freely, at a pressure of zero. Call [`Self::start`] after it.
    pub fn open_to_rest(&mut self, problem: &Problem, state: &State) {
        self.set_constraints(problem, state, 0.0);
        let all = self.borders.iter_mut().flat_map(|border| border.outside.iter_mut());
        all.for_each(|outside| (outside.psi, outside.outflow, outside.impedance) = (0.0, 0.0, 0.0));
    }

    /// For another: the sides that do not fix the pressure let no flux change.
    pub fn hold_fluxes(&mut self) {
        let all = self.borders.iter_mut().flat_map(|border| border.outside.iter_mut());
        all.filter(|outside| outside.impedance > 0.0)
            .for_each(|outside| (outside.outflow, outside.impedance) = (0.0, f64::INFINITY));
    }

    /// Sets the ghosts of `state` that depend on the sides' values, for a step that is `explicit` or not.
    pub fn set_ghosts(&self, problem: &Problem, explicit: bool, state: &mut State) {
        for border in &self.borders {
            match border.outside.is_empty() {
                true if AXES.iter().any(|&a| problem.processes.gives(border.side, Gives::Velocity(a))) => {
                    border.set_wall_ghosts(problem, state)
                }
                true => {}
                false if explicit => border.set_riemann_ghosts(problem, state),
                false => border.set_mirror_ghosts(problem, state),
            }
        }
    }
}

/// `pressure` is the kinematic pressure or the density, if the case gives either.
fn set_outside(now: Moment, border: &mut Border, cell: Cell, pressure: [Option<f64>; 2], is_momentum: bool) {
    let (Moment { problem, state, .. }, side, k) = (now, border.side, border.number(cell));
    let (outside, gas, dimensions) = (&mut border.outside[k], problem.gas, state.velocity.len());
    let chi = problem.buoyancy.as_ref().map_or(1.0, |buoyancy| 1.0 - buoyancy.kappa * border.values[dimensions][k]);
    let of_density = pressure[1].map(|density| gas.enthalpy_above(outside.background, density / chi) / gas.eps2);
    outside.psi = pressure[0].or(of_density).unwrap_or(outside.psi);
    let outward = -side.inward() as f64 * border.values[side.axis][k];
    let density = outside.meet((problem, state), (side, cell), chi, (outward, is_momentum));
    border.values[..dimensions].iter_mut().filter(|_| is_momentum).for_each(|values| values[k] /= density);
}
