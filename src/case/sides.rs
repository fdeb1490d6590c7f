//! The keys of `[walls]` and `[outside]`.

use super::reader::{NOT_3D, Reader, WITH_FIELDS};
use crate::error::{Result, short};
use crate::formula::{Formula, SPACE_TIME};
use crate::grid::{AXIS_NAMES, Boundary, Grid, Imposed, Side};
use crate::physics::KARMAN;
use crate::scheme::{Gives, Law, Processes};
use crate::spelling::suggestion;

/// The outside is extrapolated from three cells.
const LEAST_OPEN_CELLS: usize = 3;

/// One side's table.
struct Table<'r, 'a> {
    r: &'r mut Reader<'a>,
    grid: &'r mut Grid,
    side: Side,
    laws: &'r mut Vec<Law>,
}

/// A wall whose stress is given becomes one along which the fluid slips, but for that stress.
pub fn read_sides(r: &mut Reader, grid: &mut Grid, processes: &Processes, epsilon: f64) -> Result<Vec<Law>> {
    let (document, mut laws) = (r.document, Vec::new());
    for (table, name) in
        ["walls", "outside"].into_iter().flat_map(|table| document.names_in(table).map(move |name| (table, name)))
    {
        let heading = format!("{table}.{name}");
        let Some(side) = Side::all().find(|side| side.name() == name) else {
            let sides: Vec<String> = Side::all().take(2 * grid.dimensions).map(Side::name).collect();
            let hint = suggestion(name, sides.iter().map(String::as_str));
            return Err(document.fault(&heading, format!("a side is one of {}{hint}", sides.join(", "))));
        };
        for key in document.names_in(&heading) {
            let (path, scalar) =
                (format!("{heading}.{key}"), processes.scalars.iter().position(|scalar| scalar.name == key));
            if let Some(cause) = misplaced(grid, side, table == "walls") {
                return Err(document.fault(&path, cause));
            }
            let mut this = Table { r, grid, side, laws: &mut laws };
            match (table, key, scalar) {
                (_, "buoyancy", None) => return Err(document.fault(&path, "the case has no [buoyancy]")),
                ("walls", _, None) => this.read_wall_velocity(&path)?,
                ("walls", _, Some(k)) => this.read_wall_scalar(&path, k, processes.scalars[k].diffusivity)?,
                (_, _, Some(k)) => this.read(&path, Gives::Scalar(k), &SPACE_TIME)?,
                _ => this.read_outside(&heading, key, epsilon)?,
            }
        }
    }
    grid.axes().try_for_each(|a| check_axis(r, grid, a, processes.viscosity))?;
    // The order of the keys is no part of the case.
    laws.sort_by(|a, b| a.key.cmp(&b.key));
    Ok(laws)
}

/// Why `side` can have no values of a wall, or of the outside.
fn misplaced(grid: &Grid, side: Side, is_for_wall: bool) -> Option<String> {
    let (kind, axis, name) = (grid.boundary(side), AXIS_NAMES[side.axis], side.name());
    Some(match is_for_wall {
        _ if side.axis >= grid.dimensions => NOT_3D.into(),
        true if kind.is_periodic() => {
            format!("the axis {axis} is periodic, and has no walls; set boundary.{axis} = \"wall\" or \"no-slip\"")
        }
        true if kind.is_open() => format!("{name} is no wall; what lies beyond it goes under [outside.{name}]"),
        true if grid.cells[side.axis] == 1 => format!("a wall's value needs at least two cells along {axis}"),
        false if kind.is_wall() => format!(
            "{name} is a wall, and has no outside. Its values go under [walls.{name}]; or make it \"inflow\", \"outflow\" or \"open\" in boundary.{axis}"
        ),
        false if kind.is_periodic() => {
            format!(
                "the axis {axis} is periodic, and has no outside; set boundary.{axis} = \"inflow\", \"outflow\" or \"open\""
            )
        }
        _ => return None,
    })
}

fn check_axis(r: &Reader, grid: &Grid, a: usize, viscosity: f64) -> Result<()> {
    let sticks = grid.sides[a].iter().any(|side| side.is_wall() && side.fixes_velocity());
    let cause = match grid.cells[a] {
        _ if sticks && viscosity == 0.0 => "a no-slip wall needs physics.viscosity; without one, use \"wall\"".into(),
        1 if sticks => "a no-slip wall needs at least two cells along its axis".into(),
        ..LEAST_OPEN_CELLS if grid.sides[a].iter().any(|side| side.is_open()) => {
            format!("a side that fluid crosses needs at least {LEAST_OPEN_CELLS} cells along its axis")
        }
        _ => return Ok(()),
    };
    Err(r.document.fault(&format!("boundary.{}", AXIS_NAMES[a]), cause))
}

impl Table<'_, '_> {
    fn add(&mut self, path: &str, gives: Gives, formula: Formula) {
        self.laws.push(Law { side: self.side, gives, formula: formula.simplest(), key: path.into() });
    }

    fn read(&mut self, path: &str, gives: Gives, variables: &[&str]) -> Result<()> {
        self.r
            .formula(path, variables)
            .map(|formula| formula.into_iter().for_each(|formula| self.add(path, gives, formula)))
    }

    fn read_wall_scalar(&mut self, path: &str, k: usize, diffusivity: f64) -> Result<()> {
        if self.r.inner_key(path, &["flux"])?.is_some() {
            return self.read(&format!("{path}.flux"), Gives::Flux(k), &WITH_FIELDS);
        } else if diffusivity == 0.0 {
            let name = path.rsplit('.').next().unwrap_or_default();
            self.r.warn(path, format!("{name} has no diffusivity, so this value never reaches the fluid"));
        }
        self.read(path, Gives::Scalar(k), &SPACE_TIME)
    }

    fn read_wall_velocity(&mut self, path: &str) -> Result<()> {
        let (Side { axis, end }, inner) = (self.side, self.r.inner_key(path, &["roughness", "stress"])?);
        let (path, name) = (inner.map_or(path.into(), |key| format!("{path}.{key}")), AXIS_NAMES[axis]);
        let components = match inner {
            Some("roughness") => self.log_law(&path)?,
            Some(_) => self.r.formulas(&path, &WITH_FIELDS)?.unwrap_or_default(),
            None => self.r.formulas(&path, &SPACE_TIME)?.unwrap_or_default(),
        };
        let refuse = |cause: String| Err(self.r.document.fault(&path, cause));
        match inner {
            None if !components[axis].is_zero() => {
                return refuse(format!(
                    "a wall cannot move across itself: its velocity along {name} must be 0. For suction, use an \"inflow\""
                ));
            }
            Some(_) if !components[axis].is_zero() => {
                return refuse(format!("a stress acts along the wall: along {name} it must be 0"));
            }
            None if !self.grid.boundary(self.side).fixes_velocity() => {
                return refuse(format!("the fluid slips along this wall; set boundary.{name} = \"no-slip\""));
            }
            None => {}
            Some(_) => self.grid.sides[axis][end] = Boundary::Wall,
        }
        for (a, formula) in
            components.into_iter().enumerate().filter(|(a, it)| *a != axis && (inner.is_some() || !it.is_zero()))
        {
            self.add(&path, if inner.is_some() { Gives::Stress(a) } else { Gives::Velocity(a) }, formula);
        }
        Ok(())
    }

    /// The stress `-(karman / ln(z / roughness))^2 |u| u`, of the velocity along the wall at the first centre z.
    fn log_law(&mut self, path: &str) -> Result<Vec<Formula>> {
        let (roughness, depth, axis) =
            (self.r.formula(path, &SPACE_TIME)?, self.grid.depth(self.side, 0), self.side.axis);
        let (roughness, on_side) = (self.r.required(path, roughness)?, self.grid.on_side(self.side));
        let size = roughness.strongest(&on_side, [0.0; 2]).size;
        if roughness.constant().is_some_and(|value| value <= 0.0) || size >= depth {
            let cause =
                format!("must be positive, and below the first cell's centre, which is {} from the wall", short(depth));
            return Err(self.r.document.fault(path, cause));
        }
        let text = self.r.text_of(path, self.r.required(path, self.r.document.get(path))?)?;
        let along: Vec<_> = self.grid.axes().filter(|&a| a != axis).map(|a| format!("__u{a}")).collect();
        let speed =
            if along.len() == 1 { format!("abs({})", along[0]) } else { format!("hypot({})", along.join(", ")) };
        // The root has no value where the roughness is too great, which stops the run.
        let stress = |a: usize| format!("-{KARMAN}^2/sqrt(log({depth:e}/({text})))^4*{speed}*__u{a}");
        self.grid
            .axes()
            .map(|a| self.r.compile(path, &if a == axis { 0.into() } else { stress(a).into() }, &WITH_FIELDS))
            .collect()
    }

    fn read_outside(&mut self, heading: &str, key: &str, epsilon: f64) -> Result<()> {
        let path = |key: &str| format!("{heading}.{key}");
        self.r.either(&path("velocity"), &path("momentum"))?;
        self.r.either(&path("kinematic_pressure"), &path("density"))?;
        let (path, imposed) = (path(key), self.grid.boundary(self.side).imposed());
        if ["velocity", "momentum"].contains(&key) {
            for (a, formula) in self.r.formulas(&path, &SPACE_TIME)?.into_iter().flatten().enumerate() {
                self.add(&path, if key == "velocity" { Gives::Velocity(a) } else { Gives::Momentum(a) }, formula);
            }
            return Ok(());
        }
        let cause = match key {
            _ if epsilon > 0.0 => {
                return self.read(&path, if key == "density" { Gives::Density } else { Gives::Pressure }, &SPACE_TIME);
            }
            "density" => {
                "at epsilon = 0 the density is that of the buoyancy; give `buoyancy`, or on an outflow `kinematic_pressure`"
            }
            _ if imposed == Some(Imposed::Pressure) => return self.read(&path, Gives::Pressure, &SPACE_TIME),
            _ => {
                "at epsilon = 0 this side fixes the velocity, and the flow cannot obey a pressure too; make it an \"outflow\""
            }
        };
        Err(self.r.document.fault(&path, cause))
    }
}
