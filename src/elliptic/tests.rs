use super::*;
use crate::grid::{Grid, cells_of};
use crate::parallel::World;

const GOAL: Goal = Goal { reduction: 1e-8, max_iterations: 5000 };

/// A solver with random coefficients on a random small grid.
fn random_solver<'w>(world: &'w World, random: &mut fastrand::Rng, kind: Preconditioner) -> Cg<'w, f32> {
    let cells = [random.usize(2..40), random.usize(1..40)];
    let grid =
        Grid { cells, extent: [[0.0, 1.0], [0.0, 0.2 + random.f64()]], periodic: [random.bool(), random.bool()] };
    let mut solver = Cg::new(&Block::new(world, grid, [1, 1]), kind);
    let (mass, stretch) =
        ([LEAST_MASS as f32, 1e-6, 1e-2, 10.0][random.usize(..4)], grid.spacing()[0] / grid.spacing()[1]);
    let (operator, rhs) = solver.system();
    for (field, size) in operator.fields().into_iter().zip([mass, 1.0, stretch.powi(2) as f32]) {
        field.fill_with(|_| size * (0.5 + random.f32()));
    }
    rhs.fill_with(|_| random.f64() - 0.3);
    solver.update(true);
    solver
}

/// `A x`, with the ghosts of `x` filled.
fn product(solver: &mut Cg<f32>, x: &mut Field) -> Field {
    let mut product = solver.block.field();
    solver.double_halo.run(solver.block.world, &mut [x]);
    solver.block.rows().for_each(|j| solver.system().0.apply(x, j, product.row_mut(j)));
    product
}

fn preconditioned(solver: &mut Cg<f32>, x: &mut Field) -> Field {
    let mut result = solver.block.field();
    solver.hierarchy.finest().rhs.fill_with(|cell| x[cell] as f32);
    solver.hierarchy.apply(solver.block.world, &mut |_, _| {});
    result.fill_with(|cell| solver.hierarchy.finest().solution[cell].into());
    result
}

fn dot(a: &Field, b: &Field) -> f64 {
    cells_of(a.rect()).map(|cell| a[cell] * b[cell]).sum()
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
        let outcome = solver.solve(GOAL);
        assert!(outcome.converged && (kind == Preconditioner::Jacobi || outcome.iterations <= 12), "{outcome:?}");
        let (block, mut x) = (solver.block.clone(), solver.block.field());
        x.fill_with(|cell| solver.solution()[cell]);
        let product = product(&mut solver, &mut x);
        let (operator, rhs) = solver.system();
        let mass = |cell| f64::from(operator.mass[cell]);
        let deflated_norm = |value: &dyn Fn([isize; 2]) -> f64| {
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
        let kept = std::mem::replace(&mut hurt.system().0.faces[0][[1, 0]], f32::NAN);
        hurt.update(true);
        assert!(!hurt.solve(GOAL).converged);
        hurt.system().0.faces[0][[1, 0]] = kept;
        hurt.update(true);
        assert!(hurt.solve(GOAL).converged && clean.solve(GOAL).converged);
        assert!(cells_of(&clean.block.rect).all(|cell| clean.solution()[cell] == hurt.solution()[cell]));
    }
}
