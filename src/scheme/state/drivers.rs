//! All that a case prescribes inside the box, over the present step.

use super::prescribed::Prescribed;
use super::processes::{Processes, Role};
use crate::formula::Formula;
use crate::grid::lanes::larger;
use crate::parallel::{Block, Total, bound};

/// The largest magnitudes of the prescribed formulas.
#[derive(Clone, Copy, Debug, Default)]
pub struct Peaks {
    pub rotation: f64,
    pub forcing: f64,
    pub sponge: f64,
    /// The source of buoyancy.
    pub heating: f64,
}

pub struct Drivers {
    /// In the order of [`Processes::formulas`].
    all: Vec<(Role, Prescribed)>,
    /// For each its peak, and last the sponge's most negative rate.
    totals: Vec<Total>,
}

impl Drivers {
    pub fn new(block: &Block, processes: &Processes) -> Self {
        // The pressure can balance a force along an axis only if that has ends, or the force varies along it.
        let across = |role: Role, formula: &Formula| match role {
            Role::Forcing(a) if block.grid.varies()[a] && !formula.is_zero() => {
                (!block.grid.is_periodic(a) || formula.varies_along(a)).then_some(a)
            }
            _ => None,
        };
        let prescribe = |(role, formula)| (role, Prescribed::new(block, formula, across(role, formula)));
        let all: Vec<_> = processes.formulas().map(prescribe).collect();
        Self { totals: vec![Total::default(); all.len() + 1], all }
    }

    pub fn get(&self, role: Role) -> Option<&Prescribed> {
        self.all.iter().find(|(known, _)| *known == role).map(|(_, prescribed)| prescribed)
    }

    pub fn all(&self) -> impl Iterator<Item = (Role, &Prescribed)> {
        self.all.iter().map(|(role, prescribed)| (*role, prescribed))
    }

    /// Call once, with the span of the run. Collective.
    pub fn look_ahead(&mut self, block: &Block, run: [f64; 2]) {
        self.all.iter_mut().for_each(|(_, prescribed)| prescribed.look_ahead(block, run));
        self.follow(block, [run[0]; 2]);
        self.find_peaks(block, |_| true);
    }

    pub fn follow(&mut self, block: &Block, span: [f64; 2]) {
        self.all.iter_mut().for_each(|(_, prescribed)| prescribed.follow(block, span));
    }

    /// Measures the formulas of `t` over `span`. The error is one that cannot be used there, and why. Collective.
    pub fn measure(&mut self, block: &Block, span: [f64; 2]) -> Result<(), (Role, &'static str)> {
        self.follow(block, span);
        self.find_peaks(block, Prescribed::changes);
        match self.all().zip(&self.totals).find(|(_, peak)| !peak.largest().is_finite()) {
            Some(((role, _), _)) => Err((role, "is not a finite number")),
            None if self.totals[self.all.len()].largest() > 0.0 => Err((Role::Sponge, "is negative")),
            None => Ok(()),
        }
    }

    /// A peak that is known is the same on all ranks, so the reduction leaves it as it is.
    fn find_peaks(&mut self, block: &Block, is_wanted: impl Fn(&Prescribed) -> bool) {
        let (negative, peaks) = self.totals.split_last_mut().expect("there is one more");
        for ((role, prescribed), peak) in
            self.all.iter().zip(peaks).filter(|((_, prescribed), _)| is_wanted(prescribed))
        {
            *peak = prescribed.peak(block);
            for p in block.layout.pieces().filter(|_| *role == Role::Sponge) {
                bound!(negative, p, &prescribed.means()[p], |rate| larger(-rate, 0.0));
            }
        }
        block.world.reduce_all(&mut self.totals);
    }

    /// Those of the steady formulas, and if `with_changing` those that the others had when they were last measured.
    pub fn peaks(&self, processes: &Processes, with_changing: bool) -> Peaks {
        let mut peaks = Peaks::default();
        for ((role, _), total) in self.all().zip(&self.totals).filter(|((_, it), _)| with_changing || !it.changes()) {
            match role {
                Role::Coriolis(_) => peaks.rotation = peaks.rotation.hypot(total.largest()),
                Role::Forcing(_) => peaks.forcing = peaks.forcing.hypot(total.largest()),
                Role::Sponge => peaks.sponge = total.largest(),
                Role::Source(k) if processes.is_buoyancy(k) => peaks.heating = total.largest(),
                Role::Source(_) => {}
            }
        }
        peaks
    }
}
