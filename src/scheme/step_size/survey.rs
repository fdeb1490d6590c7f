//! One pass over a state, for the step size and the diagnostics.

use crate::grid::lanes::{jump, larger, largest, map, mean, smaller, update};
use crate::grid::{AXES, Field, Piece};
use crate::parallel::{Phase, Total, bound, sum};
use crate::scheme::method::Scheme;
use crate::scheme::sensors::add_cell_viscosity;
use crate::scheme::state::{Buoyancy, MassFlux, Problem, State};

/// Integrals and extremes over the whole grid.
#[derive(Clone, Copy, Debug, Default)]
pub struct Survey {
    pub mass: f64,
    pub momentum: [f64; 3],
    pub kinetic_energy: f64,
    /// The work that it takes to make the weight P from the background's.
    pub stored_energy: f64,
    /// Kinetic and stored, plus the work that it takes to lift the buoyancy from the background's.
    pub total_energy: f64,
    /// The integral of the density times the buoyant acceleration squared.
    pub buoyant_force2: f64,
    /// The mean velocity along the axes on which nothing holds the fluid back, and its kinetic energy.
    pub drift: [f64; 3],
    pub drift_energy: f64,
    /// Half the integral of the squared vorticity.
    pub enstrophy: f64,
    pub max_divergence: f64,
    pub max_mach: f64,
    /// The largest jump between neighbours of `eps^2 psi`, over c^2: about that of the log density.
    pub max_jump: f64,
    /// The same for its second difference.
    pub max_curvature: f64,
    /// The largest jump of chi between neighbours, over the smaller chi.
    pub max_chi_jump: f64,
    /// The least weight, relative to the background's.
    pub thinnest: f64,
    /// The least chi.
    pub least_chi: f64,
    /// The step at a CFL number of one:
    /// `1 / max(sum over axes of (max(|u|, |m| / rho) + nu) / dx, sqrt(|grad psi - f| / dx))`.
    /// The second term keeps a fluid that starts at rest from taking the whole run in one step.
    /// Diffusion and the sponge add to the first. Gravity waves, rotation and heating have terms of their own.
    pub crossing_time: f64,
    /// Diffusion's part of one over that.
    pub diffusion_rate: f64,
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

/// Times a diffusivity and the sum of 1 / dx^2, the rate that keeps explicit diffusion stable.
const DIFFUSION_RATE: f64 = 2.5;

/// The totals of a survey, by their places in one reduction. The momentum has three, and each scalar one.
#[derive(Clone, Copy)]
enum Of {
    Mass,
    TwiceKinetic,
    Stored,
    Vorticity2,
    Divergence,
    Mach2,
    Jump,
    Curvature,
    Thinness,
    Sound2,
    Flow,
    Speed,
    Fall,
    Potential,
    Force2,
    Frequency2,
    Contrast,
    Theta,
    Momentum,
    Scalars = Of::Momentum as isize + 3,
}

#[derive(Clone, Copy)]
pub struct Surveyed<'a> {
    pub problem: &'a Problem<'a>,
    pub scheme: Scheme,
    pub state: &'a State,
    pub mass_flux: &'a MassFlux,
}

pub struct Surveyor {
    totals: Vec<Total>,
    scratch: [Field; 6],
}

impl Surveyor {
    pub fn new(problem: &Problem) -> Self {
        let totals = vec![Total::default(); Of::Scalars as usize + problem.processes.scalars.len()];
        Self { totals, scratch: problem.block.scratch() }
    }

    pub fn scalar_totals(&self, problem: &Problem) -> impl Iterator<Item = f64> {
        let volume = problem.block.grid.mean_volume();
        self.totals[Of::Scalars as usize..].iter().map(move |total| volume * total.sum())
    }

    pub fn survey(&mut self, flow: Surveyed) -> Survey {
        let (problem, block) = (flow.problem, &flow.problem.block);
        let _timed = block.world.meter.enter(Phase::StepSize);
        self.totals.fill(Total::default());
        for cells in block.layout.pieces() {
            self.add_contents(flow, cells);
            self.add_rates(flow, cells);
            self.add_vorticity(flow, cells);
            self.add_scalars(flow, cells);
            problem.buoyancy.iter().for_each(|buoyancy| self.add_buoyancy(flow, buoyancy, cells));
        }
        block.world.reduce_all(&mut self.totals);

        let (volume, eps) = (block.grid.mean_volume(), problem.gas.eps);
        let (integral, most) =
            (|of: Of| volume * self.totals[of as usize].sum(), |of: Of| self.totals[of as usize].largest());
        let (mass, momentum) =
            (integral(Of::Mass), AXES.map(|a| volume * self.totals[Of::Momentum as usize + a].sum()));
        let drift = AXES.map(|a| if problem.drifts[a] { momentum[a] / mass } else { 0.0 });
        let slowness = eps / most(Of::Sound2).sqrt();
        let (processes, peaks, finest) = (&problem.processes, problem.peaks, block.grid.finest());
        let per_area: f64 = block.inverse_spacing.iter().map(|inverse| inverse * inverse).sum();
        let diffusion_rate = DIFFUSION_RATE * processes.most_diffusion() * per_area;
        let crossing = |u: &[f64; 3]| AXES.iter().map(|&a| u[a].abs() * block.inverse_spacing[a]).sum::<f64>();
        let of_walls = processes.wall_velocity.iter().flatten().map(crossing).fold(0.0, f64::max);
        let (theta, gravity) =
            problem.buoyancy.as_ref().map_or((1.0, 0.0), |buoyancy| (most(Of::Theta), buoyancy.gravity));
        let damping = diffusion_rate + peaks.sponge;
        let others = [
            (most(Of::Fall) + peaks.forcing * finest).sqrt(),
            2.0 * most(Of::Frequency2).sqrt().hypot(peaks.rotation),
            (theta * peaks.heating * gravity * finest).cbrt(),
        ];
        Survey {
            mass,
            momentum,
            kinetic_energy: 0.5 * integral(Of::TwiceKinetic),
            stored_energy: integral(Of::Stored),
            total_energy: 0.5 * integral(Of::TwiceKinetic) + integral(Of::Stored) + integral(Of::Potential),
            buoyant_force2: integral(Of::Force2),
            drift,
            drift_energy: 0.5 * mass * drift.iter().map(|u| u * u).sum::<f64>(),
            enstrophy: 0.5 * integral(Of::Vorticity2),
            max_divergence: most(Of::Divergence),
            max_mach: eps * most(Of::Mach2).sqrt(),
            max_jump: problem.gas.eps2 * most(Of::Jump),
            thinnest: 1.0 / most(Of::Thinness),
            max_curvature: most(Of::Curvature),
            max_chi_jump: most(Of::Contrast),
            least_chi: 1.0 / theta,
            crossing_time: 1.0 / others.into_iter().fold(most(Of::Flow).max(of_walls) + damping, f64::max),
            diffusion_rate,
            acoustic_time: slowness / block.grid.finest(),
            box_time: slowness * block.grid.longest_side(),
            signal_time: 1.0
                / (most(Of::Speed)
                    + block.inverse_spacing.iter().sum::<f64>() / slowness
                    + damping
                    + 2.0 * peaks.rotation),
        }
    }

    /// What the cells hold. It leaves 1/P, 1/c^2 and chi times the squared speed in the first three scratch fields.
    fn add_contents(&mut self, Surveyed { problem, state, .. }: Surveyed, p: Piece) {
        let [inverse_density, inverse_sound2, speed2, between, ..] =
            self.scratch.each_mut().map(|scratch| &mut scratch[p]);
        let (totals, gas, background) = (&mut self.totals, problem.gas, problem.background(p));
        let (weight, density, psi) = (problem.rho_thetas(state, p), problem.densities(state, p), &state.psi[p]);
        map!((inverse_density, inverse_sound2), (weight, background.sound2, psi), |(rho, background, psi)| {
            let inverse = 1.0 / (rho * gas.sound2(background, psi));
            (inverse * gas.sound2(background, psi), inverse * rho)
        });
        sum!(totals[Of::Mass as usize], p, density, |rho| rho);
        bound!(totals[Of::Thinness as usize], p, (background.density, &*inverse_density), |(background, inverse)| {
            background * inverse
        });
        match problem.kappa() > 0.0 {
            false => bound!(totals[Of::Sound2 as usize], p, (background.sound2, psi), |(background, psi)| gas
                .sound2(background, psi)),
            true => {
                bound!(totals[Of::Sound2 as usize], p, (&*inverse_sound2, problem.chi(state, p)), |(inverse, chi)| 1.0
                    / (inverse * chi))
            }
        }

        speed2.fill(0.0);
        for (a, velocity) in state.velocity.iter().enumerate() {
            sum!(totals[Of::Momentum as usize + a], p, (density, &velocity[p]), |(rho, u)| rho * u);
            update!(speed2, &velocity[p], |sum, u| u.mul_add(u, sum));
        }
        sum!(totals[Of::TwiceKinetic as usize], p, (density, &*speed2), |(rho, speed2)| rho * speed2);
        if problem.kappa() > 0.0 {
            update!(speed2, problem.chi(state, p), |speed2, chi| speed2 * chi);
        }
        bound!(totals[Of::Mach2 as usize], p, (&*speed2, &*inverse_sound2), |(speed2, inverse)| speed2 * inverse);

        // The stored energy is psi (rho - [p] / [h]), with the jumps from the background to the cell.
        // It is taken as two small terms, so that a faint wave keeps its digits.
        let pair = [problem.background_densities(p), weight];
        gas.face_densities(pair, between);
        sum!(totals[Of::Stored as usize], p, (psi, &state.excess[p], &*between, pair), |(psi, r, between, pair)| {
            psi * (0.5 * gas.eps2 * r - (between - mean(pair)))
        });
    }

    /// What limits the step, and the divergence.
    fn add_rates(&mut self, flow: Surveyed, p: Piece) {
        let (Surveyed { problem, state, mass_flux, .. }, totals) = (flow, &mut self.totals);
        let [inverse_density, inverse_sound2, speed2, rate, speed, divergence] =
            self.scratch.each_mut().map(|scratch| &mut scratch[p]);
        [&mut *rate, speed, divergence].into_iter().for_each(|sums| sums.fill(0.0));
        for a in problem.block.grid.varying_axes() {
            let (inverse, force) = (problem.block.inverse_spacing[a], problem.free_fall[a]);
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
            if problem.buoyancy.is_none() {
                bound!(totals[Of::Fall as usize], p, [psi[0], psi[1]], |psi| (jump(psi) * inverse - force) * inverse);
            }
            if problem.gas.eps > 0.0 {
                totals[Of::Curvature as usize].merge(add_cell_viscosity(
                    (problem, flow.scheme),
                    state,
                    p,
                    a,
                    (flow.scheme.shock_stiffness() * inverse, inverse_sound2),
                    rate,
                ));
                bound!(
                    totals[Of::Jump as usize],
                    p,
                    (psi, &*inverse_sound2),
                    |([below, psi, above], inverse)| largest([psi - below, above - psi]) * inverse
                );
            }
        }
        if flow.scheme.imex().is_wide() {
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

    fn add_scalars(&mut self, Surveyed { problem, state, .. }: Surveyed, p: Piece) {
        for (k, (total, scalar)) in self.totals[Of::Scalars as usize..].iter_mut().zip(&state.scalars).enumerate() {
            let inputs = (problem.carriers(state, k, p), &scalar[p]);
            match problem.scalar_background(k) {
                None => sum!(total, p, inputs, |(rho, value)| rho * value),
                Some(background) => sum!(total, p, (inputs, &background[p]), |((weight, anomaly), background)| weight
                    * (anomaly + background)),
            }
        }
    }

    /// Its energy, and the rates at which it moves the fluid.
    fn add_buoyancy(&mut self, Surveyed { problem, state, .. }: Surveyed, buoyancy: &Buoyancy, p: Piece) {
        let [theta, force2, ..] = self.scratch.each_mut().map(|scratch| &mut scratch[p]);
        let (totals, eps2, anomaly) = (&mut self.totals, problem.gas.eps2, &state.scalars[0]);
        force2.fill(0.0);
        for a in problem.block.grid.varying_axes() {
            let (inverse, force, chi) =
                (problem.block.inverse_spacing[a], problem.free_fall[a], problem.side_chi(state, p, a));
            let [psi, anomaly, background, phi] =
                [&state.psi, anomaly, &buoyancy.background, &buoyancy.potential].map(|field| field.beside(p, a));
            map!(theta, chi, |chi| 1.0 / mean(chi));
            bound!(totals[Of::Fall as usize], p, (&*theta, psi, anomaly, phi), |(theta, psi, anomaly, phi)| {
                (theta * (jump(psi) - mean(anomaly) * jump(phi)) * inverse - force) * inverse
            });
            bound!(totals[Of::Frequency2 as usize], p, (&*theta, anomaly, background, phi), |(
                theta,
                anomaly,
                background,
                phi,
            )| {
                theta * (jump(anomaly) + jump(background)) * jump(phi) * (inverse * inverse)
            });
            bound!(totals[Of::Contrast as usize], p, chi, |chi| jump(chi) / smaller(chi[0], chi[1]));
            update!(force2, (&*theta, anomaly, phi), |sum, (theta, anomaly, phi)| sum
                + theta * (mean(anomaly) * jump(phi) * inverse).powi(2));
        }
        let weight = problem.rho_thetas(state, p);
        bound!(totals[Of::Theta as usize], p, problem.chi(state, p), |chi| 1.0 / chi);
        sum!(totals[Of::Force2 as usize], p, (weight, &*force2), |(weight, force2)| weight * force2);
        let cell = (weight, &anomaly[p], &buoyancy.potential[p], &state.excess[p], &buoyancy.moment[p]);
        sum!(totals[Of::Potential as usize], p, cell, |(weight, anomaly, phi, r, moment)| -(weight * anomaly * phi
            + eps2 * r * moment));
    }

    fn add_vorticity(&mut self, Surveyed { problem, state, .. }: Surveyed, p: Piece) {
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
