//! Keeps two runs out of one folder.
//!
//! The kernel's lock on a file is used where there is one: it ends with its process. Some cluster
//! file systems have none, or none between nodes, so the file also names its owner, who touches
//! it regularly. An owner on this host that has died, or one elsewhere that has fallen silent,
//! is no owner.

use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind, Read, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::time::{Duration, Instant, SystemTime};

const NAME: &str = ".machless-lock";
const HEARTBEAT: Duration = Duration::from_secs(5);
/// Long enough for a network file system's attribute cache, and shorter than SLURM takes to requeue.
const SILENCE: Duration = Duration::from_secs(90);
/// The ranks of a killed `mpirun` take a moment to die.
const PATIENCE: Duration = Duration::from_secs(3);

pub struct Lock {
    path: PathBuf,
    _file: File,
    /// Dropping it ends the heartbeat.
    _alive: Sender<()>,
}

fn host() -> String {
    fs::read_to_string("/proc/sys/kernel/hostname").map_or("unknown".into(), |name| name.trim().into())
}

/// Whether process `id` is alive, and has not merely been given a dead run's number.
fn runs_our_program(id: &str) -> bool {
    let name = |id: &str| fs::read(format!("/proc/{id}/comm")).ok();
    fs::read(format!("/proc/{id}/cmdline")).is_ok_and(|words| !words.is_empty()) && name(id) == name("self")
}

impl Lock {
    /// If another run has the folder, the error's kind is `ResourceBusy` and its text names that run.
    pub fn acquire(folder: &Path) -> io::Result<Self> {
        let (path, start) = (folder.join(NAME), Instant::now());
        loop {
            match Self::attempt(&path)? {
                Ok(file) => return Self::hold(path, file),
                Err(owner) if start.elapsed() > PATIENCE => {
                    return Err(io::Error::new(ErrorKind::ResourceBusy, owner));
                }
                Err(_) => std::thread::sleep(Duration::from_millis(100)),
            }
        }
    }

    /// The file, or else who has it. Claims are appended, and the first live one wins, so that
    /// of two runs that start together exactly one goes on even without a kernel lock.
    fn attempt(path: &Path) -> io::Result<Result<File, String>> {
        let mut file = File::options().read(true).append(true).create(true).open(path)?;
        let (locked, here) = (file.try_lock(), host());
        let me = format!("process {} on {here}", std::process::id());
        let silent = file.metadata()?.modified()?.elapsed().is_ok_and(|age| age > SILENCE);
        let mut old = String::new();
        file.read_to_string(&mut old)?;
        let alive = |claim: &&str| match claim.split(' ').collect::<Vec<_>>()[..] {
            ["process", _, "on", host] if host != here => !silent,
            ["process", id, ..] => locked.is_err() && runs_our_program(id),
            _ => false,
        };
        if let Some(owner) = old.lines().find(alive).filter(|&owner| owner != me) {
            return Ok(Err(owner.into()));
        }
        if matches!(locked, Err(TryLockError::WouldBlock)) {
            return Ok(Err(old.lines().last().unwrap_or("another process").into()));
        }
        file.write_all(format!("{me}\n").as_bytes())?;
        // The last owner may have removed the file between our opening and locking it.
        let same_file = fs::metadata(path).is_ok_and(|now| file.metadata().is_ok_and(|ours| ours.ino() == now.ino()));
        let all = fs::read_to_string(path).unwrap_or_default();
        let first = all.get(old.len()..).and_then(|new| new.lines().next()).unwrap_or("another process");
        Ok(if same_file && first == me { Ok(file) } else { Err(first.into()) })
    }

    fn hold(path: PathBuf, file: File) -> io::Result<Self> {
        let ((alive, ended), touched) = (channel(), file.try_clone()?);
        std::thread::Builder::new().spawn(move || {
            while ended.recv_timeout(HEARTBEAT) == Err(RecvTimeoutError::Timeout) {
                let _ = touched.set_modified(SystemTime::now());
            }
        })?;
        Ok(Self { path, _file: file, _alive: alive })
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}
