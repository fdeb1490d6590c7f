//! The keys of buoyancy, tracers, viscosity, walls, rotation, forcing and the sponge.

use super::definition::Gravity;
use super::reader::{ANY, NOT_3D, NOT_NEGATIVE, Reader, check_field_name, padded};
use crate::error::Result;
use crate::formula::{Formula, SPACE_TIME};
use crate::grid::{AXIS_NAMES, Grid, Side};
use crate::scheme::{Processes, Scalar};
use crate::spelling::suggestion;

pub fn read_processes(r: &mut Reader, grid: &Grid, gravity: Option<&Gravity>) -> Result<Processes> {
    let mut processes = Processes {
        viscosity: r.number_or("physics.viscosity", NOT_NEGATIVE, 0.0)?,
        coriolis: read_rotation(r)?,
        forcing: r.formulas("forcing.acceleration")?.unwrap_or_default(),
        sponge: r.formula("sponge.rate", &SPACE_TIME)?,
        ..Processes::default()
    };
    let mut tracers: Vec<&str> = r.document.names_in("tracers").collect();
    tracers.sort_unstable();
    tracers.iter().try_for_each(|name| check_field_name(r, &format!("tracers.{name}"), name))?;
    for name in r.document.get("buoyancy").map(|_| "buoyancy").into_iter().chain(tracers) {
        let table = if name == "buoyancy" { name.into() } else { format!("tracers.{name}") };
        processes.scalars.push(Scalar {
            name: name.into(),
            diffusivity: r.number_or(&format!("{table}.diffusivity"), NOT_NEGATIVE, 0.0)?,
            source: r.formula(&format!("{table}.source"), &SPACE_TIME)?,
            walls: Default::default(),
        });
    }
    if !processes.is_buoyant() && r.document.get("exact.buoyancy").is_some() {
        return Err(r.document.fault("exact.buoyancy", "the case has no [buoyancy]"));
    }
    read_walls(r, grid, &mut processes)?;
    let falls = |a: usize| gravity.is_some_and(|gravity| gravity.acceleration[a] != 0.0) && grid.is_periodic(a);
    if let Some(axis) = grid.axes().find(|&a| processes.is_buoyant() && falls(a)).map(|a| AXIS_NAMES[a]) {
        let cause = format!(
            "the fluid falls freely along the periodic axis {axis}, so nothing rises there; set boundary.{axis} = \"wall\""
        );
        r.warn("buoyancy", cause);
    }
    Ok(processes)
}

fn read_rotation(r: &mut Reader) -> Result<[Option<Formula>; 3]> {
    const KEY: &str = "physics.coriolis";
    let all = match r.document.get(KEY).is_some_and(toml::Value::is_array) {
        true if r.dimensions < 3 => {
            return Err(r.document.fault(KEY, format!("must be one number or formula, about z: {NOT_3D}")));
        }
        true => r.formulas(KEY)?.into_iter().flatten().map(Some).collect(),
        false => vec![None, None, r.formula(KEY, &SPACE_TIME)?],
    };
    Ok(std::array::from_fn(|a| all[a].clone().filter(|f| !f.is_zero())))
}

fn read_walls(r: &mut Reader, grid: &Grid, processes: &mut Processes) -> Result<()> {
    let document = r.document;
    for a in grid.axes().filter(|&a| grid.sides[a].iter().any(|side| side.has_friction())) {
        let path = format!("boundary.{}", AXIS_NAMES[a]);
        if processes.viscosity == 0.0 {
            return Err(document.fault(&path, "a no-slip wall needs physics.viscosity; without one, use \"wall\""));
        } else if grid.cells[a] == 1 {
            return Err(document.fault(&path, "a no-slip wall needs at least two cells along its axis"));
        }
    }
    let sides: Vec<String> = Side::all().map(Side::name).collect();
    for name in document.names_in("walls") {
        let table = format!("walls.{name}");
        let Some(side @ Side { axis: a, end }) = Side::all().find(|side| side.name() == name) else {
            let hint = suggestion(name, sides.iter().map(String::as_str));
            return Err(
                document.fault(&table, format!("a wall is one of {}{hint}", sides[..2 * grid.dimensions].join(", ")))
            );
        };
        for key in document.names_in(&table) {
            let (path, axis) = (format!("{table}.{key}"), AXIS_NAMES[a]);
            let refuse = |cause: String| Err(document.fault(&path, cause));
            if a >= grid.dimensions {
                return refuse(NOT_3D.into());
            } else if !grid.boundary(side).is_wall() {
                return refuse(format!(
                    "the axis {axis} is periodic, and has no walls; set boundary.{axis} = \"wall\" or \"no-slip\""
                ));
            } else if grid.cells[a] == 1 {
                return refuse(format!("a wall's value needs at least two cells along {axis}"));
            } else if key == "velocity" {
                let velocity = padded(&r.numbers_or(&path, &[0.0; 3][..grid.dimensions])?, 0.0);
                if velocity[a] != 0.0 {
                    return refuse(format!("a wall cannot move across itself: its velocity along {axis} must be 0"));
                } else if !grid.boundary(side).has_friction() {
                    return refuse(format!("the fluid slips along this wall; set boundary.{axis} = \"no-slip\""));
                }
                processes.wall_velocity[a][end] = velocity;
            } else if let Some(scalar) = processes.scalars.iter_mut().find(|scalar| scalar.name == key) {
                scalar.walls[a][end] = r.number(&path, ANY)?;
                if scalar.diffusivity == 0.0 {
                    r.warn(&path, format!("{key} has no diffusivity, so this value never reaches the fluid"));
                }
            } else {
                return refuse("the case has no [buoyancy]".into());
            }
        }
    }
    Ok(())
}
