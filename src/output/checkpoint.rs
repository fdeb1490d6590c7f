//! Checkpoints: all that a run needs to go on with the same bits, on any number of ranks.

use super::FORMAT_VERSION;
use super::checksum::{digest, text_digest};
use super::hdf5_read::{Element, open, read_block};
use super::hdf5_write::{Contents, Source, write};
use super::quantity::sample;
use crate::case::{Anchor, Case, CaseBuilder};
use crate::error::{Error, Result, refuse, short};
use crate::grid::{Field, cells_of};
use crate::parallel::Block;
use crate::scheme::{History, State, Stepper, Work};
use serde::{Deserialize, Serialize};
use std::path::Path;

const STATE_NAMES: [&str; 6] =
    ["density_excess", "velocity_x", "velocity_y", "kinematic_pressure", "mass_flux_x", "mass_flux_y"];

/// The state of a run apart from its fields. It is stored as JSON, so its names are part of the format.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Record {
    pub time: f64,
    pub steps: u64,
    pub anchor: Anchor,
    pub initial_mass: f64,
    pub work: Work,
    /// Attempts at a step that failed and were made again.
    pub retries: u64,
    /// How many of the last steps were vanishingly small.
    pub tiny_steps: u32,
    pub snapshot_times: Vec<f64>,
    pub step_seconds: f64,
    pub wall_seconds: f64,
    // Format 1 has none of the rest.
    #[serde(default)]
    pub explicit_steps: u64,
    /// The least density of the first state, relative to the background's.
    #[serde(default)]
    pub first_thinnest: f64,
    pub waves: Option<Waves>,
    pub energy: Option<EnergyWatch>,
    /// The digest of the values that `initial.file` held.
    pub initial_digest: Option<u64>,
    #[serde(default)]
    pub warnings: Vec<String>,
}

/// What was made of the waves in the first state.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Waves {
    /// Of the flow's energy.
    pub share: f64,
    pub matter: bool,
    pub resolved: bool,
    /// The largest product so far of the time and |div u|. Well under one, no shock can have formed.
    pub steepening: f64,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct EnergyWatch {
    pub first: f64,
    pub least: f64,
    /// The part of `first` that the flow could lose.
    pub in_play: f64,
    /// The energy that the rounding of the first pressure could make.
    pub noise: f64,
}

#[derive(Serialize, Deserialize)]
struct Header {
    case: String,
    stages: usize,
    #[serde(flatten)]
    record: Record,
}

fn history_names(stages: usize) -> impl Iterator<Item = String> {
    (1..=stages).flat_map(|stage| [format!("stage_{stage}_change"), format!("stage_{stage}_trend")])
}

pub fn save(path: &Path, case: &Case, stepper: &Stepper, record: &Record) -> Result<()> {
    fn source<T: Element>((name, field): (String, &Field<T>)) -> Source<'_, T> {
        (name, Box::new(|| sample(field.rect(), |cell| field[cell])))
    }
    let (block, stages) = (&stepper.problem.block, stepper.history.len());
    let State { excess, velocity: [u, v], psi, mass_flux: [m_x, m_y] } = &stepper.state;
    let doubles: Vec<_> =
        STATE_NAMES.map(String::from).into_iter().zip([excess, u, v, psi, m_x, m_y]).map(source).collect();
    let history = stepper.history.iter().flat_map(|history| [&history.change, &history.trend]);
    let singles: Vec<_> = history_names(stages).zip(history).map(source).collect();

    let of_doubles = doubles.iter().enumerate().map(|(k, (_, make))| digest(&block.grid, &block.rect, k, &make()));
    let of_singles = (doubles.len()..).zip(&singles).map(|(k, (_, make))| digest(&block.grid, &block.rect, k, &make()));
    let fields = block.world.wrapping_sum(of_doubles.chain(of_singles).fold(0, u64::wrapping_add));
    // Only rank 0 writes these two, so only its timings count.
    let header = Header { case: case.resolved.clone(), stages, record: record.clone() };
    let header = serde_json::to_string(&header).expect("a record is plain data");
    let checksum = fields.wrapping_add(text_digest(header.as_bytes()));
    let seal = Some((header, checksum));
    write(
        block,
        path,
        &Contents { case, version: FORMAT_VERSION, time: record.time, step: record.steps, doubles, singles, seal },
    )
}

/// Reads the checkpoint of a run of `case`, with the case as it was then. Collective.
pub fn load(path: &Path, case: &Case, block: &Block) -> Result<(Record, Case, State, Vec<History>)> {
    let (world, shown) = (block.world, path.display());
    let damaged = |cause: &dyn std::fmt::Display| {
        Error::Input(format!("the checkpoint {shown} is damaged: {cause}. Restore it, or start again with --overwrite"))
    };
    let opened = open(path).and_then(|file| Ok((file.attr("format_version")?.read_scalar::<u32>()?, file)));
    let (version, file) = world.agree(opened.map_err(|error| damaged(&error)))?;
    if version > FORMAT_VERSION {
        refuse!(
            "the checkpoint {shown} has format {version}, newer than this program's {FORMAT_VERSION}; resume it with a newer machless"
        );
    }
    let seal = || -> hdf5::Result<_> {
        let text = file.dataset("record")?.read_raw::<u8>()?;
        let header: Header = serde_json::from_slice(&text).map_err(|error| error.to_string())?;
        let old_case = CaseBuilder::from_toml(&header.case).build().map_err(|error| error.to_string())?;
        let expected = file.attr("checksum")?.read_scalar::<u64>()?.wrapping_sub(text_digest(&text));
        Ok((header, old_case, expected))
    };
    let (Header { stages, record, .. }, old_case, expected) = world.agree(seal().map_err(|error| damaged(&error)))?;
    let changed = |key| {
        Error::Input(format!(
            "cannot resume {shown}: {key} differs from the checkpoint's. Change it back, use another --output, or start again with --overwrite"
        ))
    };
    if old_case.grid.cells != case.grid.cells {
        return Err(changed("grid.cells"));
    }

    let (mut state, mut reader) = (State::new(block), FieldReader { file: &file, block, count: 0, digest: 0 });
    let mut read_all = || -> hdf5::Result<Vec<History>> {
        let State { excess, velocity: [u, v], psi, mass_flux: [m_x, m_y] } = &mut state;
        for (name, field) in STATE_NAMES.into_iter().zip([excess, u, v, psi, m_x, m_y]) {
            *field = reader.read(name)?;
        }
        let names: Vec<String> = history_names(stages.min(16)).collect();
        names
            .chunks(2)
            .map(|pair| Ok(History { change: reader.read(&pair[0])?, trend: reader.read(&pair[1])? }))
            .collect()
    };
    let history = world.agree(read_all().map_err(|error| damaged(&error)))?;
    if world.wrapping_sum(reader.digest) != expected {
        return Err(damaged(&"its checksum does not match"));
    }
    if let Some(key) = case.difference(&old_case) {
        return Err(changed(key));
    }
    if case.time.end < record.time {
        refuse!("cannot resume {shown}: it is at t = {}, past time.end = {}", short(record.time), short(case.time.end));
    }
    Ok((record, old_case, state, history))
}

/// Reads datasets in the order in which they were written, and adds up their digests.
struct FieldReader<'a> {
    file: &'a hdf5::File,
    block: &'a Block<'a>,
    count: usize,
    digest: u64,
}

impl FieldReader<'_> {
    fn read<T: Element>(&mut self, name: &str) -> hdf5::Result<Field<T>> {
        let (Block { grid, rect, .. }, mut field) = (self.block, self.block.field());
        let values = read_block::<T>(&self.file.dataset(name)?, rect)?;
        self.digest = self.digest.wrapping_add(digest(grid, rect, self.count, &values));
        self.count += 1;
        cells_of(rect).zip(&values).for_each(|(cell, &value)| field[cell] = value);
        Ok(field)
    }
}
