//! The connected bodies of fluid. Each rank floods its own block, and labels then spread from block to block.

use crate::grid::cut::{Cut, Pockets};
use crate::grid::{Cell, Field, Imposed, Side, Variable, cells_of, neighbour, with_span};
use crate::parallel::{Block, Halo, Total};
use std::collections::{BTreeMap, VecDeque};

/// One body of fluid.
#[derive(Clone, Copy)]
pub struct Body {
    /// Its first cell.
    pub cell: Cell,
    count: f64,
    /// Whether it meets any open side, and an outflow.
    pub is_open: bool,
    pub has_outflow: bool,
}

/// Each own cell's number among the block's bodies, from one; and their count.
fn flood(block: &Block, cut: &Cut) -> (Field<u32>, usize) {
    let (mut numbers, mut count, mut front) = (block.field::<u32>(), 0, VecDeque::new());
    for seed in block.cells().filter(|&cell| cut.fraction[cell] > 0.0) {
        if numbers[seed] == 0 {
            count += 1;
            numbers[seed] = count;
            front.push_back(seed);
        }
        while let Some(cell) = front.pop_front() {
            for Side { axis: a, end } in block.grid.varying_axes().flat_map(Side::of_axis) {
                let (next, face) = (neighbour(cell, a, 2 * end as isize - 1), neighbour(cell, a, end as isize));
                if block.region()[a].contains(&next[a]) && cut.open[a][face] > 0.0 && numbers[next] == 0 {
                    numbers[next] = count;
                    front.push_back(next);
                }
            }
        }
    }
    (numbers, count as usize)
}

/// For each of the block's bodies, a label that all parts of the same body share; and a bound on the labels. Collective.
fn label(block: &Block, cut: &Cut, numbers: &Field<u32>, count: usize) -> (Vec<usize>, usize) {
    let (world, mut counts) = (block.world, vec![Total::default(); block.world.size()]);
    counts[world.rank()] = Total::of(count as f64);
    world.reduce_all(&mut counts);
    let before = |rank: usize| counts[..rank].iter().map(|count| count.sum() as usize).sum::<usize>();
    let mut labels: Vec<usize> = (before(world.rank())..).take(count).collect();
    let (mut field, mut halo) = (block.field(), Halo::new(block, 1, 1));
    let rim = |side: Side| {
        let layer = [block.region()[side.axis].start, block.region()[side.axis].end - 1][side.end];
        cells_of(&with_span(block.region(), side.axis, layer..layer + 1)).map(move |cell| (side, cell))
    };
    let is_open =
        |&(side, cell): &(Side, Cell)| cut.open[side.axis][neighbour(cell, side.axis, side.end as isize)] > 0.0;
    let rim: Vec<_> = block.grid.varying_axes().flat_map(Side::of_axis).flat_map(rim).filter(is_open).collect();
    loop {
        rim.iter().for_each(|&(_, cell)| field[cell] = labels[numbers[cell] as usize - 1] as f64);
        halo.fill(block, &mut field, Variable::Medium);
        let mut has_changed = false;
        for &(side, cell) in &rim {
            let (own, other) =
                (&mut labels[numbers[cell] as usize - 1], field[neighbour(cell, side.axis, -side.inward())] as usize);
            (has_changed, *own) = (has_changed || other < *own, other.min(*own));
        }
        if !world.any(has_changed) {
            return (labels, before(world.size()));
        }
    }
}

/// Sets the pockets: all sealed bodies, but for the largest in a closed box. Returns all bodies, in order. Collective.
pub fn find_bodies(block: &Block, cut: &mut Cut) -> Vec<Body> {
    let (grid, (numbers, count)) = (&block.grid, flood(block, cut));
    let (labels, bound) = label(block, cut, &numbers, count);
    let label_of = |cell: Cell| (numbers[cell] as usize).checked_sub(1).map(|number| labels[number]);
    let (mut totals, mut counts) = (vec![[Total::default(); 4]; bound], vec![0.0; bound]);
    for (cell, label) in block.cells().filter_map(|cell| Some((cell, label_of(cell)?))) {
        counts[label] += 1.0;
        totals[label][1].raise((grid.count() - grid.index(cell) as f64).to_bits());
    }
    totals.iter_mut().zip(counts).for_each(|(totals, count)| totals[0] = Total::of(count));
    for side in block.sides_touched() {
        let Some(imposed) = grid.boundary(side).imposed() else { continue };
        let is_open = |&cell: &Cell| cut.open[side.axis][neighbour(cell, side.axis, side.end as isize)] > 0.0;
        for label in block.cells_beside(side).filter(is_open).filter_map(label_of) {
            totals[label][2].raise(1f64.to_bits());
            totals[label][3].raise(f64::from(imposed == Imposed::Pressure).to_bits());
        }
    }
    block.world.reduce_all(totals.as_flattened_mut());
    let body = |[count, from_end, is_open, has_outflow]: [Total; 4]| Body {
        cell: grid.cell_at((grid.count() - from_end.largest()) as isize),
        count: count.sum(),
        is_open: is_open.largest() > 0.0,
        has_outflow: has_outflow.largest() > 0.0,
    };
    let mut bodies: Vec<_> = totals.into_iter().map(body).enumerate().filter(|(_, body)| body.count > 0.0).collect();
    bodies.sort_by_key(|(_, body)| grid.index(body.cell));
    let main = bodies.iter().max_by(|a, b| a.1.count.total_cmp(&b.1.count)).filter(|_| grid.is_closed()).map(|it| it.0);
    let sealed = bodies.iter().filter(|(label, body)| !body.is_open && Some(*label) != main);
    let pockets: BTreeMap<usize, usize> = sealed.map(|(label, _)| *label).zip(0..).collect();
    let cells = block.cells().filter_map(|cell| Some((cell, *pockets.get(&label_of(cell)?)?))).collect();
    cut.pockets = Pockets { count: pockets.len(), cells };
    bodies.into_iter().map(|(_, body)| body).collect()
}
