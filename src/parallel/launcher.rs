//! What started this process, as its environment tells, and whether that suits the MPI library.

use crate::error::{Result, refuse};
use std::env::{var, var_os};
use std::path::Path;
use std::time::Duration;

/// Each launcher's variables for the number of tasks and for this one's, and its name. A launcher
/// may itself be started by `srun`, which therefore comes last.
const LAUNCHERS: [(&str, &str, &str); 4] = [
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK", "Open MPI's mpirun"),
    ("MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK", "MVAPICH's mpirun_rsh"),
    ("PMI_SIZE", "PMI_RANK", "a PMI launcher (MPICH's mpiexec, or srun --mpi=pmi2)"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID", "srun"),
];
/// Variables that only a launcher sets.
const SIGNS: [&str; 7] = ["PMI_RANK", "PMI_FD", "PMI_PORT", "PMIX_RANK", "MPIRUN_RANK", "ALPS_APP_PE", "PALS_RANKID"];
/// Beginnings of the names of the processes that start ranks.
const PARENTS: [&str; 8] = ["mpirun", "mpiexec", "orte", "prte", "hydra", "pmi_proxy", "slurmstepd", "palsd"];
/// A launcher kills all tasks when one fails, so the others give the first this long to speak.
const PATIENCE: Duration = Duration::from_secs(2);

#[derive(Clone, Copy)]
pub struct Launch {
    pub tasks: usize,
    pub task: usize,
    name: &'static str,
}

/// The name of the process that started this one.
pub fn parent_name() -> String {
    std::fs::read_to_string(format!("/proc/{}/comm", std::os::unix::process::parent_id())).unwrap_or_default()
}

/// The name of the nearest launcher among this process's ancestors.
fn nearest_launcher() -> Option<String> {
    let status = |id: &str| std::fs::read_to_string(format!("/proc/{id}/status")).ok();
    let field =
        |status: &str, label: &str| status.lines().find_map(|line| Some(line.strip_prefix(label)?.trim().to_string()));
    let ancestors = std::iter::successors(status("self"), |child| status(&field(child, "PPid:")?));
    ancestors
        .skip(1)
        .filter_map(|status| field(&status, "Name:"))
        .find(|name| PARENTS.iter().any(|start| name.starts_with(start)))
}

impl Launch {
    /// One task, if there is no launcher or `MACHLESS_MPI` is 0.
    pub fn detect() -> Self {
        let number = |name| var(name).ok()?.parse().ok();
        let found = LAUNCHERS.into_iter().find_map(|(tasks, task, name)| {
            Some(Self { tasks: number(tasks)?, task: number(task).unwrap_or(0), name })
        });
        let is_own = |found: &Self| found.name.contains("mpirun") || !Self::is_typed();
        found.filter(|found| is_own(found) && !switched_off()).unwrap_or(Self { tasks: 1, task: 0, name: "" })
    }

    /// Whether the variables are those of the shell of `srun --pty`, whose commands no other task runs. All that it starts
    /// inherits the sign of that, so the nearest launcher tells. Tasks of another `srun` have no terminal.
    fn is_typed() -> bool {
        let has_terminal = || std::fs::File::open("/dev/tty").is_ok();
        var_os("SLURM_PTY_PORT").is_some()
            && !Self::is_direct()
            && nearest_launcher().is_none_or(|name| name.starts_with("slurmstepd") && has_terminal())
    }

    /// Whether a launcher itself started this process, with no shell between them.
    pub fn is_direct() -> bool {
        let parent = parent_name();
        PARENTS.iter().any(|name| parent.starts_with(name))
    }

    pub(super) fn wants_mpi(self) -> bool {
        // A SLURM step of one task may be a shell or a script, in which MPI could start only once.
        let lone_step = var_os("SLURM_STEP_NUM_TASKS").is_some() && !self.name.ends_with("mpirun");
        let signs = || SIGNS.iter().any(|sign| var_os(sign).is_some());
        let launched = self.tasks > 1 || (!lone_step && (!self.name.is_empty() || signs()));
        !switched_off() && (launched || var_os("MACHLESS_MPI").is_some())
    }

    /// Whether this is Open MPI under `srun` without PMIx. It then aborts with pages of text,
    /// unless it has SLURM's own PMI.
    pub(super) fn strands(self, library: &str) -> bool {
        let by_srun = var_os("SLURM_STEP_ID").is_some() && !self.name.ends_with("mpirun") && self.tasks > 1;
        let stranded = by_srun && var_os("PMIX_RANK").is_none() && var_os("MACHLESS_MPI").is_none();
        let has_plugin = |path: String| {
            ["s1", "s2"]
                .iter()
                .any(|pmi| Path::new(&path).with_file_name(format!("openmpi/mca_pmix_{pmi}.so")).exists())
        };
        let can_speak =
            loaded(&["/libpmi.so", "/libpmi2.so"]).is_some() || loaded(&["/libmpi.so"]).is_some_and(has_plugin);
        stranded && library.starts_with("Open MPI") && !can_speak
    }

    /// The error if MPI has joined fewer ranks than were launched.
    pub(super) fn mismatch(self, library: &str) -> String {
        let Self { tasks, name, .. } = self;
        let remedy = match launcher_for(library) {
            "srun" => "srun".into(),
            srun => format!("{srun}, or that library's own mpirun"),
        };
        format!(
            "{name} started {tasks} tasks, but this program's MPI ({library}) cannot join them. Launch it with {remedy}. To run separate copies, set MACHLESS_MPI=0"
        )
    }

    /// Ends a task that cannot reach the others. Only the first speaks.
    pub fn leave(self, status: i32, speak: impl FnOnce()) -> ! {
        if self.task == 0 {
            speak()
        } else {
            std::thread::sleep(PATIENCE)
        }
        std::process::exit(status)
    }
}

/// The path of a shared library in this process that has one of these names.
fn loaded(names: &[&str]) -> Option<String> {
    let maps = std::fs::read_to_string("/proc/self/maps").ok()?;
    let mut paths = maps.lines().filter_map(|line| line.split_whitespace().nth(5));
    paths.find(|path| names.iter().any(|name| path.contains(name))).map(String::from)
}

/// Refuses Open MPI and an MPICH side by side, with which no call of MPI is safe.
pub(super) fn require_one_mpi() -> Result<()> {
    let mpich = loaded(&["/libmpi.so.12", "/libmpich.so", "/libmpi_gnu", "/libmpi_cray"]);
    if let Some((one, other)) = loaded(&["/libmpi.so.40"]).zip(mpich) {
        refuse!(
            "the program has loaded two MPI libraries, {one} and {other}. Its HDF5 must be built with its MPI: load matching modules, run `cargo clean`, and build again"
        );
    }
    Ok(())
}

/// Open MPI makes a message of over 4 kB within a node wait for a handshake, and most halos are larger.
/// This raises the limit to 32 kB, unless the environment has one.
///
/// # Safety
/// No other thread may be running.
pub unsafe fn send_halos_eagerly() {
    const LIMITS: [&str; 2] = ["OMPI_MCA_btl_vader_eager_limit", "OMPI_MCA_btl_sm_eager_limit"];
    if LIMITS.iter().all(|name| var_os(name).is_none()) {
        // SAFETY: the caller's promise.
        unsafe { std::env::set_var(LIMITS[0], "32768") };
    }
}

fn switched_off() -> bool {
    var_os("MACHLESS_MPI").is_some_and(|value| value == "0")
}

/// How SLURM usually starts a program of this MPI library.
pub fn launcher_for(library: &str) -> &'static str {
    match library.to_lowercase() {
        name if name.contains("open mpi") => "srun --mpi=pmix",
        name if name.contains("cray") => "srun",
        _ => "srun --mpi=pmi2",
    }
}
