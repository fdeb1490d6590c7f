//! `diagnostics.csv`: one row for the start and one for each step.

use super::staged::{cannot_write, write_text};
use crate::error::Result;
use crate::grid::Grid;
use crate::scheme::Survey;
use std::fs::File;
use std::io::{BufRead, BufReader, BufWriter, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

/// New columns go after the old, which scripts may count on.
fn header(grid: &Grid) -> String {
    let first =
        "step,time,dt,mass,momentum_x,momentum_y,kinetic_energy,max_divergence,max_mach,cg_iterations,linear_solves";
    format!("{first},total_energy,enstrophy{}\n", if grid.dimensions == 3 { ",momentum_z" } else { "" })
}

pub struct Diagnostics {
    path: PathBuf,
    file: BufWriter<File>,
    flushed: Instant,
    dimensions: usize,
    /// Whether rows before the checkpoint were missing.
    pub lacks_rows: bool,
}

impl Diagnostics {
    /// Opens the file for appending. Rows after step `keep`, and a row cut short, are dropped:
    /// the run will write them again.
    pub fn open(path: &Path, grid: &Grid, keep: Option<u64>) -> Result<Self> {
        let header = header(grid);
        let open = || {
            let mut file = File::options().read(true).write(true).create(true).truncate(false).open(path)?;
            let (mut reader, mut line, mut length, mut last) = (BufReader::new(&file), Vec::new(), 0, None);
            while keep.is_some() && reader.read_until(b'\n', &mut line)? > 0 && line.ends_with(b"\n") {
                let step = String::from_utf8_lossy(&line).split(',').next().and_then(|step| step.parse().ok());
                if length > 0 && (step.is_none() || step > keep) {
                    break;
                }
                (length, last) = (length + line.len() as u64, step);
                line.clear();
            }
            file.set_len(length)?;
            file.seek(SeekFrom::End(0))?;
            file.write_all(if length == 0 { header.as_bytes() } else { b"" })?;
            Ok::<_, std::io::Error>((file, last != keep))
        };
        keep.map_or(Ok(()), |_| add_missing_columns(path, &header))?;
        let (file, lacks_rows) = open().map_err(|error| cannot_write(path, error))?;
        Ok(Self {
            path: path.into(),
            file: BufWriter::new(file),
            flushed: Instant::now(),
            dimensions: grid.dimensions,
            lacks_rows,
        })
    }

    /// Numbers are written with the fewest digits that give back their bits.
    pub fn append(
        &mut self,
        step: u64,
        time: f64,
        dt: f64,
        survey: &Survey,
        [iterations, solves]: [u64; 2],
    ) -> Result<()> {
        let Survey {
            mass,
            momentum: [q_x, q_y, q_z],
            kinetic_energy,
            total_energy,
            enstrophy,
            max_divergence,
            max_mach,
            ..
        } = survey;
        let mut written = write!(
            self.file,
            "{step},{time:?},{dt:?},{mass:?},{q_x:?},{q_y:?},{kinetic_energy:?},{max_divergence:?},{max_mach:?},{iterations},{solves},{total_energy:?},{enstrophy:?}"
        );
        written = written
            .and_then(|()| if self.dimensions == 3 { writeln!(self.file, ",{q_z:?}") } else { writeln!(self.file) });
        if self.flushed.elapsed() > Duration::from_secs(1) {
            self.flushed = Instant::now();
            written = written.and_then(|()| self.file.flush());
        }
        written.map_err(|error| cannot_write(&self.path, error))
    }

    pub fn sync(&mut self) -> Result<()> {
        self.file
            .flush()
            .and_then(|()| self.file.get_ref().sync_data())
            .map_err(|error| cannot_write(&self.path, error))
    }
}

/// Brings the file of an earlier release up to today's columns, which are `nan` in its rows.
fn add_missing_columns(path: &Path, header: &str) -> Result<()> {
    let first_line = File::open(path).ok().and_then(|file| BufReader::new(file).lines().next()?.ok());
    let Some(missing) = first_line.and_then(|old| header.strip_prefix(&old)).filter(|rest| rest.starts_with(','))
    else {
        return Ok(());
    };
    let text = std::fs::read_to_string(path).map_err(|error| cannot_write(path, error))?;
    let filler = ",nan".repeat(missing.matches(',').count());
    let rows = text.split_inclusive('\n').skip(1).filter_map(|row| row.strip_suffix('\n'));
    write_text(path, &rows.fold(header.to_string(), |text, row| text + row + &filler + "\n"))
}
