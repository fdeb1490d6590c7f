//! Progress: a live bar for a person, sparse lines for a job log.

use crate::error::short;
use std::io::{IsTerminal, Write};
use std::time::Instant;

pub struct Progress {
    live: bool,
    started: Instant,
    /// The share of the run that earlier jobs did.
    inherited: f64,
    /// Seconds from the start to the next report.
    next: f64,
}

/// Under `mpirun` a rank's own streams say nothing about where they end, so ask `mpirun`'s.
fn person_is_watching() -> bool {
    let parent = format!("/proc/{}", std::os::unix::process::parent_id());
    let name = crate::parallel::parent_name();
    if std::env::var_os("TERM").is_none_or(|term| term == "dumb") {
        false
    } else if ["mpirun", "mpiexec", "orterun", "prterun"].iter().any(|launcher| name.starts_with(launcher)) {
        std::fs::read_link(format!("{parent}/fd/2"))
            .is_ok_and(|target| target.starts_with("/dev/pts") || target.to_string_lossy().starts_with("/dev/tty"))
    } else {
        std::io::stderr().is_terminal()
    }
}

pub fn duration(seconds: f64) -> String {
    match seconds.round() as u64 {
        ..10 => format!("{seconds:.2} s"),
        whole @ ..120 => format!("{whole} s"),
        whole @ ..7200 => format!("{} min", whole / 60),
        whole => format!("{} h {:02} min", whole / 3600, whole / 60 % 60),
    }
}

impl Progress {
    pub fn new(done: f64) -> Self {
        let live = log::log_enabled!(log::Level::Info) && !log::log_enabled!(log::Level::Debug) && person_is_watching();
        Self { live, started: Instant::now(), inherited: done, next: if live { 0.2 } else { 2.0 } }
    }

    /// `done` is the share of the run, from 0 to 1.
    pub fn update(&mut self, done: f64, step: u64, time: f64) {
        let elapsed = self.started.elapsed().as_secs_f64();
        if elapsed < self.next {
            return;
        }
        let left = duration(elapsed * (1.0 - done) / (done - self.inherited));
        let line = format!("{:3.0} %  t = {}  step {step}  {left} left", 100.0 * done, short(time));
        if self.live {
            let _ = write!(std::io::stderr(), "\r[{:20}] {line}\x1b[K", "#".repeat((20.0 * done) as usize));
            self.next = elapsed + 0.2;
        } else {
            log::info!("{line}");
            // Lines thin out, down to one in ten minutes.
            self.next = elapsed + elapsed.min(600.0);
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if self.live {
            let _ = write!(std::io::stderr(), "\r\x1b[K");
        }
    }
}
