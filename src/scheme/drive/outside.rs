//! The state beyond an open side, and the law that ties the flow to it. With u the outward velocity on a face:
//!
//! ```text
//! u - u_outside = Y (psi - psi_outside)
//! ```
//!
//! The *admittance* Y is zero at an inflow and infinite at an outflow. At an open side it is that of sound, so a wave
//! that arrives along the normal passes whole.

use crate::grid::{Cell, Imposed, Side, neighbour};
use crate::physics::Background;
use crate::scheme::state::{Problem, State};

/// Beyond one face.
#[derive(Clone, Copy, Default)]
pub struct Outside {
    pub psi: f64,
    /// The background and its buoyancy, on the side itself.
    pub background: Background,
    pub background_buoyancy: f64,
    /// P on the face.
    pub rho_theta: f64,
    /// P u_outside.
    pub outflow: f64,
    /// 1 / (P Y).
    pub impedance: f64,
    /// The outside's speed of sound.
    pub sound: f64,
    /// Whether no wave can leave here,
    pub rushes_in: bool,
    /// and whether none can come in.
    pub rushes_out: bool,
}

/// A field's value on `side`, from the three cells beside it. It is exact for a line, and makes no new slope at a jump.
pub fn extrapolated(problem: &Problem, side: Side, cell: Cell, value: impl Fn(Cell) -> f64) -> f64 {
    let [a, b, c] = [0, 1, 2].map(|k| value(neighbour(cell, side.axis, k * side.inward())));
    if (1..3).any(|k| {
        problem.block.open_at(neighbour(cell, side.axis, side.end as isize + k * side.inward()), side.axis) == 0.0
    }) {
        return a;
    }
    let [x, y, z] = [0, 1, 2].map(|k| problem.block.grid.depth(side, k));
    let (near, far) = ((a - b) / (y - x), (b - c) / (z - y));
    a + x * if near * far <= 0.0 {
        0.0
    } else if near.abs() < far.abs() {
        near
    } else {
        far
    }
}

impl Outside {
    /// That of the first state.
    pub fn first(problem: &Problem, side: Side, cell: Cell) -> Self {
        let (gas, base) = (problem.gas, problem.background_at(cell));
        let rise = extrapolated(problem, side, cell, |cell| gas.enthalpy_above(base, problem.background.density[cell]));
        // An atmosphere may end between the last centre and the side.
        let background = Some(gas.at_enthalpy(base, rise)).filter(|it| it.density > 0.0).unwrap_or(base);
        Self {
            psi: extrapolated(problem, side, cell, |cell| gas.psi(problem.background_at(cell), problem.first[0][cell])),
            background,
            background_buoyancy: problem
                .scalar_background(0)
                .map_or(0.0, |b| extrapolated(problem, side, cell, |cell| b[cell])),
            ..Self::default()
        }
    }

    /// The outside's P.
    pub fn own_rho_theta(&self, problem: &Problem) -> f64 {
        problem.gas.density(self.background.density, problem.gas.excess(self.background, self.psi))
    }

    /// Completes it for the fluid in `cell`. `chi` is the outside's, and `outward` its velocity across the side or, if
    /// `is_momentum`, its momentum. Returns the density that makes one of the other.
    pub fn meet(
        &mut self,
        (problem, state): (&Problem, &State),
        (side, cell): (Side, Cell),
        chi: f64,
        outward: (f64, bool),
    ) -> f64 {
        let (gas, imposed, (outward, is_momentum)) =
            (problem.gas, problem.block.grid.boundary(side).imposed(), outward);
        let (psi, own_chi, u) =
            (state.psi[cell], problem.chi_at(state, cell), -side.inward() as f64 * state.velocity[side.axis][cell]);
        let excess = gas.excess(self.background, psi);
        let [c, c_outside] = [psi, self.psi].map(|psi| gas.sound2(self.background.sound2, psi).sqrt());
        (self.rho_theta, self.sound) =
            (gas.density(self.background.density, excess), c_outside / (gas.eps * chi.sqrt()));

        let own_excess = gas.excess(self.background, self.psi);
        let (density, sound) = (gas.density(self.background.density, own_excess) * chi, c / (gas.eps * own_chi.sqrt()));
        let speed = if is_momentum { outward / density } else { outward };
        // Against fluid that pushes harder than the stream does, a shock runs out through the side.
        let thrust = density * speed * speed + gas.pressure(self.background, self.psi, own_excess);
        let resistance = self.rho_theta * own_chi * u * u + gas.pressure(self.background, psi, excess);
        self.rushes_in = -speed > self.sound && (-u > sound || thrust > resistance);
        self.rushes_out = u > sound && !self.rushes_in;

        // A subsonic inflow has the pressure of the inside, and keeps the discharge that it is given.
        let density =
            if imposed == Some(Imposed::Velocity) && !self.rushes_in { self.rho_theta * chi } else { density };
        self.outflow = self.rho_theta * if is_momentum { outward / density } else { outward };
        self.impedance = match imposed {
            Some(Imposed::Pressure) => 0.0,
            // The mean speed makes this the Riemann invariant, so a shock passes too.
            Some(Imposed::IncomingWave) if !problem.rigid => {
                0.5 * (c + c_outside) * own_chi.sqrt() / (gas.eps * self.rho_theta)
            }
            _ => f64::INFINITY,
        };
        density
    }

    /// The outward flux of P in an implicit stage, and its derivative by the cell's psi. That flux would be `free` if the
    /// face had the cell's own `psi`, and falls by `mobility` times the difference.
    pub fn flux(&self, free: f64, mobility: f64, psi: f64) -> (f64, f64) {
        let share = 1.0 / (1.0 + mobility * self.impedance);
        (share * (free - mobility * (self.psi - psi)) + (1.0 - share) * self.outflow, share * mobility)
    }
}
