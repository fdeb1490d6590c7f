//! What the cells hold: mass, momentum, energies, scalars and enstrophy.

use super::totals::{Common, Of, Surveyed, Totals};
use crate::grid::cut::CutCell;
use crate::grid::lanes::{Lanes, mean};
use crate::grid::{Field, Piece};
use crate::parallel::{Total, integrate};
use crate::scheme::state::set_curl;

/// `scratch` is room for the piece.
pub fn add_contents(surveyed: Surveyed, common: Common, scratch: &mut [f64], totals: &mut Totals) {
    let (Surveyed { problem, state, .. }, p) = (surveyed, common.cells);
    let (block, density) = (&problem.block, problem.densities(state, p));
    integrate!(totals[Of::Mass], block, p, density, |rho| rho);
    integrate!(totals[Of::TwiceKinetic], block, p, (density, common.speed2), |(rho, speed2)| rho * speed2);
    for (total, velocity) in totals.momenta_mut().iter_mut().zip(&state.velocity) {
        integrate!(total, block, p, (density, &velocity[p]), |(rho, u)| rho * u);
    }
    // In a cut cell, each component has a volume of its own.
    totals[Of::TwiceKinetic].extend(block.cut_cells(p).map(|(i, &CutCell { cell, room, .. })| {
        let further = |(u, room): (&Field, f64)| (room - block.capacity_at(cell)) * u[cell] * u[cell];
        block.metric.volume(cell) * density.at(i) * state.velocity.iter().zip(room).map(further).sum::<f64>()
    }));
    add_stored_energy(surveyed, p, scratch, &mut totals[Of::Stored]);
    add_vorticity(surveyed, p, scratch, &mut totals[Of::Vorticity2]);
    for (k, (total, scalar)) in totals.scalars_mut().iter_mut().zip(&state.scalars).enumerate() {
        let inputs = (problem.carriers(state, k, p), &scalar[p], problem.scalar_backgrounds(k, p));
        integrate!(total, block, p, inputs, |(carrier, value, background)| carrier * (value + background));
    }
    if let Some(buoyancy) = &problem.buoyancy {
        let (eps2, rho_theta) = (problem.gas.eps2, problem.rho_thetas(state, p));
        let inputs = (rho_theta, &state.scalars[0][p], &buoyancy.potential[p], &state.excess[p], &buoyancy.moment[p]);
        integrate!(totals[Of::Potential], block, p, inputs, |(rho_theta, anomaly, phi, r, moment)| {
            -(rho_theta * anomaly * phi + eps2 * r * moment)
        });
    }
}

/// It is `psi (P - [p] / [h])`, with the jumps from the background to the cell, and is taken
/// as two small terms, so that a faint wave keeps its digits.
fn add_stored_energy(Surveyed { problem, state, .. }: Surveyed, p: Piece, between: &mut [f64], total: &mut Total) {
    let (pair, eps2) = ([problem.background_densities(p), problem.rho_thetas(state, p)], problem.gas.eps2);
    problem.series.face_densities(pair, between);
    integrate!(total, problem.block, p, (&state.psi[p], &state.excess[p], &*between, pair), |(
        psi,
        r,
        between,
        pair,
    )| {
        psi * (0.5 * eps2 * r - (between - mean(pair)))
    });
}

fn add_vorticity(Surveyed { problem, state, .. }: Surveyed, p: Piece, curl: &mut [f64], total: &mut Total) {
    let block = &problem.block;
    for [a, b] in [[0, 1], [1, 2], [2, 0]].into_iter().filter(|&[a, b]| a.max(b) < block.grid.dimensions) {
        set_curl(block, state, p, [a, b], curl);
        integrate!(total, block, p, &*curl, |curl| curl * curl);
    }
}
