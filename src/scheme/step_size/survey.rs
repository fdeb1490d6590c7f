//! One pass over a state, for the step size and the diagnostics.

use super::contents::add_contents;
use super::rates::add_rates;
use super::totals::{Common, Of, Powers, Surveyed, Totals};
use crate::grid::{AXES, Field};
use crate::parallel::{Block, Phase};
use crate::scheme::drive::Peaks;
use crate::scheme::method::Scheme;
use crate::scheme::state::{Expansion, Problem, Unknown};

/// Integrals and extremes over the whole grid.
#[derive(Clone, Copy, Debug, Default)]
pub struct Survey {
    pub mass: f64,
    pub momentum: [f64; 3],
    pub kinetic_energy: f64,
    /// The work that it takes to make P from the background's.
    pub stored_energy: f64,
    /// Kinetic and stored, plus the work that it takes to lift the buoyancy from the background's.
    pub total_energy: f64,
    /// The integral of the density times the buoyant acceleration squared.
    pub buoyant_force2: f64,
    /// The greatest power of forces, buoyancy, heating and the sponge in the step that led here.
    pub power: f64,
    /// The mean velocity along the axes on which nothing holds the fluid back, and its kinetic energy.
    pub drift: [f64; 3],
    pub drift_energy: f64,
    /// Half the integral of the squared vorticity.
    pub enstrophy: f64,
    pub max_divergence: f64,
    pub max_mach: f64,
    /// The largest jump between neighbours of `eps^2 psi`, over c^2: about that of the log density.
    pub max_jump: f64,
    /// The same for its second difference: the curvature.
    pub max_curvature: f64,
    /// The largest jump of chi between neighbours, over the smaller chi.
    pub max_chi_jump: f64,
    /// The least P, relative to the background's.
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
    /// The same if the thinnest cells had the greatest diffusivity.
    pub greatest_diffusion_rate: f64,
    /// The same step if diffusion is implicit, as far as it can be.
    pub undiffused_time: f64,
    /// The shortest time in which sound crosses a cell.
    pub acoustic_time: f64,
    /// That in which it crosses the box.
    pub box_time: f64,
    /// An explicit step at a CFL number of one: `1 / sum over axes of (|u| + c / eps) / dx`, or less.
    pub signal_time: f64,
    /// What those times allow for.
    pub peaks: Peaks,
}

impl Survey {
    pub fn is_finite(&self) -> bool {
        (self.mass + self.kinetic_energy).is_finite() && self.crossing_time > 0.0
    }
}

/// Times a diffusivity and the sum of 1 / dx^2, the rate that keeps explicit diffusion stable. The wide stencil's
/// largest eigenvalue is 16/3 of that, and is greater beside a wall.
const DIFFUSION_RATE: f64 = 2.5;
/// An oscillation's frequency counts this many times, so that a step at a CFL number of one is half a radian.
const OSCILLATION_RATE: f64 = 2.0;

/// Of the stiffest cut cell's rates for explicit sound and diffusion, these shares count: a lone cell has no zigzag.
const CUT_SHARES: [f64; 2] = [0.6, 2.0 / 3.0];

pub struct Surveyor {
    totals: Totals,
    common: [Field; 3],
    scratch: [Field; 3],
}

impl Surveyor {
    pub fn new(Problem { block, processes, .. }: &Problem) -> Self {
        Self { totals: Totals::new(processes.scalars.len()), common: block.scratch(), scratch: block.scratch() }
    }

    pub fn scalar_totals(&self, problem: &Problem) -> impl Iterator<Item = f64> {
        let volume = problem.block.grid.mean_volume();
        self.totals.scalars().iter().map(move |total| volume * total.sum())
    }

    pub fn survey(&mut self, surveyed: Surveyed, powers: Powers, peaks: Peaks) -> Survey {
        let (block, totals) = (&surveyed.problem.block, &mut self.totals);
        let _timed = block.world.meter.enter(Phase::StepSize);
        totals.reset(powers);
        for cells in block.layout.pieces().map(|cells| block.fluid(cells)) {
            let common = Common::new(surveyed, cells, &mut self.common);
            add_contents(surveyed, common, &mut self.scratch[0][cells], totals);
            add_rates(surveyed, common, self.scratch.each_mut().map(|scratch| &mut scratch[cells]), totals);
        }
        block.world.reduce_all(totals.all());
        self.with_times(surveyed.problem, surveyed.scheme, peaks, without_times(surveyed.problem, &self.totals))
    }

    /// Sets the times of the last survey.
    pub fn with_times(&self, problem: &Problem, scheme: Scheme, peaks: Peaks, survey: Survey) -> Survey {
        let (Problem { block: Block { grid, .. }, processes, .. }, most) =
            (problem, |of: Of| self.totals[of].largest());
        let (resolution, finest, slowness) =
            (grid.resolution(), grid.finest(), problem.gas.eps / most(Of::Sound2).sqrt());
        // Of the constant diffusivities: the greatest, and the greatest that must be explicit.
        let constant = |must_be_explicit: bool| {
            let is_explicit =
                |unknown: Unknown| matches!(unknown, Unknown::Scalar(k) if !problem.can_diffuse_implicitly(k));
            let all = Unknown::all(problem)
                .filter(|&it| !processes.varies(it.mixing()) && (!must_be_explicit || is_explicit(it)));
            all.map(|it| it.diffusivity_along(problem, 0)).fold(0.0, f64::max)
        };
        let [sounding, spreading] = problem
            .block
            .cut
            .as_ref()
            .map_or([1.0; 2], |cut| [0, 1].map(|k| (CUT_SHARES[k] * cut.stiffness[k]).max(1.0)));
        let diffusing = |diffusivity: f64, varying: f64| {
            (spreading * DIFFUSION_RATE * diffusivity * resolution.iter().map(|n| n * n).sum::<f64>())
                .max(spreading * DIFFUSION_RATE * varying)
        };
        let diffusion_rate = diffusing(constant(false), peaks.mixing[0]);
        let damping = diffusion_rate + peaks.sponge + peaks.stiffness;
        let convection = most(Of::FlowRate)
            .max(peaks.crossing * if scheme.imex().is_wide() { 1.0 + peaks.mach.min(1.0) } else { 1.0 });
        // A fluid at rest must not be carried over a cell in one step: by a force, by a buoyancy that heating builds up,
        // or by the expansion of all the cells in a line.
        let falling = (most(Of::FallRate2).max(peaks.fall_rate2) + peaks.forcing * finest).sqrt();
        let (heating, gravity) =
            (peaks.heating / survey.least_chi, problem.buoyancy.as_ref().map_or(0.0, |it| it.gravity));
        let rising = (heating * gravity * finest).cbrt();
        let expanding = match problem.expansion {
            Expansion::None => 0.0,
            _ => problem.kappa() * heating * (grid.most_cells() as f64).max(1.0 / scheme.most_expansion()),
        };
        let turning = scheme.rotation_rate() * peaks.rotation;
        let oscillation = (OSCILLATION_RATE * most(Of::Frequency2).sqrt()).hypot(turning);
        let signals =
            most(Of::CrossingRate).max(peaks.crossing) + (resolution.iter().sum::<f64>() / slowness).max(peaks.signals);
        let reacting = scheme.stiffness_rate() * peaks.stiffness;
        let time = |damping: f64| {
            1.0 / [falling, oscillation, rising, expanding, reacting].into_iter().fold(convection + damping, f64::max)
        };
        Survey {
            crossing_time: time(damping),
            undiffused_time: time(diffusing(constant(true), peaks.mixing[1]) + peaks.sponge + peaks.stiffness),
            diffusion_rate,
            greatest_diffusion_rate: diffusing(constant(false).max(peaks.mixing[2]), 0.0),
            acoustic_time: slowness / finest,
            box_time: slowness * grid.longest_side(),
            signal_time: 1.0 / (sounding * signals + damping + turning).max(expanding).max(reacting),
            peaks,
            ..survey
        }
    }
}

fn without_times(problem: &Problem, totals: &Totals) -> Survey {
    let volume = problem.block.grid.mean_volume();
    let (integral, most) = (|of: Of| volume * totals[of].sum(), |of: Of| totals[of].largest());
    let (mass, momentum) = (integral(Of::Mass), totals.momenta().map(|total| volume * total.sum()));
    let drift = AXES.map(|a| if problem.drifts[a] { momentum[a] / mass } else { 0.0 });
    Survey {
        mass,
        momentum,
        kinetic_energy: 0.5 * integral(Of::TwiceKinetic),
        stored_energy: integral(Of::Stored),
        total_energy: 0.5 * integral(Of::TwiceKinetic) + integral(Of::Stored) + integral(Of::Potential),
        buoyant_force2: integral(Of::BuoyantForce2),
        power: totals.powers().iter().map(|power| volume * power.sum()).fold(0.0, f64::max),
        drift,
        drift_energy: 0.5 * mass * drift.iter().map(|u| u * u).sum::<f64>(),
        enstrophy: 0.5 * integral(Of::Vorticity2),
        max_divergence: most(Of::Divergence),
        max_mach: problem.gas.eps * most(Of::Mach2).sqrt(),
        max_jump: problem.gas.eps2 * most(Of::Jump),
        max_curvature: most(Of::Curvature),
        max_chi_jump: most(Of::ChiJump),
        thinnest: 1.0 / most(Of::Thinness),
        least_chi: if problem.buoyancy.is_some() { 1.0 / most(Of::Theta) } else { 1.0 },
        ..Survey::default()
    }
}
