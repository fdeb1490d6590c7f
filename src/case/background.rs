//! The hydrostatic background, `h(rho_b) + eps^(2 - alpha) Phi = constant`.

use super::{Case, Gravity};
use crate::error::{Result, refuse, short};
use crate::grid::{AXES, AXIS_NAMES, Field, cells_of};
use crate::parallel::{Block, GHOSTS, Halo};
use crate::physics::{Gas, Rest};
use crate::scheme::Problem;

/// Fixes the constant: the background has `density` where `eps^(2 - alpha) Phi` is `height`.
#[derive(Clone, Copy, Debug, Default, serde::Serialize, serde::Deserialize)]
pub struct Anchor {
    pub density: f64,
    pub height: f64,
}

impl Case {
    pub(crate) fn gas(&self) -> Gas {
        Gas::new(self.gamma, self.epsilon)
    }

    /// `eps^(2 - alpha) Phi`, or `None` if gravity has no potential. Collective.
    pub(crate) fn height(&self, block: &Block) -> Result<Option<Field>> {
        let Some(Gravity { alpha, acceleration, potential }) = &self.gravity else { return Ok(None) };
        let (grid, mut height) = (&self.grid, block.field());
        let slope = AXES.map(|a| if grid.periodic[a] { 0.0 } else { -acceleration[a] });
        match potential {
            Some(formula) => {
                let mut potential = formula.at_time(0.0);
                height.fill_with(|cell| potential(grid.centre(cell)));
                require_finite(block, "gravity.potential", |cell| height[cell])?;
                require_periodic(block, &height, potential)?;
            }
            None if slope == [0.0; 2] => return Ok(None),
            None => height.fill_with(|cell| AXES.iter().map(|&a| slope[a] * grid.centre(cell)[a]).sum()),
        }
        let factor = self.epsilon.powf(2.0 - alpha);
        cells_of(&block.rect).for_each(|cell| height[cell] *= factor);
        Ok(Some(height))
    }

    /// The equations about the background that `anchor` picks. Collective.
    pub(crate) fn problem<'w>(&self, block: &Block<'w>, height: Option<&Field>, anchor: Anchor) -> Result<Problem<'w>> {
        let gas = self.gas();
        let base = gas.rest(anchor.density);
        if !(1e-140..1e140).contains(&base.sound2) || !(1e-60..1e60).contains(&base.density) {
            refuse!("a density of {} is too far from 1 for gamma = {}; rescale it", short(base.density), self.gamma);
        }
        let [mut density, mut sound2] =
            [(); 2].map(|()| height.map_or_else(|| Field::ring(&block.rect, 1), |_| block.field()));
        if let Some(height) = height {
            for cell in cells_of(&block.rect) {
                let rest = gas.lifted(base, anchor.height - height[cell]);
                (density[cell], sound2[cell]) = (rest.density, rest.sound2);
            }
            if let Some(cell) = block.find(|cell| !(density[cell].is_normal() && sound2[cell] > 0.0)) {
                refuse!(
                    "gravity: the resting atmosphere runs out inside the box: its density is not positive at {}. Lower the box or the gravity, or raise physics.reference_density",
                    self.grid.place(cell)
                );
            }
            Halo::new(block, GHOSTS, 2).fill(block, [&mut density, &mut sound2], [None; 2]);
        } else {
            let rest = gas.lifted(base, anchor.height);
            density.padded_mut(0).fill(rest.density);
            sound2.padded_mut(0).fill(rest.sound2);
        }
        let [most_density, most_sound2] = [&density, &sound2].map(|field| block.total(|cell| field[cell]).largest());
        let contrast = most_density * block.total(|cell| 1.0 / density[cell]).largest();
        let force = AXES.map(|a| match &self.gravity {
            Some(Gravity { alpha, acceleration, .. }) if self.grid.periodic[a] && acceleration[a] != 0.0 => {
                acceleration[a] / self.epsilon.powf(*alpha)
            }
            _ => 0.0,
        });
        let densest = Rest { density: most_density, sound2: most_sound2 };
        let steps = |a: usize, ratio: f64| {
            let step = |cell @ [i, j]: [isize; 2]| (density[cell], density[[[i - 1, j], [i, j - 1]][a]]);
            height.is_some()
                && block
                    .find(|cell| step(cell).0 > ratio * step(cell).1 || step(cell).1 > ratio * step(cell).0)
                    .is_some()
        };
        let (free, rough) = (AXES.map(|a| self.grid.periodic[a] && !steps(a, 1.0)), steps(0, 1.5) || steps(1, 1.5));
        let (background, stratified) = (Rest { density, sound2 }, height.is_some());
        Ok(Problem { block: block.clone(), gas, background, stratified, rough, free, densest, contrast, force })
    }
}

pub(super) fn require_finite(block: &Block, name: &str, mut value: impl FnMut([isize; 2]) -> f64) -> Result<()> {
    match block.find(|cell| !value(cell).is_finite()) {
        Some(cell) => {
            refuse!("{name} is not a finite number (NaN or infinite) at {}", block.grid.place(cell))
        }
        None => Ok(()),
    }
}

/// The two ends of a periodic axis must agree, to a millionth of the potential's variation.
fn require_periodic(block: &Block, values: &Field, mut potential: impl FnMut([f64; 2]) -> f64) -> Result<()> {
    let (grid, size) = (&block.grid, block.total(|cell| values[cell]));
    let mean = size.sum() / grid.count();
    let allowed = 1e-6 * block.total(|cell| values[cell] - mean).largest() + 1e-13 * size.largest();
    for a in AXES.into_iter().filter(|&a| grid.periodic[a]) {
        let mut jump = |cell| {
            let [low, high] =
                grid.extent[a].map(|end| potential(AXES.map(|b| if b == a { end } else { grid.centre(cell)[b] })));
            (high - low).abs()
        };
        if let Some(cell) = block.find(|cell| cell[a] == 0 && jump(cell) > allowed) {
            let (axis, other) = (AXIS_NAMES[a], AXIS_NAMES[1 - a]);
            refuse!(
                "gravity.potential is not periodic along {axis}: its two ends differ by {} at {other} = {}. Set boundary.{axis} = \"wall\", or use gravity.acceleration for free fall",
                short(jump(cell)),
                short(grid.centre(cell)[1 - a])
            );
        }
    }
    Ok(())
}
