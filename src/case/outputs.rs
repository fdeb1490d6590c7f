//! What a run writes: the fields of its snapshots, its averages and its probes.

use super::reader::{FRACTION, Reader, WITH_FIELDS, padded};
use crate::error::{Result, short};
use crate::formula::Formula;
use crate::grid::{AXIS_NAMES, Grid, Side, WIDTH_NAMES};
use crate::scheme::{Crossed, Gives, Input, Law, Load, Observable, Processes, Quantity};
use crate::spelling::suggestion;
use std::collections::BTreeSet;

/// About 100 MB on each rank, and 20 MB a row.
const MOST_PROBED: usize = 1_000_000;

#[derive(Clone, Debug)]
pub struct Outputs {
    /// Every field, by name: the built-in ones, the scalars, and then those of `[derived]`.
    pub fields: Vec<(String, Observable)>,
    /// The places among those of the ones that snapshots hold.
    pub written: Vec<usize>,
    pub single_precision: bool,
    pub averages: Vec<(String, Observable)>,
    /// The columns that follow those: what crosses a side, or for momentum the force on it.
    pub sides: Vec<(String, Side, Crossed)>,
    /// And the loads of each solid, by its number.
    pub solids: Vec<(String, usize, Load)>,
    pub probes: Vec<(String, [f64; 3])>,
}

impl Outputs {
    /// The columns of `diagnostics.csv` before the averages. New ones go after the old, which scripts may count on.
    pub fn own_columns(grid: &Grid, processes: &Processes) -> impl Iterator<Item = String> {
        let fixed = "step,time,dt,mass,momentum_x,momentum_y,kinetic_energy,max_divergence,max_mach,cg_iterations,linear_solves,total_energy,enstrophy";
        let fixed = fixed.split(',').chain((grid.dimensions == 3).then_some("momentum_z")).map(String::from);
        fixed.chain(processes.scalars.iter().map(|scalar| format!("total_{}", scalar.name)))
    }

    pub fn in_snapshots(&self) -> impl Iterator<Item = &(String, Observable)> {
        self.written.iter().map(|&k| &self.fields[k])
    }

    pub(super) fn read(r: &mut Reader, grid: &Grid, processes: &Processes) -> Result<Self> {
        let document = r.document;
        let scalars = processes
            .scalars
            .iter()
            .enumerate()
            .map(|(k, scalar)| (scalar.name.clone(), Observable::Input(Input::Scalar(k))));
        let own: Vec<_> = Quantity::all(grid)
            .map(|(name, quantity)| (name.to_string(), Observable::Input(Input::Quantity(quantity))))
            .chain(scalars)
            .collect();
        let (mut fields, mut averages) = (own.clone(), Vec::new());
        for name in document.names_in("derived") {
            if own.iter().any(|(taken, _)| taken == name) {
                return Err(
                    document.fault(&format!("derived.{name}"), "a tracer has this name already; choose another")
                );
            }
            fields.push((name.into(), read_derived(r, &format!("derived.{name}"))?));
        }
        if !processes.solids.is_empty() {
            if fields.iter().any(|(name, _)| name == FRACTION) {
                return Err(document.fault(
                    "solids",
                    format!("snapshots keep their mask as `{FRACTION}`, so no other field may have that name"),
                ));
            }
            fields.push((FRACTION.into(), Observable::Input(Input::Fraction)));
        }
        if let Some(a) = grid.stretched_axes().find(|&a| fields.iter().any(|(name, _)| name == WIDTH_NAMES[a])) {
            let cause = format!("snapshots keep these widths as `{}`, so no field may have that name", WIDTH_NAMES[a]);
            return Err(document.fault(&format!("grid.spacing.{}", AXIS_NAMES[a]), cause));
        }
        for name in document.names_in("averages") {
            let path = format!("averages.{name}");
            check_column_name(r, &path, name)?;
            if Self::own_columns(grid, processes).any(|column| column == name) {
                return Err(document.fault(&path, "diagnostics.csv has a column of this name already; choose another"));
            }
            averages.push((name.into(), read_derived(r, &path)?));
        }
        if document.names_in("probes").count() * fields.len() > MOST_PROBED {
            return Err(
                document.fault("probes", format!("the probes times the fields may be at most {MOST_PROBED} columns"))
            );
        }
        let probes = document
            .names_in("probes")
            .map(|name| Ok((name.into(), read_probe(r, grid, name)?)))
            .collect::<Result<_>>()?;
        Ok(Self {
            written: read_written(r, &fields)?,
            single_precision: r.choice("output.precision", &[("double", false), ("single", true)])?,
            solids: solid_columns(r, grid, processes, &averages)?,
            sides: side_columns(grid, processes, &averages),
            fields,
            averages,
            probes,
        })
    }
}

/// A formula of position, `t` and the fields.
fn read_derived(r: &mut Reader, path: &str) -> Result<Observable> {
    let formula = r.formula(path, &WITH_FIELDS)?;
    r.required(path, formula).map(Observable::Derived)
}

/// Their order is that of the sides, and a name that an average has stays that average's.
fn side_columns(grid: &Grid, processes: &Processes, averages: &[(String, Observable)]) -> Vec<(String, Side, Crossed)> {
    let mut columns = Vec::new();
    for side in grid.ends() {
        let mut add = |what: &str, crossed: Crossed| columns.push((format!("{what}_{}", side.name()), side, crossed));
        if !grid.is_closed() {
            add("flux_mass", Crossed::Mass);
        }
        for (k, scalar) in processes.scalars.iter().enumerate() {
            let is_given = |law: &Law| [Gives::Scalar(k), Gives::Flux(k)].contains(&law.gives);
            if !grid.is_closed() || processes.laws.iter().any(is_given) {
                add(&format!("flux_{}", scalar.name), Crossed::Scalar(k));
            }
        }
        for a in grid.axes().filter(|_| processes.has_friction(grid, side)) {
            add(&format!("force_{}", AXIS_NAMES[a]), Crossed::Momentum(a));
        }
    }
    columns.retain(|(name, ..)| averages.iter().all(|(average, _)| average != name));
    columns
}

fn solid_columns(
    r: &Reader,
    grid: &Grid,
    processes: &Processes,
    averages: &[(String, Observable)],
) -> Result<Vec<(String, usize, Load)>> {
    let mut taken: BTreeSet<_> = averages.iter().map(|(name, _)| name.clone()).collect();
    taken.extend(side_columns(grid, processes, averages).into_iter().map(|(name, ..)| name));
    let mut columns = Vec::new();
    for (number, solid) in processes.solids.iter().enumerate() {
        let forces = grid.axes().map(|a| (format!("force_{}", AXIS_NAMES[a]), Load::Force(a)));
        let torques = (if grid.dimensions == 3 { 0 } else { 2 }..3)
            .map(|a| (format!("torque_{}", AXIS_NAMES[a]), Load::Torque(a)));
        let fluxes = processes.scalars.iter().enumerate().map(|(k, it)| (format!("flux_{}", it.name), Load::Flux(k)));
        for (what, load) in forces.chain(torques).chain(fluxes) {
            let name = format!("{what}_{}", solid.name);
            if !taken.insert(name.clone()) {
                let cause = format!("diagnostics.csv has a column `{name}` already; choose another name");
                return Err(r.document.fault(&format!("solids.{}", solid.name), cause));
            }
            columns.push((name, number, load));
        }
    }
    Ok(columns)
}

pub(super) fn check_column_name(r: &Reader, path: &str, name: &str) -> Result<()> {
    match Formula::is_free_name(&format!("_{}", name.replace('-', "_"))) && !name.is_empty() && !name.starts_with('-') {
        true => Ok(()),
        false => {
            Err(r.document.fault(path, "a column's name is letters, digits, `_` and `-`, and does not start with `-`"))
        }
    }
}

fn read_probe(r: &mut Reader, grid: &Grid, name: &str) -> Result<[f64; 3]> {
    let path = format!("probes.{name}");
    check_column_name(r, &path, name)?;
    let place = padded(&r.numbers_or(&path, &[0.0; 3][..grid.dimensions])?, 0.0);
    match grid.axes().find(|&a| !(grid.extent[a][0]..=grid.extent[a][1]).contains(&place[a])) {
        Some(a) => {
            let (axis, [low, high]) = (AXIS_NAMES[a], grid.extent[a].map(short));
            Err(r.document.fault(
                &path,
                format!("{axis} = {} lies outside the box, which goes from {low} to {high}", short(place[a])),
            ))
        }
        None => Ok(place),
    }
}

fn read_written(r: &mut Reader, fields: &[(String, Observable)]) -> Result<Vec<usize>> {
    const KEY: &str = "output.fields";
    let names: Vec<&str> = fields.iter().map(|(name, _)| name.as_str()).collect();
    let (known, wanted) = (BTreeSet::from_iter(&names), BTreeSet::from_iter(r.texts(KEY)?.unwrap_or(names.clone())));
    if let Some(name) = wanted.iter().find(|name| !known.contains(name)) {
        let hint = suggestion(name, names.clone());
        return Err(r.document.fault(KEY, format!("{name:?} is not one of {}{hint}", names.join(", "))));
    } else if wanted.is_empty() {
        return Err(r.document.fault(KEY, "name at least one field"));
    }
    let is_mask = |k: usize| matches!(fields[k].1, Observable::Input(Input::Fraction));
    Ok((0..names.len()).filter(|&k| wanted.contains(&names[k]) || is_mask(k)).collect())
}
