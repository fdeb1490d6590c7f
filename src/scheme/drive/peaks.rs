//! How strongly the case drives the flow during a step, which limits that step; and whether it can be obeyed.

use super::border::Border;
use super::drivers::{Drivers, MEAN};
use super::stiffness::{per_cut_depth, stiffness};
use crate::grid::Side;
use crate::grid::lanes::larger;
use crate::parallel::{Total, bound};
use crate::scheme::state::{Gives, Moment, Problem, Role};

/// The net flux into a rigid box that is put down to sampling, as a share of all that crosses its sides.
const MOST_IMBALANCE: f64 = 0.01;

/// The largest magnitudes.
#[derive(Clone, Copy, Debug, Default)]
pub struct Peaks {
    pub rotation: f64,
    /// An acceleration: of the forcing, or of a wall's stress in its cell.
    pub forcing: f64,
    pub sponge: f64,
    /// The same for the buoyancy.
    pub heating: f64,
    /// The rate at which formulas that read the fields change them.
    pub stiffness: f64,
    /// The rate at which the velocity of a side or a solid crosses cells.
    pub crossing: f64,
    /// Of the outside: the rate at which its sound does,
    pub signals: f64,
    /// its pull on the fluid, over the distance,
    pub fall_rate2: f64,
    pub mach: f64,
    /// and about the jump in log density to it.
    pub jump: f64,
    /// Those of `Mixing::peaks`.
    pub mixing: [f64; 3],
}

/// What cannot be obeyed.
#[derive(Clone, Copy, Debug)]
pub enum Fault {
    NotFinite(Role),
    Negative(Role),
    /// A side's buoyancy leaves no density.
    TooLight(Side),
    /// Its pressure does.
    Vacuum(Side),
    /// A rigid box would gain fluid, or with `false` lose it.
    NetInflow(bool),
}

/// What is bounded on each side.
#[derive(Clone, Copy)]
enum OnSide {
    Crossing,
    Signals,
    FallRate2,
    Mach,
    Jump,
    TooLight,
    Vacuum,
}

type SideBounds = [Total; OnSide::Vacuum as usize + 1];

pub struct Gauge {
    /// For each formula its peak; the same of its negative values, where those are forbidden; those of the mixing; and the bounds of each side.
    totals: Vec<Total>,
    /// Of what never changes.
    pub steady: Peaks,
    /// Over the latest span.
    pub latest: Peaks,
}

impl Gauge {
    pub fn new(drivers: &Drivers) -> Self {
        let count = 2 * drivers.all().count() + 3 + Side::all().count() * SideBounds::default().len();
        Self { totals: vec![Total::default(); count], steady: Peaks::default(), latest: Peaks::default() }
    }

    /// Whether the peaks must be found again for each step.
    pub fn is_needed(problem: &Problem, drivers: &Drivers) -> bool {
        !problem.block.grid.is_closed()
            || !drivers.mixing.is_empty()
            || drivers.all().any(|(_, prescribed)| prescribed.changes())
    }

    /// Finds the peaks over `span`, from the state `now`. Collective.
    pub fn measure(&mut self, now: Moment, drivers: &mut Drivers, span: [f64; 2]) -> Result<(), Fault> {
        let (Moment { problem, state, .. }, block) = (now, &now.problem.block);
        let (of_formulas, rest) = self.totals.split_at_mut(drivers.all().count());
        let (negatives, rest) = rest.split_at_mut(of_formulas.len());
        let (of_mixing, of_sides) = rest.split_at_mut(3);
        let (of_sides, mut imbalance) = (of_sides.as_chunks_mut().0, 0.0);
        of_sides.fill(SideBounds::default());
        drivers.span = span;
        for passed in [0.0, 1.0] {
            match passed == 0.0 {
                true => drivers.set_stage(problem, state, passed, MEAN),
                false => drivers.set_constraints(problem, state, passed),
            }
            imbalance = if drivers.imbalance.abs() > MOST_IMBALANCE { drivers.imbalance } else { imbalance };
            for border in drivers.borders.iter().filter(|border| block.touches(border.side)) {
                bound_side(now, border, &mut of_sides[2 * border.side.axis + border.side.end]);
            }
        }
        of_mixing.copy_from_slice(&drivers.mixing.peaks(problem));
        // A peak that is known is the same on all ranks, so the reduction leaves it as it is.
        let all = drivers.all().zip(of_formulas.iter_mut().zip(negatives));
        for ((role, it), (peak, negative)) in all.filter(|((_, it), (peak, _))| it.changes() || peak.largest() == 0.0) {
            *peak = it.peak(block);
            for p in block.layout.pieces().filter(|_| matches!(role, Role::Sponge | Role::Mixing(_))) {
                bound!(negative, p, &it.means()[p], |rate| larger(-rate, 0.0));
            }
        }
        block.world.reduce_all(&mut self.totals);
        self.check(problem, drivers, imbalance)?;
        self.steady = self.of_formulas(problem, drivers, false);
        let on_sides =
            |of: OnSide| self.of_sides().map(|(_, bounds)| bounds[of as usize].largest()).fold(0.0, f64::max);
        let of_formulas = self.of_formulas(problem, drivers, true);
        self.latest = Peaks {
            stiffness: stiffness(now, drivers, &self.totals),
            crossing: on_sides(OnSide::Crossing).max(of_formulas.crossing),
            signals: on_sides(OnSide::Signals),
            fall_rate2: on_sides(OnSide::FallRate2),
            mach: on_sides(OnSide::Mach),
            jump: on_sides(OnSide::Jump),
            mixing: [0, 1, 2].map(|k| self.totals[2 * drivers.all().count() + k].largest()),
            ..of_formulas
        };
        if !Self::is_needed(problem, drivers) {
            self.steady = self.latest;
        }
        Ok(())
    }

    fn of_sides(&self) -> impl Iterator<Item = (Side, &SideBounds)> {
        Side::all()
            .zip(self.totals[self.totals.len() - Side::all().count() * SideBounds::default().len()..].as_chunks().0)
    }

    fn check(&self, problem: &Problem, drivers: &Drivers, imbalance: f64) -> Result<(), Fault> {
        let side_with =
            |of: OnSide| self.of_sides().find(|(_, bounds)| bounds[of as usize].largest() > 0.0).map(|(side, _)| side);
        let broken = drivers.all().zip(&self.totals).find(|(_, peak)| !peak.largest().is_finite());
        // What the first state alone sends through the sides is not the case's fault.
        let is_given =
            problem.processes.laws.iter().any(|law| matches!(law.gives, Gives::Velocity(_) | Gives::Momentum(_)));
        let faults = [
            broken.map(|((role, _), _)| Fault::NotFinite(role)),
            drivers
                .all()
                .zip(&self.totals[drivers.all().count()..])
                .find(|(_, negative)| negative.largest() > 0.0)
                .map(|((role, _), _)| Fault::Negative(role)),
            side_with(OnSide::TooLight).map(Fault::TooLight),
            side_with(OnSide::Vacuum).map(Fault::Vacuum),
            (imbalance != 0.0 && (is_given || imbalance.abs() > 0.999)).then_some(Fault::NetInflow(imbalance < 0.0)),
        ];
        faults.into_iter().flatten().next().map_or(Ok(()), Err)
    }

    fn of_formulas(&self, Problem { block, processes, .. }: &Problem, drivers: &Drivers, with_changing: bool) -> Peaks {
        let mut peaks = Peaks::default();
        for ((role, _), total) in drivers.all().zip(&self.totals).filter(|((_, it), _)| with_changing || !it.changes())
        {
            let in_cell = |side: Side| total.largest() / (2.0 * block.grid.depth(side, 0));
            match role {
                Role::Coriolis(_) => peaks.rotation = peaks.rotation.hypot(total.largest()),
                Role::Forcing(_) | Role::Drag(_) => peaks.forcing = peaks.forcing.hypot(total.largest()),
                Role::Side(side, Gives::Stress(_)) => peaks.forcing = peaks.forcing.hypot(in_cell(side)),
                Role::Sponge => peaks.sponge = total.largest(),
                Role::Source(k) if processes.is_buoyancy(k) => peaks.heating += total.largest(),
                Role::Side(side, Gives::Flux(k)) if processes.is_buoyancy(k) => peaks.heating += in_cell(side),
                Role::Solid(_, Gives::Velocity(a)) => peaks.crossing += total.largest() * block.grid.resolution()[a],
                Role::Solid(_, Gives::Stress(_)) => {
                    peaks.forcing = peaks.forcing.hypot(total.largest() * per_cut_depth(&block.grid))
                }
                Role::Solid(_, Gives::Flux(k)) if processes.is_buoyancy(k) => {
                    peaks.heating += total.largest() * per_cut_depth(&block.grid)
                }
                Role::Source(_) | Role::Mixing(_) | Role::Side(..) | Role::Solid(..) => {}
            }
        }
        peaks
    }
}

fn bound_side(Moment { problem, state, .. }: Moment, border: &Border, bounds: &mut SideBounds) {
    let (block, gas, grid) = (&problem.block, problem.gas, &problem.block.grid);
    let (kind, depth, resolution) = (grid.boundary(border.side), grid.depth(border.side, 0), grid.resolution());
    let mut raise = |of: OnSide, value: f64| bounds[of as usize].raise(value.abs().to_bits());
    let has_buoyancy = kind.is_open() || problem.processes.gives(border.side, Gives::Scalar(0));
    for (k, cell) in border.faces(block) {
        let velocity = grid.axes().map(|a| (a, border.values[a][k]));
        if kind.fixes_velocity() || kind.is_open() {
            raise(OnSide::Crossing, velocity.clone().map(|(a, u)| u.abs() * resolution[a]).sum());
        }
        if problem.kappa() > 0.0 && has_buoyancy {
            raise(OnSide::TooLight, f64::from(problem.kappa() * border.values[grid.dimensions][k] >= 1.0));
        }
        let Some(outside) = border.outside.get(k) else { continue };
        raise(
            OnSide::Vacuum,
            f64::from(outside.own_rho_theta(problem).is_nan() || outside.own_rho_theta(problem) <= 0.0),
        );
        raise(OnSide::Mach, velocity.map(|(_, u)| u * u).sum::<f64>().sqrt() / outside.sound);
        raise(OnSide::Signals, outside.sound * resolution.iter().sum::<f64>());
        if outside.impedance.is_finite() || outside.rushes_in {
            let jump = outside.psi - state.psi[cell];
            raise(
                OnSide::Jump,
                gas.eps2 * jump / gas.sound2(outside.background.sound2, outside.psi.min(state.psi[cell])),
            );
            // Through an impedance, the pressure drives a velocity and not an acceleration.
            match outside.impedance {
                0.0 => raise(OnSide::FallRate2, jump / (problem.chi_at(state, cell) * 2.0 * depth * depth)),
                impedance => raise(OnSide::Crossing, jump / (impedance * outside.rho_theta * 2.0 * depth)),
            }
        }
    }
}
