//! The faces on open sides. With psi_f the pressure on a face, at a distance d from its cell, the outward flux is
//!
//! ```text
//! m = theta q* - tau P_f (theta (psi_f - psi - (b - b_b) [Phi]) - A) / d
//! ```
//!
//! The side's law, in [`Outside`], eliminates psi_f. That leaves a term on the operator's diagonal.

use super::equation::Equation;
use crate::grid::lanes::{Lanes, lazy};
use crate::grid::{Piece, Side, runs_along, with_span};
use crate::parallel::{Block, Total};
use crate::scheme::drive::{Border, Outside};
use crate::scheme::state::{MOMENTUM, State};

/// On one face, outwards.
struct Crossing {
    flux: f64,
    /// Its derivative by the cell's psi.
    coupling: f64,
    /// What the pressure and the forces have taken from theta q*.
    impulse: f64,
}

/// Visits the offset of each cell of `cells` that lies beside the border, with what crosses its face.
fn for_faces(equation: Equation, state: &State, border: &Border, cells: Piece, mut visit: impl FnMut(usize, Crossing)) {
    let (Equation { problem, known, forces, tau, .. }, side) = (equation, border.side);
    let (grid, a, outward) = (&problem.block.grid, side.axis, -side.inward() as f64);
    let (depth, next, faces) = (grid.depth(side, 0), cells.shift(a, side.inward()), cells.shift(a, side.end as isize));
    let (beyond, chi) = (depth / (grid.depth(side, 1) - depth), problem.chi(state, cells));
    let (psi, momentum) = (&state.psi[cells], [cells, next].map(|cells| &known[MOMENTUM + a][cells]));
    let inner = problem.block.open(faces.shift(a, side.inward()), a);
    for (i, k) in problem.block.layout.numbered_layer_in(cells, a, grid.layer(side, 0)) {
        let (outside, theta): (Outside, _) = (border.outside[k], 1.0 / chi.at(i));
        let velocity = theta * momentum[0][i];
        let known =
            outward * (velocity + inner[i] * beyond * (velocity - momentum[1][i] / problem.chi(state, next).at(i)));
        let lift = problem.buoyancy.as_ref().map_or(0.0, |buoyancy| {
            theta
                * state.scalars[0][cells][i]
                * f64::from(inner[i] > 0.0)
                * beyond
                * (buoyancy.potential[cells][i] - buoyancy.potential[next][i])
        });
        // The jump on the side's face spans the cell's mirror image too.
        let forced = forces[a].map_or(0.0, |forces| 0.5 * outward * forces[faces][i]);
        let mobility = tau * outside.rho_theta / depth;
        let (flux, coupling) = outside.flux(known + mobility * (lift + forced), theta * mobility, psi[i]);
        visit(i, Crossing { flux, coupling, impulse: known - flux });
    }
}

/// Sets the flux and the jump on those of `faces` that lie on open sides.
pub fn set_faces(
    equation: Equation,
    state: &State,
    (faces, axis): (Piece, usize),
    weighted: bool,
    [flux, jumps]: [&mut [f64]; 2],
) {
    let problem = equation.problem;
    for border in equation.drivers.openings(problem, axis) {
        let (cells, outward) = (faces.beside(axis)[1 - border.side.end], -border.side.inward() as f64);
        let factor = outward * 2.0 * problem.block.grid.depth(border.side, 0) / equation.tau;
        for_faces(equation, state, border, cells, |i, crossing| {
            let weight = if weighted { problem.densest.density / problem.background.density[cells][i] } else { 1.0 };
            (flux[i], jumps[i]) = (outward * crossing.flux, factor * weight * crossing.impulse);
        });
    }
}

/// Those of the faces of `cells` towards `side`.
fn open_areas<'a>(block: &'a Block, cells: Piece, Side { axis, end }: Side) -> impl Lanes<Item = f64> + use<'a> {
    lazy!((block.metric.areas(cells, axis), block.open(cells.shift(axis, end as isize), axis)), |(area, open)| area
        * open)
}

/// Adds the couplings to the outside to the operator's `mass` in `cells`.
pub fn add_couplings(equation: Equation, state: &State, cells: Piece, mass: &mut [f32]) {
    let (block, factor) = (&equation.problem.block, equation.scale() * equation.tau);
    for border in block.grid.varying_axes().flat_map(|a| equation.drivers.openings(equation.problem, a)) {
        let areas = open_areas(block, cells, border.side);
        for_faces(equation, state, border, cells, |i, crossing| {
            mass[i] += (factor * areas.at(i) * crossing.coupling) as f32
        });
    }
}

/// This rank's part of what leaves the box in the stage, and of its derivative by a shift of psi.
pub fn outflow(equation: Equation, state: &State) -> [Total; 2] {
    let (block, mut totals) = (&equation.problem.block, [Total::default(); 2]);
    for border in block.grid.varying_axes().flat_map(|a| equation.drivers.openings(equation.problem, a)) {
        let (axis, layer) = (border.side.axis, block.grid.layer(border.side, 0));
        for (first, length) in runs_along(&with_span(block.region(), axis, layer..layer + 1), block.layout.line()) {
            let cells = block.layout.cells_from(first, length);
            let areas = open_areas(block, cells, border.side);
            for_faces(equation, state, border, cells, |i, crossing| {
                totals[0].add(&[equation.tau * areas.at(i) * crossing.flux]);
                totals[1].add(&[equation.tau * areas.at(i) * crossing.coupling]);
            });
        }
    }
    totals
}
