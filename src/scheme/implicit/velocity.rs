//! The cells' velocity at the end of an implicit stage, from the weighted jumps on their faces:
//!
//! ```text
//! P u = q* / chi - tau (P_b mean(theta J / mean(P_b)) / width - P f)
//! ```
//!
//! On a uniform background the middle term is the plain mean of G, which conserves momentum.
//! In a cut cell it is their mean by open area.

use super::equation::Equation;
use super::tolerance::Evaluated;
use crate::grid::lanes::{Lanes, inputs, map, mean};
use crate::grid::wide::{in_cell, with_blend};
use crate::grid::with_spacing;
use crate::scheme::state::{MOMENTUM, State};

inputs! {
    struct Centre {
        /// q* / chi.
        known: f64,
        background_density: f64,
        per_rho_theta: f64,
        per_width: f64,
    }
}

/// `impulse` is tau over the densest background, and `fall` is tau f.
#[inline(always)]
fn new_velocity(cell: Centre, mean_jump: f64, impulse: f64, fall: f64) -> f64 {
    (cell.known - impulse * cell.per_width * cell.background_density * mean_jump) * cell.per_rho_theta + fall
}

/// `scratch` is room for a piece.
pub fn set_velocity(equation: Equation, found: Evaluated, state: &mut State, scratch: &mut [f64]) {
    let (Equation { problem, blend, known, tau, .. }, Evaluated { cells, jumps, per_rho_theta, .. }) =
        (equation, found);
    let (block, impulse) = (&problem.block, tau / problem.densest.density);
    for a in block.grid.axes() {
        let (mut known, fall) = (&known[MOMENTUM + a][cells], tau * problem.free_fall[a]);
        if problem.kappa() > 0.0 {
            map!(scratch, (known, problem.chi(state, cells)), |(q, chi)| q / chi);
            known = scratch;
        }
        let background_density = &problem.background.density[cells];
        with_spacing!(block, a, |spacing| {
            let centres = Centre { known, background_density, per_rho_theta, per_width: spacing.per_width(cells) };
            let velocity = &mut state.velocity[a][cells];
            match blend {
                _ if !block.grid.varies()[a] => map!(velocity, centres, |cell| new_velocity(cell, 0.0, impulse, fall)),
                None => {
                    let jumps = jumps[a].faces(cells, a);
                    map!(velocity, (centres, jumps), |(cell, jumps)| new_velocity(cell, mean(jumps), impulse, fall));
                }
                Some(blend) => with_blend!(blend, 3, cells, a, |w| {
                    let inputs = (centres, jumps[a].along::<4>(cells, a, -1), w);
                    map!(velocity, inputs, |(cell, jumps, w)| new_velocity(cell, in_cell(jumps, w), impulse, fall));
                }),
            }
            for (i, cell) in block.cut_cells(cells).filter(|(_, cell)| block.grid.varies()[a] && cell.room[a] < 1.0) {
                velocity[i] =
                    new_velocity(centres.at(i), mean(jumps[a].faces(cells, a).at(i)) / cell.room[a], impulse, fall);
            }
            block.clear_blocked(cells, a, velocity);
        });
    }
}
