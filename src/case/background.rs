//! The hydrostatic background, `h(P_b) + eps^(2 - alpha) (Phi - eps^alpha integral of b_b dPhi) = constant`.
//! The second term is the *height*.

use super::Case;
use super::definition::Gravity;
use super::given::{Anchor, require_finite};
use crate::error::{Result, refuse, short};
use crate::formula::Operation;
use crate::grid::{AXES, AXIS_NAMES, Cell, Field, Side, Variable, memory, neighbour};
use crate::parallel::{Block, GHOSTS, Halo};
use crate::physics::{Background, Gas, GasSeries};
use crate::scheme::{Auxiliary, Model, Problem, Role};
use std::ops::Range;

/// The backgrounds whose products in the kernels, of up to five densities or two c^2, stay finite.
const DENSITIES: Range<f64> = 1e-60..1e60;
const SOUND2: Range<f64> = 1e-140..1e140;
/// The two ends of a periodic potential may differ by this share of its variation,
const MISMATCH: f64 = 1e-6;
/// and by this share of its size.
const ROUNDING: f64 = 1e-13;

impl Case {
    pub(crate) fn gas(&self) -> Gas {
        Gas::new(self.gamma, self.epsilon)
    }

    pub(super) fn has_potential(&self) -> bool {
        self.gravity
            .as_ref()
            .is_some_and(|gravity| gravity.slope(&self.grid) != [0.0; 3] || gravity.potential.is_some())
    }

    /// The factor on the potential in the height. If it is zero, the background is uniform.
    fn height_factor(&self) -> f64 {
        self.gravity
            .as_ref()
            .filter(|_| self.has_potential())
            .map_or(0.0, |gravity| self.epsilon.powf(2.0 - gravity.alpha))
    }

    /// The sponge relaxes to it, and it is what lies outside.
    pub(crate) fn keeps_first_state(&self) -> bool {
        self.processes.sponge.is_some() || !self.grid.is_closed()
    }

    /// Phi, if gravity has a potential. Collective.
    fn potential(&self, block: &Block) -> Result<Option<Field>> {
        let Some(gravity) = self.gravity.as_ref().filter(|_| self.has_potential()) else { return Ok(None) };
        let (grid, slope, mut values) = (&self.grid, gravity.slope(&self.grid), block.field());
        match &gravity.potential {
            Some(formula) => {
                formula.sample(grid, 0.0, &mut values);
                require_finite(block, "gravity.potential", |cell| values[cell])?;
                require_periodic(block, &values, formula.at_time(0.0))?;
            }
            None => values.fill_with(|cell| grid.axes().map(|a| slope[a] * grid.coordinate(a, cell[a])).sum()),
        }
        // A dead cell needs a background, though the atmosphere may not reach it.
        if block.cut.is_some() {
            let [least, most] = block.extremes(|cell| values[cell]);
            block
                .cells()
                .filter(|&cell| block.is_dead(cell))
                .for_each(|cell| values[cell] = values[cell].max(least).min(most));
        }
        Ok(Some(values))
    }

    /// The equations but for their background, for a run from the time `start`, and the height if it varies. Collective.
    pub(crate) fn prepare<'w>(&self, block: &Block<'w>, start: f64) -> Result<(Problem<'w>, Option<Field>)> {
        let (mut problem, mut height) = (memory::pooled(|| self.outline(block)), self.potential(block)?);
        self.check_formulas(block, start)?;
        if let Some(buoyancy) = &mut problem.buoyancy {
            self.stratify(block, buoyancy, height.as_mut())?;
            let is_constant = |a: usize| {
                block
                    .find(|cell| {
                        block.open_at(cell, a) > 0.0
                            && buoyancy.potential[cell] != buoyancy.potential[neighbour(cell, a, -1)]
                    })
                    .is_none()
            };
            buoyancy.pulls = AXES.map(|a| !is_constant(a));
            problem.drifts = AXES.map(|a| problem.drifts[a] && !buoyancy.pulls[a]);
        }
        let factor = self.height_factor();
        let mut height = height.filter(|_| factor > 0.0);
        height.iter_mut().for_each(|height| block.cells().for_each(|cell| height[cell] *= factor));
        Ok((problem, height))
    }

    /// The equations, with room for their background but before it is known. It touches no field.
    pub(crate) fn outline<'w>(&self, block: &Block<'w>) -> Problem<'w> {
        let (stratified, gas) = (self.height_factor() > 0.0, self.gas());
        let [density, sound2] =
            [(); 2].map(|()| if stratified { block.field() } else { Field::scratch(&block.layout) });
        let free_fall = AXES.map(|a| match &self.gravity {
            Some(Gravity { alpha, acceleration, .. }) if self.grid.is_periodic(a) && acceleration[a] != 0.0 => {
                acceleration[a] / self.epsilon.powf(*alpha)
            }
            _ => 0.0,
        });
        let processes = self.processes.clone();
        let held =
            processes.formulas().any(|(role, _)| !matches!(role, Role::Source(_) | Role::Mixing(_) | Role::Side(..)))
                || Side::all().any(|side| processes.has_friction(&self.grid, side))
                || !self.grid.is_closed()
                || !processes.solids.is_empty();
        let (background, drifts) = (Background { density, sound2 }, AXES.map(|a| self.grid.is_periodic(a) && !held));
        let primitives = 1 + self.grid.dimensions + processes.scalars.len();
        Problem {
            block: block.clone(),
            gas,
            series: GasSeries::new(gas),
            background,
            stratified,
            steepest_step: 1.0,
            drifts,
            densest: Background::default(),
            density_ratio: 1.0,
            free_fall,
            rigid: self.is_rigid(),
            incompressible: self.epsilon == 0.0 && !stratified && !(processes.is_buoyant() && self.kappa() > 0.0),
            expansion: self.expansion(),
            buoyancy: self.buoyancy_outline(block),
            ranges: Vec::new(),
            escapes: Vec::new(),
            lengths: block.fields(if processes.closure.is_some_and(|closure| closure.model == Model::Smagorinsky) {
                2
            } else {
                0
            }),
            slopes: processes.closure.map_or_else(Vec::new, |_| block.scratch::<12>().into()).into(),
            auxiliaries: self
                .outputs
                .auxiliaries
                .iter()
                .map(|it| match it {
                    None => Auxiliary::Unused,
                    Some((Operation::Mean, _)) => Auxiliary::Planes(Vec::new()),
                    Some((Operation::Slope(_), _)) => Auxiliary::Cells(block.field()),
                })
                .collect(),
            first: block.fields(if self.keeps_first_state() { primitives } else { 0 }),
            processes,
        }
    }

    /// Gives what [`Self::prepare`] made the background that `anchor` picks. Collective.
    pub(crate) fn complete<'w>(
        &self,
        mut problem: Problem<'w>,
        height: Option<Field>,
        anchor: Anchor,
    ) -> Result<Problem<'w>> {
        let (block, gas) = (&problem.block.clone(), self.gas());
        let (base, Background { density, sound2 }) = (gas.at_density(anchor.density), &mut problem.background);
        if !SOUND2.contains(&base.sound2) || !DENSITIES.contains(&base.density) {
            refuse!("a density of {} is too far from 1 for gamma = {}; rescale it", short(base.density), self.gamma);
        }
        let Some(height) = height else {
            problem.densest = gas.at_enthalpy(base, anchor.height);
            density.fill(problem.densest.density);
            sound2.fill(problem.densest.sound2);
            return Ok(problem);
        };
        // No stencil reads the corners of the ghosts, but kernels pass through them.
        density.fill(base.density);
        sound2.fill(base.sound2);
        for cell in block.cells() {
            Background { density: density[cell], sound2: sound2[cell] } =
                gas.at_enthalpy(base, anchor.height - height[cell]);
        }
        if let Some(cell) = block.find(|cell| !(density[cell].is_normal() && sound2[cell] > 0.0)) {
            refuse!(
                "gravity: the resting atmosphere runs out inside the box: its density is not positive at {}. Lower the box or the gravity, or raise physics.reference_density",
                self.grid.place(cell)
            );
        }
        let mut halo = Halo::new(block, GHOSTS, 1);
        halo.fill(block, density, Variable::Medium);
        halo.fill(block, sound2, Variable::Medium);

        let steepest = |a: usize| {
            let ratio = |cell: Cell| {
                if block.open_at(cell, a) > 0.0 { density[cell] / density[neighbour(cell, a, -1)] } else { 1.0 }
            };
            block.total(|cell| ratio(cell).max(ratio(cell).recip())).largest()
        };
        let steepest = AXES.map(|a| if self.grid.varies()[a] { steepest(a) } else { 1.0 });
        problem.drifts = AXES.map(|a| problem.drifts[a] && steepest[a] == 1.0);
        problem.steepest_step = steepest.into_iter().fold(1.0, f64::max);
        let [most_density, most_sound2] = [&*density, sound2].map(|field| block.total(|cell| field[cell]).largest());
        problem.densest = Background { density: most_density, sound2: most_sound2 };
        problem.density_ratio = most_density * block.total(|cell| 1.0 / density[cell]).largest();
        Ok(problem)
    }
}

/// The two ends of a periodic axis must agree.
fn require_periodic(block: &Block, values: &Field, mut potential: impl FnMut([f64; 3]) -> f64) -> Result<()> {
    let (grid, size) = (&block.grid, block.total(|cell| values[cell]));
    let mean = block.mean(|cell| values[cell]);
    let allowed = MISMATCH * block.total(|cell| values[cell] - mean).largest() + ROUNDING * size.largest();
    for a in grid.axes().filter(|&a| grid.is_periodic(a)) {
        let mut jump = |cell| {
            let [low, high] =
                grid.extent[a].map(|end| potential(AXES.map(|b| if b == a { end } else { grid.centre(cell)[b] })));
            (high - low).abs()
        };
        if let Some(cell) = block.find(|cell| cell[a] == 0 && jump(cell) > allowed) {
            let others = grid
                .axes()
                .filter(|&b| b != a)
                .map(|b| format!("{} = {}", AXIS_NAMES[b], short(grid.coordinate(b, cell[b]))));
            let (axis, others) = (AXIS_NAMES[a], others.collect::<Vec<_>>().join(", "));
            refuse!(
                "gravity.potential is not periodic along {axis}: its two ends differ by {} at {others}. Set boundary.{axis} = \"wall\", or use gravity.acceleration for free fall",
                short(jump(cell))
            );
        }
    }
    Ok(())
}
