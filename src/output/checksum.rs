//! Checksums that do not depend on the decomposition. They are part of the checkpoint format.

use super::hdf5_read::Element;
use crate::grid::{Grid, Rect};
use multiversion::multiversion;
use ndarray::Array2;

/// The finaliser of SplitMix64: every bit of the result depends on every bit of `bits`.
#[inline(always)]
fn scramble(bits: u64) -> u64 {
    let bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ (bits >> 31)
}

/// A block's share of the checksum of dataset number `index`. Shares add, with wrap-around, to
/// the same sum for every decomposition.
pub fn digest<T: Element>(grid: &Grid, rect: &Rect, index: usize, values: &Array2<T>) -> u64 {
    let [nx, ny] = grid.cells.map(|n| n as u64);
    let mut sum = 0u64;
    for (j, row) in rect[1].clone().zip(values.rows()) {
        let first_place = (index as u64 * ny + j as u64) * nx + rect[0].start as u64 + 1;
        sum = sum.wrapping_add(digest_row(first_place, row.as_slice().expect("blocks are stored by rows")));
    }
    sum
}

#[multiversion(targets = "simd")]
fn digest_row<T: Element>(first_place: u64, values: &[T]) -> u64 {
    let mut sum = 0u64;
    for (k, &value) in values.iter().enumerate() {
        sum = sum.wrapping_add(scramble(value.into().to_bits() ^ scramble(first_place + k as u64)));
    }
    sum
}

pub fn text_digest(text: &[u8]) -> u64 {
    text.iter().fold(1, |digest, &byte| scramble(digest.wrapping_add(1) ^ u64::from(byte) << 8))
}
