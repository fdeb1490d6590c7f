//! One pass over a state, for the step size and the diagnostics.

use super::shock::add_cell_viscosity;
use super::terms::Flow;
use crate::grid::lanes::{jump, larger, largest, map, mean, smaller, update};
use crate::grid::{AXES, Field, Piece};
use crate::parallel::{Block, Phase, Total, bound, sum};

/// Integrals and extremes over the whole grid.
#[derive(Clone, Copy, Debug, Default)]
pub struct Survey {
    pub mass: f64,
    pub momentum: [f64; 3],
    pub kinetic_energy: f64,
    /// Kinetic, plus the work that it takes to make the density from the background's.
    pub total_energy: f64,
    /// The mean velocity along the axes on which nothing holds the fluid back, and its kinetic energy.
    pub drift: [f64; 3],
    pub drift_energy: f64,
    /// Half the integral of the squared vorticity.
    pub enstrophy: f64,
    pub max_divergence: f64,
    pub max_mach: f64,
    /// The largest jump between neighbours of `eps^2 psi`, over c^2: about that of the log density.
    pub max_jump: f64,
    /// The least density, relative to the background's.
    pub thinnest: f64,
    /// The step at a CFL number of one:
    /// `1 / max(sum over axes of (max(|u|, |m| / rho) + nu) / dx, sqrt(|grad psi - f| / dx))`.
    /// The second term keeps a fluid that starts at rest from taking the whole run in one step.
    pub crossing_time: f64,
    /// The shortest time in which sound crosses a cell.
    pub acoustic_time: f64,
    /// That in which it crosses the box.
    pub box_time: f64,
    /// An explicit step at a CFL number of one: `1 / sum over axes of (|u| + c / eps) / dx`, or less.
    pub signal_time: f64,
}

impl Survey {
    pub fn is_finite(&self) -> bool {
        (self.mass + self.kinetic_energy).is_finite() && self.crossing_time > 0.0
    }
}

/// The totals of a survey, by their places in one reduction. The momentum's three come last.
#[derive(Clone, Copy)]
enum Of {
    Mass,
    TwiceKinetic,
    Stored,
    Vorticity2,
    Divergence,
    Mach2,
    Jump,
    Thinness,
    Sound2,
    Flow,
    Speed,
    Fall,
    Momentum,
}

pub struct Surveyor {
    totals: [Total; Of::Momentum as usize + 3],
    scratch: [Field; 6],
}

impl Surveyor {
    pub fn new(block: &Block) -> Self {
        Self { totals: Default::default(), scratch: block.scratch() }
    }

    pub fn survey(&mut self, flow: Flow) -> Survey {
        let (problem, block) = (flow.problem, &flow.problem.block);
        let _timed = block.world.meter.enter(Phase::StepSize);
        self.totals.fill(Total::default());
        for cells in block.layout.pieces() {
            self.add_contents(flow, cells);
            self.add_rates(flow, cells);
            self.add_vorticity(flow, cells);
        }
        block.world.reduce_all(&mut self.totals);

        let (volume, eps) = (block.grid.volume(), problem.gas.eps);
        let (integral, most) =
            (|of: Of| volume * self.totals[of as usize].sum(), |of: Of| self.totals[of as usize].largest());
        let (mass, momentum) =
            (integral(Of::Mass), AXES.map(|a| volume * self.totals[Of::Momentum as usize + a].sum()));
        let drift = AXES.map(|a| if problem.free[a] { momentum[a] / mass } else { 0.0 });
        let slowness = eps / most(Of::Sound2).sqrt();
        Survey {
            mass,
            momentum,
            kinetic_energy: 0.5 * integral(Of::TwiceKinetic),
            total_energy: 0.5 * integral(Of::TwiceKinetic) + integral(Of::Stored),
            drift,
            drift_energy: 0.5 * mass * drift.iter().map(|u| u * u).sum::<f64>(),
            enstrophy: 0.5 * integral(Of::Vorticity2),
            max_divergence: most(Of::Divergence),
            max_mach: eps * most(Of::Mach2).sqrt(),
            max_jump: problem.gas.eps2 * most(Of::Jump),
            thinnest: 1.0 / most(Of::Thinness),
            crossing_time: 1.0 / most(Of::Flow).max(most(Of::Fall).sqrt()),
            acoustic_time: slowness / block.grid.finest(),
            box_time: slowness * block.grid.longest_side(),
            signal_time: 1.0 / (most(Of::Speed) + block.inverse_spacing.iter().sum::<f64>() / slowness),
        }
    }

    /// What the cells hold. It leaves 1/rho, 1/c^2 and the squared speed in the first three scratch fields.
    fn add_contents(&mut self, Flow { problem, state, .. }: Flow, p: Piece) {
        let [inverse_density, inverse_sound2, speed2, between, ..] =
            self.scratch.each_mut().map(|scratch| &mut scratch[p]);
        let (totals, gas, rest) = (&mut self.totals, problem.gas, problem.rest(p));
        let (density, psi) = (problem.densities(&state.excess, p), &state.psi[p]);
        map!((inverse_density, inverse_sound2), (density, rest.sound2, psi), |(rho, rest, psi)| {
            let inverse = 1.0 / (rho * gas.sound2(rest, psi));
            (inverse * gas.sound2(rest, psi), inverse * rho)
        });
        sum!(totals[Of::Mass as usize], p, density, |rho| rho);
        bound!(totals[Of::Thinness as usize], p, (rest.density, &*inverse_density), |(rest, inverse)| rest * inverse);
        bound!(totals[Of::Sound2 as usize], p, (rest.sound2, psi), |(rest, psi)| gas.sound2(rest, psi));

        speed2.fill(0.0);
        for (a, velocity) in state.velocity.iter().enumerate() {
            sum!(totals[Of::Momentum as usize + a], p, (density, &velocity[p]), |(rho, u)| rho * u);
            update!(speed2, &velocity[p], |sum, u| u.mul_add(u, sum));
        }
        sum!(totals[Of::TwiceKinetic as usize], p, (density, &*speed2), |(rho, speed2)| rho * speed2);
        bound!(totals[Of::Mach2 as usize], p, (&*speed2, &*inverse_sound2), |(speed2, inverse)| speed2 * inverse);

        // The stored energy is psi (rho - [p] / [h]), with the jumps from the background to the cell.
        // It is taken as two small terms, so that a faint wave keeps its digits.
        let pair = [problem.rest_densities(p), density];
        gas.face_densities(pair, between);
        sum!(totals[Of::Stored as usize], p, (psi, &state.excess[p], &*between, pair), |(psi, r, between, pair)| {
            psi * (0.5 * gas.eps2 * r - (between - mean(pair)))
        });
    }

    /// What limits the step, and the divergence.
    fn add_rates(&mut self, flow: Flow, p: Piece) {
        let (Flow { problem, state, mass_flux, .. }, totals) = (flow, &mut self.totals);
        let [inverse_density, inverse_sound2, speed2, rate, speed, divergence] =
            self.scratch.each_mut().map(|scratch| &mut scratch[p]);
        [&mut *rate, speed, divergence].into_iter().for_each(|sums| sums.fill(0.0));
        for a in problem.block.grid.varying_axes() {
            let (inverse, force) = (problem.block.inverse_spacing[a], problem.force[a]);
            let inputs = (state.velocity[a].along::<3>(p, a, -1), mass_flux[a].faces(p, a), &*inverse_density);
            update!(
                (rate, speed, divergence),
                inputs,
                |(rate, speed, divergence), ([below, u, above], m, inverse_density)| {
                    let signal = larger(larger(largest([below, above]), u.abs()), largest(m) * inverse_density);
                    (
                        inverse.mul_add(signal, rate),
                        inverse.mul_add(u.abs(), speed),
                        (0.5 * inverse).mul_add(above - below, divergence),
                    )
                }
            );
            let psi = state.psi.along::<3>(p, a, -1);
            bound!(totals[Of::Fall as usize], p, [psi[0], psi[1]], |psi| (jump(psi) * inverse - force) * inverse);
            if problem.gas.eps > 0.0 {
                add_cell_viscosity(flow, p, a, inverse, rate);
                bound!(
                    totals[Of::Jump as usize],
                    p,
                    (psi, &*inverse_sound2),
                    |([below, psi, above], inverse)| largest([psi - below, above - psi]) * inverse
                );
            }
        }
        if flow.method.is_wide() {
            // The five stages take a long step in slow flow only.
            let eps = problem.gas.eps;
            update!(rate, (&*speed2, &*inverse_sound2), |rate, (speed2, inverse)| {
                let mach = eps * (speed2 * inverse).sqrt();
                rate * (1.0 + smaller(mach, 1.0) + smaller(0.1 * mach, 2.0))
            });
        }
        for (of, values) in [(Of::Flow, rate), (Of::Speed, speed), (Of::Divergence, divergence)] {
            bound!(totals[of as usize], p, &*values, |value| value);
        }
    }

    fn add_vorticity(&mut self, Flow { problem, state, .. }: Flow, p: Piece) {
        let (grid, u) = (&problem.block.grid, &state.velocity);
        for [a, b] in [[0, 1], [1, 2], [2, 0]].into_iter().filter(|&[a, b]| a.max(b) < grid.dimensions) {
            let [per_a, per_b] = [a, b].map(|axis| 0.5 * problem.block.inverse_spacing[axis]);
            sum!(
                self.totals[Of::Vorticity2 as usize],
                p,
                (u[b].along::<3>(p, a, -1), u[a].along::<3>(p, b, -1)),
                |(v, u)| { (per_a * (v[2] - v[0]) - per_b * (u[2] - u[0])).powi(2) }
            );
        }
    }
}
