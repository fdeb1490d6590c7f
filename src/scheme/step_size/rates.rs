//! The extremes that limit a step or choose its method.

use super::totals::{Common, Of, Surveyed, Totals};
use crate::grid::cut::{CutCell, connected};
use crate::grid::lanes::{jump, larger, largest, largest_of_three, lazy, map, mean, relative_jump, smaller, update};
use crate::grid::{Cell, Piece, neighbour, with_metric};
use crate::parallel::{bound, integrate, with_closed};
use crate::scheme::sensors::{add_shock_rates, curvature};
use crate::scheme::state::Buoyancy;

/// `fourth-order`'s five stages take a long step in slow flow only. Its rate grows by the Mach number up to one,
/// and beyond that by this share of it,
const SUPERSONIC_SLOPE: f64 = 0.1;
/// up to this much.
const MOST_SUPERSONIC: f64 = 2.0;
/// The share of the rate at which a cut cell's fluid is replaced that counts. Its neighbours are slower, and steady it.
const FILLING: f64 = 0.85;

/// `room` is for the piece.
pub fn add_rates(surveyed: Surveyed, common: Common, room: [&mut [f64]; 3], totals: &mut Totals) {
    let (Surveyed { problem, scheme, state, .. }, p) = (surveyed, common.cells);
    let (eps, mach2) = (problem.gas.eps, common.mach2(surveyed));
    bound!(totals[Of::Mach2], p, mach2, |mach2| mach2);
    let inputs = (&problem.background.density[p], common.per_rho_theta);
    bound!(totals[Of::Thinness], p, inputs, |(background, per_rho_theta)| background * per_rho_theta);
    match problem.kappa() > 0.0 {
        true => bound!(totals[Of::Sound2], p, (problem.sound2(state, p), problem.chi(state, p)), |(c2, chi)| c2 / chi),
        false => bound!(totals[Of::Sound2], p, problem.sound2(state, p), |sound2| sound2),
    }

    let [flow_rate, crossing_rate, divergence] = room.map(|sums| {
        sums.fill(0.0);
        sums
    });
    for a in problem.block.grid.varying_axes() {
        add_convection(surveyed, common, a, [flow_rate, crossing_rate, divergence]);
        if eps > 0.0 {
            with_closed!(problem.block, a, |closed| {
                let psi = lazy!((state.psi.along::<5>(p, a, -2), closed(p)), |(psi, closed)| connected(psi, closed));
                let greatest = curvature(problem, psi, p, common.per_sound2);
                add_shock_rates((problem, scheme), (state, psi), (p, a), greatest.largest(), flow_rate);
                totals[Of::Curvature].merge(greatest);
                bound!(totals[Of::Jump], p, (psi, common.per_sound2), |([_, below, psi, above, _], per_sound2)| {
                    largest([psi - below, above - psi]) * per_sound2
                });
            });
        }
    }
    for (i, &CutCell { cell, .. }) in problem.block.cut_cells(p) {
        flow_rate[i] = flow_rate[i].max(FILLING * filling_rate(surveyed, cell) * common.per_rho_theta[i]);
    }
    if scheme.imex().is_wide() {
        update!(flow_rate, mach2, |rate, mach2| {
            let mach = eps * mach2.sqrt();
            rate * (1.0 + smaller(mach, 1.0) + smaller(SUPERSONIC_SLOPE * mach, MOST_SUPERSONIC))
        });
    }
    bound!(totals[Of::FlowRate], p, &*flow_rate, |rate| rate);
    bound!(totals[Of::CrossingRate], p, &*crossing_rate, |rate| rate);
    bound!(totals[Of::Divergence], problem.block.remote(p), &*divergence, |divergence| divergence);
    match &problem.buoyancy {
        None => add_fall(surveyed, p, totals),
        Some(buoyancy) => add_buoyancy(surveyed, buoyancy, p, [flow_rate, crossing_rate], totals),
    }
}

/// Adds what comes from axis `a` to the rate at which anything is convected, to that of the cell's own velocity, and to div u.
fn add_convection(surveyed: Surveyed, common: Common, a: usize, [flow, crossing, divergence]: [&mut [f64]; 3]) {
    let (Surveyed { problem, state, mass_flux, .. }, p) = (surveyed, common.cells);
    let u = state.velocity[a].along::<3>(p, a, -1);
    let fastest = lazy!((u, mass_flux[a].faces(p, a), common.per_rho_theta), |(u, m, per_rho_theta)| {
        larger(largest_of_three(u), largest(m) * per_rho_theta)
    });
    with_metric!(problem.block, |metric| {
        let inputs = (u, fastest, metric.per_width(p, a), metric.per_span(p, a));
        update!((flow, crossing, divergence), inputs, |sums, (u, fastest, per_width, per_span)| {
            (
                per_width.mul_add(fastest, sums.0),
                per_width.mul_add(u[1].abs(), sums.1),
                per_span.mul_add(u[2] - u[0], sums.2),
            )
        });
    });
}

/// The flux of P through a cut cell, over its volume.
fn filling_rate(Surveyed { problem, mass_flux, .. }: Surveyed, cell: Cell) -> f64 {
    let block = &problem.block;
    let along =
        |a: usize| mean([0, 1].map(|k| mass_flux[a][neighbour(cell, a, k)].abs())) * block.metric.per_width_at(cell, a);
    block.grid.varying_axes().map(along).sum::<f64>() / block.capacity_at(cell)
}

/// The acceleration on faces, over the distance across them.
fn add_fall(Surveyed { problem, state, .. }: Surveyed, p: Piece, totals: &mut Totals) {
    for a in problem.block.grid.varying_axes() {
        let faces = problem.block.passable(p, a);
        let (inputs, free_fall) =
            ((state.psi.beside(p, a), problem.block.metric.per_distance(p, a)), problem.free_fall[a]);
        bound!(totals[Of::FallRate2], faces, inputs, |(psi, per_dx)| (jump(psi) * per_dx - free_fall) * per_dx);
    }
}

/// The same with buoyancy, and the frequency of gravity waves.
fn add_buoyancy(
    surveyed: Surveyed,
    buoyancy: &Buoyancy,
    p: Piece,
    [theta, force2]: [&mut [f64]; 2],
    totals: &mut Totals,
) {
    let Surveyed { problem, state, .. } = surveyed;
    force2.fill(0.0);
    for a in problem.block.grid.varying_axes() {
        let faces = problem.block.passable(p, a);
        let (chi, free_fall) = (problem.side_chi(state, p, a), problem.free_fall[a]);
        let fields = [&state.psi, &state.scalars[0], &buoyancy.background, &buoyancy.potential];
        let [psi, anomaly, background, phi] = fields.map(|field| field.beside(p, a));
        map!(theta, chi, |chi| 1.0 / mean(chi));
        let face = (&*theta, problem.block.metric.per_distance(p, a));
        let buoyant_jump = lazy!((anomaly, phi), |(anomaly, phi)| mean(anomaly) * jump(phi));
        bound!(totals[Of::FallRate2], faces, (face, psi, buoyant_jump), |((theta, per_dx), psi, buoyant)| {
            (theta * (jump(psi) - buoyant) * per_dx - free_fall) * per_dx
        });
        bound!(totals[Of::Frequency2], faces, (face, [anomaly, background], phi), |((theta, per_dx), b, phi)| {
            theta * (jump(b[0]) + jump(b[1])) * jump(phi) * (per_dx * per_dx)
        });
        bound!(totals[Of::ChiJump], faces, chi, |chi| relative_jump(chi));
        update!(force2, (face, buoyant_jump, problem.block.open(p, a)), |sum, ((theta, per_dx), buoyant, open)| sum
            + open * theta * (buoyant * per_dx).powi(2));
    }
    bound!(totals[Of::Theta], p, problem.chi(state, p), |chi| 1.0 / chi);
    let inputs = (problem.rho_thetas(state, p), &*force2);
    integrate!(totals[Of::BuoyantForce2], problem.block, p, inputs, |(rho_theta, force2)| rho_theta * force2);
}
