//! Reaches the parts that tests and benchmarks cannot reach through the program. Each command
//! prints one line of JSON.

mod costs;

use crate::case::{CaseBuilder, bundled};
use crate::elliptic::{Goal, LEAST_MASS, Operator, Preconditioner, solver, sums};
use crate::error::{Result, complain};
use crate::grid::{AXES, Boundary, Cell, Grid, Region, Variable, count_of, neighbour, sample};
use crate::output::hdf5_write::{Contents, write};
use crate::parallel::{Block, Halo, Total, World, choose_ranks};
use crate::simulation::Simulation;
use clap::Parser;
use serde_json::{Value, json};
use std::f64::consts::TAU;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Instant;

#[derive(Parser)]
enum Command {
    /// Solve mass u - div(k grad u) = f to 1e-8, with k/h^2 near one and f random
    Elliptic(Elliptic),
    /// Count the allocations in ten steps of a bundled case
    Allocations { case: String },
    /// Write and read back one dataset of a 3D grid, in which each cell holds its own number
    Write { side: usize, path: PathBuf },
    /// Time a round of messages, a byte of them and a reduction, on two ranks
    Latency,
    /// Time rank 0's work in a CG iteration on so many ranks, and count the messages, of which none is sent
    Iteration { nx: usize, ny: usize, nz: usize, ranks: usize },
    /// Put a NaN into the last rank's block, and step
    Nan,
    /// Panic on the last rank while the others step
    Panic,
}

#[derive(clap::Args)]
struct Elliptic {
    nx: usize,
    ny: usize,
    #[arg(default_value_t = 1)]
    nz: usize,
    #[arg(long, default_value_t = 1e-4)]
    mass: f64,
    /// The cells' last side over their others
    #[arg(long, default_value_t = 1.0)]
    aspect: f64,
    #[arg(long)]
    walls: bool,
    #[arg(long)]
    jacobi: bool,
}

/// The same noise as `benchmarks/peers/hypre.c`.
fn noise(index: u64) -> f64 {
    let bits = (index + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    ((bits ^ (bits >> 29)).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 11) as f64 / (1u64 << 53) as f64 - 0.5
}

/// The time covers the coarse levels and the iteration, and allocation but for the problem and its
/// solution, which are the caller's in the peer too.
fn elliptic(world: &World, Elliptic { nx, ny, nz, mass, aspect, walls, jacobi }: Elliptic) -> Result<Value> {
    let (cells, dimensions) = ([nx, ny, nz], if nz > 1 { 3 } else { 2 });
    let extent = AXES.map(|a| [0.0, cells[a] as f64 * if a + 1 == dimensions { aspect } else { 1.0 }]);
    let grid = Grid {
        dimensions,
        cells,
        extent,
        sides: [[if walls { Boundary::Wall } else { Boundary::Periodic }; 2]; 3],
        stretch: [None; 3],
    };
    let block = Block::new(world, grid, choose_ranks(&grid, world.size(), None)?);
    let rhs = |[i, j, k]: Cell| noise(((k * ny as isize + j) * nx as isize + i) as u64);
    let waves = AXES.map(|a| {
        (0..=cells[a])
            .map(|k| [f64::sin, f64::cos][a.min(1)](TAU * (k % cells[a]) as f64 / cells[a] as f64))
            .collect::<Vec<_>>()
    });
    let weights = AXES.map(|a| grid.mean_width(a).powi(-2));
    let coupling = |axis: usize, cell: Cell| {
        ((1.0 + 0.5 * AXES.iter().map(|&a| waves[a][cell[a] as usize]).product::<f64>()) * weights[axis]) as f32
    };
    let mass = mass.max(LEAST_MASS) as f32;

    let started = Instant::now();
    let mut solver = solver(&block, if jacobi { Preconditioner::Jacobi } else { Preconditioner::Multigrid }, false);
    let allocation = started.elapsed();
    let started = Instant::now();
    let callers = (Operator::new(&block), block.fields::<f64>(2));
    let allocation = allocation.saturating_sub(started.elapsed());
    drop(callers);
    let (operator, b) = solver.system();
    b.fill_with(rhs);
    operator.mass.fill_with(|_| mass);
    for (a, cell) in grid.varying_axes().flat_map(|a| block.cells().map(move |cell| (a, cell))) {
        [cell, neighbour(cell, a, 1)].into_iter().for_each(|face| operator.faces[a][face] = coupling(a, face));
    }
    world.agree(Ok(()))?;
    let started = Instant::now();
    solver.update();
    let sums = sums(&block, &mut *solver);
    let outcome = solver.solve(None, sums, Goal { reduction: 1e-8, max_iterations: 100_000 });
    let [seconds] = world.reduce([Total::of((allocation + started.elapsed()).as_secs_f64())]);

    // The true residual, from the formulas and not from the solver's operator. The solver leaves the constant to us.
    let (u, mean) = (&mut block.field(), block.mean(rhs));
    u.fill_with(|cell| solver.solution()[cell]);
    Halo::new(&block, 1, 1).fill(&block, u, Variable::Pressure);
    let residual = |cell: Cell| {
        let flux = |a: usize, side: isize| {
            f64::from(coupling(a, neighbour(cell, a, side))) * (u[cell] - u[neighbour(cell, a, 2 * side - 1)])
        };
        rhs(cell) - mean - f64::from(mass) * u[cell] - grid.varying_axes().map(|a| flux(a, 0) + flux(a, 1)).sum::<f64>()
    };
    let squares = |value: &dyn Fn(Cell) -> f64| block.total(|cell| value(cell).powi(2)).sum();
    let relative = (squares(&residual) / squares(&rhs)).sqrt();
    Ok(json!({ "iterations": outcome.iterations, "residual": relative, "seconds": seconds.largest() }))
}

/// Without a solver's fields, a block can be as large as a cluster's.
fn write_numbers(world: &World, side: usize, path: &Path) -> Result<Value> {
    let case = CaseBuilder::from_toml(bundled::find("taylor_green_3d")?)
        .set("grid.cells", format!("{:?}", [side; 3]))
        .build()?;
    let (block, n) = (Block::new(world, case.grid, choose_ranks(&case.grid, world.size(), None)?), side as isize);
    let numbers = |slab: &Region| sample(slab, |[i, j, k]| ((k * n + j) * n + i) as f64);
    let doubles = vec![("numbers".into(), Box::new(numbers) as _)];
    write(
        &block,
        path,
        &Contents {
            case: &case,
            version: 2,
            record: &Default::default(),
            doubles,
            singles: Vec::new(),
            profiles: Vec::new(),
            seal: None,
        },
    )?;
    Ok(json!({ "bytes_a_rank": 8 * count_of(block.region()) }))
}

fn execute(world: &World, command: Command, allocations: impl Fn() -> u64) -> Result<Value> {
    let start = |name| Simulation::new(world, &CaseBuilder::from_toml(bundled::find(name)?).build()?);
    let steps = |mut simulation: Simulation| (0..10).try_for_each(|_| simulation.step());
    let last = world.rank() + 1 == world.size();
    match command {
        Command::Elliptic(problem) => elliptic(world, problem),
        Command::Write { side, path } => write_numbers(world, side, &path),
        Command::Allocations { case } => {
            let simulation = start(&case)?;
            let before = allocations();
            steps(simulation)?;
            let [count] = world.reduce([Total::of((allocations() - before) as f64)]);
            Ok(json!({ "before": before, "in_steps": count.sum() }))
        }
        Command::Latency => costs::latency(world),
        Command::Iteration { nx, ny, nz, ranks } => costs::iteration([nx, ny, nz], ranks),
        Command::Nan => {
            let mut simulation = start("taylor_green")?;
            if last {
                simulation.stepper.state.velocity[0][[60, 60, 0]] = f64::NAN;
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
    // SAFETY: there is no other thread yet.
    unsafe { crate::parallel::send_halos_eagerly() };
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
