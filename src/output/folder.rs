//! The output folder: whose it is, and what may be replaced in it. Used by rank 0 alone.

use super::hdf5_raw::reserve;
use super::hdf5_read::read_record;
use super::lock::Lock;
use super::record::Record;
use super::staged::{self, Staged, cannot_write, write_text};
use super::summary::Summary;
use super::{snapshot, xdmf};
use crate::case::{Case, CaseBuilder};
use crate::data::hdf5::{open, options};
use crate::error::{Error, Result, refuse};
use crate::grid::{AXES, AXIS_NAMES, Grid};
use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

const SUMMARY: &str = "summary.json";
const SERIES: &str = "snapshots.xdmf";
const CASE: &str = "case.toml";
/// Tells our `case.toml` from a user's own.
const CASE_HEADING: &str = "# Resolved by machless. Running this file repeats the run.\n";

/// What to do with a folder that holds a run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Existing {
    Refuse,
    Resume,
    Overwrite,
}

pub struct Folder {
    path: PathBuf,
    _lock: Lock,
}

impl Folder {
    pub const CHECKPOINT: &str = "checkpoint.h5";
    pub const DIAGNOSTICS: &str = "diagnostics.csv";
    pub const PROBES: &str = "probes.csv";
    /// In the order of removal: a checkpoint never outlives the files that it counts on.
    const FILES: [&str; 7] = [Self::CHECKPOINT, SUMMARY, SERIES, xdmf::NODES, Self::DIAGNOSTICS, Self::PROBES, CASE];

    /// Creates the folder if need be, and keeps other runs out of it.
    pub fn claim(path: &Path) -> Result<Self> {
        let lock = fs::create_dir_all(path).and_then(|()| Lock::acquire(path)).map_err(|error| match error.kind() {
            ErrorKind::ResourceBusy => Error::Input(format!(
                "{} is in use by another run ({error}); wait for it, or use another --output",
                path.display()
            )),
            ErrorKind::StorageFull | ErrorKind::QuotaExceeded => cannot_write(path, error),
            _ => Error::Input(format!("cannot write to the output folder {}: {error}", path.display())),
        })?;
        Ok(Self { path: path.into(), _lock: lock })
    }

    /// The scheme of the run in `path`, if it has a checkpoint that says.
    pub fn scheme(path: &Path) -> Option<String> {
        let record = open(&path.join(Self::CHECKPOINT)).and_then(|file| read_record(&file)).ok()?;
        let record: serde_json::Value = serde_json::from_slice(&record).ok()?;
        let case: toml::Table = record["case"].as_str()?.parse().ok()?;
        Some(case.get("scheme")?.get("name")?.as_str()?.into())
    }

    /// Whether a run of `case` may start from the beginning in `path`. Changes nothing.
    pub fn check_fresh_start(path: &Path, case: &Case, existing: Existing) -> Result<()> {
        let (shown, own) = (path.display(), own_files(path));
        if fs::read(path.join(CASE)).is_ok_and(|text| !text.starts_with(CASE_HEADING.as_bytes())) {
            refuse!("{shown} has a {CASE} that no run wrote, and the run would replace it; use another --output");
        }
        if !case.outputs.probes.is_empty()
            && path.join(Self::PROBES).exists()
            && !own.iter().any(|name| name == Self::PROBES)
            && existing != Existing::Overwrite
        {
            refuse!(
                "{shown} has a {} that the run would replace; add --overwrite, or use another --output",
                Self::PROBES
            );
        }
        let data = case.data.iter().map(|input| (format!("data.{}.file", input.name), &input.path));
        let mut inputs = data.chain(case.initial_file.iter().map(|file| ("initial.file".into(), file)));
        let replaced: Vec<_> = own.iter().filter_map(|name| path.join(name).canonicalize().ok()).collect();
        if let Some((key, _)) = inputs.find(|(_, file)| file.canonicalize().is_ok_and(|file| replaced.contains(&file)))
        {
            refuse!("{key} belongs to the run in {shown}, which this run would replace; use another --output");
        }
        match existing {
            _ if own.is_empty() => Ok(()),
            Existing::Overwrite => Ok(()),
            Existing::Refuse => refuse!(
                "{shown} already holds a run; add --resume to continue it, --overwrite to replace it, or use another --output"
            ),
            // A run of the same case that ended before its first checkpoint starts again.
            Existing::Resume => {
                let ended_well = fs::read_to_string(path.join(SUMMARY)).is_ok_and(|text| !Summary::is_failure(&text));
                match CaseBuilder::from_file(path.join(CASE)).build_like(case).map(|old| old.difference(case)) {
                    Ok(None) if !ended_well && !path.join(Self::CHECKPOINT).exists() => Ok(()),
                    Ok(Some(key)) => refuse!(
                        "cannot resume {shown}: {key} differs from the run there; use another --output, or --overwrite"
                    ),
                    _ => refuse!(
                        "cannot resume {shown}: it holds a run but no checkpoint; use another --output, or --overwrite"
                    ),
                }
            }
        }
    }

    /// Removes what an earlier run left: everything, or what came after the checkpoint
    /// whose record is `kept`. Then writes the resolved case.
    pub fn prepare(&self, case: &Case, kept: Option<&Record>) -> Result<()> {
        if let Some(record) = kept {
            self.write_series(case, record)?;
        }
        let stale = |name: &String| {
            kept.is_none_or(|record| {
                name == SUMMARY || snapshot::index_of(name).is_some_and(|k| k >= record.snapshot_times.len())
            })
        };
        let partial = names_in(&self.path).into_iter().filter(|name| name.starts_with(staged::PREFIX));
        for path in own_files(&self.path).into_iter().filter(stale).chain(partial).map(|name| self.path.join(name)) {
            fs::remove_file(&path)
                .map_err(|error| Error::Failed(format!("cannot remove {}: {error}", path.display())))?;
        }
        write_text(&self.path.join(CASE), &format!("{CASE_HEADING}\n{}", case.resolved))
    }

    pub fn write_series(&self, case: &Case, record: &Record) -> Result<()> {
        if xdmf::has_nodes_file(&case.grid) && !self.path.join(xdmf::NODES).exists() {
            write_nodes(&self.path.join(xdmf::NODES), &case.grid)?;
        }
        staged::write_with(&self.path.join(SERIES), |out| xdmf::write_series(out, case, record))
    }

    pub fn write_summary(&self, summary: &Summary) -> Result<()> {
        let text = serde_json::to_string_pretty(summary).expect("a summary is plain data");
        write_text(&self.path.join(SUMMARY), &(text + "\n"))
    }
}

fn write_nodes(path: &Path, grid: &Grid) -> Result<()> {
    let staged = Staged(path.with_file_name(staged::unique_name()));
    let write = || -> hdf5::Result<()> {
        // A trial first, as for any HDF5 file.
        let room = 8 * grid.cells.iter().sum::<usize>() as u64 + (1 << 16);
        fs::File::create(&staged.0).and_then(|file| reserve(&file, room)).map_err(|error| error.to_string())?;
        let file = options().create(&staged.0)?;
        for a in AXES {
            file.new_dataset_builder().with_data(&xdmf::nodes(grid, a).collect::<Vec<_>>()).create(AXIS_NAMES[a])?;
        }
        file.close()
    };
    write().map_err(|error| cannot_write(path, error))?;
    staged.publish(path).map_err(|error| cannot_write(path, error))
}

fn names_in(path: &Path) -> Vec<String> {
    fs::read_dir(path)
        .into_iter()
        .flatten()
        .flatten()
        .filter_map(|entry| entry.file_name().into_string().ok())
        .collect()
}

/// The files in `path` that a run writes, in the order of removal.
fn own_files(path: &Path) -> Vec<String> {
    let order = |name: &str| Folder::FILES.iter().position(|own| *own == name).or(snapshot::index_of(name).map(|_| 3));
    let mut names = names_in(path);
    // Users' scripts may have written a file of this name beside a run before runs did.
    let has_probes = fs::read_to_string(path.join(CASE)).is_ok_and(|case| case.contains("\n[probes]\n"));
    names.retain(|name| order(name).is_some() && (has_probes || name != Folder::PROBES));
    names.sort_by_key(|name| order(name));
    names
}
