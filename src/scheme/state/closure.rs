//! The eddy viscosity, from the gradient `G_ij = d_i u_j` and its strain S:
//!
//! ```text
//! Smagorinsky:  l^2 sqrt(max(0, 2 S:S - N^2 / Pr)),    1 / l^2 = 1 / (C width)^2 + 1 / (karman distance)^2
//! Vreman:       2.5 C^2 sqrt(B / G:G),                 B the second invariant of H' H, with H_ij = width_i G_ij
//! ```
//!
//! The distance is that to the nearest surface with friction. Within its viscous layer, that term is damped.

use super::problem::Problem;
use super::processes::{Closure, Model};
use super::slopes::set_slope;
use super::unknowns::State;
use crate::formula::Formula;
use crate::grid::cut::{Contact, Touch, normal_and_depth};
use crate::grid::lanes::{larger, map, update};
use crate::grid::vector::{cross, dot};
use crate::grid::{AXES, Cell, Piece, Side, Variable, neighbour};
use crate::parallel::Halo;
use crate::physics::KARMAN;

/// The thickness of the viscous layer, in wall units (van Driest).
const VISCOUS_LAYER: f64 = 26.0;
/// The distance from a solid is followed over this many cells. Further off it no longer shortens l.
const REACH: usize = 8;
/// In widths, a distance that stands for none.
const FAR: f64 = 1e4;

type Gradient = [[f64; 3]; 3];

#[inline(always)]
fn cross_squared(a: [f64; 3], b: [f64; 3]) -> f64 {
    let product = cross(a, b);
    dot(product, product)
}

/// Without its constant. `per_width` is zero along a flat axis.
#[inline(always)]
fn vreman([x, y, z]: Gradient, per_width: [f64; 3]) -> f64 {
    let [a, b, c] = [squared_width(per_width[0]), squared_width(per_width[1]), squared_width(per_width[2])];
    let invariant = a * b * cross_squared(x, y) + b * c * cross_squared(y, z) + c * a * cross_squared(z, x);
    (invariant / larger(dot(x, x) + dot(y, y) + dot(z, z), f64::MIN_POSITIVE)).sqrt()
}

#[inline(always)]
fn squared_width(per_width: f64) -> f64 {
    if per_width > 0.0 { 1.0 / (per_width * per_width) } else { 0.0 }
}

/// `stability` is N^2 / Pr, and `viscous` the viscosity times the squared thickness of its layer.
#[inline(always)]
fn smagorinsky(g: Gradient, [length2, distance2]: [f64; 2], stability: f64, viscous: f64) -> f64 {
    let (stretch, shear) = ([g[0][0], g[1][1], g[2][2]], [g[0][1] + g[1][0], g[1][2] + g[2][1], g[2][0] + g[0][2]]);
    let strain2 = 2.0 * dot(stretch, stretch) + dot(shear, shear);
    let turbulent = distance2 * strain2.sqrt();
    let near2 = KARMAN * KARMAN * distance2 * if viscous > 0.0 { turbulent / (turbulent + viscous) } else { 1.0 };
    length2 * near2 / (length2 + near2) * larger(strain2 - stability, 0.0).sqrt()
}

pub fn set_eddy_viscosity(problem: &Problem, state: &State, cells: Piece, values: &mut [f64]) {
    let (block, Some(Closure { model, constant, prandtl })) = (&problem.block, problem.processes.closure) else {
        return values.fill(0.0);
    };
    let mut room = problem.slopes.borrow_mut();
    let slopes = room.as_chunks_mut::<3>().0;
    if model == Model::Smagorinsky {
        set_frequency2(problem, state, cells, slopes[3].each_mut().map(|slope| &mut slope[cells]), values);
    }
    for &a in &block.layout.axes {
        for (u, slope) in state.velocity.iter().zip(&mut slopes[a]) {
            set_slope(block, u, (cells, a), &mut slope[cells]);
        }
    }
    let gradient = AXES.map(|a| slopes[a].each_ref().map(|slope| &slope[cells]));
    match model {
        Model::Vreman => {
            let (per_widths, factor) = (AXES.map(|a| block.metric.per_width(cells, a)), 2.5 * constant * constant);
            map!(values, (gradient, per_widths), |(gradient, per_widths)| factor * vreman(gradient, per_widths));
        }
        Model::Smagorinsky => {
            let viscosity = problem.processes.varying[0].as_ref().and_then(Formula::as_number).unwrap_or(0.0);
            let (lengths, viscous) =
                ([0, 1].map(|k| &problem.lengths[k][cells]), VISCOUS_LAYER * VISCOUS_LAYER * viscosity);
            update!(values, (gradient, lengths), |frequency2, (gradient, lengths)| smagorinsky(
                gradient,
                lengths,
                frequency2 / prandtl,
                viscous
            ));
        }
    }
    block.clear_dead(cells, values);
}

/// N^2, which is `theta grad b . grad Phi`. `slopes` is room for three.
fn set_frequency2(problem: &Problem, state: &State, cells: Piece, mut slopes: [&mut [f64]; 3], values: &mut [f64]) {
    values.fill(0.0);
    let Some(buoyancy) = &problem.buoyancy else { return };
    for a in AXES.into_iter().filter(|&a| buoyancy.pulls[a]) {
        for (field, slope) in
            [&state.scalars[0], &buoyancy.background, &buoyancy.potential].into_iter().zip(&mut slopes)
        {
            set_slope(&problem.block, field, (cells, a), slope);
        }
        let inputs = (slopes.each_ref().map(|slope| &slope[..]), problem.chi(state, cells));
        update!(values, inputs, |sum, ([anomaly, background, phi], chi)| sum + (anomaly + background) * phi / chi);
    }
}

/// Sets [`Problem::lengths`], if there are any. Collective.
pub fn set_lengths(Problem { block, processes, lengths, .. }: &mut Problem, halo: &mut Halo) {
    let ([length2, distance], Some(closure), grid) = (&mut lengths[..], processes.closure, &block.grid) else { return };
    let width = |cell: Cell| {
        grid.varying_axes().map(|a| grid.width(a, cell[a])).product::<f64>().powf(1.0 / block.layout.axes.len() as f64)
    };
    length2.fill(1.0);
    length2.fill_with(|cell| (closure.constant * width(cell)).powi(2));
    distance.fill_with(|cell| FAR * width(cell));
    if let Some(cut) = &block.cut {
        for &Contact { cell, touch, .. } in
            cut.contacts.items.iter().filter(|it| processes.solids[it.solid].has_friction())
        {
            let Touch::Facet(area) = touch else { continue };
            distance[cell] = 0.5 * cut.fraction[cell] * normal_and_depth(grid, cell, area).1;
        }
        let mut before = block.field();
        for _ in 0..REACH {
            before.copy_from(distance, block.region());
            halo.fill(block, &mut before, Variable::Medium);
            let through = |cell: Cell, side: Side| {
                before[neighbour(cell, side.axis, -side.inward())]
                    + grid.distance(side.axis, cell[side.axis] + side.end as isize)
            };
            distance.fill_with(|cell| {
                grid.varying_axes().flat_map(Side::of_axis).map(|side| through(cell, side)).fold(before[cell], f64::min)
            });
        }
    }
    let walls: Vec<_> = grid.ends().filter(|&side| processes.has_friction(grid, side)).collect();
    for cell in block.cells() {
        let to_wall = |&Side { axis, end }: &Side| (grid.coordinate(axis, cell[axis]) - grid.extent[axis][end]).abs();
        distance[cell] = walls.iter().map(to_wall).fold(distance[cell], f64::min).powi(2);
    }
}
