// A Gaussian vortex from a closure. Run it with
//     cargo build --release --example vortex && mpirun -n 4 target/release/examples/vortex

use machless::{Case, Error, Point, Quantity, Simulation, World};

fn main() -> Result<(), Error> {
    let world = World::start();
    let case =
        Case::builder().set("physics.epsilon", 1e-3).set("grid.cells", "[64, 64]").set("time.end", 0.5).build()?;

    let mut simulation = Simulation::with_initial(&world, &case, |x, y| {
        let (x, y) = (x - 0.5, y - 0.5);
        let spin = 10.0 * (-50.0 * (x * x + y * y)).exp();
        Point::with_kinematic_pressure(-spin * spin / 200.0, [-spin * y, spin * x])
    })?;
    while !simulation.is_finished() {
        simulation.step()?;
    }

    let [columns, rows] = simulation.cells();
    let peak = simulation.field(Quantity::Vorticity).fold(0.0, |peak: f64, &value| peak.max(value));
    println!(
        "rank {}: cells {columns:?} x {rows:?}, peak vorticity {peak:.3} at t = {}",
        world.rank(),
        simulation.time()
    );
    Ok(())
}
