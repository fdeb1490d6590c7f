//! Writing one HDF5 file from all ranks, so that it appears whole or not at all.
//!
//! On a full disk, Open MPI's default I/O layer reports success and leaves zeros, and ROMIO hangs
//! on closing. So rank 0 lays the file out alone and reserves its space; then all ranks write
//! collectively, read it back in whole rows, and only then is the file given its name.

use super::checksum::digest;
use super::hdf5_raw::{attach_scales, has_locks, reserve, write_region};
use super::hdf5_read::{Element, read_region};
use super::record::Record;
use super::slabs::{in_file_order, slabs, stretches};
use super::staged::{Staged, cannot_write, unique_name};
use crate::case::Case;
use crate::data::hdf5::{open, options};
use crate::error::Result;
use crate::grid::{AXIS_NAMES, Region, WIDTH_NAMES};
use crate::parallel::Block;
use hdf5::dataset::{AllocTime, FillTime};
use hdf5::types::VarLenUnicode;
use hdf5::{Dataset, File, H5Type};
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};

/// A dataset's name, and what makes a slab of it.
pub type Array<'a, T> = (String, Box<dyn Fn(&Region) -> Vec<T> + 'a>);

pub struct Contents<'a> {
    pub case: &'a Case,
    pub version: u32,
    pub record: &'a Record,
    pub doubles: Vec<Array<'a, f64>>,
    pub singles: Vec<Array<'a, f32>>,
    /// Along the last axis.
    pub profiles: Vec<(String, Vec<f64>)>,
    /// A checkpoint's record and checksum.
    pub seal: Option<(String, u64)>,
}

pub fn write(block: &Block, path: &Path, contents: &Contents) -> Result<()> {
    let world = block.world;
    let failed = |error: hdf5::Error| cannot_write(path, error);
    let partial = path.with_file_name(world.text_from_root(|| Ok(unique_name()))?);
    let staged = world.on_root(|| {
        let staged = Staged(partial.clone());
        lay_out(block, &partial, contents).map(|()| staged).map_err(failed)
    })?;
    let (_folder, short_path) = world.agree(for_mpi(&partial).map_err(|error| cannot_write(path, error)))?;

    // MPI-IO may take locks, and abort where there are none. There the ranks take turns without it.
    let together =
        world.size() > 1 && world.agree(if has_locks(&partial) { Ok(()) } else { Err(failed("".into())) }).is_ok();
    let mut written = if together { fill_together(block, &short_path, contents, path) } else { 0 };
    for turn in 0..if together { 0 } else { world.size() } {
        let digest = (turn == world.rank()).then(|| fill_alone(block, &partial, contents)).transpose();
        written = world.agree(digest.map_err(failed))?.unwrap_or(written);
    }
    // Each rank's node may be holding data back.
    let synced = std::fs::File::options().write(true).open(&partial).and_then(|file| file.sync_all());
    world.agree(synced.map_err(|error| cannot_write(path, error)))?;

    let lost = || cannot_write(path, "it does not read back as written; is the disk or the quota full?");
    let found = world.agree(open(&partial).and_then(|file| reread(block, &file, contents)).map_err(|_| lost()))?;
    if world.wrapping_sum(found.wrapping_sub(written)) != 0 {
        return Err(lost());
    }
    world.agree(staged.map_or(Ok(()), |staged| staged.publish(path).map_err(|error| cannot_write(path, error))))
}

/// Open MPI overruns a buffer on a long path, and ROMIO takes a colon for a prefix. Such a path
/// is reached through the descriptor of its folder, which must then be kept open.
fn for_mpi(path: &Path) -> std::io::Result<(Option<std::fs::File>, PathBuf)> {
    let awkward = path.to_str().is_none_or(|text| text.len() > 200 || text.contains(':'));
    if !awkward || !cfg!(target_os = "linux") {
        return Ok((None, path.into()));
    }
    let folder = std::fs::File::open(path.with_file_name("."))?;
    let short =
        Path::new("/proc/self/fd").join(folder.as_raw_fd().to_string()).join(path.file_name().unwrap_or_default());
    Ok((Some(folder), short))
}

fn attribute<T: H5Type>(file: &File, name: &str, value: T) -> hdf5::Result<()> {
    file.new_attr::<T>().create(name)?.write_scalar(&value)
}

fn lay_out(block: &Block, path: &Path, contents: &Contents) -> hdf5::Result<()> {
    let (grid, case) = (&block.grid, &contents.case.resolved);
    let make_room = |bytes: u64| {
        let file = std::fs::File::options().write(true).create(true).truncate(false).open(path);
        file.and_then(|file| reserve(&file, bytes.max(file.metadata()?.len()))).map_err(|error| error.to_string())
    };
    // A trial first: the library does not recover from a full disk while it writes its own tables.
    let fields = grid.count() as usize * (8 * contents.doubles.len() + 4 * contents.singles.len());
    make_room(
        (fields + (16 + 8 * contents.profiles.len()) * grid.cells.iter().sum::<usize>() + 3 * case.len() + (1 << 16))
            as u64,
    )?;

    // From version 1.8 on, the file's own tables carry checksums.
    let file = options().with_fapl(|access| access.libver_v18()).create(path)?;
    let text = |text: &str| text.parse::<VarLenUnicode>().map_err(|error| error.to_string());
    attribute(&file, "time", contents.record.time)?;
    attribute(&file, "step", contents.record.steps as i64)?;
    attribute(&file, "background_density", contents.record.anchor.density)?;
    attribute(&file, "background_height", contents.record.anchor.height)?;
    attribute(&file, "format_version", contents.version as i32)?;
    attribute(&file, "program_version", text(env!("CARGO_PKG_VERSION"))?)?;
    attribute(&file, "case", text(case)?)?;
    if let Some((record, checksum)) = &contents.seal {
        attribute(&file, "checksum", *checksum)?;
        file.new_dataset_builder().with_data(record.as_bytes()).create("record")?;
    }
    for a in grid.axes() {
        let centres: Vec<f64> = (0..grid.cells[a] as isize).map(|k| grid.coordinate(a, k)).collect();
        file.new_dataset_builder().with_data(&centres).create(AXIS_NAMES[a])?;
    }
    for a in grid.stretched_axes() {
        let widths: Vec<f64> = (0..grid.cells[a] as isize).map(|k| grid.width(a, k)).collect();
        file.new_dataset_builder().with_data(&widths).create(WIDTH_NAMES[a])?;
    }
    let names = [declare(block, &file, &contents.doubles)?, declare(block, &file, &contents.singles)?];
    for (name, values) in &contents.profiles {
        file.new_dataset_builder().with_data(values).create(name.as_str())?;
    }
    attach_scales(&file, grid, &names.concat(), contents.profiles.iter().map(|(name, _)| name.as_str()))?;
    file.close()?;
    Ok(make_room(0)?)
}

fn declare<'a, T: Element>(block: &Block, file: &File, arrays: &'a [Array<T>]) -> hdf5::Result<Vec<&'a str>> {
    let dataset =
        || file.new_dataset::<T>().alloc_time(Some(AllocTime::Early)).fill_time(FillTime::Never).obj_track_times(false);
    let shape = in_file_order(&block.grid, |a| block.grid.cells[a]);
    arrays.iter().map(|(name, _)| dataset().shape(shape.clone()).create(name.as_str()).map(|_| name.as_str())).collect()
}

/// Writes this rank's blocks and returns their digest.
fn fill_alone(block: &Block, path: &Path, contents: &Contents) -> hdf5::Result<u64> {
    let file = options().open_rw(path)?;
    let digest = put_all(block, &file, contents, false)?;
    file.close().map(|()| digest)
}

/// The same, by all ranks at once. `name` is the file's name in messages.
fn fill_together(block: &Block, path: &Path, contents: &Contents, name: &Path) -> u64 {
    let communicator = block.world.communicator().expect("there are several ranks");
    // After an error here the other ranks may be waiting inside the library, where no message
    // reaches them, and even closing the file could hang.
    let fatal = |error: hdf5::Error| -> ! { block.world.abort(&cannot_write(name, error)) };
    let opened = options().with_fapl(|access| access.mpio(communicator, None)).open_rw(path);
    let file = opened.unwrap_or_else(|error| fatal(error));
    let digest = put_all(block, &file, contents, true).unwrap_or_else(|error| fatal(error));
    file.close().unwrap_or_else(|error| fatal(error));
    digest
}

fn put_all(block: &Block, file: &File, contents: &Contents, collective: bool) -> hdf5::Result<u64> {
    Ok(put(block, file, &contents.doubles, collective)?.wrapping_add(put(block, file, &contents.singles, collective)?))
}

fn put<T: Element>(block: &Block, file: &File, arrays: &[Array<T>], collective: bool) -> hdf5::Result<u64> {
    sum_digests(block, file, arrays, slabs(block).collect(), |dataset, (_, make), slab| {
        let values = make(slab);
        write_region(dataset, &block.grid, slab, &values, collective).map(|()| values)
    })
}

/// This rank's share of the digest of the whole file.
fn reread(block: &Block, file: &File, contents: &Contents) -> hdf5::Result<u64> {
    fn of_type<T: Element>(block: &Block, file: &File, arrays: &[Array<T>]) -> hdf5::Result<u64> {
        sum_digests(block, file, arrays, stretches(block).collect(), |dataset, _, part| {
            read_region(dataset, &block.grid, part)
        })
    }
    Ok(of_type(block, file, &contents.doubles)?.wrapping_add(of_type(block, file, &contents.singles)?))
}

/// Those of the values that `visit` gives for each of the `parts` of each dataset.
fn sum_digests<T: Element>(
    block: &Block,
    file: &File,
    arrays: &[Array<T>],
    parts: Vec<Region>,
    visit: impl Fn(&Dataset, &Array<T>, &Region) -> hdf5::Result<Vec<T>>,
) -> hdf5::Result<u64> {
    let mut sum = 0u64;
    for (index, array) in arrays.iter().enumerate() {
        let dataset = file.dataset(&array.0)?;
        for part in &parts {
            sum = sum.wrapping_add(digest(&block.grid, part, index, &visit(&dataset, array, part)?));
        }
    }
    Ok(sum)
}
