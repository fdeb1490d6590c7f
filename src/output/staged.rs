//! Files that appear whole or not at all: written under another name, synced, then renamed.

use crate::error::{Error, Result};
use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::time::{SystemTime, UNIX_EPOCH};

pub const PREFIX: &str = ".machless-partial-";

pub fn cannot_write(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::Failed(format!("cannot write {}: {cause}", path.display()))
}

/// A name that no other run uses. Open MPI names a semaphore after each file it opens, and
/// would wait for ever on one that a killed run left behind.
pub fn unique_name() -> String {
    let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
    format!("{PREFIX}{}-{}", std::process::id(), now.as_nanos())
}

/// A temporary file, removed when dropped unless it has been published.
pub struct Staged(pub PathBuf);

impl Staged {
    pub fn publish(self, path: &Path) -> std::io::Result<()> {
        File::options().write(true).open(&self.0)?.sync_all()?;
        fs::rename(&self.0, path)?;
        // Not every file system can sync a folder; the rename is atomic all the same.
        let _ = File::open(path.with_file_name(".")).and_then(|folder| folder.sync_all());
        Ok(())
    }
}

impl Drop for Staged {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.0);
    }
}

pub fn write_text(path: &Path, text: &str) -> Result<()> {
    write_with(path, |out| out.write_all(text.as_bytes()))
}

pub fn write_with(path: &Path, write: impl FnOnce(&mut dyn Write) -> std::io::Result<()>) -> Result<()> {
    let staged = Staged(path.with_file_name(unique_name()));
    let written =
        File::create(&staged.0).map(BufWriter::new).and_then(|mut out| write(&mut out).and_then(|()| out.flush()));
    written.and_then(|()| staged.publish(path)).map_err(|error| cannot_write(path, error))
}
