//! The program: arguments, logging and exit status.

use crate::case::{Case, CaseBuilder, bundled, text};
use crate::error::{Error, Result, complain, refuse};
use crate::output::summary::Status;
use crate::output::{Existing, Folder, hdf5_version};
use crate::parallel::{Launch, World, launcher_for, mpi_library};
use crate::simulation::{check::check, run::run, stop::Stop};
use clap::{Args, Parser};
use log::info;
use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

const EXAMPLES: &str = "\
Examples:
  machless cases                                  list the bundled cases
  machless cases gresho > vortex.toml             copy one to edit
  machless check vortex.toml --ranks 4            validate it
  mpirun -n 4 machless run vortex.toml --set physics.epsilon=1e-4 --set 'grid.cells=[256,256]'
  mpirun -n 4 machless run vortex.toml --resume --wall-time 01:50:00

Exit status: 0 finished, 1 failed while running, 2 bad input, 75 stopped early with a checkpoint.
RUST_LOG=warn silences the progress; RUST_LOG=debug says more.

The manual is the folder docs/ of the source; start with docs/tutorial.md.
The Python tools plot runs, and make sweeps and convergence and scaling studies. Install them with
`pip install PATH_OR_GIT_URL_OF_THE_SOURCE`, then see `machless-tools --help`.";

/// Solves the Euler equations with gravity, buoyancy, viscosity and rotation, in 1D, 2D and 3D, at any Mach number.
#[derive(Parser)]
#[command(name = "machless", version, args_override_self = true, after_help = EXAMPLES)]
enum Command {
    /// Run a case, alone or under mpirun or srun
    #[command(after_help = EXAMPLES)]
    Run {
        #[command(flatten)]
        case: CaseArguments,
        /// The output folder [default: output.directory, or output/<case name>]
        #[arg(long, short, value_name = "DIR", allow_hyphen_values = true, value_parser = folder)]
        output: Option<PathBuf>,
        /// Continue from the folder's checkpoint, or start afresh if there is none yet
        #[arg(long, conflicts_with = "overwrite")]
        resume: bool,
        /// Replace the run in the folder; other files stay
        #[arg(long)]
        overwrite: bool,
        /// Stop with a checkpoint before this much time has passed
        #[arg(long, value_name = "HH:MM:SS", value_parser = wall_time)]
        wall_time: Option<f64>,
        /// For job scripts: stop when SIGUSR1 is written in this file, and add the exit status to it
        #[arg(long, value_name = "FILE")]
        job_file: Option<PathBuf>,
    },
    /// Validate a case; print it resolved, with its decomposition, memory and first step
    #[command(after_help = EXAMPLES)]
    Check {
        #[command(flatten)]
        case: CaseArguments,
        /// The number of ranks to plan for [default: 1]
        #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=10_000_000))]
        ranks: Option<u32>,
    },
    /// List the bundled cases, or print one to start from
    Cases {
        /// The case to print
        name: Option<String>,
    },
    /// Write the SLURM job scripts into a folder
    Jobs {
        /// It is created if need be; an edited site.sh there is kept
        #[arg(value_name = "DIR", default_value = "jobs")]
        folder: PathBuf,
    },
    /// Print the MPI and HDF5 libraries in use, and the launcher that suits them
    Libraries,
}

#[derive(Args)]
struct CaseArguments {
    /// A case file, or the name of a bundled case
    #[arg(value_name = "CASE.toml")]
    path: PathBuf,
    /// Override a key, as in physics.epsilon=1e-4; KEY= removes it
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
}

/// A name may start with one hyphen; two are a flag, after a forgotten name.
fn folder(text: &str) -> Result<PathBuf, String> {
    if text.starts_with("--") {
        Err(format!("the folder's name is missing; if this is it, write ./{text}"))
    } else {
        Ok(text.into())
    }
}

fn wall_time(text: &str) -> Result<f64, String> {
    let (days, clock) = text.split_once('-').unwrap_or(("0", text));
    let parts: Result<Vec<u32>, _> = std::iter::once(days).chain(clock.split(':')).map(str::parse).collect();
    match parts.as_deref() {
        Ok(&[days, hours, minutes @ ..60, seconds @ ..60]) => {
            Ok((f64::from(days) * 24.0 + f64::from(hours)) * 3600.0 + f64::from(60 * minutes + seconds))
        }
        _ => Err("write hours, minutes and seconds, as in 01:50:00, or with days, as in 2-12:00:00".into()),
    }
}

impl CaseArguments {
    /// Rank 0 alone reads the file. `earlier` finds the scheme of the run to resume, if there is one.
    fn load(&self, world: &World, earlier: impl FnOnce(&Case) -> Option<String>) -> Result<Case> {
        let (path, mut hidden) = (&self.path, None);
        let text = world.text_from_root(|| {
            let Some(name) = path.to_str().filter(|name| !name.contains(['/', '.']) && !path.is_file()) else {
                let text = text::read(path)?;
                info!("case: the file {}", std::path::absolute(path).unwrap_or(path.clone()).display());
                return Ok(text);
            };
            let (file, found) = (path.with_extension("toml"), bundled::find(name));
            let hint =
                if file.is_file() { format!(" To run the file {0}, write {0}", file.display()) } else { String::new() };
            let text = found.map_err(|error| Error::Input(format!("there is no file `{name}`, and {error}{hint}")))?;
            info!("case: the bundled `{name}`");
            hidden = file
                .is_file()
                .then(|| format!("`{name}` is the bundled case, not the file of that name in this folder.{hint}"));
            Ok(text.into())
        })?;
        let mut builder = CaseBuilder::named(path, &text);
        for setting in &self.set {
            let Some((key, value)) = setting.split_once('=') else {
                refuse!("--set {setting}: write KEY=VALUE, as in --set physics.epsilon=1e-4");
            };
            builder = builder.set(key, value);
        }
        let mut case = world.agree(builder.clone().build())?;
        let kept = world.text_from_root(|| Ok(earlier(&case).filter(|_| !case.names_scheme).unwrap_or_default()))?;
        if !kept.is_empty() {
            case = world.agree(builder.set("scheme.name", kept).build_like(&case))?;
        }
        case.warnings.extend(hidden);
        Ok(case)
    }
}

/// Prints on rank 0. A reader that has gone, like `head`, is no error.
fn print(world: &World, text: &str) -> Result<u8> {
    let written = world.on_root(|| match std::io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(Error::Failed(format!("cannot print: {error}")))
        }
        _ => Ok(()),
    });
    written.map(|_| 0)
}

fn execute(world: &World, command: Command, stop: Option<&Stop>) -> Result<u8> {
    match command {
        Command::Run { case, output, resume, overwrite, .. } => {
            let earlier = |case: &Case| resume.then(|| Folder::scheme(output.as_ref().unwrap_or(&case.directory)))?;
            let mut case = case.load(world, earlier)?;
            case.directory = output.unwrap_or(case.directory);
            if case.directory.to_str().is_none() {
                refuse!("the name of the output folder {} is not UTF-8", case.directory.display());
            }
            let existing = if resume {
                Existing::Resume
            } else if overwrite {
                Existing::Overwrite
            } else {
                Existing::Refuse
            };
            let status = run(world, &case, existing, stop.expect("a run listens for signals"))?;
            Ok(if status == Status::Stopped { 75 } else { 0 })
        }
        Command::Check { case, ranks } => {
            let (case, launched) = (
                case.load(world, |_| None)?,
                Some(Launch::detect().tasks).filter(|&tasks| tasks > 1 && Launch::is_direct()),
            );
            print(world, &world.text_from_root(|| check(&case, ranks.map(|ranks| ranks as usize).or(launched)))?)
        }
        Command::Jobs { folder } => print(world, &crate::jobs::write(&folder)?),
        Command::Libraries => {
            let (mpi, (major, minor, patch)) = (mpi_library()?, hdf5_version());
            print(world, &format!("MPI: {mpi}\nHDF5: {major}.{minor}.{patch}\nlauncher: {}\n", launcher_for(&mpi)))
        }
        Command::Cases { name: Some(name) } => print(world, bundled::find(&name)?),
        Command::Cases { name: None } => {
            let line = |(name, text): (&str, &str)| {
                format!("{name:20}{}\n", text.lines().next().unwrap_or("").trim_start_matches("# "))
            };
            print(world, &bundled::CASES.map(line).concat())
        }
    }
}

fn start_logging() {
    let format = |out: &mut env_logger::fmt::Formatter, record: &log::Record| match record.level() {
        log::Level::Info => writeln!(out, "{}", record.args()),
        level => writeln!(out, "{}: {}", level.as_str().to_lowercase(), record.args()),
    };
    env_logger::Builder::from_env(env_logger::Env::default().default_filter_or("info")).format(format).init();
}

/// The whole program.
pub fn main() -> ExitCode {
    #[cfg(not(hdf5_file_locking))]
    // SAFETY: there is no other thread yet.
    unsafe {
        std::env::set_var("HDF5_USE_FILE_LOCKING", "FALSE");
    }
    // The lock's thread would otherwise set aside 128 MB of address space, which `ulimit -v` counts.
    #[cfg(target_env = "gnu")]
    // SAFETY: there is no other thread yet, and the call only sets a number.
    unsafe {
        libc::mallopt(libc::M_ARENA_MAX, 1);
    }
    // SAFETY: there is no other thread yet.
    unsafe { crate::parallel::send_halos_eagerly() };
    let launch = Launch::detect();
    let command = Command::try_parse().unwrap_or_else(|usage| launch.leave(usage.exit_code(), || drop(usage.print())));
    // Only a run starts MPI. Under a launcher, one task does the other commands for all.
    let (stop, world) = match &command {
        Command::Run { wall_time, job_file, .. } => (Some(Stop::listen(*wall_time, job_file.clone())), World::start()),
        _ if launch.task > 0 && Launch::is_direct() => return ExitCode::SUCCESS,
        _ => (None, World::alone()),
    };
    let speaks = world.rank() == 0;
    if speaks {
        start_logging();
    }
    let status =
        match std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| execute(&world, command, stop.as_ref()))) {
            Ok(Ok(status)) => status,
            Ok(Err(error)) => {
                if speaks {
                    complain(format_args!("error: {error}"));
                }
                if matches!(error, Error::Input(_)) { 2 } else { 1 }
            }
            Err(_) => 1,
        };
    stop.iter().filter(|_| speaks).for_each(|stop| stop.report(status));
    // A launcher kills all ranks when one exits with an error, so none leaves before rank 0 has spoken.
    let _ = world.agree(Ok(()));
    ExitCode::from(status)
}
