//! Reaches the parts that tests and benchmarks cannot reach through the program. Each command
//! prints one line of JSON.

use crate::case::{CaseBuilder, bundled};
use crate::elliptic::{Goal, LEAST_MASS, Preconditioner, solver};
use crate::error::{Result, complain};
use crate::grid::{Field, Grid};
use crate::parallel::{Block, Halo, Total, World, choose_ranks};
use crate::simulation::Simulation;
use clap::Parser;
use multiversion::multiversion;
use serde_json::{Value, json};
use std::f64::consts::TAU;
use std::process::ExitCode;
use std::time::Instant;

#[derive(Parser)]
enum Command {
    /// Solve mass u - div(k grad u) = f to 1e-8, with k/h^2 near one and f random
    Elliptic(Elliptic),
    /// The bandwidth of a = b + s c on arrays far larger than the cache
    Triad,
    /// Count the allocations in ten steps of a bundled case
    Allocations { case: String },
    /// Put a NaN into the last rank's block, and step
    Nan,
    /// Panic on the last rank while the others step
    Panic,
}

#[derive(clap::Args)]
struct Elliptic {
    nx: usize,
    ny: usize,
    #[arg(long, default_value_t = 1e-4)]
    mass: f64,
    /// dy / dx
    #[arg(long, default_value_t = 1.0)]
    aspect: f64,
    #[arg(long)]
    walls: bool,
    #[arg(long)]
    jacobi: bool,
}

/// The same noise as `scripts/peers/hypre.c`.
fn noise(index: u64) -> f64 {
    let bits = (index + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    ((bits ^ (bits >> 29)).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 11) as f64 / (1u64 << 53) as f64 - 0.5
}

/// The time covers allocation, the coarse levels and the iteration, but not filling in the problem.
fn elliptic(world: &World, Elliptic { nx, ny, mass, aspect, walls, jacobi }: Elliptic) -> Result<Value> {
    let grid = Grid { cells: [nx, ny], extent: [[0.0, nx as f64], [0.0, aspect * ny as f64]], periodic: [!walls; 2] };
    let block = Block::new(world, grid, choose_ranks(grid.cells, world.size(), None)?);
    let rhs = |[i, j]: [isize; 2]| noise((j * nx as isize + i) as u64);
    let phases = |n: usize| (0..=n).map(move |k| TAU * (k % n) as f64 / n as f64);
    let (sines, cosines): (Vec<_>, Vec<_>) = (phases(nx).map(f64::sin).collect(), phases(ny).map(f64::cos).collect());
    let weights = grid.spacing().map(|spacing| spacing.powi(-2));
    let coupling = |axis: usize, [i, j]: [isize; 2]| {
        ((1.0 + 0.5 * sines[i as usize] * cosines[j as usize]) * weights[axis]) as f32
    };
    let mass = mass.max(LEAST_MASS) as f32;

    let started = Instant::now();
    let mut solver = solver(&block, if jacobi { Preconditioner::Jacobi } else { Preconditioner::Multigrid });
    let allocation = started.elapsed();
    let (operator, b) = solver.system();
    b.fill_with(rhs);
    operator.mass.fill_with(|_| mass);
    (0..2).for_each(|axis| operator.faces[axis].fill_with(|cell| coupling(axis, cell)));
    // The solution's memory is the caller's in the peer too.
    solver.solve(Goal { reduction: 1.0, max_iterations: 0 });
    world.agree(Ok(()))?;
    let started = Instant::now();
    solver.update(true);
    let outcome = solver.solve(Goal { reduction: 1e-8, max_iterations: 100_000 });
    let [seconds] = world.reduce([Total::of((allocation + started.elapsed()).as_secs_f64())]);

    // The true residual, from the formulas and not from the solver's operator. The solver leaves the constant to us.
    let (u, mean) = (&mut block.field(), block.total(rhs).sum() / grid.count());
    u.fill_with(|cell| solver.solution()[cell]);
    Halo::new(&block, 1, 1).fill(&block, [u], [None]);
    let residual = |cell @ [i, j]: [isize; 2]| {
        let flux = |axis, face, other| f64::from(coupling(axis, face)) * (u[cell] - u[other]);
        let across = flux(0, cell, [i - 1, j]) + flux(0, [i + 1, j], [i + 1, j]);
        rhs(cell)
            - mean
            - f64::from(mass) * u[cell]
            - across
            - flux(1, cell, [i, j - 1])
            - flux(1, [i, j + 1], [i, j + 1])
    };
    let squares = |value: &dyn Fn([isize; 2]) -> f64| block.total(|cell| value(cell).powi(2)).sum();
    let relative = (squares(&residual) / squares(&rhs)).sqrt();
    Ok(json!({ "iterations": outcome.iterations, "residual": relative, "seconds": seconds.largest() }))
}

#[multiversion(targets = "simd")]
fn triad_row(b: &[f64], c: &[f64], a: &mut [f64]) {
    a.iter_mut().zip(b.iter().zip(c)).for_each(|(a, (b, c))| *a = b + 3.0 * c);
}

fn triad() -> Value {
    const SIDE: isize = 4096;
    let [mut a, mut b, mut c] = [(); 3].map(|()| Field::new(&[0..SIDE, 0..SIDE], 0));
    [&mut b, &mut c].into_iter().for_each(|field| field.fill_with(|[i, _]| i as f64));
    let pass = |_| {
        let started = Instant::now();
        (0..SIDE).for_each(|j| triad_row(b.row(j), c.row(j), std::hint::black_box(a.row_mut(j))));
        started.elapsed().as_secs_f64()
    };
    let mut seconds: Vec<f64> = (0..21).map(pass).collect();
    seconds.sort_by(f64::total_cmp);
    json!({ "bytes_per_second": (24 * SIDE * SIDE) as f64 / seconds[10] })
}

fn execute(world: &World, command: Command, allocations: impl Fn() -> u64) -> Result<Value> {
    let start = |name| Simulation::new(world, &CaseBuilder::from_toml(bundled::find(name)?).build()?);
    let steps = |mut simulation: Simulation| (0..10).try_for_each(|_| simulation.step());
    let last = world.rank() + 1 == world.size();
    match command {
        Command::Elliptic(problem) => elliptic(world, problem),
        Command::Triad => Ok(triad()),
        Command::Allocations { case } => {
            let simulation = start(&case)?;
            let before = allocations();
            steps(simulation)?;
            let [count] = world.reduce([Total::of((allocations() - before) as f64)]);
            Ok(json!({ "before": before, "in_steps": count.sum() }))
        }
        Command::Nan => {
            let mut simulation = start("taylor_green")?;
            if last {
                simulation.stepper.state.velocity[0][[60, 60]] = f64::NAN;
            }
            steps(simulation).map(|()| Value::Null)
        }
        Command::Panic => {
            let simulation = start("taylor_green")?;
            assert!(!last, "a deliberate panic");
            steps(simulation).map(|()| Value::Null)
        }
    }
}

/// `allocations` reads the program's allocation counter.
pub fn main(allocations: impl Fn() -> u64) -> ExitCode {
    let (command, world) = (Command::parse(), World::start());
    let result = execute(&world, command, allocations);
    match &result {
        Ok(value) if world.rank() == 0 => println!("{value}"),
        Ok(_) => {}
        Err(error) => complain(format_args!("rank {}: {error}", world.rank())),
    }
    let _ = world.agree(Ok(()));
    ExitCode::from(u8::from(result.is_err()))
}
