//! Scalars ride upwind: the buoyancy on the flux F of P, and tracers on that of the density.
//!
//! ```text
//! flux = F mean(C)_rec - |F| [C]_rec / 2
//! ```
//!
//! Only the buoyancy's anomaly is reconstructed; its background has a centred face value. The
//! reconstruction never overshoots much, so `fourth-order` takes WENO's here.

use super::convection::cross_term;
use super::reconstruct::{Lean, Reconstruction, weno};
use super::term::Term;
use crate::grid::lanes::{any, fraction, inputs, jump, larger, map, mean, smaller, update};
use crate::grid::wide::with_blend;
use crate::grid::{Field, Piece};
use crate::parallel::with_closed;
use crate::scheme::drive::Flow;
use crate::scheme::method::Shape;
use crate::scheme::state::{Carried, Problem};

/// The density that leaves a cell is within this factor of the cell's own, so that a light cell beside a heavy one is never emptied.
const MOST_CONTRAST: f64 = 2.0;

/// A bend of this share of the buoyancy is rounding.
const FAINT_BEND: f64 = 1e-12;

/// A background has a kink where its slope changes by this share of itself.
const KINK: f64 = 0.02;

pub struct Transport {
    reconstructions: Vec<Reconstruction>,
    scratch: [Field; 2],
}

impl Transport {
    pub fn new(problem: &Problem) -> Self {
        let lean = |k: usize| if problem.processes.is_buoyancy(k) { Lean::DAMPED } else { Lean::NONE };
        let reconstructions =
            (0..problem.processes.scalars.len()).map(|k| Reconstruction::new(&problem.block, lean(k))).collect();
        Self { reconstructions, scratch: problem.block.scratch() }
    }
}

/// The background on the middle face of four cells. Where it is level on one side, as behind a
/// wall, that side's slope is taken to be the face's own.
#[inline(always)]
fn centred([a, b, c, d]: [f64; 4], w: [f64; 2]) -> f64 {
    let (below, above) = (if a == b { c - b } else { b - a }, if c == d { c - b } else { d - c });
    mean([b, c]) + smaller(w[0], w[1]) * (below - above) * (1.0 / 12.0)
}

inputs! {
    /// The buoyancy around a face.
    struct Upwinded {
        rho_theta_flux: f64,
        /// The anomaly, reconstructed from below and from above.
        faces: [f64; 2],
        face_background: f64,
        anomaly: [f64; 2],
        background: [f64; 2],
    }
}

/// The buoyancy that crosses a face.
#[inline(always)]
fn upwind_buoyancy(Upwinded { rho_theta_flux, faces, face_background, anomaly, background }: Upwinded) -> f64 {
    // A jump in the anomaly that only offsets one in the background is none in the buoyancy.
    let most = (jump(anomaly) + jump(background)).abs();
    let spread = larger(smaller(jump(faces), most), -most);
    (faces[0] + faces[1] - if rho_theta_flux > 0.0 { spread } else { -spread }).mul_add(0.5, face_background)
}

/// Whether the background's slope changes within six cells.
#[inline(always)]
fn is_kinked([a, b, c, d, e, f]: [f64; 6]) -> bool {
    let slope = d - c;
    ((b - a) - slope).abs() + ((f - e) - slope).abs() + ((c - b) - (e - d)).abs() > KINK * slope.abs()
}

/// Where mixing has levelled a kink of the background, the anomaly has the opposite kink, and their face values would not cancel.
/// From six cells of each, this gives the upwind value of the whole buoyancy, and its share: one where it is twice as smooth as the anomaly.
#[inline(always)]
fn levelled([anomaly, background]: [[f64; 6]; 2], is_rising: bool, unit: f64) -> (f64, f64) {
    let (mut part, mut whole) = ([0.0; 5], [0.0; 5]);
    for k in 0..5 {
        part[k] = if is_rising { anomaly[k] } else { anomaly[5 - k] };
        whole[k] = part[k] + if is_rising { background[k] } else { background[5 - k] };
    }
    let share = fraction(2.0 - 2.0 * (bends(whole) + FAINT_BEND * unit) / bends(part));
    (share, weno(whole, unit, 1.0 / unit).1)
}

#[inline(always)]
fn bends([a, b, c, d, e]: [f64; 5]) -> f64 {
    ((a - b) + (c - b)).abs() + ((b - c) + (d - c)).abs() + ((c - d) + (e - d)).abs()
}

/// `face`, within [`MOST_CONTRAST`] of the upwind cell. chi is in proportion to `ceiling - b`.
#[inline(always)]
fn near_own(Upwinded { rho_theta_flux, anomaly, background, .. }: Upwinded, face: f64, ceiling: f64) -> f64 {
    let own = if rho_theta_flux > 0.0 { anomaly[0] + background[0] } else { anomaly[1] + background[1] };
    let heaviest = own + (1.0 - MOST_CONTRAST) * (ceiling - own);
    let lightest = own + (1.0 - 1.0 / MOST_CONTRAST) * (ceiling - own);
    smaller(lightest, larger(heaviest, face))
}

impl Term for Transport {
    fn add_mass_fluxes(&mut self, flow: Flow, faces: Piece, axis: usize, fluxes: &mut Carried) {
        let Flow { problem, method, state, blend, .. } = flow;
        let Some(buoyancy) = &problem.buoyancy else { return };
        let [background, cross] = self.scratch.each_mut().map(|scratch| &mut scratch[faces]);
        let [rho_theta_flux, flux] =
            fluxes.get_disjoint_mut([problem.companion(), problem.scalar(0)]).expect("two quantities");
        let (rho_theta_flux, flux, anomaly, kappa) =
            (&rho_theta_flux[faces], &mut flux[faces], &state.scalars[0], buoyancy.kappa);
        match blend.filter(|_| buoyancy.layered && buoyancy.pulls[axis]) {
            None => map!(background, buoyancy.background.beside(faces, axis), |background| mean(background)),
            Some(blend) => with_blend!(blend, 2, faces, axis, |w| {
                map!(background, (buoyancy.background.along::<4>(faces, axis, -2), w), |(background, w)| centred(
                    background, w
                ));
            }),
        }
        let values =
            self.reconstructions[0].of(method.bounded_shape(), (anomaly, problem.ranges[0].unit), None, faces, axis);
        let cells = (anomaly.beside(faces, axis), buoyancy.background.beside(faces, axis));
        let inputs = Upwinded {
            rho_theta_flux,
            faces: values,
            face_background: &*background,
            anomaly: cells.0,
            background: cells.1,
        };
        match flow.regime.gentle {
            true => map!(flux, inputs, |face| face.rho_theta_flux * upwind_buoyancy(face)),
            false => {
                map!(flux, inputs, |face| face.rho_theta_flux * near_own(face, upwind_buoyancy(face), 1.0 / kappa))
            }
        }
        let lines = [anomaly, &buoyancy.background].map(|field| field.along::<6>(faces, axis, -3));
        let may_level = buoyancy.layered && buoyancy.pulls[axis] && method.bounded_shape() == Shape::Weno;
        if may_level && any!(faces.len(), lines[1], |background| is_kinked(background)) {
            let unit = problem.ranges[0].unit;
            with_closed!(problem.block, axis, |closed| {
                update!(flux, (inputs, lines, faces.beside(axis).map(closed)), |flux, (face, lines, closed)| {
                    let (share, whole) = levelled(lines, face.rho_theta_flux > 0.0, unit);
                    let whole = face.rho_theta_flux * near_own(face, whole, 1.0 / kappa);
                    if (closed[0] | closed[1] == 0) & is_kinked(lines[1]) {
                        flux + share * (whole - flux)
                    } else {
                        flux
                    }
                });
            });
        }
        if blend.is_some() {
            cross_term(flow, false, faces, axis, cross);
            update!(flux, (&*cross, cells), |flux, (cross, b)| flux - cross * (jump(b.0) + jump(b.1)));
        }
    }

    fn add_fluxes(&mut self, flow: Flow, faces: Piece, axis: usize, mass: &[f64], fluxes: &mut Carried) {
        let (Flow { problem, method, state, blend, .. }, cross) = (flow, &mut self.scratch[1][faces]);
        for k in problem.tracers() {
            let (tracer, flux) = (&state.scalars[k], &mut fluxes[problem.scalar(k)][faces]);
            let values =
                self.reconstructions[k].of(method.bounded_shape(), (tracer, problem.ranges[k].unit), None, faces, axis);
            map!(flux, (mass, values), |(mass, [low, high])| mass * if mass > 0.0 { low } else { high });
            if blend.is_some() {
                if k == problem.tracers().start {
                    cross_term(flow, true, faces, axis, cross);
                }
                update!(flux, (&*cross, tracer.beside(faces, axis)), |flux, (cross, cells)| flux - cross * jump(cells));
            }
        }
    }

    /// The fluxes were those of P b, but the carried quantity is P (b - b_b).
    fn add_sources(&mut self, Flow { problem, .. }: Flow, cells: Piece, rates: &mut Carried) {
        let Some(buoyancy) = problem.buoyancy.as_ref().filter(|buoyancy| buoyancy.layered) else { return };
        let [of_rho_theta, of_anomaly] =
            rates.get_disjoint_mut([problem.companion(), problem.scalar(0)]).expect("two quantities");
        let inputs = (&of_rho_theta[cells], &buoyancy.background[cells]);
        update!(&mut of_anomaly[cells], inputs, |rate, (of_rho_theta, background)| rate - background * of_rho_theta);
    }
}
