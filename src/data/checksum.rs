//! Hashes of values and of text. They are part of the checkpoint format.

/// The finaliser of SplitMix64: every bit of the result depends on every bit of `bits`.
#[inline(always)]
pub fn scramble(bits: u64) -> u64 {
    let bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ (bits >> 31)
}

/// That of values in their order. All NaNs are alike.
pub fn of_values(seed: u64, values: impl IntoIterator<Item = f64>) -> u64 {
    let bits = |value: f64| if value.is_nan() { u64::MAX } else { (value + 0.0).to_bits() };
    values.into_iter().fold(scramble(seed), |digest, value| scramble(digest.wrapping_add(1) ^ bits(value)))
}
