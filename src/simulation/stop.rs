//! Requests to stop early: signals and the wall-time limit.

use signal_hook::consts::{SIGINT, SIGTERM, SIGUSR1, SIGXFSZ};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;

const SIGNALS: [(i32, &str); 3] = [(SIGUSR1, "SIGUSR1"), (SIGTERM, "SIGTERM"), (SIGINT, "SIGINT")];

pub struct Stop {
    /// 0, or the reason for the last signal.
    signalled: Arc<AtomicUsize>,
    pub started: Instant,
    wall_time: f64,
}

impl Stop {
    /// Call this before MPI starts, which can take long enough for a signal to arrive.
    pub fn listen(wall_time: Option<f64>) -> Self {
        let signalled = Arc::new(AtomicUsize::new(0));
        for (k, (signal, _)) in SIGNALS.into_iter().enumerate() {
            signal_hook::flag::register_usize(signal, signalled.clone(), k + 2).expect("these signals can be caught");
        }
        // Caught, a limit on file size is an error like a full disk; uncaught, it is death.
        signal_hook::flag::register(SIGXFSZ, Arc::default()).expect("this signal can be caught");
        Self { signalled, started: Instant::now(), wall_time: wall_time.unwrap_or(f64::INFINITY) }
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
