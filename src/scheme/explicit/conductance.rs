//! A carrier on a face, as the weights of a stencil.

use crate::grid::EvenSpacing;
use crate::grid::lanes::harmonic_mean;
use crate::scheme::drive::Flow;

/// That of the viscosity across `axis`, if it is the same on all faces. Convection reads the same cells, and then adds it on the way.
pub fn even_friction(flow @ Flow { problem, blend, .. }: Flow, axis: usize) -> Option<Conductance> {
    let (EvenSpacing(per_width), viscosity) = (problem.block.metric.even(axis)?, problem.processes.viscosity);
    let is_even = flow.is_laplacian() && blend?.is_full && problem.block.cut.is_none() && viscosity > 0.0;
    let spans = [per_width, 0.5 * per_width, 0.5 * per_width];
    is_even.then(|| Conductance::arithmetic([problem.densest.density; 4], spans, [1.0; 2]).times(viscosity))
}

/// The carrier over the distance, for the three pairs of four cells in a line, with the weights of the wide stencil.
#[derive(Clone, Copy)]
pub struct Conductance {
    near: f64,
    below: f64,
    above: f64,
}

impl Conductance {
    /// With the harmonic mean, so that a light cell beside a heavy one diffuses no faster than the step allows.
    #[inline(always)]
    pub fn narrow(carriers: [f64; 2], per_distance: f64) -> Self {
        Self { near: per_distance * harmonic_mean(carriers), below: 0.0, above: 0.0 }
    }

    #[inline(always)]
    pub fn wide([a, b, c, d]: [f64; 4], [near, below, above]: [f64; 3], w: [f64; 2]) -> Self {
        // The three harmonic means have one division between them.
        let scale = 1.0 / (3.0 * (b + c) * ((a + c) * (b + d)));
        Self {
            near: scale * (near * (6.0 + (w[0] + w[1])) * (b * c) * ((a + c) * (b + d))),
            below: scale * (below * w[0] * (a * c) * ((b + c) * (b + d))),
            above: scale * (above * w[1] * (b * d) * ((b + c) * (a + c))),
        }
    }

    #[inline(always)]
    pub fn times(self, factor: f64) -> Self {
        Self { near: factor * self.near, below: factor * self.below, above: factor * self.above }
    }

    /// The carrier times the gradient, on the middle face.
    #[inline(always)]
    pub fn gradient(self, [a, b, c, d]: [f64; 4]) -> f64 {
        self.near.mul_add(c - b, self.below.mul_add(a - c, self.above * (b - d)))
    }

    /// With the plain mean of each pair. For narrow stencils `w` is zero.
    #[inline(always)]
    pub fn arithmetic([a, b, c, d]: [f64; 4], [near, below, above]: [f64; 3], w: [f64; 2]) -> Self {
        Self {
            near: near * (0.5 + (w[0] + w[1]) * (1.0 / 12.0)) * (b + c),
            below: below * w[0] * (1.0 / 12.0) * (a + c),
            above: above * w[1] * (1.0 / 12.0) * (b + d),
        }
    }
}
