//! From the user's initial data to the unknowns of the scheme.

use super::cutting::fill_solids;
use super::given::{Anchor, Given, Start, require_finite};
use super::stratification::require_density;
use super::{Case, GasState};
use crate::error::{Result, refuse, short};
use crate::formula::Formula;
use crate::grid::lanes::{jump, map};
use crate::grid::{Cell, Field};
use crate::parallel::Block;
use crate::scheme::{Problem, State};

impl Case {
    /// The formulas of `[initial]` at the cell centres.
    pub(crate) fn start(&self, block: &Block) -> Start {
        let given = |key: &str, formula: Option<&Formula>| {
            let mut values = block.field();
            formula.iter().for_each(|formula| formula.sample(&self.grid, 0.0, &mut values));
            Given { name: format!("initial.{key}"), values }
        };
        let flow = &self.initial;
        let [density, pressure] = [("density", &flow.density), ("kinematic_pressure", &flow.kinematic_pressure)]
            .map(|(key, formula)| formula.as_ref().map(|formula| given(key, Some(formula))));
        let (key, motion) =
            if flow.momentum.is_some() { ("momentum", &flow.momentum) } else { ("velocity", &flow.velocity) };
        Start {
            gas_state: GasState::exact(density, pressure),
            motion: self.grid.axes().map(|a| given(key, motion.as_ref().map(|vector| &vector[a]))).collect(),
            motion_is_momentum: flow.momentum.is_some(),
            scalars: Vec::new(),
            time: 0.0,
            digest: None,
            warnings: Vec::new(),
        }
    }

    /// Refuses an exact solution that could not be compared with at the end. `exact` is room to work in. Collective.
    pub(crate) fn check_exact(&self, block: &Block, exact: &mut Field) -> Result<()> {
        let scalars = [("density", &self.exact.density), ("kinematic_pressure", &self.exact.kinematic_pressure)];
        let vectors = [("velocity", &self.exact.velocity), ("momentum", &self.exact.momentum)];
        let carried = self.processes.scalars.iter().map(|scalar| scalar.name.as_str()).zip(&self.exact.scalars);
        let scalars = scalars.into_iter().chain(carried).filter_map(|(key, formula)| Some((key, formula.as_ref()?)));
        let components =
            vectors.into_iter().flat_map(|(key, pair)| pair.iter().flatten().map(move |formula| (key, formula)));
        // A steady solution is mostly the initial state, which has been looked at.
        let first = &self.initial;
        let vectors = first.velocity.iter().chain(&first.momentum).flatten();
        let seen: Vec<&Formula> = first.density.iter().chain(&first.kinematic_pressure).chain(vectors).collect();
        let is_new = |(_, formula): &(&str, &Formula)| formula.depends_on_time() || !seen.contains(formula);
        scalars.chain(components).filter(is_new).try_for_each(|(key, formula)| {
            formula.sample(&self.grid, self.time.end, exact);
            require_finite(block, &format!("exact.{key} at the end time"), |cell| {
                if block.is_inside(cell) { 0.0 } else { exact[cell] }
            })
        })
    }

    /// Validates the data and picks the background. Collective.
    pub(crate) fn initial_state<'w>(
        &self,
        block: &Block<'w>,
        start: Start,
        warnings: &mut Vec<String>,
    ) -> Result<(Problem<'w>, Anchor, State)> {
        let Start { mut gas_state, mut motion, motion_is_momentum, scalars, time, .. } = start;
        for given in gas_state.density.iter_mut().chain(&mut gas_state.pressure).chain(&mut motion) {
            fill_solids(block, &mut given.values);
            require_finite(block, &given.name, |cell| given.values[cell])?;
        }
        let (problem, height) = self.prepare(block, time)?;
        let velocity = motion.into_iter().map(|given| given.values).collect();
        let (scalars, density) =
            (self.initial_scalars(&problem, scalars, time)?, self.processes.is_buoyant().then(|| block.field()));
        // The pressure has no field of its own yet.
        let mut state = State { excess: block.field(), psi: Field::scratch(&block.layout), velocity, scalars, density };
        if let Some(density) = gas_state.density.as_mut().filter(|_| problem.kappa() > 0.0) {
            block.cells().for_each(|cell| density.values[cell] /= problem.chi_at(&state, cell));
            gas_state.precision *= 1.0 + block.total(|cell| 1.0 / problem.chi_at(&state, cell)).largest();
        }
        let (gas_state, anchor) = self.pressure_and_anchor(block, height.as_ref(), gas_state, warnings)?;
        let (problem, gas) = (self.complete(problem, height, anchor)?, self.gas());
        state.psi = gas_state.values;
        for p in block.layout.pieces() {
            state.scalars.iter_mut().chain([&mut state.psi]).for_each(|field| block.clear_dead(p, &mut field[p]));
            state.velocity.iter_mut().enumerate().for_each(|(a, u)| block.clear_blocked(p, a, &mut u[p]));
        }
        block.layout.pieces().for_each(|p| {
            map!(&mut state.excess[p], (problem.background(p), &state.psi[p]), |(background, psi)| gas
                .excess(background, psi))
        });
        if let Some(cell) = block.find(|cell| !(1e-300..1e300).contains(&problem.density(&state, cell))) {
            refuse!("{} leaves a density that is not positive and finite at {}", gas_state.name, self.grid.place(cell));
        }
        for cell in block.cells().filter(|_| motion_is_momentum) {
            let density = problem.density(&state, cell);
            state.velocity.iter_mut().for_each(|component| component[cell] /= density);
        }
        Ok((problem, anchor, state))
    }

    /// As a state holds them. Collective.
    fn initial_scalars(&self, problem: &Problem, given: Vec<Option<Given>>, time: f64) -> Result<Vec<Field>> {
        let (block, mut given) = (&problem.block, given.into_iter());
        let scalar = |(k, formula): (usize, &Option<Formula>)| {
            let from_formula = |formula: &Formula| {
                let mut values = block.field();
                formula.sample(&self.grid, time, &mut values);
                Given { name: format!("{}.initial", self.processes.table(k)), values }
            };
            let Some(Given { name, mut values }) =
                given.next().flatten().or_else(|| formula.as_ref().map(from_formula))
            else {
                return Ok(block.field());
            };
            fill_solids(block, &mut values);
            require_finite(block, &name, |cell| values[cell])?;
            if let Some(background) = problem.scalar_background(k) {
                require_density(block, &name, problem.kappa(), |cell| values[cell])?;
                block.cells().for_each(|cell| values[cell] -= background[cell]);
            }
            Ok(values)
        };
        self.initial.scalars.iter().enumerate().map(scalar).collect()
    }

    /// A warning if a density that was probably meant as heavy and light fluid has become a pressure. Collective.
    pub(crate) fn blast(&self, Problem { block, background, gas, .. }: &Problem, state: &State) -> Option<String> {
        /// The range of the pressure, over that of the weight of the fluid.
        const UNLIKELY: f64 = 10.0;
        self.sound_speed
            .and(self.initial.density.as_ref())
            .filter(|_| self.has_potential() && !self.processes.is_buoyant())?;
        let range = |value: &dyn Fn(Cell) -> f64| jump(block.extremes(value));
        let base = gas.at_density(block.mean(|cell| background.density[cell]));
        let weight = range(&|cell| gas.enthalpy_above(base, background.density[cell])) / gas.eps2;
        (range(&|cell| state.psi[cell]) > UNLIKELY * weight).then(|| {
"initial.density compresses the fluid far more than its weight does, so it starts as a blast. For heavy and light fluid, give [buoyancy] in its place".into() })
    }

    /// A warning if the speed of sound was given for a density that the fluid is far from. Collective.
    pub(crate) fn far_from_reference(&self, problem: &Problem) -> Option<String> {
        let (speed, sound2) = (self.sound_speed?, &problem.background.sound2);
        let slowest = problem.block.total(|cell| 1.0 / sound2[cell]).largest().recip();
        let [slowest, fastest] = [slowest, problem.densest.sound2].map(|sound2| sound2.sqrt() / self.epsilon);
        let nearest = speed.clamp(slowest.min(fastest), fastest);
        (!(0.5..2.0).contains(&(nearest / speed))).then(|| format!(
            "physics.sound_speed = {} holds at physics.reference_density = {}, but the fluid's density is about {}, where sound travels at {}. Set physics.reference_density",
            short(speed), short(self.reference_density), short(problem.densest.density), short(fastest)
        ))
    }
}
