//! The keys of buoyancy, tracers, viscosity, rotation, forcing and the sponge.

use super::definition::Gravity;
use super::reader::{FURTHER_INPUTS, NOT_3D, NOT_NEGATIVE, Reader, WITH_FIELDS, check_field_name};
use crate::error::Result;
use crate::formula::{Formula, SPACE_TIME, VARIABLES};
use crate::grid::{AXIS_NAMES, Grid};
use crate::scheme::{Input, Processes, Quantity, Scalar};

pub fn read_processes(r: &mut Reader, grid: &Grid, gravity: Option<&Gravity>) -> Result<Processes> {
    let mut tracers: Vec<&str> = r.document.names_in("tracers").collect();
    tracers.sort_unstable();
    tracers.iter().try_for_each(|name| check_field_name(r, &format!("tracers.{name}"), name))?;
    let scalars: Vec<_> = r.document.get("buoyancy").map(|_| "buoyancy").into_iter().chain(tracers).collect();
    r.inputs = r.scope.fields.iter().map(|name| input_called(name, grid, &scalars)).collect();
    let mut processes = Processes {
        viscosity: r.number_or("physics.viscosity", NOT_NEGATIVE, 0.0)?,
        coriolis: read_rotation(r)?,
        sponge: r.formula("sponge.rate", &SPACE_TIME)?,
        inputs: r.inputs.clone(),
        ..Processes::default()
    };
    read_forcing(r, &mut processes)?;
    for name in scalars {
        let table = if name == "buoyancy" { name.into() } else { format!("tracers.{name}") };
        processes.scalars.push(Scalar {
            name: name.into(),
            diffusivity: r.number_or(&format!("{table}.diffusivity"), NOT_NEGATIVE, 0.0)?,
            source: r.formula(&format!("{table}.source"), &WITH_FIELDS)?,
        });
    }
    if !processes.is_buoyant() && r.document.get("exact.buoyancy").is_some() {
        return Err(r.document.fault("exact.buoyancy", "the case has no [buoyancy]"));
    }
    let falls = |a: usize| gravity.is_some_and(|gravity| gravity.acceleration[a] != 0.0) && grid.is_periodic(a);
    if let Some(axis) = grid.axes().find(|&a| processes.is_buoyant() && falls(a)).map(|a| AXIS_NAMES[a]) {
        let cause = format!(
            "the fluid falls freely along the periodic axis {axis}, so nothing rises there; set boundary.{axis} = \"wall\""
        );
        r.warn("buoyancy", cause);
    }
    Ok(processes)
}

fn input_called(name: &str, grid: &Grid, scalars: &[&str]) -> Option<Input> {
    let scalar = scalars.iter().position(|&scalar| scalar == name).map(Input::Scalar);
    let quantities = Quantity::all(grid).map(|(name, quantity)| (name, Input::Quantity(quantity)));
    let input = quantities.chain(FURTHER_INPUTS).find(|&(known, _)| known == name).map(|(_, input)| input);
    scalar.or(input.filter(|&input| input != Input::Width(2) || grid.dimensions == 3))
}

/// What the velocity adds is split off, so that the pressure can balance the rest.
fn read_forcing(r: &mut Reader, processes: &mut Processes) -> Result<()> {
    let components = r.formulas("forcing.acceleration", &WITH_FIELDS)?.unwrap_or_default();
    let is_motion = |field: usize| r.inputs[field].is_some_and(|input| !input.velocities().0.is_empty());
    for (a, formula) in components.into_iter().enumerate() {
        if formula.fields().into_iter().any(is_motion) {
            let [at_rest, drag] = formula.split(|k| k.checked_sub(VARIABLES.len()).is_some_and(is_motion));
            processes.forcing.push(at_rest);
            processes.drag[a] = Some(drag);
        } else {
            processes.forcing.push(formula);
        }
    }
    Ok(())
}

fn read_rotation(r: &mut Reader) -> Result<[Option<Formula>; 3]> {
    const KEY: &str = "physics.coriolis";
    let all = match r.document.get(KEY).is_some_and(toml::Value::is_array) {
        true if r.dimensions < 3 => {
            return Err(r.document.fault(KEY, format!("must be one number or formula, about z: {NOT_3D}")));
        }
        true => r.formulas(KEY, &SPACE_TIME)?.into_iter().flatten().map(Some).collect(),
        false => vec![None, None, r.formula(KEY, &SPACE_TIME)?],
    };
    Ok(std::array::from_fn(|a| all[a].clone().filter(|f| !f.is_zero())))
}
