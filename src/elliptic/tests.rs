use super::cg::Cg;
use super::multigrid::Preconditioner;
use super::system::{Goal, LEAST_MASS, Outcome, Solver, sums};
use crate::grid::stretch::centres_for;
use crate::grid::wide::Blend;
use crate::grid::{AXES, Boundary, Cell, Field, Grid, Variable, cells_of, neighbour, with_span};
use crate::parallel::{Block, World};

const GOAL: Goal = Goal { reduction: 1e-8, max_iterations: 5000 };

/// A solver with random coefficients on a random small grid of one to three dimensions.
fn random_solver<'w>(world: &'w World, random: &mut fastrand::Rng, kind: Preconditioner) -> Cg<'w, f32> {
    let mut cells = [random.usize(2..40), random.usize(1..30), random.usize(1..20)];
    cells[2] = if random.bool() { 1 } else { cells[2] };
    random.shuffle(&mut cells);
    let sides = AXES.map(|_| [if random.bool() { Boundary::Wall } else { Boundary::Periodic }; 2]);
    let grid =
        Grid { dimensions: 3, cells, extent: AXES.map(|_| [0.0, 0.2 + random.f64()]), sides, stretch: [None; 3] };
    let block = Block::new(world, grid, [1; 3]);
    let (mut solver, mass) = (Cg::new(&block, kind, true), [LEAST_MASS as f32, 1e-6, 1e-2, 10.0][random.usize(..4)]);
    let (operator, rhs) = solver.system();
    operator.mass.fill_with(|_| mass * (0.5 + random.f32()));
    for a in grid.varying_axes() {
        let size = (grid.resolution()[a] / grid.finest()).powi(2) as f32;
        operator.faces[a].fill_with(|_| size * (0.5 + random.f32()));
        fill_like_faces(&block, a, &mut operator.faces[a], 1);
    }
    rhs.fill_with(|_| random.f64() - 0.3);
    solver.update();
    solver
}

/// Fills ghosts along `axis` with periodic or mirror images. `stagger` is 1 on faces, and 0 in cells.
fn fill_like_faces<T: Copy + Default>(block: &Block, axis: usize, field: &mut Field<T>, stagger: isize) {
    let n = block.grid.cells[axis] as isize;
    for ghost in [-1, -2, n + 1, n] {
        let mirrored = if ghost < 0 { -1 - ghost + stagger } else { 2 * n - 1 - ghost + stagger };
        let source = if block.grid.is_periodic(axis) { ghost.rem_euclid(n) } else { mirrored };
        for cell in cells_of(&with_span(block.region(), axis, ghost..ghost + 1)) {
            field[cell] = field[neighbour(cell, axis, source - ghost)];
        }
    }
}

fn solve(solver: &mut Cg<f32>) -> Outcome {
    let sums = sums(&solver.block.clone(), solver);
    solver.solve(None, sums, GOAL)
}

fn product(solver: &mut Cg<f32>, x: &mut Field) -> Field {
    wide_product(solver, None, x)
}

fn wide_product(solver: &mut Cg<f32>, blend: Option<&Blend>, x: &mut Field) -> Field {
    let (block, mut product) = (solver.block.clone(), solver.block.field());
    solver.double_halo.fill(&block, x, Variable::Pressure);
    block.layout.pieces().for_each(|p| solver.system().0.apply(blend, x, p, &mut product[p]));
    product
}

fn preconditioned(solver: &mut Cg<f32>, x: &mut Field) -> Field {
    let mut result = solver.block.field();
    solver.vectors.rhs.fill_with(|cell| x[cell] as f32);
    solver.multigrid.apply(solver.block.world, &solver.operator, &mut solver.vectors);
    result.fill_with(|cell| solver.vectors.solution[cell].into());
    result
}

fn dot(a: &Field, b: &Field) -> f64 {
    cells_of(&a.layout().region).map(|cell| a[cell] * b[cell]).sum()
}

#[test]
fn operator_and_preconditioner_are_symmetric_and_positive() {
    let (world, mut random) = (World::alone(), fastrand::Rng::with_seed(4));
    for _ in 0..200 {
        let mut solver = random_solver(&world, &mut random, Preconditioner::Multigrid);
        for (map, rounding) in [(product as fn(&mut Cg<f32>, &mut Field) -> Field, 1e-14), (preconditioned, 1e-6)] {
            let [mut x, mut y] = [(); 2].map(|()| solver.block.field());
            x.fill_with(|_| random.f64() - 0.5);
            y.fill_with(|_| random.f64() - 0.5);
            let (of_x, of_y) = (map(&mut solver, &mut x), map(&mut solver, &mut y));
            let (xx, yy) = (dot(&x, &of_x), dot(&y, &of_y));
            assert!(xx > 0.0 && yy > 0.0);
            assert!((dot(&x, &of_y) - dot(&y, &of_x)).abs() < rounding * (xx * yy).sqrt(), "{:?}", solver.block.grid);
        }
    }
}

#[test]
fn the_true_residual_meets_the_goal_with_either_preconditioner() {
    let (world, mut random) = (World::alone(), fastrand::Rng::with_seed(5));
    for kind in [Preconditioner::Multigrid, Preconditioner::Jacobi].repeat(100) {
        let mut solver = random_solver(&world, &mut random, kind);
        let (outcome, grid) = (solve(&mut solver), solver.block.grid);
        assert!(
            outcome.converged && (kind == Preconditioner::Jacobi || outcome.iterations <= 12),
            "{outcome:?} {grid:?}"
        );
        let (block, mut x) = (solver.block.clone(), solver.block.field());
        x.fill_with(|cell| solver.solution()[cell]);
        let product = product(&mut solver, &mut x);
        let (operator, rhs) = solver.system();
        let mass = |cell: Cell| f64::from(operator.mass[cell]);
        let deflated_norm = |value: &dyn Fn(Cell) -> f64| {
            let constant = block.total(value).sum() / block.total(mass).sum();
            block.total(|cell| (value(cell) - constant * mass(cell)).powi(2)).sum().sqrt()
        };
        assert!(deflated_norm(&|cell| rhs[cell] - product[cell]) < 1.05e-8 * deflated_norm(&|cell| rhs[cell]));
    }
}

#[test]
fn a_failed_solve_leaves_nothing_behind() {
    let world = World::alone();
    for seed in 0..20 {
        let [mut clean, mut hurt] =
            [(); 2].map(|()| random_solver(&world, &mut fastrand::Rng::with_seed(seed), Preconditioner::Multigrid));
        let kept = std::mem::replace(&mut hurt.system().0.mass[[0; 3]], f32::NAN);
        hurt.update();
        assert!(!solve(&mut hurt).converged);
        hurt.system().0.mass[[0; 3]] = kept;
        hurt.update();
        assert!(solve(&mut hurt).converged && solve(&mut clean).converged);
        assert!(clean.block.cells().all(|cell| clean.solution()[cell] == hurt.solution()[cell]));
    }
}

#[test]
fn a_uniform_medium_is_solved_alike_whatever_came_before() {
    let world = World::alone();
    for seed in 0..40 {
        let [mut once, mut again] =
            [(); 2].map(|()| random_solver(&world, &mut fastrand::Rng::with_seed(seed), Preconditioner::Multigrid));
        let grid = once.block.grid;
        let make_uniform = |solver: &mut Cg<f32>, mass: f32, coupling: f32| {
            let (operator, _) = solver.system();
            operator.mass.fill(mass);
            for a in grid.varying_axes() {
                operator.faces[a].fill(coupling * (grid.resolution()[a] / grid.finest()).powi(2) as f32);
            }
            solver.update();
        };
        make_uniform(&mut again, 0.3, 2.0);
        assert!(solve(&mut again).converged);
        for solver in [&mut once, &mut again] {
            make_uniform(solver, 1e-3, 0.7);
            let outcome = solve(solver);
            assert!(outcome.converged && outcome.iterations <= 12, "{outcome:?} {grid:?}");
        }
        assert!(once.block.cells().all(|cell| once.solution()[cell] == again.solution()[cell]), "{grid:?}");
    }
}

#[test]
fn the_wide_operator_is_symmetric_and_near_the_narrow_one_for_any_blend() {
    let (world, mut random) = (World::alone(), fastrand::Rng::with_seed(12));
    for _ in 0..200 {
        let mut solver = random_solver(&world, &mut random, Preconditioner::Multigrid);
        let block = solver.block.clone();
        let mut blend =
            Blend { fields: block.face_fields(), is_full: random.u8(..4) == 0, is_smooth: false, cut: None };
        for a in block.grid.varying_axes() {
            blend.fields[a].fill_with(|_| (1.2 * random.f32() - 0.1).clamp(0.0, 1.0));
            fill_like_faces(&block, a, &mut blend.fields[a], 0);
        }
        let [mut x, mut y] = [(); 2].map(|()| block.field());
        x.fill_with(|_| random.f64() - 0.5);
        y.fill_with(|_| random.f64() - 0.5);
        let [of_x, of_y] = [&mut x, &mut y].map(|field| wide_product(&mut solver, Some(&blend), field));
        let narrow = product(&mut solver, &mut x);
        assert!((0.99..1.34).contains(&(dot(&x, &of_x) / dot(&x, &narrow))), "{:?}", block.grid);
        assert!((dot(&x, &of_y) - dot(&y, &of_x)).abs() < 1e-7 * dot(&x, &of_x), "{:?}", block.grid);
    }
}

#[test]
fn stretched_grids_take_as_few_iterations() {
    let (world, mut random) = (World::alone(), fastrand::Rng::with_seed(3));
    let spacings: [fn(f64, f64) -> f64; 3] = [
        |x, ratio| 1.0 + (ratio - 1.0) * x,
        |x, ratio| 1.0 + (ratio - 1.0) * 4.0 * x * (1.0 - x),
        |x, ratio| 1.0 + (ratio - 1.0) * (2.0 * x - 1.0).powi(2),
    ];
    let mut counts = Vec::new();
    for cells in [[200, 1, 1], [128, 128, 1], [97, 150, 1], [40, 36, 44]] {
        for (spacing, ratio) in
            spacings.into_iter().flat_map(|spacing| [3.0, 14.0, 100.0].map(|ratio| (spacing, ratio)))
        {
            for stretched in [1, 3] {
                let sides = AXES.map(|_| [if random.bool() { Boundary::Wall } else { Boundary::Periodic }; 2]);
                let mut grid = Grid { dimensions: 3, cells, extent: [[0.0, 1.0]; 3], sides, stretch: [None; 3] };
                for a in grid.varying_axes().take(stretched) {
                    let widths = |places: &[f64]| places.iter().map(|&x| spacing(x, ratio)).collect();
                    // The first spacing jumps at a seam.
                    grid.sides[a] =
                        if spacing(0.0, ratio) == spacing(1.0, ratio) { sides[a] } else { [Boundary::Wall; 2] };
                    grid.set_centres(a, centres_for([0.0, 1.0], cells[a], widths).unwrap());
                }
                let block = Block::new(&world, grid, [1; 3]);
                let mut solver = Cg::<f64>::new(&block, Preconditioner::Multigrid, false);
                let (metric, (operator, rhs)) = (&block.metric, solver.system());
                operator.mass.fill_with(|cell| (LEAST_MASS * metric.volume(cell)) as f32);
                for a in grid.varying_axes() {
                    let coupling =
                        |cell| metric.area_at(cell, a) * metric.per_distance_at(cell, a) / grid.finest().powi(2);
                    cells_of(&block.layout.padded).for_each(|cell| operator.faces[a][cell] = coupling(cell) as f32);
                }
                rhs.fill_with(|cell| metric.volume(cell) * (random.f64() - 0.5));
                solver.update();
                let sums = sums(&block, &mut solver);
                counts.push(solver.solve(None, sums, GOAL).iterations);
            }
        }
    }
    assert!(counts.iter().all(|&count| count <= 12), "{counts:?}");
}
