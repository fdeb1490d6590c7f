//! Where the flow is not smooth: shocks get a viscosity, and jumps narrow stencils.

mod blend;
mod shock;

pub use blend::{find_blend, stays_gentle, stays_smooth};
pub use shock::{add_shock_rates, curvature, is_shock_free, shock_viscosity};
