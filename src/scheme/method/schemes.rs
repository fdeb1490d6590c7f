//! The schemes: an IMEX Runge-Kutta pair and a reconstruction each.

use super::tableau::{ARS_222, ARS_443, EULER, FIVE_STAGES, FORWARD_EULER, SSP_22, SSP_43, Tableau};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scheme {
    FirstOrder,
    Muscl,
    Weno,
    FourthOrder,
}

/// How one step is taken.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Method {
    pub scheme: Scheme,
    /// Whether sound is explicit too, with an upwind flux. The step must then resolve it.
    pub explicit: bool,
}

/// What a field is taken to look like inside a cell.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    Constant,
    LimitedSlope,
    /// Of fifth order, and without a limiter: cheaper than WENO, with half its dissipation.
    Quartic,
    Weno,
}

impl Method {
    pub fn tableau(self) -> &'static Tableau {
        match (self.scheme, self.explicit) {
            (Scheme::FirstOrder, false) => &EULER,
            (Scheme::Muscl, false) => &ARS_222,
            (Scheme::Weno, false) => &ARS_443,
            (Scheme::FirstOrder, true) => &FORWARD_EULER,
            (Scheme::Muscl, true) => &SSP_22,
            (Scheme::Weno | Scheme::FourthOrder, true) => &SSP_43,
            (Scheme::FourthOrder, false) => &FIVE_STAGES,
        }
    }

    pub fn shape(self) -> Shape {
        match self.scheme {
            Scheme::FirstOrder => Shape::Constant,
            Scheme::Muscl => Shape::LimitedSlope,
            Scheme::FourthOrder if !self.explicit => Shape::Quartic,
            Scheme::Weno | Scheme::FourthOrder => Shape::Weno,
        }
    }

    /// For scalars, which no shock viscosity looks after.
    pub fn bounded_shape(self) -> Shape {
        if self.is_wide() { Shape::Weno } else { self.shape() }
    }

    /// Whether the centred stencils are of fourth order.
    pub fn is_wide(self) -> bool {
        self == Scheme::FourthOrder.imex()
    }
}

impl Scheme {
    pub fn name(self) -> &'static str {
        match self {
            Self::FirstOrder => "first-order",
            Self::Muscl => "muscl",
            Self::Weno => "weno",
            Self::FourthOrder => "fourth-order",
        }
    }

    pub fn imex(self) -> Method {
        Method { scheme: self, explicit: false }
    }

    pub fn explicit(self) -> Method {
        Method { scheme: self, explicit: true }
    }

    pub fn stages(self) -> usize {
        self.imex().tableau().stages()
    }

    /// The largest CFL number at which noise on a slow uniform flow does not grow.
    pub fn cfl_limit(self) -> f64 {
        match self {
            Self::FirstOrder => 0.5,
            Self::Muscl => 0.9,
            Self::Weno => 1.2,
            Self::FourthOrder => 1.9,
        }
    }

    /// The acoustic CFL number at which the step adds little to the grid's own error in a wave.
    pub fn resolving_cfl(self) -> f64 {
        match self {
            Self::FirstOrder => 0.1,
            Self::Muscl => 0.5,
            Self::Weno | Self::FourthOrder => 0.8,
        }
    }

    /// The cells along an axis from which a value between them is interpolated, to the scheme's order or better.
    pub fn interpolation_width(self) -> usize {
        if self == Self::FourthOrder { 4 } else { 2 }
    }

    pub fn default_cfl(self) -> f64 {
        match self {
            Self::FirstOrder | Self::Muscl => 0.45,
            Self::Weno => 0.7,
            Self::FourthOrder => 1.5,
        }
    }

    /// The share of the CFL number that an explicit step takes, in order to be monotone at a shock.
    pub fn explicit_cfl_factor(self) -> f64 {
        if self == Self::FourthOrder { 0.5 } else { 1.0 }
    }

    /// A stage's error in velocity is about tolerance * dx. This keeps it below the scheme's own, on `cells` cells across.
    pub fn default_tolerance(self, cells: usize) -> f64 {
        if self == Self::FourthOrder { 0.02 / (cells as f64).powi(2) } else { 0.1 / cells as f64 }
    }

    /// The factor on the shock sensor. More would take the rest of `weno`'s overshoot, but widen its shocks.
    pub fn shock_gain(self) -> f64 {
        match self {
            Self::FirstOrder => 0.0,
            Self::Muscl | Self::Weno => 5.0,
            Self::FourthOrder => 15.0,
        }
    }

    /// How often the step rule counts the shock viscosity. It grows with the jump that it damps, so it
    /// is stiffer than its value says, and at the edge of stability it would chatter from step to step.
    pub fn shock_stiffness(self) -> f64 {
        match self {
            Self::FirstOrder | Self::Muscl => 1.0,
            Self::Weno => 1.5,
            Self::FourthOrder => 2.5,
        }
    }

    /// How many times the step rule counts the rotation, so that an inertial oscillation keeps 99 % for a month.
    pub fn rotation_rate(self) -> f64 {
        if self == Self::Weno { 10.0 } else { 4.0 }
    }

    /// The same for the rate of a drag or a reaction, so that a decay is followed, and not only stable.
    pub fn stiffness_rate(self) -> f64 {
        if self == Self::FirstOrder { 20.0 } else { 4.0 }
    }

    /// The share by which heating may expand a cell in a step at a CFL number of one. Its source is then right to 0.1 %.
    pub fn most_expansion(self) -> f64 {
        match self {
            Self::FirstOrder => 1e-3,
            Self::Muscl | Self::Weno | Self::FourthOrder => 0.04,
        }
    }

    /// Rusanov's speed over the flow's. Forward Euler needs the flux's largest eigenvalue, 2 |u|.
    pub fn speed_factor(self) -> f64 {
        if self == Self::FirstOrder { 2.0 } else { 1.0 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SCHEMES: [Scheme; 4] = [Scheme::FirstOrder, Scheme::Muscl, Scheme::Weno, Scheme::FourthOrder];
    /// A square lower triangle over the start and the stages.
    type Matrix = Vec<Vec<f64>>;

    fn square(rows: &[&[f64]], skip: usize) -> Matrix {
        std::iter::once(vec![]).chain(rows.iter().map(|row| [vec![0.0; skip], row.to_vec()].concat())).collect()
    }

    fn apply(a: &Matrix, v: &[f64]) -> Vec<f64> {
        a.iter().map(|row| row.iter().zip(v).map(|(a, v)| a * v).sum()).collect()
    }

    fn product(a: &[f64], b: &[f64]) -> Vec<f64> {
        a.iter().zip(b).map(|(a, b)| a * b).collect()
    }

    /// The order, up to four, for every way of mixing `parts`.
    fn order(parts: &[&Matrix]) -> usize {
        let mut broken = 5;
        for k in 0..parts.len().pow(3) {
            let [a, b, c] = [1, parts.len(), parts.len().pow(2)].map(|digit| parts[k / digit % parts.len()]);
            let (t, last) = (apply(c, &[1.0; 6]), |v: Vec<f64>| v[v.len() - 1]);
            let (t2, bt) = (product(&t, &t), apply(b, &t));
            let conditions = [
                (1, last(t.clone()), 1.0),
                (2, last(apply(a, &t)), 1.0 / 2.0),
                (3, last(apply(a, &t2)), 1.0 / 3.0),
                (3, last(apply(a, &bt)), 1.0 / 6.0),
                (4, last(apply(a, &product(&t, &t2))), 1.0 / 4.0),
                (4, last(apply(a, &product(&t, &bt))), 1.0 / 8.0),
                (4, last(apply(a, &apply(b, &t2))), 1.0 / 12.0),
                (4, last(apply(a, &apply(b, &apply(c, &t)))), 1.0 / 24.0),
            ];
            broken = conditions
                .iter()
                .filter(|(_, is, must)| (is - must).abs() > 1e-14)
                .fold(broken, |least, condition| least.min(condition.0));
        }
        broken - 1
    }

    #[test]
    fn the_tableaux_have_their_orders() {
        for (scheme, orders) in SCHEMES.into_iter().zip([[1, 1, 1], [2, 2, 2], [3, 3, 3], [3, 4, 3]]) {
            let Tableau { explicit, implicit } = scheme.imex().tableau();
            let (explicit, implicit, alone) =
                (square(explicit, 0), square(implicit, 1), square(scheme.explicit().tableau().explicit, 0));
            assert_eq!([order(&[&explicit, &implicit]), order(&[&explicit]), order(&[&alone])], orders, "{scheme:?}");
        }
    }

    /// |y| after a step of y' = i omega y from 1.
    fn growth(rows: &[&[f64]], omega: f64) -> f64 {
        let mut stages: Vec<[f64; 2]> = Vec::new();
        for (i, row) in rows.iter().enumerate() {
            let [re, im] = stages
                .iter()
                .zip(*row)
                .fold([1.0, 0.0], |[re, im], (y, a)| [re - a * omega * y[1], im + a * omega * y[0]]);
            let own = row[i] * omega;
            stages.push([(re - own * im) / (1.0 + own * own), (im + own * re) / (1.0 + own * own)]);
        }
        stages.last().map_or(1.0, |[re, im]| re.hypot(*im))
    }

    /// With a positive diagonal the poles lie to the right, so the imaginary axis bounds the whole left half-plane.
    #[test]
    fn the_implicit_halves_are_l_stable() {
        for rows in SCHEMES.map(|scheme| scheme.imex().tableau().implicit) {
            assert!(rows.iter().enumerate().all(|(i, row)| row[i] > 0.0));
            assert!((-3000..6000).all(|k| growth(rows, 10f64.powf(f64::from(k) / 1000.0)) <= 1.0 + 1e-14));
            assert!(growth(rows, 1e9) < 1e-7);
        }
    }

    /// At eps = 0 each stage's pressure cancels the gradient part of the explicit rates: `implicit p = explicit e`.
    #[test]
    fn the_last_pressure_of_five_stages_is_exact_for_a_rate_linear_in_time() {
        let times = apply(&square(FIVE_STAGES.explicit, 0), &[1.0; 6]);
        let mut pressures: Vec<f64> = Vec::new();
        for (explicit, implicit) in FIVE_STAGES.explicit.iter().zip(FIVE_STAGES.implicit) {
            let left =
                product(explicit, &times).iter().sum::<f64>() - product(implicit, &pressures).iter().sum::<f64>();
            pressures.push(left / implicit[pressures.len()]);
        }
        assert!((pressures[4] - 1.0).abs() < 1e-13);
    }
}
