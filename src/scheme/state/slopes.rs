//! Derivatives in cells, of second order.

use super::unknowns::State;
use crate::grid::cut::CutCell;
use crate::grid::lanes::{Lanes, lazy, map};
use crate::grid::{Field, Piece, Side, neighbour};
use crate::parallel::Block;

/// The derivative of `field` along `axis`, by central differences.
pub fn slope<'a>(block: &'a Block, field: &'a Field, cells: Piece, axis: usize) -> impl Lanes<Item = f64> + use<'a> {
    let inputs = (field.along::<3>(cells, axis, -1), block.metric.per_span(cells, axis));
    lazy!(inputs, |(u, per_span)| per_span * (u[2] - u[0]))
}

/// Where `sums` has `sign` times that, makes it one-sided beside a closed face.
pub fn mend_slope(block: &Block, field: &Field, (cells, axis): (Piece, usize), sign: f64, sums: &mut [f64]) {
    let (central, [below, own, above]) = (slope(block, field, cells, axis), field.along::<3>(cells, axis, -1));
    for (i, &CutCell { cell, .. }) in block.cut_cells(cells) {
        let faces = [cell, neighbour(cell, axis, 1)];
        let one_sided = match faces.map(|face| block.grid.varies()[axis] && block.open_at(face, axis) == 0.0) {
            [false, false] => continue,
            [true, false] => (above[i] - own[i]) * block.metric.per_distance_at(faces[1], axis),
            [false, true] => (own[i] - below[i]) * block.metric.per_distance_at(faces[0], axis),
            [true, true] => 0.0,
        };
        sums[i] += sign * (one_sided - central.at(i));
    }
}

/// Sets `curl` to `d_a u_b - d_b u_a`.
pub fn set_curl(block: &Block, state: &State, cells: Piece, [a, b]: [usize; 2], curl: &mut [f64]) {
    let [u_a, u_b] = [a, b].map(|component| &state.velocity[component]);
    map!(curl, (slope(block, u_b, cells, a), slope(block, u_a, cells, b)), |(of_b, of_a)| of_b - of_a);
    for (u, axis, sign) in [(u_b, a, 1.0), (u_a, b, -1.0)] {
        mend_slope(block, u, (cells, axis), sign, curl);
        mend_at_sides(block, u, (cells, axis), sign, curl);
    }
}

/// Sets the derivative of `field` along `axis`. It reads nothing beyond a side or a closed face.
pub fn set_slope(block: &Block, field: &Field, (cells, axis): (Piece, usize), slopes: &mut [f64]) {
    map!(slopes, slope(block, field, cells, axis), |slope| slope);
    mend_slope(block, field, (cells, axis), 1.0, slopes);
    mend_at_sides(block, field, (cells, axis), 1.0, slopes);
}

/// As [`mend_slope`], beside the sides of the box.
fn mend_at_sides(block: &Block, field: &Field, (cells, axis): (Piece, usize), sign: f64, sums: &mut [f64]) {
    let is_free = |&i: &usize| block.cut_in(cells).is_none_or(|cut| cut.closed[axis][cells][i] == 0);
    for side in block.sides_touched().filter(|side| side.axis == axis) {
        let mut beside = block.layout.layer_in(cells, axis, block.grid.layer(side, 0)).filter(is_free).peekable();
        if beside.peek().is_none() {
            continue;
        }
        let (central, (weights, layers)) = (slope(block, field, cells, axis), one_sided(block, field, cells, side));
        for i in beside {
            let inside = weights[0] * (layers[1][i] - layers[0][i]) + weights[1] * (layers[2][i] - layers[0][i]);
            sums[i] += sign * (inside - central.at(i));
        }
    }
}

/// A mirror image says nothing of the shear beside a side, so it comes from the parabola through three cells.
/// Returns the weights of the second and third less the first, and the three.
fn one_sided<'a>(block: &Block, field: &'a Field, cells: Piece, side: Side) -> ([f64; 2], [&'a [f64]; 3]) {
    let [near, far] = [1, 2].map(|k| side.inward() as f64 * (block.grid.depth(side, k) - block.grid.depth(side, 0)));
    let weights = match block.grid.cells[side.axis] {
        2 => [1.0 / near, 0.0],
        _ => [far / (near * (far - near)), -near / (far * (far - near))],
    };
    (weights, [0, 1, 2].map(|k| &field[cells.shift(side.axis, k * side.inward())]))
}
