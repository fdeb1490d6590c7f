//! Checkpoints: all that a run needs to go on with the same bits, on any number of ranks.

use super::checksum::{digest, text_digest};
use super::hdf5_read::{Element, read_record, read_region};
use super::hdf5_write::{Array, Contents, write};
use super::record::{FORMAT_VERSION, Record};
use super::slabs::slabs;
use super::statistics::{Kept, Statistics};
use crate::case::{Case, CaseBuilder};
use crate::data::Used;
use crate::data::hdf5::open;
use crate::error::{Error, Result, refuse, short};
use crate::grid::{AXIS_NAMES, Field, Side, cells_of, neighbour, sample};
use crate::parallel::Block;
use crate::scheme::{ScalarRange, Stepper};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::path::Path;

#[derive(Serialize, Deserialize)]
struct Header {
    case: String,
    stages: usize,
    #[serde(default)]
    ranges: Vec<ScalarRange>,
    /// The components of the push, which implicit diffusion and the friction of solids need.
    #[serde(default)]
    pushes: usize,
    /// By the name of each of `[data]`.
    #[serde(default)]
    data: BTreeMap<String, Used>,
    #[serde(default)]
    means: Vec<Kept>,
    #[serde(flatten)]
    record: Record,
}

/// The datasets of double precision, in the order that the checksum counts them.
fn state_names(case: &Case) -> Vec<String> {
    let vector = |name: &str| case.grid.axes().map(|a| format!("{name}_{}", AXIS_NAMES[a])).collect::<Vec<_>>();
    let scalars: Vec<_> = case.processes.scalars.iter().map(|scalar| format!("scalar_{}", scalar.name)).collect();
    let moving = [vec!["density_excess".into()], vector("velocity")].concat();
    let targets = moving
        .iter()
        .chain(&scalars)
        .filter(|_| case.keeps_first_state())
        .map(|name| format!("{}_{name}", if case.processes.sponge.is_some() { "sponge" } else { "first" }))
        .collect();
    let uppers = open_above(case).map(|a| format!("upper_mass_flux_{}", AXIS_NAMES[a])).collect();
    [moving, vec!["kinematic_pressure".into()], vector("mass_flux"), scalars, targets, uppers].concat()
}

/// The axes whose upper side is open. No cell's lower face lies there.
fn open_above(case: &Case) -> impl Iterator<Item = usize> {
    case.grid.axes().filter(|&a| case.grid.sides[a][1].is_open())
}

fn push_names(count: usize) -> impl Iterator<Item = String> {
    AXIS_NAMES.iter().take(count).map(|axis| format!("push_{axis}"))
}

fn integral_names(means: &[Kept]) -> impl Iterator<Item = String> {
    means.iter().filter(|it| it.profile.is_none()).map(|it| format!("integral_{}", it.name))
}

fn history_names(stages: usize) -> impl Iterator<Item = String> {
    (1..=stages).flat_map(|stage| [format!("stage_{stage}_change"), format!("stage_{stage}_trend")])
}

pub fn save(path: &Path, case: &Case, (stepper, statistics): (&Stepper, &Statistics), record: &Record) -> Result<()> {
    fn array<T: Element>((name, field): (String, &Field<T>)) -> Array<'_, T> {
        (name, Box::new(|slab| sample(slab, |cell| field[cell])))
    }
    fn part<T: Element>(block: &Block, (index, (_, make)): (usize, &Array<T>)) -> u64 {
        slabs(block).map(|slab| digest(&block.grid, &slab, index, &make(&slab))).fold(0, u64::wrapping_add)
    }
    let (block, state, stages) = (&stepper.problem.block, &stepper.state, stepper.history.len());
    let fields = [&state.excess]
        .into_iter()
        .chain(&state.velocity)
        .chain([&state.psi])
        .chain(&stepper.mass_flux[case.grid.axes()])
        .chain(&state.scalars)
        .chain(&stepper.problem.first);
    let mut names = state_names(case).into_iter();
    let mut doubles: Vec<_> = fields.zip(names.by_ref()).map(|(field, name)| array((name, field))).collect();
    for (a, name) in open_above(case).zip(names) {
        doubles.push((name, Box::new(move |slab| sample(slab, |cell| stepper.mass_flux[a][neighbour(cell, a, 1)]))));
    }
    let push = &stepper.push.0;
    doubles.extend(push_names(push.len()).zip(push).map(array));
    let means = statistics.kept();
    doubles.extend(integral_names(&means).zip(statistics.time_means.iter().map(|it| &it.integral)).map(array));
    let history = stepper.history.iter().flat_map(|history| [&history.change, &history.trend]);
    let singles: Vec<_> = history_names(stages).zip(history).map(array).collect();

    let of_doubles = doubles.iter().enumerate().map(|array| part(block, array));
    let of_singles = (doubles.len()..).zip(&singles).map(|array| part(block, array));
    let fields = block.world.wrapping_sum(of_doubles.chain(of_singles).fold(0, u64::wrapping_add));
    // Only rank 0 writes these two, so only its timings count.
    let header = Header {
        case: case.resolved.clone(),
        stages,
        ranges: stepper.problem.ranges.clone(),
        pushes: push.len(),
        means,
        data: case.data.iter().map(|input| (input.name.clone(), input.used(block.world))).collect(),
        record: record.clone(),
    };
    let header = serde_json::to_string(&header).expect("a record is plain data");
    let checksum = fields.wrapping_add(text_digest(header.as_bytes()));
    let (version, seal) = (FORMAT_VERSION, Some((header, checksum)));
    write(block, path, &Contents { case, version, record, doubles, singles, profiles: Vec::new(), seal })
}

/// A checkpoint whose record has been read, but not yet its fields.
pub struct Checkpoint<'a> {
    pub record: Record,
    /// The case as it was then.
    pub case: Case,
    path: &'a Path,
    file: hdf5::File,
    stages: usize,
    pushes: usize,
    ranges: Vec<ScalarRange>,
    means: Vec<Kept>,
    /// The checksum of the fields.
    expected: u64,
}

fn damaged(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::Input(format!(
        "the checkpoint {} is damaged: {cause}. Restore it, or start again with --overwrite",
        path.display()
    ))
}

impl<'a> Checkpoint<'a> {
    /// Opens the checkpoint of a run of `case`. Collective.
    pub fn open(path: &'a Path, case: &Case, block: &Block) -> Result<Self> {
        let (world, shown) = (block.world, path.display());
        let opened = open(path).and_then(|file| Ok((file.attr("format_version")?.read_scalar::<u32>()?, file)));
        let (version, file) = world.agree(opened.map_err(|error| damaged(path, error)))?;
        if version > FORMAT_VERSION {
            refuse!(
                "the checkpoint {shown} has format {version}, newer than this program's {FORMAT_VERSION}; resume it with a newer machless"
            );
        }
        let seal = || -> hdf5::Result<_> {
            let text = read_record(&file)?;
            let header: Header = serde_json::from_slice(&text).map_err(|error| error.to_string())?;
            let old_case = CaseBuilder::from_toml(&header.case).build_like(case).map_err(|error| error.to_string())?;
            let expected = file.attr("checksum")?.read_scalar::<u64>()?.wrapping_sub(text_digest(&text));
            Ok((header, old_case, expected))
        };
        let (Header { stages, pushes, ranges, mut record, data, means, .. }, old_case, expected) =
            world.agree(seal().map_err(|error| damaged(path, error)))?;
        record.expect_snapshots(&old_case);
        let checkpoint =
            Self { record, case: old_case, path, file, stages: stages.min(16), pushes, ranges, means, expected };
        if let Some(key) = case.difference(&checkpoint.case).filter(|&key| key == "grid.cells") {
            return Err(checkpoint.refusal(format!("{key} differs from the checkpoint's")));
        }
        // Nothing else in the record can be trusted until the checksum is.
        checkpoint.read(block, None)?;
        if let Some(key) = case.difference(&checkpoint.case) {
            return Err(checkpoint.refusal(format!("{key} differs from the checkpoint's")));
        }
        if let Some(input) =
            case.data.iter().find(|input| data.get(&input.name).is_some_and(|used| !input.holds(world, used)))
        {
            let change = format!(
                "the values in data.{}, {}, differ from those that the run has used",
                input.name,
                input.path.display()
            );
            return Err(checkpoint.refusal(change));
        }
        if case.time.end < checkpoint.record.time {
            refuse!(
                "cannot resume {shown}: it is at t = {}, past time.end = {}",
                short(checkpoint.record.time),
                short(case.time.end)
            );
        }
        Ok(checkpoint)
    }

    /// The error for a case that has changed.
    pub fn refusal(&self, change: String) -> Error {
        let shown = self.path.display();
        Error::Input(format!(
            "cannot resume {shown}: {change}. Change it back, use another --output, or start again with --overwrite"
        ))
    }

    /// Checks the fields, and puts them in the `targets` of a case, if there are any. Collective.
    pub fn read(&self, block: &Block, targets: Option<(&mut Stepper, &mut Statistics, &Case)>) -> Result<()> {
        let (mut stepper, integrals) = targets
            .map(|(stepper, statistics, case)| {
                (stepper, statistics.resume(&self.means, [&self.case.outputs, &case.outputs]))
            })
            .unzip();
        let (mut doubles, mut singles) = (Vec::new(), Vec::new());
        let mut uppers = block.fields(if stepper.is_some() { open_above(&self.case).count() } else { 0 });
        if let Some(Stepper { problem, state, mass_flux, history, push, .. }) = &mut stepper {
            doubles.extend([&mut state.excess].into_iter().chain(&mut state.velocity).chain([&mut state.psi]));
            doubles.extend(mass_flux[block.grid.axes()].iter_mut().chain(&mut state.scalars).chain(&mut problem.first));
            doubles.extend(&mut uppers);
            doubles.extend(&mut push.0);
            problem.ranges.clone_from(&self.ranges);
            // The first guesses of another scheme are of no use.
            let wanted = if history.len() == self.stages { history.len() } else { 0 };
            singles.extend(history[..wanted].iter_mut().flat_map(|history| [&mut history.change, &mut history.trend]));
        }
        let names: Vec<_> = state_names(&self.case).into_iter().chain(push_names(self.pushes)).collect();
        let count = names.len() + integral_names(&self.means).count();
        let parts = [
            self.read_fields(block, (0..).zip(names.iter().cloned()), doubles.into_iter().map(Some)),
            self.read_fields(block, (names.len()..).zip(integral_names(&self.means)), integrals.into_iter().flatten()),
            self.read_fields(block, (count..).zip(history_names(self.stages)), singles.into_iter().map(Some)),
        ];
        let digest = parts.into_iter().try_fold(0u64, |sum, part| part.map(|part| sum.wrapping_add(part)));
        let digest = block.world.agree(digest.map_err(|error| damaged(self.path, error)))?;
        for (side, upper) in open_above(&self.case)
            .map(|axis| Side { axis, end: 1 })
            .zip(uppers)
            .filter(|(side, _)| block.touches(*side))
        {
            let Some(flux) = stepper.as_mut().map(|stepper| &mut stepper.mass_flux[side.axis]) else { continue };
            block.cells_beside(side).for_each(|cell| flux[neighbour(cell, side.axis, 1)] = upper[cell]);
        }
        if block.world.wrapping_sum(digest) == self.expected {
            Ok(())
        } else {
            Err(damaged(self.path, "its checksum does not match"))
        }
    }

    /// Returns this rank's part of the checksum.
    fn read_fields<'f, T: Element>(
        &self,
        block: &Block,
        names: impl Iterator<Item = (usize, String)>,
        mut fields: impl Iterator<Item = Option<&'f mut Field<T>>>,
    ) -> hdf5::Result<u64> {
        let mut sum = 0u64;
        for (index, name) in names {
            let (dataset, mut field) = (self.file.dataset(&name)?, fields.next().flatten());
            for slab in slabs(block) {
                let values = read_region::<T>(&dataset, &block.grid, &slab)?;
                sum = sum.wrapping_add(digest(&block.grid, &slab, index, &values));
                field
                    .iter_mut()
                    .for_each(|field| cells_of(&slab).zip(&values).for_each(|(cell, &value)| field[cell] = value));
            }
        }
        Ok(sum)
    }
}
