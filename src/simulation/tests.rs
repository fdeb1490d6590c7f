//! Invariants of the whole scheme, on seeded random problems.

use super::*;
use crate::grid::AXIS_NAMES;
use crate::scheme::Quantity;
use std::f64::consts::TAU;

/// A problem on [-1, 1]^2 or [-1, 1]^3 with smooth random data.
#[derive(Clone, Debug)]
struct Trial {
    scheme: &'static str,
    eps: f64,
    gamma: f64,
    dimensions: usize,
    cells: [usize; 3],
    walls: [bool; 3],
    gravity: [f64; 3],
    phases: [[f64; 3]; 4],
}

/// psi and the velocity.
type Data = (f64, [f64; 3]);
const VELOCITY: [Quantity; 3] = [Quantity::VelocityX, Quantity::VelocityY, Quantity::VelocityZ];

impl Trial {
    fn all(seed: u64) -> impl Iterator<Item = Self> {
        let mut random = fastrand::Rng::with_seed(seed);
        (0..120).map(move |k| {
            let dimensions = 2 + k / 60;
            let cells = AXES.map(|a| if a < dimensions { random.usize(2..[24, 11][dimensions - 2]) } else { 1 });
            Self {
                scheme: ["first-order", "muscl", "weno", "fourth-order"][k % 4],
                eps: [0.0, 1e-9, 1e-3, 0.1, 1.0][k % 5],
                gamma: [1.0, 1.4, 2.0, 3.0][k / 7 % 4],
                dimensions,
                cells,
                walls: AXES.map(|_| random.bool()),
                gravity: AXES.map(|a| if a < dimensions { 0.3 * random.f64() - 0.15 } else { 0.0 }),
                phases: std::array::from_fn(|_| AXES.map(|_| TAU * random.f64())),
            }
        })
    }

    fn data(&self, place: [f64; 3]) -> Data {
        let wave = |k: usize| {
            0.2 * (0..self.dimensions).map(|a| ((3 + a) as f64 * place[a] + self.phases[k][a]).sin()).product::<f64>()
        };
        (wave(3), AXES.map(|a| if a < self.dimensions { wave(a) } else { 0.0 }))
    }

    fn start<'w>(&self, world: &'w World, tolerance: &str, data: impl Fn([f64; 3]) -> Data) -> Simulation<'w> {
        let mut case = Case::builder()
            .set("scheme.name", self.scheme)
            .set("physics.epsilon", self.eps)
            .set("physics.gamma", self.gamma)
            .set("grid.cells", format!("{:?}", &self.cells[..self.dimensions]))
            .set("gravity.acceleration", format!("{:?}", &self.gravity[..self.dimensions]))
            .set("solver.tolerance", tolerance)
            .set("time.acoustic_cfl", "none")
            .set("time.end", 0.5)
            .set("time.max_step", 0.05);
        for (name, wall) in AXIS_NAMES.into_iter().zip(self.walls).take(self.dimensions) {
            case = case
                .set(&format!("grid.{name}"), "[-1, 1]")
                .set(&format!("boundary.{name}"), if wall { "wall" } else { "periodic" });
        }
        let point = |(psi, velocity)| Point::with_kinematic_pressure_3d(psi, velocity);
        Simulation::from_points(world, &case.build().unwrap(), self.dimensions, |place| point(data(place))).unwrap()
    }

    /// The density and the velocity at the end, solved to round-off, indexed [x, y, z].
    fn finish(&self, data: impl Fn([f64; 3]) -> Data) -> (Array3<f64>, [Array3<f64>; 3]) {
        let world = World::alone();
        let mut simulation = self.start(&world, "1e-13", data);
        while !simulation.is_finished() {
            simulation.step().unwrap();
        }
        let field = |quantity| simulation.field_3d(quantity).reversed_axes();
        (field(Quantity::Density), VELOCITY.map(field))
    }

    /// Checks that the same problem, with its axis `order[a]` laid along `a`, has the same answer.
    /// Axes of one cell get `depth` cells.
    fn assert_same_when_laid(&self, order: [usize; 3], dimensions: usize, depth: usize) {
        let (density, velocity) = self.finish(|place| self.data(place));
        let cells = order.map(|a| if self.cells[a] == 1 { depth } else { self.cells[a] });
        let laid = Self {
            dimensions,
            cells,
            walls: order.map(|a| self.walls[a]),
            gravity: order.map(|a| self.gravity[a]),
            ..self.clone()
        };
        let (laid_density, laid_velocity) = laid.finish(|place| {
            let (psi, velocity) = self.data(AXES.map(|b| place[order.iter().position(|&a| a == b).unwrap()]));
            (psi, order.map(|a| velocity[a]))
        });
        assert_close(&laid_density, density.view().permuted_axes(order), &laid);
        AXES.into_iter()
            .for_each(|a| assert_close(&laid_velocity[a], velocity[order[a]].view().permuted_axes(order), &laid));
    }
}

fn assert_close(a: &Array3<f64>, b: ndarray::ArrayView3<f64>, trial: &Trial) {
    let difference =
        (a - &b).fold(0.0, |most: f64, difference| if difference.abs() <= most { most } else { difference.abs() });
    assert!(difference < 1e-11, "{difference:e} in {trial:?}");
}

#[test]
fn mass_is_kept_and_momentum_falls_freely_at_the_default_tolerance() {
    let world = World::alone();
    for trial in Trial::all(8) {
        let mut simulation = trial.start(&world, "", |place| trial.data(place));
        let start = simulation.survey;
        while !simulation.is_finished() {
            simulation.step().unwrap();
            assert!((simulation.survey.mass / start.mass - 1.0).abs() < 2e-15, "{trial:?}");
            for a in AXES.into_iter().filter(|&a| !trial.walls[a]) {
                let expected = start.momentum[a] + start.mass * trial.gravity[a] * simulation.time();
                assert!((simulation.survey.momentum[a] - expected).abs() < 1e-14, "{trial:?}");
            }
        }
    }
}

#[test]
fn mirrored_data_give_the_mirrored_flow() {
    for (k, trial) in Trial::all(9).enumerate() {
        let axis = k % trial.dimensions;
        let flip = |vector: [f64; 3]| AXES.map(|a| if a == axis { -vector[a] } else { vector[a] });
        let (density, velocity) = trial.finish(|place| trial.data(place));
        let (mut image, mut velocity_image) = Trial { gravity: flip(trial.gravity), ..trial.clone() }.finish(|place| {
            let (psi, velocity) = trial.data(flip(place));
            (psi, flip(velocity))
        });
        velocity_image[axis] *= -1.0;
        for (field, image) in velocity.iter().chain([&density]).zip(velocity_image.iter_mut().chain([&mut image])) {
            image.invert_axis(ndarray::Axis(axis));
            assert_close(field, image.view(), &trial);
        }
    }
}

#[test]
fn permuting_the_axes_permutes_the_answer() {
    for (k, trial) in Trial::all(10).enumerate() {
        let orders = [[1, 0, 2], [0, 2, 1], [2, 1, 0], [1, 2, 0], [2, 0, 1]];
        trial.assert_same_when_laid(orders[if trial.dimensions == 2 { 0 } else { k / 7 % 5 }], trial.dimensions, 1);
    }
}

#[test]
fn a_flow_in_any_plane_of_a_3d_box_gives_the_2d_answer() {
    for (k, trial) in Trial::all(11).take(60).enumerate() {
        trial.assert_same_when_laid([[0, 1, 2], [0, 2, 1], [2, 0, 1]][k / 4 % 3], 3, [1, 5][k / 12 % 2]);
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
    assert!(refusal(|_, _| Point::with_density_3d(1.0, [1.0; 3])).contains("along z"));
    let in_space = Simulation::with_initial_3d(&world, &case, |_, _, _| Point::with_density(1.0, [0.0; 2]));
    assert!(in_space.err().unwrap().to_string().contains("the case is 2D"));
}

#[test]
fn the_library_takes_and_gives_scalars_sums_and_snapshots() {
    let text = "physics.epsilon = 0\ngrid.cells = [32, 4]\ntime.end = 0.25\n[buoyancy]\n[tracers.dye]\n[derived]\ntwice = '2*dye'";
    let (world, case) = (World::alone(), crate::CaseBuilder::from_toml(text).build().unwrap());
    let scalar = |name: &str, [x, ..]: [f64; 3]| if name == "dye" { (TAU * x).sin() } else { -1.0 };
    let stream = |_| Point::with_kinematic_pressure(0.0, [1.0, 0.0]);
    let mut simulation = Simulation::with_scalars(&world, &case, stream, scalar).unwrap();
    while !simulation.is_finished() {
        simulation.step().unwrap();
    }
    let (twice, [x, _]) = (simulation.named_field("twice").unwrap(), simulation.centres());
    assert!(twice.indexed_iter().all(|((.., i), value)| (value + 2.0 * (TAU * x[i]).cos()).abs() < 1e-3));
    assert_eq!((world.sum(simulation.field(Quantity::Density)), simulation.named_field("ink")), (256.0, None));

    let path = std::env::temp_dir().join(format!("machless-library-{}.h5", std::process::id()));
    simulation.write_snapshot(&path).unwrap();
    let case = crate::CaseBuilder::from_toml(text).set("initial.file", path.display()).set("initial.keep_time", true);
    let again = Simulation::new(&world, &case.build().unwrap()).unwrap();
    std::fs::remove_file(path).unwrap();
    assert_eq!((again.time(), again.named_field("twice")), (0.25, Some(twice)));
}
