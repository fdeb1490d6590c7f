//! The measurements from which the benchmark's model of many ranks is made.

use crate::elliptic::{Goal, LEAST_MASS, Preconditioner, solver, sums};
use crate::error::Result;
use crate::grid::wide::Blend;
use crate::grid::{Boundary, Grid, Variable};
use crate::parallel::{Block, GHOSTS, Halo, Total, Traffic, World, choose_ranks};
use serde_json::{Value, json};
use std::time::Instant;

/// The mean time of `work`.
fn seconds(repeats: u32, mut work: impl FnMut()) -> f64 {
    let started = Instant::now();
    (0..repeats).for_each(|_| work());
    started.elapsed().as_secs_f64() / f64::from(repeats)
}

/// With cubic cells.
fn periodic_grid(cells: [usize; 3]) -> Grid {
    let (extent, sides) = (cells.map(|n| [0.0, n as f64]), [[Boundary::Periodic; 2]; 3]);
    Grid { dimensions: if cells[2] > 1 { 3 } else { 2 }, cells, extent, sides, stretch: [None; 3] }
}

/// The seconds that two ranks take for a round, a reduction, and each byte's journey and packing.
pub fn latency(world: &World) -> Result<Value> {
    const LENGTHS: [usize; 2] = [4, 1028];
    let exchange = |world: &World, length: usize| {
        let grid = periodic_grid([length, 8, 1]);
        let block = Block::new(world, grid, choose_ranks(&grid, world.size(), Some([1, 2, 1]))?);
        let (mut halo, mut field) = (Halo::<f64>::new(&block, GHOSTS, 1), block.field());
        Ok(seconds(20_000, || halo.fill(&block, &mut field, Variable::Pressure)))
    };
    // On two sides, sent and received.
    let bytes = ((LENGTHS[1] - LENGTHS[0]) * 4 * GHOSTS as usize * size_of::<f64>()) as f64;
    let per_byte = |world: &World| Ok((exchange(world, LENGTHS[1])? - exchange(world, LENGTHS[0])?) / bytes);
    let (packing, round) = (per_byte(&World::imagined(0, 2))?, exchange(world, LENGTHS[0])?);
    let reduction = seconds(20_000, || _ = world.reduce([Total::of(1.0); 8]));
    Ok(json!({ "round": round, "reduction": reduction, "byte": per_byte(world)? - packing, "packing": packing }))
}

/// Rank 0 keeps a part of every level, so it has the most work and waits for the most rounds.
pub fn iteration(cells: [usize; 3], ranks: usize) -> Result<Value> {
    const REPEATS: u32 = 200;
    let (world, grid) = (World::imagined(0, ranks), periodic_grid(cells));
    let block = Block::new(&world, grid, choose_ranks(&grid, ranks, None)?);
    let mut solver = solver(&block, Preconditioner::Multigrid, true);
    let (operator, rhs) = solver.system();
    operator.mass.fill(LEAST_MASS as f32);
    operator.faces.iter_mut().for_each(|faces| faces.fill(1.0));
    rhs.fill_with(|[i, j, k]| ((i * i + 3 * j + 5 * k) % 7) as f64);
    solver.update();
    let (sums, blend) =
        (sums(&block, &mut *solver), Blend { fields: block.face_fields(), is_full: true, is_smooth: true, cut: None });
    let (before, mut traffic) = (world.meter.traffic.get(), Traffic::default());
    let seconds = seconds(REPEATS, || _ = solver.solve(Some(&blend), sums, Goal { reduction: 0.0, max_iterations: 1 }));
    traffic.add_since(before, world.meter.traffic.get());
    let [messages, rounds, bytes] = [traffic.messages, traffic.rounds, traffic.bytes].map(|n| n / u64::from(REPEATS));
    Ok(json!({ "seconds": seconds, "messages": messages, "rounds": rounds, "bytes": bytes }))
}
