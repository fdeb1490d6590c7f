//! The keys of buoyancy, tracers, viscosity, rotation, forcing and the sponge.

use super::definition::Gravity;
use super::reader::{FURTHER_INPUTS, NOT_3D, NOT_NEGATIVE, POSITIVE, Reader, WITH_FIELDS, check_field_name};
use crate::error::Result;
use crate::formula::{Formula, SPACE_TIME, VARIABLES};
use crate::grid::{AXES, AXIS_NAMES, Grid};
use crate::scheme::{Closure, Input, Model, Processes, Quantity, Scalar};

/// The two ends of a periodic formula agree to this share of its size.
const SEAM: f64 = 1e-6;

pub fn read_processes(r: &mut Reader, grid: &Grid, gravity: Option<&Gravity>) -> Result<Processes> {
    let mut tracers: Vec<&str> = r.document.names_in("tracers").collect();
    tracers.sort_unstable();
    tracers.iter().try_for_each(|name| check_field_name(r, &format!("tracers.{name}"), name))?;
    let scalars: Vec<_> = r.document.get("buoyancy").map(|_| "buoyancy").into_iter().chain(tracers).collect();
    r.inputs = r.scope.fields.iter().map(|name| input_called(name, grid, &scalars)).collect();
    let (viscosity, varying) = read_diffusivity(r, "physics.viscosity")?;
    let mut processes = Processes {
        viscosity,
        varying: vec![varying],
        closure: read_closure(r)?,
        coriolis: read_rotation(r)?,
        sponge: r.formula("sponge.rate", &SPACE_TIME)?,
        inputs: r.inputs.clone(),
        ..Processes::default()
    };
    read_forcing(r, &mut processes)?;
    for name in scalars {
        let table = if name == "buoyancy" { name.into() } else { format!("tracers.{name}") };
        let (diffusivity, varying) = read_diffusivity(r, &format!("{table}.diffusivity"))?;
        processes.varying.push(varying);
        processes.scalars.push(Scalar {
            name: name.into(),
            diffusivity,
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
    warn_of_seam(r, grid, &processes.coriolis);
    Ok(processes)
}

/// A constant; or one, and a formula.
fn read_diffusivity(r: &mut Reader, key: &str) -> Result<(f64, Option<Formula>)> {
    match r.formula(key, &WITH_FIELDS)?.filter(|formula| formula.constant().is_none()) {
        Some(formula) => Ok((1.0, Some(formula))),
        None => Ok((r.number_or(key, NOT_NEGATIVE, 0.0)?, None)),
    }
}

fn read_closure(r: &mut Reader) -> Result<Option<Closure>> {
    let models = [("none", None), ("smagorinsky", Some(Model::Smagorinsky)), ("vreman", Some(Model::Vreman))];
    let ([constant, prandtl], key) = (["physics.closure_constant", "physics.eddy_prandtl"], "physics.closure");
    let Some(model) = r.document.get(key).map(|_| r.choice(key, &models)).transpose()?.flatten() else {
        [constant, prandtl]
            .into_iter()
            .filter(|key| r.document.get(key).is_some())
            .collect::<Vec<_>>()
            .into_iter()
            .for_each(|key| r.warn(key, "there is no physics.closure, so this changes nothing".into()));
        return Ok(None);
    };
    Ok(Some(Closure {
        model,
        constant: r.number_or(constant, POSITIVE, 0.17)?,
        prandtl: r.number_or(prandtl, POSITIVE, 0.5)?,
    }))
}

/// With a closure the viscosity and all diffusivities vary. Call when the sides and solids, which ask for the fluid's own, are read.
pub fn add_closure(mut processes: Processes) -> Processes {
    let constants =
        std::iter::once(&mut processes.viscosity).chain(processes.scalars.iter_mut().map(|it| &mut it.diffusivity));
    for (constant, varying) in constants.zip(&mut processes.varying).filter(|_| processes.closure.is_some()) {
        varying.get_or_insert(Formula::number(std::mem::replace(constant, 1.0)));
    }
    processes
}

fn warn_of_seam(r: &mut Reader, grid: &Grid, coriolis: &[Option<Formula>]) {
    let differs = |formula: &Formula, a: usize| {
        let mut f = formula.at_time(0.0);
        [0.23, 0.61].into_iter().any(|share| {
            let point = |along: f64| {
                AXES.map(|b| {
                    grid.extent[b][0] + if a == b { along } else { share } * (grid.extent[b][1] - grid.extent[b][0])
                })
            };
            let [low, within, high] = [0.0, share, 1.0].map(|along| f(point(along)));
            (high - low).abs() > SEAM * low.abs().max(within.abs())
        })
    };
    if let Some(a) =
        grid.varying_axes().find(|&a| grid.is_periodic(a) && coriolis.iter().flatten().any(|f| differs(f, a)))
    {
        let axis = AXIS_NAMES[a];
        r.warn("physics.coriolis", format!("it is not periodic along {axis}, so it jumps at the seam; for a beta plane, set boundary.{axis} = \"wall\""));
    }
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
