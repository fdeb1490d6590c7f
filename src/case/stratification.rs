//! The background's buoyancy b_b(Phi), and its integral from Phi = 0, which lightens the resting atmosphere.

use super::Case;
use super::given::require_finite;
use crate::error::{Result, refuse, short};
use crate::grid::{Field, Variable, neighbour};
use crate::parallel::{Block, GHOSTS, Halo};
use crate::scheme::Buoyancy;

/// Of the table of the integral, on each side of Phi = 0.
const INTERVALS: usize = 4096;
const BATCH: usize = 1 << 16;

impl Case {
    /// eps^alpha.
    pub(super) fn kappa(&self) -> f64 {
        self.epsilon.powf(self.gravity.as_ref().map_or(0.0, |gravity| gravity.alpha))
    }

    /// With room for its fields. It touches none.
    pub(super) fn buoyancy_outline(&self, block: &Block) -> Option<Buoyancy> {
        let (layered, field) =
            (self.stratification.is_some(), |whole| if whole { block.field() } else { Field::scratch(&block.layout) });
        self.processes.is_buoyant().then(|| Buoyancy {
            kappa: self.kappa(),
            potential: field(self.has_potential()),
            gravity: 0.0,
            pulls: [false; 3],
            background: field(layered),
            layered,
            moment: field(layered),
        })
    }

    /// Fills in `buoyancy`, and takes `kappa` times the integral from `potential`. Collective.
    pub(super) fn stratify(
        &self,
        block: &Block,
        buoyancy: &mut Buoyancy,
        mut potential: Option<&mut Field>,
    ) -> Result<()> {
        let (mut halo, phi) = (Halo::new(block, GHOSTS, 1), &mut buoyancy.potential);
        if let Some(potential) = &potential {
            phi.copy_from(potential, block.region());
            halo.fill(block, phi, Variable::Medium);
            let slope = |cell, a: usize| {
                f64::from(block.open_at(cell, a) > 0.0)
                    * (phi[cell] - phi[neighbour(cell, a, -1)])
                    * block.metric.per_distance_at(cell, a)
            };
            buoyancy.gravity =
                block.total(|cell| block.grid.varying_axes().map(|a| slope(cell, a).powi(2)).sum()).largest().sqrt();
        }
        let Some(formula) = &self.stratification else { return Ok(()) };

        // Simpson's rule on each interval, from 0 down to the least potential and from 0 up to the greatest.
        let [least, most] = block.extremes(|cell| phi[cell]);
        let widths = [least.min(0.0), most.max(0.0)].map(|end| end / INTERVALS as f64);
        let values = widths
            .map(|width| formula.tabulate(&(0..=2 * INTERVALS).map(|k| 0.5 * width * k as f64).collect::<Vec<_>>()));
        if let Some((side, k)) =
            [0, 1].into_iter().find_map(|side| Some((side, values[side].iter().position(|b| !b.is_finite())?)))
        {
            refuse!(
                "buoyancy.background is not a finite number at phi = {}. It must be one from phi = 0 to every cell's potential",
                short(0.5 * widths[side] * k as f64)
            );
        }
        let integrals = [0, 1].map(|side| {
            let parts = values[side].windows(3).step_by(2).map(|b| (b[0] + 4.0 * b[1] + b[2]) * widths[side] / 6.0);
            parts.scan(0.0, |sum, part| Some(std::mem::replace(sum, *sum + part))).collect::<Vec<f64>>()
        });

        let mut cells = block.cells().peekable();
        while cells.peek().is_some() {
            let batch: Vec<_> = cells.by_ref().take(BATCH).collect();
            for (&cell, background) in
                batch.iter().zip(formula.tabulate(&batch.iter().map(|&cell| phi[cell]).collect::<Vec<_>>()))
            {
                let side = usize::from(phi[cell] > 0.0);
                let k = ((phi[cell] / widths[side]) as usize).min(INTERVALS - 1);
                let integral = integrals[side][k]
                    + 0.5 * (values[side][2 * k] + background) * (phi[cell] - k as f64 * widths[side]);
                (buoyancy.background[cell], buoyancy.moment[cell]) = (background, background * phi[cell] - integral);
                potential.iter_mut().for_each(|potential| potential[cell] -= buoyancy.kappa * integral);
            }
        }
        halo.fill(block, &mut buoyancy.background, Variable::Medium);
        require_finite(block, "buoyancy.background", |cell| buoyancy.background[cell])?;
        require_density(block, "buoyancy.background", buoyancy.kappa, |cell| buoyancy.background[cell])
    }
}

/// Refuses a buoyancy that leaves no density. Collective.
pub(super) fn require_density(
    block: &Block,
    name: &str,
    kappa: f64,
    buoyancy: impl Fn([isize; 3]) -> f64,
) -> Result<()> {
    match block.find(|cell| kappa * buoyancy(cell) >= 1.0) {
        Some(cell) => {
            refuse!("{name} makes the density negative or zero at {}. {}", block.grid.place(cell), heavy_enough(kappa))
        }
        None => Ok(()),
    }
}

pub(crate) fn heavy_enough(kappa: f64) -> String {
    format!("The density is in proportion to 1 - eps^alpha b, so the buoyancy b must stay below {}", short(1.0 / kappa))
}
