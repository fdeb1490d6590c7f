//! Progress: a live bar for a person, sparse lines for a job log.

use crate::error::short;
use std::fs::File;
use std::io::{IsTerminal, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::OpenOptionsExt;
use std::time::Instant;

/// Between two drawings of the bar.
const BAR_SECONDS: f64 = 0.2;
/// Between two lines of a log: at first, and once they have thinned out.
const LOG_SECONDS: [f64; 2] = [2.0, 600.0];

pub struct Progress {
    /// The terminal that the bar is drawn on.
    terminal: Option<File>,
    started: Instant,
    /// The share of the run that earlier jobs did.
    inherited: f64,
    /// Seconds from the start to the next report.
    next: f64,
}

/// Under `mpirun` a rank's own streams say nothing about where they end, so ask `mpirun`'s.
fn watched_terminal() -> Option<File> {
    let name = crate::parallel::parent_name();
    std::env::var_os("TERM").filter(|term| term != "dumb")?;
    let stream = if ["mpirun", "mpiexec", "orterun", "prterun"].iter().any(|launcher| name.starts_with(launcher)) {
        let target = std::fs::read_link(format!("/proc/{}/fd/2", std::os::unix::process::parent_id())).ok();
        let target = target
            .filter(|target| target.starts_with("/dev/pts") || target.to_string_lossy().starts_with("/dev/tty"))?;
        File::options().write(true).custom_flags(libc::O_NOCTTY).open(target).ok()?
    } else {
        std::io::stderr().as_fd().try_clone_to_owned().ok()?.into()
    };
    stream.is_terminal().then_some(stream)
}

/// The most of `[bar] share  time  step  left` that fits in `width` columns, with one to spare.
fn fitted(done: f64, [share, time, step, left]: &[String; 4], width: usize) -> String {
    let texts =
        [format!("{share}  {time}  {step}  {left}"), format!("{share}  {time}  {left}"), format!("{share}  {left}")];
    let text = texts.into_iter().find(|text| text.len() < width).unwrap_or(share.chars().take(width - 1).collect());
    match (width - 1 - text.len()).saturating_sub(3).min(20) {
        ..5 => text,
        bar => format!("[{:bar$}] {text}", "#".repeat((bar as f64 * done) as usize)),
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
        let terminal =
            watched_terminal().filter(|_| log::log_enabled!(log::Level::Info) && !log::log_enabled!(log::Level::Debug));
        Self {
            started: Instant::now(),
            inherited: done,
            next: if terminal.is_some() { BAR_SECONDS } else { LOG_SECONDS[0] },
            terminal,
        }
    }

    /// `done` is the share of the run, from 0 to 1.
    pub fn update(&mut self, done: f64, step: u64, time: f64) {
        let elapsed = self.started.elapsed().as_secs_f64();
        if elapsed < self.next {
            return;
        }
        let left = duration(elapsed * (1.0 - done) / (done - self.inherited));
        let parts = [
            format!("{:3.0} %", 100.0 * done),
            format!("t = {}", short(time)),
            format!("step {step}"),
            format!("{left} left"),
        ];
        if let Some(terminal) = &self.terminal {
            let width = terminal_size::terminal_size_of(terminal).map_or(80, |(width, _)| width.0.max(1).into());
            let _ = std::io::stderr().write_all(format!("\r{}\x1b[K", fitted(done, &parts, width)).as_bytes());
            self.next = elapsed + BAR_SECONDS;
        } else {
            log::info!("{}", parts.join("  "));
            self.next = elapsed + elapsed.min(LOG_SECONDS[1]);
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if self.terminal.is_some() {
            let _ = write!(std::io::stderr(), "\r\x1b[K");
        }
    }
}
