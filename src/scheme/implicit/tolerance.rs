//! How large a residual a stage may leave: the tolerance times the size of the equation's terms, plus their rounding error.

use super::equation::Equation;
use crate::grid::lanes::{inputs, largest, with_axes};
use crate::grid::with_metric;
use crate::grid::{Field, Piece};
use crate::parallel::{Total, sum};
use crate::scheme::state::{EXCESS, MassFlux, State};

/// Relative rounding error of the residual's terms. A fluid at rest converges on this alone.
const ROUNDING: f64 = 2e-15;
/// For a wave of this many radians across the box, the third difference of G counts as much as the first.
const SMOOTH_WAVE: f64 = 10.0;
/// The sum of the magnitudes of a third difference's coefficients.
const THIRD_DIFFERENCE: f64 = 8.0;

/// A stage's first pass finds the size of the terms in every so many planes. A wide stencil spreads any term over as many.
const SAMPLING: isize = 4;
/// It does so on a grid of at least this many.
const LEAST_PLANES: usize = 24;

#[derive(Clone, Copy)]
pub struct Tolerance {
    /// The weight of the equation's terms.
    of_terms: f64,
    /// That of the third difference of G, which estimates the error of wide stencils: a rough flow
    /// is not solved to digits that it does not have.
    of_roughness: f64,
    /// The planes that each one that is read stands for.
    sampling: isize,
}

inputs! {
    struct Centre {
        background_density: f64,
        excess: f64,
        known_excess: f64,
        psi: f64,
        per_rho_theta: f64,
    }
}

inputs! {
    /// A cell's faces along one axis.
    struct Across {
        per_width: f64,
        mass_flux: [f64; 2],
        /// On its own two faces and the next at each end.
        jumps: [f64; 4],
    }
}

/// The sizes of the parts of div m.
#[derive(Default)]
struct Sizes {
    /// div G.
    gradient: f64,
    /// The same of G's second difference.
    roughness: f64,
    /// The sum of the terms' magnitudes.
    operands: f64,
    /// The sum of 2 / dx^2.
    laplacian: f64,
}

#[inline(always)]
fn sizes<const D: usize>(across: [Across; D]) -> Sizes {
    let mut sizes = Sizes::default();
    for axis in 0..D {
        let Across { per_width, mass_flux, jumps: [a, b, c, d] } = across[axis];
        let per_area = per_width * per_width;
        sizes.gradient = per_area.mul_add(c - b, sizes.gradient);
        sizes.roughness = per_area.mul_add(3.0f64.mul_add(b - c, d - a).abs(), sizes.roughness);
        sizes.operands = per_width.mul_add(largest(mass_flux), sizes.operands);
        sizes.laplacian += 2.0 * per_area;
    }
    sizes
}

/// What a sweep has found of some cells.
#[derive(Clone, Copy)]
pub struct Evaluated<'a> {
    pub cells: Piece<'a>,
    pub mass_flux: &'a MassFlux,
    pub jumps: &'a [Field; 3],
    /// Whether those are weighted by the background.
    pub weighted: bool,
    pub per_rho_theta: &'a [f64],
}

impl Tolerance {
    pub fn new(Equation { problem, blend, .. }: Equation, tolerance: f64) -> Self {
        // An error made in dense fluid grows as waves carry it into thin.
        let of_terms = tolerance / problem.density_ratio.sqrt().sqrt();
        let waves = problem.block.grid.most_cells() as f64 / SMOOTH_WAVE;
        let is_sampled =
            blend.is_some() && problem.block.layout.axes.len() == 3 && problem.block.grid.cells[2] >= LEAST_PLANES;
        let sampling = if is_sampled { SAMPLING } else { 1 };
        Self { of_terms, of_roughness: blend.map_or(0.0, |_| of_terms * waves.powi(2)), sampling }
    }

    /// The same, but from all cells.
    pub fn unsampled(self) -> Self {
        Self { sampling: 1, ..self }
    }

    /// The most that the allowed residual can be, relative to the equation's terms.
    pub fn loosest(self) -> f64 {
        self.of_terms + THIRD_DIFFERENCE * self.of_roughness
    }

    /// Adds the squares of the allowed residuals, for each unit of mass.
    pub fn add_allowed(self, equation: Equation, state: &State, found: Evaluated, total: &mut Total) {
        let (Equation { problem, regime, blend, known, tau, .. }, cells) = (equation, found.cells);
        let (block, gas, eps2) = (&problem.block, problem.gas, problem.excess_scale());
        if block.layout.plane_of(cells).is_some_and(|plane| (plane + SAMPLING / 2) % self.sampling != 0) {
            return;
        }
        let scale = equation.scale() * (self.sampling as f64).sqrt();
        let centres = Centre {
            background_density: &problem.background.density[cells],
            excess: &state.excess[cells],
            known_excess: &known[EXCESS][cells],
            psi: &state.psi[cells],
            per_rho_theta: found.per_rho_theta,
        };
        // Narrow stencils have no outer faces, and no use for them.
        let steps = if blend.is_some() { [-1, 0, 1, 2] } else { [0, 0, 1, 1] };
        // tau^2, with the jumps' weights undone: a slope in the background density, and a constant.
        let unweight = if found.weighted { [tau * tau / problem.densest.density, 0.0] } else { [0.0, tau * tau] };
        // The rounding of psi moves a light fluid more.
        let mobility = tau * tau / regime.least_chi;
        with_metric!(block, |metric| {
            let across = |a: usize| Across {
                per_width: metric.per_width(cells, a),
                mass_flux: found.mass_flux[a].faces(cells, a),
                jumps: steps.map(|k| &found.jumps[a][cells.shift(a, k)]),
            };
            with_axes!(block.layout, |axes| {
                sum!(total, cells, (centres, axes.map(across), metric.volumes(cells)), |(cell, across, volume)| {
                    let (sizes, rho_theta) = (sizes(across), gas.density(cell.background_density, cell.excess));
                    let of_mass = self.of_terms * (eps2 * (cell.known_excess - cell.excess)).abs();
                    let of_gradient = self.of_terms.mul_add(sizes.gradient.abs(), self.of_roughness * sizes.roughness);
                    let of_pressure = mobility * sizes.laplacian * rho_theta * cell.psi.abs();
                    let rounding = ROUNDING * (gas.eps2 * cell.excess.abs() + of_pressure + tau * sizes.operands);
                    let allowed =
                        of_mass + unweight[0].mul_add(cell.background_density, unweight[1]) * of_gradient + rounding;
                    volume * (scale * allowed * cell.per_rho_theta).powi(2)
                });
            });
        });
    }
}
