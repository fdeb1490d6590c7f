//! What a run writes: the fields of its snapshots, its averages and its probes.

use super::reader::{EDDY_VISCOSITY, FRACTION, IN_OUTPUTS, NOT_3D, Reader, check_field_name, padded};
use crate::error::{Result, short};
use crate::formula::{Formula, Operation};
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
    /// The columns of `[averages]`, `[maxima]` and `[minima]`.
    pub columns: Vec<(String, Observable, Reduction)>,
    pub profiles: Vec<(String, Observable)>,
    pub time_means: Vec<(String, Observable)>,
    /// The means and derivatives of formulas, each before any that reads it; or none for one that no output needs.
    pub auxiliaries: Vec<Option<(Operation, Formula)>>,
    /// The columns that follow those: what crosses a side, or for momentum the force on it.
    pub sides: Vec<(String, Side, Crossed)>,
    /// And the loads of each solid, by its number.
    pub solids: Vec<(String, usize, Load)>,
    pub probes: Vec<(String, [f64; 3])>,
}

/// How a field becomes one number.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reduction {
    Mean,
    Most,
    Least,
}

impl Reduction {
    pub fn table(self) -> &'static str {
        match self {
            Self::Mean => "averages",
            Self::Most => "maxima",
            Self::Least => "minima",
        }
    }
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
        let mut fields = own.clone();
        for name in document.names_in("derived") {
            if own.iter().any(|(taken, _)| taken == name) {
                return Err(
                    document.fault(&format!("derived.{name}"), "a tracer has this name already; choose another")
                );
            }
            fields.push((name.into(), read_derived(r, &format!("derived.{name}"))?));
        }
        let further =
            [("solids", FRACTION, Input::Fraction), ("physics.closure", EDDY_VISCOSITY, Input::EddyViscosity)];
        for ((key, name, input), _) in
            further.into_iter().zip([!processes.solids.is_empty(), processes.closure.is_some()]).filter(|it| it.1)
        {
            if fields.iter().any(|(taken, _)| taken == name) {
                return Err(document
                    .fault(key, format!("with this, snapshots hold `{name}`, so no other field may have that name")));
            }
            fields.push((name.into(), Observable::Input(input)));
        }
        let mut datasets: BTreeSet<_> = fields.iter().map(|(name, _)| name.clone()).collect();
        let (profiles, time_means) =
            (read_means(r, "profiles", &mut datasets)?, read_means(r, "time_means", &mut datasets)?);
        if let Some(a) = grid.stretched_axes().find(|&a| datasets.contains(WIDTH_NAMES[a])) {
            let cause = format!("snapshots keep these widths as `{}`, so no field may have that name", WIDTH_NAMES[a]);
            return Err(document.fault(&format!("grid.spacing.{}", AXIS_NAMES[a]), cause));
        }
        let columns = read_columns(r, Self::own_columns(grid, processes).collect())?;
        let named: BTreeSet<_> = columns.iter().map(|(name, ..)| name.clone()).collect();
        let all =
            fields.iter().chain(&profiles).chain(&time_means).map(|it| &it.1).chain(columns.iter().map(|it| &it.1));
        let auxiliaries = needed_auxiliaries(r, grid, all)?;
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
            solids: solid_columns(r, grid, processes, &named)?,
            sides: side_columns(grid, processes, &named),
            fields,
            columns,
            profiles,
            time_means,
            auxiliaries,
            probes,
        })
    }
}

fn read_columns(r: &mut Reader, mut taken: BTreeSet<String>) -> Result<Vec<(String, Observable, Reduction)>> {
    let (document, mut columns) = (r.document, Vec::new());
    for reduction in [Reduction::Mean, Reduction::Most, Reduction::Least] {
        for name in document.names_in(reduction.table()) {
            let path = format!("{}.{name}", reduction.table());
            check_column_name(r, &path, name)?;
            if !taken.insert(name.into()) {
                return Err(document.fault(&path, "diagnostics.csv has a column of this name already; choose another"));
            }
            columns.push((name.into(), read_derived(r, &path)?, reduction));
        }
    }
    Ok(columns)
}

fn read_means(r: &mut Reader, table: &str, taken: &mut BTreeSet<String>) -> Result<Vec<(String, Observable)>> {
    let document = r.document;
    let read = |name: &str| {
        let path = format!("{table}.{name}");
        check_field_name(r, &path, name)?;
        if !taken.insert(name.into()) {
            return Err(document.fault(&path, "snapshots have a dataset of this name already; choose another"));
        }
        Ok((name.into(), read_derived(r, &path)?))
    };
    document.names_in(table).map(read).collect()
}

fn needed_auxiliaries<'a>(
    r: &Reader,
    grid: &Grid,
    outputs: impl Iterator<Item = &'a Observable>,
) -> Result<Vec<Option<(Operation, Formula)>>> {
    // A formula names all that it needs, those within others too.
    let formulas = outputs.filter_map(|it| if let Observable::Derived(formula) = it { Some(formula) } else { None });
    let needed: BTreeSet<_> = formulas.flat_map(Formula::fields).collect();
    let all = (r.scope.fields.len()..).zip(r.scope.auxiliaries.borrow().clone());
    let all: Vec<_> = all.map(|(field, it)| needed.contains(&field).then_some(it)).collect();
    match all.iter().flatten().any(|(operation, _)| *operation == Operation::Slope(grid.dimensions)) {
        true => Err(r.document.fault("grid.cells", format!("a formula has ddz, but {NOT_3D}"))),
        false => Ok(all),
    }
}

/// A formula of position, `t` and the fields.
fn read_derived(r: &mut Reader, path: &str) -> Result<Observable> {
    let formula = r.formula(path, &IN_OUTPUTS)?;
    r.required(path, formula).map(Observable::Derived)
}

/// Their order is that of the sides, and a name that an average has stays that average's.
fn side_columns(grid: &Grid, processes: &Processes, named: &BTreeSet<String>) -> Vec<(String, Side, Crossed)> {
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
    columns.retain(|(name, ..)| !named.contains(name));
    columns
}

fn solid_columns(
    r: &Reader,
    grid: &Grid,
    processes: &Processes,
    named: &BTreeSet<String>,
) -> Result<Vec<(String, usize, Load)>> {
    let mut taken = named.clone();
    taken.extend(side_columns(grid, processes, named).into_iter().map(|(name, ..)| name));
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
