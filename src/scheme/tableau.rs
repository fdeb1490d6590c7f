//! The three schemes: an IMEX Runge-Kutta pair and a reconstruction each.

use std::f64::consts::FRAC_1_SQRT_2;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scheme {
    FirstOrder,
    Muscl,
    Weno,
}

/// How one step is taken.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Method {
    pub scheme: Scheme,
    /// Whether sound is explicit too, with an upwind flux. The step must then resolve it.
    pub explicit: bool,
}

/// The last stage is the new state, so there are no weights. Row `i` of `explicit` weighs the
/// rates at the start and at the stages before `i`; row `i` of `implicit` those at stages `0..=i`.
pub struct Tableau {
    pub explicit: &'static [&'static [f64]],
    pub implicit: &'static [&'static [f64]],
}

impl Tableau {
    /// How much of the implicit change in the stage before `next` goes to stage `i`.
    pub fn implicit_weight(&self, i: usize, next: usize) -> f64 {
        let (row, last) = (self.implicit.get(i), next.checked_sub(1));
        row.zip(last).map_or(0.0, |(row, last)| row[last] / self.implicit[last][last])
    }
}

const G: f64 = 1.0 - FRAC_1_SQRT_2;
const D: f64 = 1.0 - 0.5 / G;

/// The paper's step: forward and backward Euler.
const EULER: Tableau = Tableau { explicit: &[&[1.0]], implicit: &[&[1.0]] };

const ARS_222: Tableau = Tableau { explicit: &[&[G], &[D, 1.0 - D]], implicit: &[&[G], &[1.0 - G, G]] };

const ARS_443: Tableau = Tableau {
    explicit: &[&[0.5], &[11.0 / 18.0, 1.0 / 18.0], &[5.0 / 6.0, -5.0 / 6.0, 0.5], &[0.25, 1.75, 0.75, -1.75]],
    implicit: &[&[0.5], &[1.0 / 6.0, 0.5], &[-0.5, 0.5, 0.5], &[1.5, -1.5, 0.5, 0.5]],
};

// Strong-stability-preserving methods for explicit steps: Heun's, and Kraaijevanger's of order three.
const FORWARD_EULER: Tableau = Tableau { explicit: &[&[1.0]], implicit: &[] };
const SSP_22: Tableau = Tableau { explicit: &[&[1.0], &[0.5, 0.5]], implicit: &[] };
const SIXTH: f64 = 1.0 / 6.0;
const SSP_43: Tableau =
    Tableau { explicit: &[&[0.5], &[0.5, 0.5], &[SIXTH; 3], &[SIXTH, SIXTH, SIXTH, 0.5]], implicit: &[] };

impl Method {
    pub fn tableau(self) -> &'static Tableau {
        match (self.scheme, self.explicit) {
            (Scheme::FirstOrder, false) => &EULER,
            (Scheme::Muscl, false) => &ARS_222,
            (Scheme::Weno, false) => &ARS_443,
            (Scheme::FirstOrder, true) => &FORWARD_EULER,
            (Scheme::Muscl, true) => &SSP_22,
            (Scheme::Weno, true) => &SSP_43,
        }
    }
}

impl Scheme {
    pub fn name(self) -> &'static str {
        match self {
            Self::FirstOrder => "first-order",
            Self::Muscl => "muscl",
            Self::Weno => "weno",
        }
    }

    pub fn imex(self) -> Method {
        Method { scheme: self, explicit: false }
    }

    pub fn explicit(self) -> Method {
        Method { scheme: self, explicit: true }
    }

    pub fn stages(self) -> usize {
        self.imex().tableau().explicit.len()
    }

    /// The largest CFL number at which noise on a slow uniform flow does not grow.
    pub fn cfl_limit(self) -> f64 {
        match self {
            Self::FirstOrder => 0.5,
            Self::Muscl => 0.9,
            Self::Weno => 1.2,
        }
    }

    /// The acoustic CFL number at which the step adds little to the grid's own error in a wave.
    pub fn resolving_cfl(self) -> f64 {
        match self {
            Self::FirstOrder => 0.1,
            Self::Muscl => 0.5,
            Self::Weno => 0.8,
        }
    }

    pub fn default_cfl(self) -> f64 {
        if self == Self::Weno { 0.7 } else { 0.45 }
    }

    /// Rusanov's speed over the flow's. Forward Euler needs the flux's largest eigenvalue, 2 |u|.
    pub fn speed_factor(self) -> f64 {
        if self == Self::FirstOrder { 2.0 } else { 1.0 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tableaux_have_their_order() {
        for (scheme, order) in [(Scheme::FirstOrder, 1), (Scheme::Muscl, 2), (Scheme::Weno, 3)] {
            let Tableau { explicit, implicit } = scheme.imex().tableau();
            // Each as a square lower triangle over the start and the stages.
            let square = |rows: &[&[f64]], skip: usize| -> Vec<Vec<f64>> {
                let full = |row: &&[f64]| [vec![0.0; skip], row.to_vec()].concat();
                std::iter::once(vec![]).chain(rows.iter().map(full)).collect()
            };
            let apply = |a: &[Vec<f64>], v: &[f64]| -> Vec<f64> {
                a.iter().map(|row| row.iter().zip(v).map(|(a, v)| a * v).sum()).collect()
            };
            let (pair, last) = ([square(explicit, 0), square(implicit, 1)], scheme.stages());
            let alone = square(scheme.explicit().tableau().explicit, 0);
            for (a, b) in pair.iter().flat_map(|a| pair.iter().map(move |b| (a, b))).chain([(&alone, &alone)]) {
                let times = apply(b, &[1.0; 5]);
                let squares: Vec<f64> = times.iter().map(|c| c * c).collect();
                let conditions = [
                    (1, times[last], 1.0),
                    (2, apply(a, &times)[last], 0.5),
                    (3, apply(a, &squares)[last], 1.0 / 3.0),
                    (3, apply(a, &apply(b, &times))[last], 1.0 / 6.0),
                ];
                assert!(conditions.iter().all(|(from, is, must)| *from > order || (is - must).abs() < 1e-15));
            }
        }
    }
}
