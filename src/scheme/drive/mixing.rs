//! The viscosity and the diffusivities that vary, at the present stage.

use super::prescribed::Prescribed;
use crate::formula::Moments;
use crate::grid::lanes::{larger, lazy, map};
use crate::grid::{AXES, Cell, Field, Variable};
use crate::parallel::{Ghosts, Halo, Total, bound, own_only};
use crate::scheme::state::{Moment, Problem, Unknown, set_eddy_viscosity};

pub struct Mixing {
    /// The number of each in `Processes::varying`, and its values with ghosts.
    numbers: Vec<usize>,
    fields: Vec<Field>,
    eddy: Field,
    halo: Option<Halo>,
}

impl Mixing {
    pub fn new(Problem { block, processes, .. }: &Problem) -> Self {
        let numbers: Vec<_> = (0..processes.varying.len()).filter(|&n| processes.varies(n)).collect();
        let halo = (!numbers.is_empty()).then(|| Halo::new(block, 2, numbers.len()));
        Self { fields: block.fields(numbers.len()), numbers, eddy: Field::scratch(&block.layout), halo }
    }

    pub fn is_empty(&self) -> bool {
        self.numbers.is_empty()
    }

    /// The factor on the constant of `unknown`, if it varies.
    pub fn of(&self, unknown: Unknown) -> Option<&Field> {
        self.numbers.binary_search(&unknown.mixing()).ok().map(|k| &self.fields[k])
    }

    pub fn at(&self, unknown: Unknown, cell: Cell) -> f64 {
        self.of(unknown).map_or(1.0, |field| field[cell])
    }

    /// `given` are the formulas, in their order. Collective.
    pub fn renew<'a>(
        &mut self,
        Moment { problem, state, .. }: Moment,
        given: impl Clone + Iterator<Item = &'a Prescribed>,
        when: Moments,
    ) {
        let (block, Some(halo)) = (&problem.block, &mut self.halo) else { return };
        let per_prandtl = problem.processes.closure.map_or(0.0, |closure| 1.0 / closure.prandtl);
        for p in block.layout.pieces() {
            set_eddy_viscosity(problem, state, p, &mut self.eddy[p]);
            for ((&n, field), given) in self.numbers.iter().zip(&mut self.fields).zip(given.clone()) {
                let share = if n == 0 { 1.0 } else { per_prandtl };
                map!(
                    &mut field[p],
                    own_only(
                        p,
                        lazy!((given.on(p, when), &self.eddy[p]), |(own, eddy)| larger(own, 0.0) + share * eddy)
                    ),
                    |sum| sum
                );
            }
        }
        halo.fill_all(block, &mut [&mut self.fields], |_| Ghosts::of(&block.grid, Variable::Medium));
    }

    /// This rank's bounds on a diffusivity times the sum of 1 / dx^2: of all, and of those that must be explicit. And on the diffusivities.
    pub fn peaks(&self, problem: &Problem) -> [Total; 3] {
        let (block, mut peaks) = (&problem.block, [Total::default(); 3]);
        for (&n, field) in self.numbers.iter().zip(&self.fields) {
            let (factor, [mut rate, mut most]) =
                (if n == 0 { problem.normal_viscosity() } else { 1.0 }, [Total::default(); 2]);
            for p in block.layout.pieces().map(|p| block.fluid(p)) {
                let along = AXES.map(|a| (field.along::<3>(p, a, -1), block.metric.per_width(p, a)));
                bound!(rate, p, along, |[x, y, z]| factor * (rate_along(x) + rate_along(y) + rate_along(z)));
                bound!(most, p, &field[p], |value| factor * value);
            }
            peaks[0].merge(rate);
            if n > 0 && !problem.can_diffuse_implicitly(n - 1) {
                peaks[1].merge(rate);
            }
            peaks[2].merge(most);
        }
        peaks
    }
}

/// With the mean of a cell's two faces.
#[inline(always)]
fn rate_along(([below, own, above], per_width): ([f64; 3], f64)) -> f64 {
    0.25 * (below + 2.0 * own + above) * per_width * per_width
}
