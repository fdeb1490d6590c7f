//! The first kinematic pressure and the background, from a density, a pressure, both or neither.

use super::given::GasState;
use super::{Anchor, Case, Given};
use crate::error::{Result, refuse};
use crate::grid::{Cell, Field};
use crate::parallel::Block;

/// A density that the pressure changes by more than this share, in the mean square, gets a warning.
const NOTICED: f64 = 0.01;
/// A density and a pressure that were written together agree to this many roundings of the density.
const AGREEMENT: f64 = 64.0;
/// After interpolation from another grid, their backgrounds agree to this share.
const RESAMPLED_AGREEMENT: f64 = 0.1;
/// A departure from hydrostatic balance of under this many roundings is noise.
const NOISE: f64 = 8.0;

impl Case {
    /// With both, the pressure is taken, since it keeps its digits: unless the two should agree to
    /// rounding and do not, as when a snapshot's density has been edited. Collective.
    pub(super) fn pressure_and_anchor(
        &self,
        block: &Block,
        height: Option<&Field>,
        gas_state: GasState,
        warnings: &mut Vec<String>,
    ) -> Result<(Given, Anchor)> {
        let Some(mut density) = gas_state.density else {
            let hydrostatic = || Given { name: "physics.reference_density".into(), values: block.field() };
            let anchor = gas_state.anchor.unwrap_or(Anchor { density: self.reference_density, height: 0.0 });
            return Ok((gas_state.pressure.unwrap_or_else(hydrostatic), anchor));
        };
        let Given { name, values } = &density;
        if let Some(cell) = block.find(|cell| values[cell] <= 0.0) {
            refuse!("{name} is not positive at {}", self.grid.place(cell));
        }
        if let Some(pressure) = gas_state.pressure {
            let (gas, size) = (self.gas(), block.total(|cell| values[cell]));
            let (base, height) = (gas.at_density(block.mean(|cell| values[cell])), |cell: Cell| {
                height.map_or(0.0, |height| height[cell])
            });
            // The height at which the background has the mean density, as each cell sees it.
            let seen =
                |cell: Cell| gas.enthalpy_above(base, values[cell]) + height(cell) - gas.eps2 * pressure.values[cell];
            let inferred = Anchor { density: base.density, height: block.mean(seen) };
            let misfit = |cell: Cell| seen(cell) - inferred.height;
            let sizes = gas.at_density(size.largest()).sound2
                + block.total(height).largest()
                + gas.eps2 * block.total(|cell| pressure.values[cell]).largest();
            if gas_state.resampled
                || gas_state.other_epsilon
                || block.total(misfit).largest() <= AGREEMENT * gas_state.precision * sizes
            {
                if block.mean(|cell| misfit(cell).powi(2)).sqrt() > NOTICED * base.sound2 {
                    warnings.push(format!(
                        "{name} has changed by over {} %: the kinematic pressure is kept, and sets it",
                        100.0 * NOTICED
                    ));
                }
                let is_its = |anchor: &Anchor| {
                    (gas.at_enthalpy(gas.at_density(anchor.density), anchor.height - inferred.height).density
                        / base.density
                        - 1.0)
                        .abs()
                        < if gas_state.resampled { RESAMPLED_AGREEMENT } else { AGREEMENT * gas_state.precision }
                };
                return Ok((
                    pressure,
                    gas_state.anchor.filter(|anchor| !gas_state.other_epsilon && is_its(anchor)).unwrap_or(inferred),
                ));
            }
            warnings.push(format!("{} is not used, since the density does not agree with it", pressure.name));
        }
        let anchor = self.density_to_pressure(block, height, &mut density, gas_state.precision)?;
        Ok((density, anchor))
    }

    /// Replaces a density by psi, about the background for which psi has mean zero: so a density
    /// of 110 or of 0.005 loses no more digits than one of 1.
    fn density_to_pressure(
        &self,
        block: &Block,
        height: Option<&Field>,
        gas_state: &mut Given,
        precision: f64,
    ) -> Result<Anchor> {
        let (gas, Given { name, values }) = (self.gas(), gas_state);
        let (density, height) =
            (block.total(|cell| values[cell]), |cell: Cell| height.map_or(0.0, |height: &Field| height[cell]));
        let (base, heights) = (gas.at_density(block.mean(|cell| values[cell])), block.total(height));
        let thinnest = 1.0 / block.total(|cell| 1.0 / values[cell]).largest();
        let noise = NOISE * precision * (gas.at_density(density.largest()).sound2 + heights.largest());

        block.cells().for_each(|cell| values[cell] = gas.enthalpy_above(base, values[cell]) + height(cell));
        // Water may lie on a hill that the mean level would leave dry; then the background is raised.
        let summit = block.total(|cell| height(cell) + heights.largest()).largest() - heights.largest();
        let lowest = summit + gas.enthalpy_above(base, 0.5 * thinnest);
        let anchor = Anchor { density: base.density, height: block.mean(|cell| values[cell]).max(lowest) };

        // Divided by a small eps^2, the rounding of a hydrostatic density would pass for pressure.
        if block.total(|cell| values[cell] - anchor.height).largest() <= noise {
            values.clear();
        } else if gas.eps2 == 0.0 {
            refuse!(
                "{name} is not hydrostatic (it is furthest off at {}), as it must be at epsilon = 0. For heavy and light fluid, give [buoyancy] in its place; else leave it out, or give initial.kinematic_pressure",
                self.grid.place(block.locate_largest(|cell| values[cell] - anchor.height))
            );
        } else {
            block.cells().for_each(|cell| values[cell] = (values[cell] - anchor.height) / gas.eps2);
        }
        Ok(anchor)
    }
}
