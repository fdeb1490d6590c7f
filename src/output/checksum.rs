//! Checksums that do not depend on the decomposition. They are part of the checkpoint format.

use super::hdf5_read::Element;
use crate::data::checksum::scramble;
use crate::grid::lanes::vectorised;
use crate::grid::{Grid, Region, lines_of};

/// A region's share of the checksum of dataset number `index`. Shares add, with wrap-around, to
/// the same sum for every decomposition.
pub fn digest<T: Element>(grid: &Grid, region: &Region, index: usize, values: &[T]) -> u64 {
    let [nx, ny, nz] = grid.cells.map(|n| n as u64);
    let share = |([i, j, k], line): ([isize; 3], &[T])| {
        digest_line(((index as u64 * nz + k as u64) * ny + j as u64) * nx + i as u64 + 1, line)
    };
    lines_of(region, 0).zip(values.chunks(region[0].len())).map(share).fold(0, u64::wrapping_add)
}

vectorised! {
    fn digest_line<T: Element>(first_place: u64, values: &[T]) -> u64 {
        let mut sum = 0u64;
        for (k, &value) in values.iter().enumerate() {
            sum = sum.wrapping_add(scramble(value.into().to_bits() ^ scramble(first_place + k as u64)));
        }
        sum
    }
}

pub fn text_digest(text: &[u8]) -> u64 {
    text.iter().fold(1, |digest, &byte| scramble(digest.wrapping_add(1) ^ u64::from(byte) << 8))
}
