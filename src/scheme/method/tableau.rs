//! The coefficients of the Runge-Kutta methods.

use crate::formula::{Moments, legendre};
use std::f64::consts::FRAC_1_SQRT_2;

/// The last stage is the new state, so there are no weights. Row `i` of `explicit` weighs the
/// rates at the start and at the stages before `i`; row `i` of `implicit` those at stages `0..=i`.
pub struct Tableau {
    pub explicit: &'static [&'static [f64]],
    pub implicit: &'static [&'static [f64]],
}

impl Tableau {
    pub fn stages(&self) -> usize {
        self.explicit.len()
    }

    /// Stage `i`'s own implicit weight, which is zero in an explicit method.
    pub fn diagonal(&self, i: usize) -> f64 {
        self.implicit.get(i).map_or(0.0, |row| row[i])
    }

    /// The weights of a term that each stage takes at its own end. An explicit method gives it those of its newest rate.
    pub fn stiff(&self) -> &'static [&'static [f64]] {
        if self.implicit.is_empty() { self.explicit } else { self.implicit }
    }

    /// The share of the step that has passed at the state before stage `next`.
    pub fn passed(&self, next: usize) -> f64 {
        next.checked_sub(1).map_or(0.0, |last| self.explicit[last].iter().sum())
    }

    /// The time of that state, as the weights of a formula's moments. It leaves out those
    /// that the method cannot integrate, so every method gives a source its exact mean.
    pub fn when(&self, next: usize) -> Moments {
        let polynomials = legendre(2.0 * self.passed(next) - 1.0);
        [0, 1, 2].map(|n| if n < self.stages() { polynomials[n] } else { 0.0 })
    }

    /// The weights with which a formula in the implicit half of stage `i` adds up to what it would in the explicit half.
    pub fn when_implicit(&self, i: usize) -> Moments {
        let sum = |row: &[f64], when: &dyn Fn(usize) -> Moments| {
            let terms = row.iter().enumerate().map(|(k, a)| when(k).map(|weight| a * weight));
            terms.fold([0.0; 3], |sum, term| [0, 1, 2].map(|n| sum[n] + term[n]))
        };
        let explicit = sum(self.explicit[i], &|k| self.when(k));
        let earlier = sum(&self.implicit[i][..i], &|k| self.when_implicit(k));
        [1.0, (explicit[1] - earlier[1]) / self.diagonal(i), (explicit[2] - earlier[2]) / self.diagonal(i)]
    }

    /// What stage `i` must get explicitly of a rate that stage `next` also has, lagged, in its implicit half.
    pub fn lagged_weight(&self, i: usize, next: usize) -> f64 {
        self.explicit[i][next] - self.implicit.get(i).map_or(0.0, |row| row[next])
    }

    /// How much of the implicit change in the stage before `next` goes to stage `i`.
    pub fn implicit_weight(&self, i: usize, next: usize) -> f64 {
        let (row, last) = (self.implicit.get(i), next.checked_sub(1));
        row.zip(last).map_or(0.0, |(row, last)| row[last] / self.implicit[last][last])
    }
}

const G: f64 = 1.0 - FRAC_1_SQRT_2;
const D: f64 = 1.0 - 0.5 / G;

/// The paper's step: forward and backward Euler.
pub const EULER: Tableau = Tableau { explicit: &[&[1.0]], implicit: &[&[1.0]] };

pub const ARS_222: Tableau = Tableau { explicit: &[&[G], &[D, 1.0 - D]], implicit: &[&[G], &[1.0 - G, G]] };

pub const ARS_443: Tableau = Tableau {
    explicit: &[&[0.5], &[11.0 / 18.0, 1.0 / 18.0], &[5.0 / 6.0, -5.0 / 6.0, 0.5], &[0.25, 1.75, 0.75, -1.75]],
    implicit: &[&[0.5], &[1.0 / 6.0, 0.5], &[-0.5, 0.5, 0.5], &[1.5, -1.5, 0.5, 0.5]],
};

/// Five stages. The explicit half has order four, the pair order three, and the last stage's pressure
/// order two; the implicit half is L-stable. docs/method/fourth-order.md says how it was chosen.
pub const FIVE_STAGES: Tableau = Tableau {
    explicit: &[
        &[0.2794833991118094],
        &[-0.1169776903764138, 0.8148481929782975],
        &[0.1388901297757374, 0.1202349437407868, 0.2034680023131779],
        &[0.1309580375012434, 0.03782841767726593, 0.1978176208371158, 0.5425051350146425],
        &[0.1066323297274961, 0.2724308299105245, 0.1654510020746332, 0.2366983656110208, 0.2187874726763253],
    ],
    implicit: &[
        &[0.2794833991118094],
        &[0.5375510567650902, 0.1603194458367934],
        &[0.4561335928856852, -0.3816640214272545, 0.3881235043712715],
        &[0.3713207432729511, -0.1092961708277289, 0.4333189154377086, 0.2137657231473368],
        &[0.4909448217403665, -0.05853960349859554, 0.2871469529927845, 0.1060380937981755, 0.174409734967269],
    ],
};

// Strong-stability-preserving methods for explicit steps: Heun's, and Kraaijevanger's of order three.
pub const FORWARD_EULER: Tableau = Tableau { explicit: &[&[1.0]], implicit: &[] };
pub const SSP_22: Tableau = Tableau { explicit: &[&[1.0], &[0.5, 0.5]], implicit: &[] };
const SIXTH: f64 = 1.0 / 6.0;
pub const SSP_43: Tableau =
    Tableau { explicit: &[&[0.5], &[0.5, 0.5], &[SIXTH; 3], &[SIXTH, SIXTH, SIXTH, 0.5]], implicit: &[] };
