//! Whether the box has room for more fluid. At a small epsilon it has none, unless a side lets some out.

use super::Case;
use crate::grid::Imposed;
use crate::scheme::Expansion;

/// The greatest rise of psi that a box may keep: eight digits above a flow of order one, as epsilon scales it,
const MOST_RISE: f64 = 1e8;
/// and far above that of any real gas, in the units of a case that gives the speed of sound.
const MOST_PHYSICAL_RISE: f64 = 1e12;

impl Case {
    /// Whether psi could hold the rise that makes room for `share` more fluid.
    fn has_room(&self, share: f64) -> bool {
        let sound2 = self.sound2();
        let has = |imposed: Imposed| self.grid.sides_imposing(imposed).next().is_some();
        // Through an open side, sound takes the fluid out.
        let rise = share * if has(Imposed::IncomingWave) { sound2.sqrt() } else { sound2 };
        has(Imposed::Pressure) || rise <= self.most_rise()
    }

    /// The same without help from the sides.
    pub(super) fn has_room_within(&self, share: f64) -> bool {
        share * self.sound2() <= self.most_rise()
    }

    fn sound2(&self) -> f64 {
        self.gas().at_density(self.reference_density).sound2 / self.gas().eps2
    }

    fn most_rise(&self) -> f64 {
        self.sound_speed.map_or(MOST_RISE, |_| MOST_PHYSICAL_RISE)
    }

    pub(super) fn is_rigid(&self) -> bool {
        !self.grid.is_closed() && !self.has_room(1.0)
    }

    pub(crate) fn expansion(&self) -> Expansion {
        match self.processes.is_heated(&self.grid) && self.kappa() > 0.0 {
            false => Expansion::None,
            true if self.is_rigid() || !self.has_room(self.kappa()) => Expansion::Vented,
            true => Expansion::Kept,
        }
    }
}
