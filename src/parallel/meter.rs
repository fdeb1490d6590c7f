//! Where one rank's time goes, and how much it communicates.

use std::cell::Cell;
use std::time::Instant;

/// The parts of a run. Each moment belongs to exactly one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Phase {
    Other,
    Explicit,
    Implicit,
    Elliptic,
    StepSize,
    CoarseLevels,
    Halo,
    Reductions,
    Output,
}

impl Phase {
    /// The names in `summary.json`, in the order of the variants.
    pub const NAMES: [&str; 9] =
        ["other", "explicit", "implicit", "elliptic", "step_size", "coarse_levels", "halo", "reductions", "output"];
    /// The phases that are arithmetic on the fine grid.
    pub const COMPUTE: [Self; 4] = [Self::Explicit, Self::Implicit, Self::Elliptic, Self::StepSize];
}

/// Point-to-point messages sent and received, their bytes, the rounds of them that were waited for, and global reductions.
#[derive(Clone, Copy, Debug, Default)]
pub struct Traffic {
    pub messages: u64,
    pub bytes: u64,
    pub rounds: u64,
    pub reductions: u64,
}

impl Traffic {
    /// Adds what passed between two readings.
    pub fn add_since(&mut self, before: Self, after: Self) {
        self.messages += after.messages - before.messages;
        self.bytes += after.bytes - before.bytes;
        self.rounds += after.rounds - before.rounds;
        self.reductions += after.reductions - before.reductions;
    }
}

pub struct Meter {
    current: Cell<(Phase, Instant)>,
    seconds: [Cell<f64>; Phase::NAMES.len()],
    pub traffic: Cell<Traffic>,
}

/// Returns to the enclosing phase when dropped.
pub struct Timed<'a>(&'a Meter, Option<Phase>);

impl Meter {
    pub fn new() -> Self {
        let current = Cell::new((Phase::Other, Instant::now()));
        Self { current, seconds: Default::default(), traffic: Cell::default() }
    }

    /// Coarse levels and output keep the time of the communication inside them.
    pub fn enter(&self, phase: Phase) -> Timed<'_> {
        let kept = matches!(self.current.get().0, Phase::CoarseLevels | Phase::Output);
        Timed(self, (!kept).then(|| self.switch(phase)))
    }

    fn switch(&self, phase: Phase) -> Phase {
        let now = Instant::now();
        let (before, since) = self.current.replace((phase, now));
        self.seconds[before as usize].update(|seconds| seconds + (now - since).as_secs_f64());
        before
    }

    pub fn seconds(&self) -> [f64; Phase::NAMES.len()] {
        self.switch(self.current.get().0);
        self.seconds.each_ref().map(Cell::get)
    }

    pub fn count(&self, messages: usize, bytes: usize, rounds: bool, reductions: u64) {
        self.traffic.update(|so_far| Traffic {
            messages: so_far.messages + messages as u64,
            bytes: so_far.bytes + bytes as u64,
            rounds: so_far.rounds + u64::from(rounds),
            reductions: so_far.reductions + reductions,
        });
    }
}

impl Drop for Timed<'_> {
    fn drop(&mut self) {
        if let Some(outer) = self.1 {
            self.0.switch(outer);
        }
    }
}
