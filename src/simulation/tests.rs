//! Invariants of the whole scheme, on seeded random problems.

use super::*;
use std::f64::consts::TAU;

/// A problem on [-1, 1]^2 with smooth random data.
#[derive(Clone, Debug)]
struct Trial {
    scheme: &'static str,
    eps: f64,
    gamma: f64,
    cells: [usize; 2],
    walls: [bool; 2],
    gravity: [f64; 2],
    phases: [f64; 6],
}

impl Trial {
    fn all(seed: u64) -> impl Iterator<Item = Self> {
        let mut random = fastrand::Rng::with_seed(seed);
        (0..60).map(move |k| Self {
            scheme: ["first-order", "muscl", "weno"][k % 3],
            eps: [0.0, 1e-9, 1e-3, 0.1, 1.0][k % 5],
            gamma: [1.0, 1.4, 2.0, 3.0][k % 4],
            cells: [random.usize(2..24), random.usize(2..24)],
            walls: [random.bool(), random.bool()],
            gravity: [0.4 * random.f64() - 0.2, 0.4 * random.f64() - 0.2],
            phases: std::array::from_fn(|_| TAU * random.f64()),
        })
    }

    /// psi, u and v.
    fn data(&self, x: f64, y: f64) -> [f64; 3] {
        [0, 2, 4].map(|k| 0.2 * (3.0 * x + self.phases[k]).sin() * (4.0 * y + self.phases[k + 1]).cos())
    }

    fn start<'w>(&self, world: &'w World, tolerance: &str, data: impl Fn(f64, f64) -> [f64; 3]) -> Simulation<'w> {
        let mut case = Case::builder()
            .set("scheme.name", self.scheme)
            .set("physics.epsilon", self.eps)
            .set("physics.gamma", self.gamma)
            .set("grid.cells", format!("{:?}", self.cells))
            .set("gravity.acceleration", format!("{:?}", self.gravity))
            .set("solver.tolerance", tolerance)
            .set("time.end", 0.5)
            .set("time.max_step", 0.05);
        for (name, wall) in ["x", "y"].into_iter().zip(self.walls) {
            case = case
                .set(&format!("grid.{name}"), "[-1, 1]")
                .set(&format!("boundary.{name}"), if wall { "wall" } else { "periodic" });
        }
        let point = |[psi, u, v]: [f64; 3]| Point::with_kinematic_pressure(psi, [u, v]);
        Simulation::with_initial(world, &case.build().unwrap(), |x, y| point(data(x, y))).unwrap()
    }

    /// The density and the velocity at the end, solved to round-off.
    fn finish(&self, data: impl Fn(f64, f64) -> [f64; 3]) -> [Array2<f64>; 3] {
        let world = World::alone();
        let mut simulation = self.start(&world, "1e-13", data);
        while !simulation.is_finished() {
            simulation.step().unwrap();
        }
        [Quantity::Density, Quantity::VelocityX, Quantity::VelocityY].map(|quantity| simulation.field(quantity))
    }
}

fn assert_close(a: &Array2<f64>, b: ndarray::ArrayView2<f64>, trial: &Trial) {
    assert!((a - &b).iter().all(|difference| difference.abs() < 1e-11), "{trial:?}");
}

#[test]
fn mass_is_kept_and_momentum_falls_freely_at_the_default_tolerance() {
    let world = World::alone();
    for trial in Trial::all(8) {
        let mut simulation = trial.start(&world, "", |x, y| trial.data(x, y));
        let start = simulation.survey;
        while !simulation.is_finished() {
            simulation.step().unwrap();
            assert!((simulation.survey.mass / start.mass - 1.0).abs() < 2e-15, "{trial:?}");
            for a in (0..2).filter(|&a| !trial.walls[a]) {
                let expected = start.momentum[a] + start.mass * trial.gravity[a] * simulation.time();
                assert!((simulation.survey.momentum[a] - expected).abs() < 1e-14, "{trial:?}");
            }
        }
    }
}

#[test]
fn mirrored_data_give_the_mirrored_flow() {
    for trial in Trial::all(9) {
        let [density, u, v] = trial.finish(|x, y| trial.data(x, y));
        let mirrored = Trial { gravity: [-trial.gravity[0], trial.gravity[1]], ..trial.clone() };
        let images = mirrored.finish(|x, y| {
            let [psi, u, v] = trial.data(-x, y);
            [psi, -u, v]
        });
        for (field, image) in [density, -u, v].iter().zip(&images) {
            assert_close(field, image.slice(ndarray::s![.., ..;-1]), &trial);
        }
    }
}

#[test]
fn transposed_data_give_the_transposed_flow() {
    for trial in Trial::all(10) {
        let [density, u, v] = trial.finish(|x, y| trial.data(x, y));
        let mut swapped = trial.clone();
        swapped.cells.reverse();
        swapped.walls.reverse();
        swapped.gravity.reverse();
        let images = swapped.finish(|x, y| {
            let [psi, u, v] = trial.data(y, x);
            [psi, v, u]
        });
        for (field, image) in [density, v, u].iter().zip(&images) {
            assert_close(field, image.t(), &trial);
        }
    }
}

#[test]
fn a_closure_is_validated_like_a_formula() {
    let (world, case) =
        (World::alone(), Case::builder().set("physics.epsilon", 1).set("grid.cells", "[4, 2]").set("time.end", 1));
    let case = case.build().unwrap();
    let refusal =
        |initial: fn(f64, f64) -> Point| Simulation::with_initial(&world, &case, initial).err().unwrap().to_string();
    assert!(refusal(|x, _| Point::with_density(0.5 - x, [0.0; 2])).contains("not positive at x = 0.625"));
    assert!(
        refusal(|x, _| [Point::with_density, Point::with_kinematic_pressure][usize::from(x > 0.5)](1.0, [0.0; 2]))
            .contains("at some points")
    );
}
