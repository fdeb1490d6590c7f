//! Requests to stop early: signals, the wall-time limit, and the job script's file.

use signal_hook::consts::{SIGINT, SIGTERM, SIGUSR1, SIGXFSZ};
use std::cell::Cell;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

const SIGNALS: [(i32, &str); 3] = [(SIGUSR1, "SIGUSR1"), (SIGTERM, "SIGTERM"), (SIGINT, "SIGINT")];

/// How often the job script's file is read.
const POLL: Duration = Duration::from_millis(100);

pub struct Stop {
    /// 0, or the reason for the last signal.
    signalled: Arc<AtomicUsize>,
    pub started: Instant,
    wall_time: f64,
    /// A file in which a script may name a signal, since launchers pass signals on badly or not at all.
    job_file: Option<PathBuf>,
    polled: Cell<Option<Instant>>,
}

impl Stop {
    /// Call this before MPI starts, which can take long enough for a signal to arrive.
    pub fn listen(wall_time: Option<f64>, job_file: Option<PathBuf>) -> Self {
        let signalled = Arc::new(AtomicUsize::new(0));
        for (k, (signal, _)) in SIGNALS.into_iter().enumerate() {
            signal_hook::flag::register_usize(signal, signalled.clone(), k + 2).expect("these signals can be caught");
        }
        // Caught, a limit on file size is an error like a full disk; uncaught, it is death.
        signal_hook::flag::register(SIGXFSZ, Arc::default()).expect("this signal can be caught");
        Self {
            signalled,
            started: Instant::now(),
            wall_time: wall_time.unwrap_or(f64::INFINITY),
            job_file,
            polled: Cell::default(),
        }
    }

    /// Call on one rank, before [`Self::reason`].
    pub fn poll(&self) {
        let Some(path) = self.job_file.as_ref().filter(|_| self.polled.get().is_none_or(|last| last.elapsed() > POLL))
        else {
            return;
        };
        self.polled.set(Some(Instant::now()));
        let text = std::fs::read_to_string(path).unwrap_or_default();
        if let Some(k) = SIGNALS.iter().position(|(_, name)| text.contains(name)) {
            self.signalled.store(k + 2, Ordering::Relaxed);
        }
    }

    /// Tells the job script the exit status, which some launchers lose.
    pub fn report(&self, status: u8) {
        let file = self.job_file.as_ref().and_then(|path| std::fs::File::options().append(true).open(path).ok());
        let _ = file.map(|mut file| std::io::Write::write_all(&mut file, format!("exit {status}\n").as_bytes()));
    }

    /// This rank's reason to stop, or 0. `reserve` is the seconds that one more step and a checkpoint may take.
    pub fn reason(&self, reserve: f64) -> usize {
        let late = self.started.elapsed().as_secs_f64() + reserve >= self.wall_time;
        self.signalled.load(Ordering::Relaxed).max(late.into())
    }

    pub fn name(reason: usize) -> &'static str {
        reason.checked_sub(2).map_or("the wall-time limit", |k| SIGNALS[k].1)
    }
}
