//! `machless jobs`: the SLURM scripts, compiled into the program.

use crate::error::{Error, Result, refuse};
use std::fs;
use std::io::Write;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

macro_rules! bundle {
    ($($name:literal)*) => { [$(($name, include_str!(concat!("../jobs/", $name)))),*] };
}

/// The first is the user's to edit.
const SCRIPTS: [(&str, &str); 8] = bundle! {
    "site.sh" "submit" "launch" "run.sbatch" "long.sbatch" "epsilon_array.sbatch" "strong_scaling.sbatch" "weak_scaling.sbatch"
};

/// Writes the scripts that `folder` lacks, and returns what to do next. It replaces no file.
pub fn write(folder: &Path) -> Result<String> {
    let shown = folder.display();
    let is_changed = |(name, text): &&(&str, &str)| fs::read(folder.join(name)).is_ok_and(|old| old != text.as_bytes());
    if let Some((name, _)) = SCRIPTS[1..].iter().find(is_changed) {
        refuse!("{shown} has another `{name}`; move it away, or name another folder");
    }
    let create = |(name, text): (&str, &str)| {
        let mode = if text.starts_with("#!") { 0o777 } else { 0o666 };
        fs::File::options().write(true).create_new(true).mode(mode).open(folder.join(name))?.write_all(text.as_bytes())
    };
    let mut missing = SCRIPTS.into_iter().filter(|(name, _)| !folder.join(name).exists());
    let written = fs::create_dir_all(folder).and_then(|()| missing.try_for_each(create));
    written.map_err(|error| Error::Input(format!("cannot write the job scripts to {shown}: {error}")))?;
    Ok(format!(
        "The job scripts are in {shown}. Put your account and modules in its site.sh, then:\n  {shown}/submit -n 64 {shown}/run.sbatch CASE.toml\n"
    ))
}
