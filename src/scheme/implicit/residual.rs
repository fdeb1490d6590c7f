//! One sweep over the block, which evaluates a stage's equation at a trial psi.
//!
//! It can write the linear system for the next correction d of psi on the way, each row times its cell's volume:
//!
//! ```text
//! eps^2 (P / c^2) d - tau^2 div(theta P_f grad d) = residual
//! ```

use super::equation::Equation;
use super::faces::{Faces, Request};
use super::openings::add_couplings;
use super::pockets::set_aside;
use super::tolerance::{Evaluated, Tolerance};
use super::velocity::set_velocity;
use crate::elliptic::{Solver, Sums, add_sums};
use crate::grid::lanes::{Uniform, divergence, inputs, map, update, with_axes};
use crate::grid::{Field, Piece, with_metric};
use crate::parallel::{Block, Total, integrate, sum};
use crate::scheme::state::{EXCESS, MassFlux, Problem, State};

/// 2-norms over the box, for each unit of mass: the thin top of an atmosphere counts like its bottom.
#[derive(Clone, Copy, Debug)]
pub struct Residual {
    pub norm: f64,
    /// The norm that is allowed, if the sweep had a tolerance.
    pub allowed: f64,
    /// Those of the linear system, if it was written.
    pub sums: Sums,
    /// The sum of `r* - r` over the cells, by volume. It is zero if the stage keeps the mass of a closed box.
    pub mass_gap: f64,
}

/// What a sweep is to do beside finding the residual.
#[derive(Default)]
pub struct Tasks<'a, 'w> {
    /// To find the allowed residual.
    pub tolerance: Option<Tolerance>,
    /// To write the linear system.
    pub solver: Option<&'a mut (dyn Solver + 'w)>,
    /// To add a constant to psi, and then complete the state and this mass flux from it.
    pub complete: Option<(f64, &'a mut MassFlux)>,
}

pub struct Sweep {
    faces: Faces,
    /// Stands in for the true mass flux while psi is only a first guess, which saves writing it to memory.
    trial_flux: MassFlux,
    scratch: [Field; 2],
}

inputs! {
    struct Centre {
        background_density: f64,
        excess: f64,
        known_excess: f64, volume: f64, capacity: f64,
    }
}

impl Sweep {
    pub fn new(block: &Block, wide: bool) -> Self {
        Self {
            faces: Faces::new(block, wide),
            trial_flux: block.windows(if wide { 3 } else { 1 }),
            scratch: block.scratch(),
        }
    }

    /// psi and the normal components of q* need one ghost cell, or three for wide stencils.
    pub fn evaluate(&mut self, equation: Equation, state: &mut State, tasks: Tasks) -> Residual {
        let (problem, layout) = (equation.problem, &equation.problem.block.layout);
        let (mut system, (shift, mut mass_flux)) = (tasks.solver.map(Solver::system), tasks.complete.unzip());
        let ([mut squares, mut mass_gap, mut allowed], mut sums) = ([Total::default(); 3], Sums::default());
        let uniform = equation.uniform_couplings();
        match (&mut system, uniform) {
            (Some((operator, _)), Some(couplings)) => operator.set_uniform(couplings),
            (Some((operator, _)), None) => operator.uniform = None,
            (None, _) => {}
        }
        // A cell needs its upper face, or for wide stencils the next one too.
        let (lead, ahead) = if equation.blend.is_some() { (4, 2) } else { (1, 1) };
        let (mut cursor, weighted) = (layout.cursor(), mass_flux.is_some());
        for cells in layout.sweep(lead) {
            cursor.ahead_of(cells, 2 * ahead - 1).for_each(|cells| set_excess(problem, shift, state, cells));
            for &axis in layout.axes.iter().filter(|&&a| cells.serves(a)) {
                let faces = cells.shift(axis, ahead);
                let couplings =
                    system.as_mut().filter(|_| uniform.is_none()).map(|(operator, _)| &mut operator.faces[axis][faces]);
                let mass_flux = match &mut mass_flux {
                    Some(flux) => &mut flux[axis][faces],
                    None => self.trial_flux[axis].open(faces),
                };
                self.faces.compute(equation, state, Request { faces, axis, mass_flux, couplings, weighted });
            }
            if cells.lead.is_some() {
                continue;
            }
            let [spare, per_rho_theta] = self.scratch.each_mut().map(|scratch| &mut scratch[cells]);
            let mass_flux = mass_flux.as_deref().unwrap_or(&self.trial_flux);
            let rows = system.as_mut().map_or(&mut *spare, |(_, rhs)| &mut rhs[cells]);
            set_rows(equation, state, (cells, mass_flux), [rows, per_rho_theta], [&mut squares, &mut mass_gap]);
            let found = Evaluated { cells, mass_flux, jumps: &self.faces.jumps, weighted, per_rho_theta };
            if let Some(tolerance) = tasks.tolerance {
                tolerance.add_allowed(equation, state, found, &mut allowed);
            }
            if let Some((operator, rhs)) = &mut system {
                set_mass(equation, state, cells, &mut operator.mass[cells]);
                add_couplings(equation, state, cells, &mut operator.mass[cells]);
                add_sums(&rhs[cells], operator, cells, &mut sums);
            }
            if weighted {
                set_velocity(equation, found, state, spare);
            }
        }
        cursor.filter(|_| weighted).for_each(|cells| set_excess(problem, shift, state, cells));
        if let Some((operator, rhs)) = &mut system {
            set_aside(&problem.block, operator, rhs, &mut sums);
        }
        let [squares, mass_gap, allowed, rhs, mass] =
            problem.block.world.reduce([squares, mass_gap, allowed, sums[0], sums[1]]);
        Residual {
            norm: squares.sum().sqrt(),
            allowed: allowed.sum().sqrt(),
            sums: [rhs, mass],
            mass_gap: mass_gap.sum(),
        }
    }
}

/// r comes from psi: taking it from div m would multiply the solver's error by 1/eps^2.
fn set_excess(problem: &Problem, shift: Option<f64>, state: &mut State, cells: Piece) {
    if let Some(shift) = shift.filter(|&shift| shift != 0.0) {
        update!(&mut state.psi[cells], Uniform(shift), |psi, shift| psi + shift);
        problem.block.clear_dead(cells, &mut state.psi[cells]);
    }
    problem.excesses(cells, &state.psi[cells], &mut state.excess[cells]);
}

/// Sets the right-hand side, and 1/P.
fn set_rows(
    equation: Equation,
    state: &State,
    (cells, mass_flux): (Piece, &MassFlux),
    [rows, per_rho_theta]: [&mut [f64]; 2],
    [squares, mass_gap]: [&mut Total; 2],
) {
    let (Equation { problem, known, tau, .. }, scale) = (equation, equation.scale());
    let (block, gas, eps2) = (&problem.block, problem.gas, problem.excess_scale());
    with_metric!(block, |metric| {
        let centres = Centre {
            background_density: &problem.background.density[cells],
            excess: &state.excess[cells],
            known_excess: &known[EXCESS][cells],
            volume: metric.volumes(cells),
            capacity: block.capacities(cells),
        };
        with_axes!(block.layout, |axes| {
            let across = axes.map(|a| (metric.per_width(cells, a), mass_flux[a].faces(cells, a)));
            map!((rows, per_rho_theta), (centres, across), |(cell, across)| {
                let residual = cell.capacity * eps2 * (cell.known_excess - cell.excess) - tau * divergence(across);
                (scale * cell.volume * residual, 1.0 / gas.density(cell.background_density, cell.excess))
            });
        });
        let inputs = (&*rows, &*per_rho_theta, centres.volume);
        sum!(squares, cells, inputs, |(row, per_rho_theta, volume)| (row * per_rho_theta).powi(2) / volume);
    });
    integrate!(mass_gap, block, cells, (&equation.kept[cells], &state.excess[cells]), |(kept, r)| kept - r);
}

/// Sets the operator's diagonal term: dr/dpsi is P / c^2.
fn set_mass(equation: Equation, state: &State, cells: Piece, mass: &mut [f32]) {
    let (problem, compressibility) = (equation.problem, equation.compressibility());
    let inputs = (problem.rho_thetas(state, cells), problem.sound2(state, cells), problem.block.metric.volumes(cells));
    map!(mass, (inputs, problem.block.capacities(cells)), |((rho_theta, sound2, volume), capacity)| (compressibility
        * capacity
        * volume
        * rho_theta
        / sound2)
        as f32);
}
