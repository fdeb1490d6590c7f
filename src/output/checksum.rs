//! Checksums that do not depend on the decomposition. They are part of the checkpoint format.

use super::hdf5_read::Element;
use crate::grid::{Grid, Rect, cells_of};
use ndarray::Array2;

/// The finaliser of SplitMix64: every bit of the result depends on every bit of `bits`.
fn scramble(bits: u64) -> u64 {
    let bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ (bits >> 31)
}

/// A block's share of the checksum of dataset number `index`. Shares add, with wrap-around, to
/// the same sum for every decomposition.
pub fn digest<T: Element>(grid: &Grid, rect: &Rect, index: usize, values: &Array2<T>) -> u64 {
    let [nx, ny] = grid.cells.map(|n| n as u64);
    let place = |[i, j]: [isize; 2]| (index as u64 * ny + j as u64) * nx + i as u64 + 1;
    let terms =
        cells_of(rect).zip(values).map(|(cell, &value)| scramble(value.into().to_bits() ^ scramble(place(cell))));
    terms.fold(0, u64::wrapping_add)
}

pub fn text_digest(text: &[u8]) -> u64 {
    text.iter().fold(1, |digest, &byte| scramble(digest.wrapping_add(1) ^ u64::from(byte) << 8))
}
