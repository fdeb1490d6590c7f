//! A CSV file with one row for the start and one for each step. Its names of columns need no quotes.

use super::staged::{cannot_write, write_with};
use crate::error::Result;
use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

/// The columns that count things, and are written without a point.
const COUNTS: [&str; 3] = ["step", "cg_iterations", "linear_solves"];

pub struct Table {
    path: PathBuf,
    file: BufWriter<File>,
    flushed: Instant,
    /// For each column of the file, its place in a row if the run still has it, and whether it counts.
    columns: Vec<(Option<usize>, bool)>,
    /// Whether rows before the checkpoint were missing.
    pub lacks_rows: bool,
}

impl Table {
    /// Opens the file for rows of `names`, of which the first is the step. Rows after step `keep`, and a
    /// row cut short, are dropped: the run will write them again. The columns of a file that is kept stay
    /// where they are, and new ones follow. A value that a row lacks is `nan`.
    pub fn open(path: &Path, names: &[String], keep: Option<u64>) -> Result<Self> {
        let mut first_line = String::new();
        let _ = keep.map(|_| File::open(path).and_then(|file| BufReader::new(file).read_line(&mut first_line)));
        let old = first_line.strip_suffix('\n').filter(|line| line.starts_with("step,"));
        let mut columns: Vec<&str> = old.iter().flat_map(|line| line.trim_end().split(',')).collect();
        let known = columns.len();
        let old: HashSet<&str> = columns.iter().copied().collect();
        columns.extend(names.iter().map(String::as_str).filter(|name| !old.contains(name)));
        let header = columns.join(",");
        if known > 0 && columns.len() > known {
            add_columns(path, &header, columns.len() - known)?;
        }
        let (file, last) = cut(path, &header, keep.filter(|_| known > 0)).map_err(|error| cannot_write(path, error))?;
        let places: HashMap<&str, usize> = names.iter().map(String::as_str).zip(0..).collect();
        let column = |column: &&str| (places.get(column).copied(), COUNTS.contains(column));
        let (columns, file) = (columns.iter().map(column).collect(), BufWriter::new(file));
        Ok(Self { path: path.into(), file, flushed: Instant::now(), columns, lacks_rows: last != keep })
    }

    /// Numbers are written with the fewest digits that give back their bits.
    pub fn append(&mut self, row: &[f64]) -> Result<()> {
        let mut write = || {
            for (k, &(place, counts)) in self.columns.iter().enumerate() {
                let end = if k + 1 == self.columns.len() { '\n' } else { ',' };
                match place.map(|place| row[place]).filter(|value| !value.is_nan()) {
                    None => write!(self.file, "nan{end}"),
                    Some(value) if counts => write!(self.file, "{value}{end}"),
                    Some(value) => write!(self.file, "{value:?}{end}"),
                }?;
            }
            if self.flushed.elapsed() > Duration::from_secs(1) {
                self.flushed = Instant::now();
                self.file.flush()?;
            }
            io::Result::Ok(())
        };
        write().map_err(|error| cannot_write(&self.path, error))
    }

    pub fn sync(&mut self) -> Result<()> {
        self.file
            .flush()
            .and_then(|()| self.file.get_ref().sync_data())
            .map_err(|error| cannot_write(&self.path, error))
    }
}

/// Opens the file at the end of the row of step `keep`, and returns the last step in it.
fn cut(path: &Path, header: &str, keep: Option<u64>) -> io::Result<(File, Option<u64>)> {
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
    if length == 0 {
        writeln!(file, "{header}")?;
    }
    Ok((file, last))
}

fn add_columns(path: &Path, header: &str, count: usize) -> Result<()> {
    let text = std::fs::read_to_string(path).map_err(|error| cannot_write(path, error))?;
    let (mut rows, filler) =
        (text.split_inclusive('\n').skip(1).filter_map(|row| row.strip_suffix('\n')), ",nan".repeat(count));
    write_with(path, |out| {
        writeln!(out, "{header}").and_then(|()| rows.try_for_each(|row| writeln!(out, "{row}{filler}")))
    })
}
