//! The fastest rate at which formulas that read the fields change them: the spectral radius of a bound on their Jacobian.
//!
//! The derivatives are secants, over as much as a field could change in the step. So a reaction that is harmless
//! where it starts, and stiff where it leads, is seen in time.

use super::drivers::Drivers;
use super::prescribed::Prescribed;
use crate::formula::{Evaluator, Line};
use crate::grid::{Grid, Side};
use crate::parallel::Total;
use crate::scheme::state::{Gives, Input, Moment, Observable, Problem, Quantity, Role};
use ndarray::Array2;
use std::collections::BTreeSet;

/// A secant spans at least this share of its field's size, so a threshold is followed to that and no further,
const LEAST_SPAN: f64 = 0.01;
/// or this much if the field is zero.
const SPAN_OF_ZERO: f64 = 1e-9;
/// The radius is the root of a matrix's norm, after this many squarings.
const SQUARINGS: i32 = 7;

/// About the most that a surface's area can be, over the volume of its cut cell.
pub fn per_cut_depth(grid: &Grid) -> f64 {
    3.0 * grid.finest()
}

/// The velocity's component or the scalar that a formula changes, numbered through, and the factor that makes it a rate.
fn target(Problem { block, .. }: &Problem, role: Role) -> Option<(usize, f64)> {
    let (dimensions, in_cell) = (block.grid.dimensions, |side: Side| 0.5 / block.grid.depth(side, 0));
    match role {
        Role::Forcing(a) | Role::Drag(a) => Some((a, 1.0)),
        Role::Source(k) => Some((dimensions + k, 1.0)),
        Role::Side(side, Gives::Stress(a)) => Some((a, in_cell(side))),
        Role::Side(side, Gives::Flux(k)) => Some((dimensions + k, in_cell(side))),
        Role::Solid(_, Gives::Stress(a)) => Some((a, per_cut_depth(&block.grid))),
        Role::Solid(_, Gives::Flux(k)) => Some((dimensions + k, per_cut_depth(&block.grid))),
        Role::Coriolis(_) | Role::Sponge | Role::Mixing(_) | Role::Side(..) | Role::Solid(..) => None,
    }
}

/// Those that an input follows, each with a bound on its derivative.
fn causes(problem: &Problem, input: Input) -> Vec<(usize, f64)> {
    let (grid, (components, is_derivative)) = (&problem.block.grid, input.velocities());
    match input {
        Input::Scalar(k) => vec![(grid.dimensions + k, 1.0)],
        Input::Quantity(Quantity::Density) if problem.kappa() > 0.0 => {
            vec![(grid.dimensions, problem.kappa() * problem.densest.density)]
        }
        _ => components.take(grid.dimensions).map(|a| (a, if is_derivative { grid.finest() } else { 1.0 })).collect(),
    }
}

/// Over the drivers' span. `peaks` are those of their formulas. Collective.
pub fn stiffness(now: Moment, drivers: &Drivers, peaks: &[Total]) -> f64 {
    let (problem, block, [start, end]) = (now.problem, &now.problem.block, drivers.span);
    if !drivers.all().any(|(_, it)| it.reads_fields) {
        return 0.0;
    }
    let input = |field: usize| problem.processes.inputs[field].expect("a formula reads only the fields that there are");
    let mut most_rates = vec![0.0; block.grid.dimensions + problem.processes.scalars.len()];
    for ((n, factor), peak) in
        drivers.all().zip(peaks).filter_map(|((role, _), peak)| Some((target(problem, role)?, peak)))
    {
        most_rates[n] += factor * peak.largest();
    }
    let read: BTreeSet<_> = drivers.all().flat_map(|(_, it)| it.formula.fields()).collect();
    let mut sizes = vec![Total::default(); problem.processes.inputs.len()];
    for &field in &read {
        Observable::Input(input(field)).for_lines(now, block.region(), |_, values| sizes[field].add(values));
    }
    block.world.reduce_all(&mut sizes);
    let span = |field: usize| {
        let rate: f64 = causes(problem, input(field)).iter().map(|&(n, factor)| factor * most_rates[n]).sum();
        Some((rate * (end - start)).max(LEAST_SPAN * sizes[field].largest()))
            .filter(|&span| span > 0.0)
            .unwrap_or(SPAN_OF_ZERO)
    };

    let pairs: Vec<_> = drivers
        .all()
        .flat_map(|(role, it)| it.formula.fields().into_iter().map(move |field| (role, it, field)))
        .collect();
    let time = start.midpoint(end);
    let mut slopes: Vec<_> =
        pairs.iter().map(|&(_, it, field)| slope(Moment { time, ..now }, it, (field, span(field)))).collect();
    block.world.reduce_all(&mut slopes);
    let mut jacobian = Array2::zeros([most_rates.len(); 2]);
    for ((role, _, field), slope) in pairs.into_iter().zip(slopes) {
        let Some((row, factor)) = target(problem, role) else { continue };
        causes(problem, input(field))
            .into_iter()
            .for_each(|(n, scale)| jacobian[[row, n]] += factor * scale * slope.largest());
    }
    if let Some(buoyancy) = &problem.buoyancy {
        block
            .grid
            .axes()
            .filter(|&a| buoyancy.pulls[a])
            .for_each(|a| jacobian[[a, block.grid.dimensions]] += buoyancy.gravity);
    }
    spectral_radius(jacobian)
}

/// This rank's bound on the secant by a field, over a span.
fn slope(now: Moment, it: &Prescribed, (field, span): (usize, f64)) -> Total {
    if it.side().is_some_and(|side| !now.problem.block.touches(side)) {
        return Total::default();
    }
    let fields = |k: usize, line: &Line, values: &mut [f64]| now.field(it.side(), k, line, values);
    let mut evaluator = Evaluator::new(&it.formula, it.grid.most_cells());
    Total::of(
        evaluator.sensitivity(
            (&it.grid, it.location(&now.problem.block), it.region()),
            now.time,
            &fields,
            (field, span),
        ) / span,
    )
}

/// Of a matrix without negative entries. It does not depend on the units of the fields.
fn spectral_radius(mut matrix: Array2<f64>) -> f64 {
    let mut radius = 1.0;
    for squarings in 0..=SQUARINGS {
        let norm = matrix.rows().into_iter().map(|row| row.sum()).fold(0.0, f64::max);
        radius *= norm.powf(0.5f64.powi(squarings));
        if norm == 0.0 {
            break;
        }
        matrix /= norm;
        matrix = matrix.dot(&matrix);
    }
    radius
}
