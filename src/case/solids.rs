//! The keys of `[solids]`.

use super::outputs::check_column_name;
use super::reader::{Reader, WITH_FIELDS};
use crate::error::{Result, short};
use crate::formula::{Formula, SPACE_TIME};
use crate::grid::{AXIS_NAMES, Grid, Side};
use crate::scheme::{Gives, Processes, Solid};

pub fn read_solids(r: &mut Reader, grid: &Grid, processes: &Processes) -> Result<Vec<Solid>> {
    let mut names: Vec<&str> = r.document.names_in("solids").collect();
    names.sort_unstable();
    names.into_iter().map(|name| read_solid(r, grid, processes, name)).collect()
}

fn read_solid(r: &mut Reader, grid: &Grid, processes: &Processes, name: &str) -> Result<Solid> {
    let table = format!("solids.{name}");
    check_column_name(r, &table, name)?;
    if Side::all().any(|side| side.name() == name) {
        return Err(r.document.fault(&table, "a side has this name, and its columns; choose another"));
    } else if !processes.is_buoyant() && r.document.get(&format!("{table}.buoyancy")).is_some() {
        return Err(r.document.fault(&format!("{table}.buoyancy"), "the case has no [buoyancy]"));
    }
    let mut solid = Solid { name: name.into(), shape: read_shape(r, grid, &table)?, sticks: false, laws: Vec::new() };
    read_surface(r, grid, (&table, processes.viscosity), &mut solid)?;
    for (k, scalar) in processes.scalars.iter().enumerate() {
        let path = format!("{table}.{}", scalar.name);
        let (path, gives, variables) = match r.document.get(&path) {
            // A tracer may be called as one of the solid's own keys is.
            _ if ["shape", "height", "surface"].contains(&scalar.name.as_str()) => continue,
            _ if r.inner_key(&path, &["flux"])?.is_some() => (format!("{path}.flux"), Gives::Flux(k), &WITH_FIELDS[..]),
            Some(_) if scalar.diffusivity == 0.0 => {
                r.warn(&path, format!("{} has no diffusivity, so this value never reaches the fluid", scalar.name));
                (path, Gives::Scalar(k), &SPACE_TIME[..])
            }
            _ => (path, Gives::Scalar(k), &SPACE_TIME[..]),
        };
        solid.laws.extend(r.formula(&path, variables)?.map(|formula| (gives, formula.simplest(), path)));
    }
    Ok(solid)
}

fn read_shape(r: &mut Reader, grid: &Grid, table: &str) -> Result<Formula> {
    let ([shape, height], last) = (["shape", "height"].map(|key| format!("{table}.{key}")), grid.dimensions - 1);
    r.either(&shape, &height)?;
    if let Some(formula) = r.formula(&shape, &AXIS_NAMES)? {
        return Ok(formula);
    }
    let Some(value) = r.formula(&height, &AXIS_NAMES[..last])?.and(r.document.get(&height)) else {
        return Err(r.document.fault(table, "needs a `shape`, which is negative inside it, or a `height`"));
    };
    r.compile(&height, &format!("{} - ({})", AXIS_NAMES[last], r.text_of(&height, value)?).into(), &AXIS_NAMES)
}

/// A solid whose stress is given is one along which the fluid slips, but for that stress.
fn read_surface(r: &mut Reader, grid: &Grid, (table, viscosity): (&str, f64), solid: &mut Solid) -> Result<()> {
    let [surface, velocity] = ["surface", "velocity"].map(|key| format!("{table}.{key}"));
    let (inner, mut kinds) = (r.inner_key(&velocity, &["roughness", "stress"])?, [("no-slip", true), ("wall", false)]);
    kinds.rotate_left(usize::from(viscosity == 0.0));
    let sticks = match r.document.get(&surface) {
        Some(_) => r.choice(&surface, &kinds)?,
        None => kinds[0].1,
    };
    solid.sticks = sticks && inner.is_none();
    if solid.sticks && viscosity == 0.0 {
        return Err(r.document.fault(&surface, "a no-slip solid needs physics.viscosity; without one, use \"wall\""));
    }
    let path = inner.map_or(velocity.clone(), |key| format!("{velocity}.{key}"));
    if inner == Some("roughness") {
        solid.laws.push((Gives::LogRoughness, read_roughness(r, grid, &path)?, path));
        return Ok(());
    }
    let components = r.formulas(&path, if inner.is_some() { &WITH_FIELDS } else { &SPACE_TIME })?;
    for (a, formula) in components.into_iter().flatten().enumerate().filter(|(_, it)| inner.is_some() || !it.is_zero())
    {
        if inner.is_none() && !solid.sticks {
            let cause = "the fluid slips along this solid; it needs physics.viscosity, and surface = \"no-slip\"";
            return Err(r.document.fault(&path, cause));
        }
        solid.laws.push((inner.map_or(Gives::Velocity(a), |_| Gives::Stress(a)), formula.simplest(), path.clone()));
    }
    Ok(())
}

/// Its logarithm, which has no value where the roughness is not positive.
fn read_roughness(r: &mut Reader, grid: &Grid, path: &str) -> Result<Formula> {
    let (roughness, most) = (r.formula(path, &SPACE_TIME)?, 0.5 / grid.finest());
    let roughness = r.required(path, roughness)?;
    if roughness.constant().is_some_and(|value| value <= 0.0) || roughness.strongest(grid, [0.0; 2]).size >= most {
        return Err(r
            .document
            .fault(path, format!("must be positive, and below half a cell, which is {}", short(most))));
    }
    let text = r.text_of(path, r.required(path, r.document.get(path))?)?;
    r.compile(path, &format!("log({text})").into(), &SPACE_TIME)
}
