//! `expm1(z)/z` and `log1p(z)/z` without branches or library calls: they vectorise, have no
//! trouble at z = 0, and give the same bits on every machine.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

/// Adding this rounds to an integer and leaves it in the low bits.
const ROUND: f64 = 1.5 * (1u64 << 52) as f64;
/// ln 2 in two parts, the first of which any exponent multiplies exactly.
const LN_2_HIGH: f64 = 0.693_147_180_369_123_8;
const LN_2_LOW: f64 = 1.908_214_929_270_587_7e-10;

/// 1/1!, 1/2!, ...
const EXP_SERIES: [f64; 13] = {
    let (mut series, mut k) = ([1.0; 13], 1);
    while k < series.len() {
        series[k] = series[k - 1] / (k + 1) as f64;
        k += 1;
    }
    series
};

/// 1, 1/3, 1/5, ...: atanh(s)/s in powers of s^2.
const ATANH_SERIES: [f64; 10] = {
    let (mut series, mut k) = ([1.0; 10], 1);
    while k < series.len() {
        series[k] = 1.0 / (2 * k + 1) as f64;
        k += 1;
    }
    series
};

/// The polynomial with these coefficients, lowest power first.
#[inline(always)]
pub fn polynomial<const N: usize>(coefficients: &[f64; N], z: f64) -> f64 {
    let mut sum = coefficients[N - 1];
    for k in (0..N - 1).rev() {
        sum = sum.mul_add(z, coefficients[k]);
    }
    sum
}

/// (e^z - 1)/z.
#[inline(always)]
pub fn expm1_over(z: f64) -> f64 {
    // z = k ln 2 + t, with |t| <= (ln 2)/2.
    let bounded = z.clamp(-708.0, 709.0);
    let rounded = bounded * LOG2_E + ROUND;
    let k = rounded - ROUND;
    let t = (bounded - k * LN_2_HIGH) - k * LN_2_LOW;
    let two_to_k = f64::from_bits(rounded.to_bits().wrapping_add(1023) << 52);
    let near = polynomial(&EXP_SERIES, t);
    let far = (two_to_k * (t * near) + (two_to_k - 1.0)) / z;
    if k == 0.0 { near } else { far }
}

/// ln(1 + z)/z; NaN for z <= -1.
#[inline(always)]
pub fn log1p_over(z: f64) -> f64 {
    // 1 + z = 2^k m, with m between 1/sqrt(2) and sqrt(2), and ln m = 2 atanh((m - 1)/(m + 1)).
    let bits = (1.0 + z).to_bits();
    let exponent = bits.wrapping_add(1f64.to_bits() - FRAC_1_SQRT_2.to_bits()) >> 52;
    let k = f64::from_bits(ROUND.to_bits() + exponent) - (ROUND + 1023.0);
    let m = f64::from_bits(bits.wrapping_sub(exponent.wrapping_sub(1023) << 52));
    let excess = if k == 0.0 { z } else { m - 1.0 };
    let half = 1.0 / (2.0 + excess);
    let near = 2.0 * half * polynomial(&ATANH_SERIES, (excess * half) * (excess * half));
    let far = if z > -1.0 { (k * LN_2 + excess * near) / z } else { f64::NAN };
    if k == 0.0 { near } else { far }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_match_the_standard_library() {
        let mut random = fastrand::Rng::with_seed(2);
        for _ in 0..200_000 {
            let z = (2.0 * random.f64() - 1.0) * 10f64.powf(2.5 - 12.0 * random.f64().powi(3));
            assert!((expm1_over(z) * z / z.exp_m1() - 1.0).abs() < 1e-15, "expm1 {z}");
            assert!(z <= -1.0 || (log1p_over(z) * z / z.ln_1p() - 1.0).abs() < 1e-15, "log1p {z}");
        }
        assert_eq!([expm1_over(0.0), log1p_over(0.0)], [1.0; 2]);
        assert!(
            [log1p_over(-1.0), log1p_over(-1.5), log1p_over(-2.0), expm1_over(f64::NAN)].iter().all(|v| v.is_nan())
        );
    }
}
