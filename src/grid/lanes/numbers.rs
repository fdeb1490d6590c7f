//! The arithmetic that kernels share.

use num_traits::{Float, NumAssign};

/// `f32` or `f64`.
pub trait Real: NumAssign + Float + Default + From<f32> + Into<f64> + 'static {
    fn round_from(value: f64) -> Self;
}

impl Real for f32 {
    #[inline(always)]
    fn round_from(value: f64) -> Self {
        value as f32
    }
}

impl Real for f64 {
    #[inline(always)]
    fn round_from(value: f64) -> Self {
        value
    }
}

#[inline(always)]
pub fn real<T: Real>(value: f32) -> T {
    value.into()
}

/// One instruction, where `f64::max` takes three. It gives `b` if either is NaN.
#[inline(always)]
pub fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

#[inline(always)]
pub fn smaller(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

/// `value`, kept between 0 and 1.
#[inline(always)]
pub fn fraction(value: f64) -> f64 {
    smaller(larger(value, 0.0), 1.0)
}

/// The greatest power of two that is not above a positive `value`. Scaling by it changes no digit.
pub fn power_of_two_below(value: f64) -> f64 {
    f64::from_bits(value.to_bits() >> 52 << 52)
}

#[inline(always)]
pub fn mean([low, high]: [f64; 2]) -> f64 {
    0.5 * (low + high)
}

#[inline(always)]
pub fn jump([low, high]: [f64; 2]) -> f64 {
    high - low
}

/// The larger magnitude.
#[inline(always)]
pub fn largest([low, high]: [f64; 2]) -> f64 {
    larger(low.abs(), high.abs())
}

#[inline(always)]
pub fn largest_of_three([a, b, c]: [f64; 3]) -> f64 {
    larger(largest([a, c]), b.abs())
}

/// The sum of `term(axis)`. The terms are found side by side, where a running sum would make each wait for the last.
#[inline(always)]
pub fn sum_over<T: Real>(axes: usize, term: impl Fn(usize) -> T) -> T {
    match axes {
        1 => term(0),
        2 => term(0) + term(1),
        _ => term(0) + term(1) + term(2),
    }
}

/// From one over a cell's width along each axis, and the fluxes through its lower and upper face.
#[inline(always)]
pub fn divergence<const D: usize>(across: [(f64, [f64; 2]); D]) -> f64 {
    sum_over(D, |a| across[a].0 * jump(across[a].1))
}

#[inline(always)]
pub fn harmonic_mean([a, b]: [f64; 2]) -> f64 {
    2.0 * a * b / (a + b)
}

/// The magnitude of the jump, over the smaller of two positive values.
#[inline(always)]
pub fn relative_jump(pair: [f64; 2]) -> f64 {
    jump(pair).abs() / smaller(pair[0], pair[1])
}
