//! Sums that do not depend on the order of their terms, and so not on the decomposition.
//!
//! The binary digits of all numbers are cut into bins of 50 at fixed places. A term is split into
//! the two highest bins that the largest term reaches, and each bin is summed in integers. A
//! term's part in a bin depends on that term alone, and raising the top bin only drops the lowest,
//! so any grouping gives the same integers. The error of a term is below 2^-50 of the largest.
//!
//! A *rough* total does the same for single-precision terms, with bins of 20, at a third of the cost.

use crate::grid::Piece;
use crate::grid::lanes::{Lanes, Real, lazy, vectorised};

const BIN: i32 = 50;
const ROUGH_BIN: i32 = 20;
/// This many parts of a bin fit in an `i64`.
const CHUNK: usize = 1 << 13;
const SIGN: u64 = 1 << 63;
/// The bits of 2^999. Larger magnitudes, infinity and NaN make the sum NaN.
const OVERFLOW: u64 = (999 + 1023) << 52;
const ROUGH_OVERFLOW: u64 = (119 + 1023) << 52;

/// `sum!(total, piece, inputs, |values| term)` adds a term for each own cell of the piece.
macro_rules! sum {
    ($total:expr, $piece:expr, $inputs:expr, |$values:pat_param| $term:expr) => {{
        $crate::grid::lanes::vectorised! {
            fn sum_kernel(unit: i32, length: usize, terms: impl $crate::grid::lanes::Lanes<Item = f64>) -> $crate::parallel::total::Parts {
                $crate::parallel::total::split(unit, length, terms)
            }
        }
        let terms = $crate::parallel::total::own_only($piece, $crate::grid::lanes::lazy!($inputs, |$values| $term));
        $total.deposit(|unit| sum_kernel(unit, $piece.len(), terms))
    }};
}

/// `integrate!(total, block, piece, inputs, |values| term)` weighs each by its cell's volume of fluid, over the mean volume.
macro_rules! integrate {
    ($total:expr, $block:expr, $piece:expr, $inputs:expr, |$values:pat_param| $term:expr) => {
        match $block.contents($piece) {
            Some(contents) => {
                $crate::parallel::sum!($total, $piece, (contents, $inputs), |(weight, $values)| weight * $term)
            }
            None => $crate::parallel::sum!($total, $piece, $inputs, |$values| $term),
        }
    };
}

/// `bound!(total, piece, inputs, |values| term)` counts them towards [`Total::largest`] alone.
macro_rules! bound {
    ($total:expr, $piece:expr, $inputs:expr, |$values:pat_param| $term:expr) => {{
        $crate::grid::lanes::vectorised! {
            fn bound_kernel(length: usize, terms: impl $crate::grid::lanes::Lanes<Item = f64>) -> u64 {
                $crate::parallel::total::largest_bits(length, terms)
            }
        }
        let terms = $crate::parallel::total::own_only($piece, $crate::grid::lanes::lazy!($inputs, |$values| $term));
        $total.raise(bound_kernel($piece.len(), terms))
    }};
}

pub(crate) use {bound, integrate, sum};

/// The sum and the largest magnitude of some terms.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(C)]
pub struct Total {
    /// The sums of the top bin and the one below, in units of each bin's lowest digit.
    bins: [i128; 2],
    /// The bits of the largest magnitude, which order as the numbers do, with NaN on top.
    largest: u64,
    rough: bool,
}

fn power_of_two(exponent: i32) -> f64 {
    f64::from_bits(((exponent + 1023) as u64) << 52)
}

impl Total {
    /// An empty total for [`Self::add_products`] of numbers of type `T`.
    pub fn for_products<T>() -> Self {
        Self { rough: size_of::<T>() == size_of::<f32>(), ..Self::default() }
    }

    fn bin(&self) -> i32 {
        if self.rough { ROUGH_BIN } else { BIN }
    }

    pub fn of(term: f64) -> Self {
        let mut total = Self::default();
        total.add(&[term]);
        total
    }

    pub fn sum(&self) -> f64 {
        if self.largest >= if self.rough { ROUGH_OVERFLOW } else { OVERFLOW } {
            return f64::NAN;
        }
        (self.bins[0] as f64 + self.bins[1] as f64 * power_of_two(-self.bin())) * power_of_two(self.unit())
    }

    /// The largest magnitude; NaN if any term was.
    pub fn largest(&self) -> f64 {
        f64::from_bits(self.largest)
    }

    /// Makes it a total of signed values, of which it knows only the greatest. NaN is greater than all.
    pub fn note_greatest(&mut self, values: impl Iterator<Item = f64>) {
        let in_order = |value: f64| match value.to_bits() {
            _ if value.is_nan() => u64::MAX,
            bits if bits & SIGN == 0 => bits | SIGN,
            bits => !bits,
        };
        self.raise(values.map(in_order).max().unwrap_or(0));
    }

    pub fn greatest(&self) -> f64 {
        f64::from_bits(if self.largest & SIGN == 0 { !self.largest } else { self.largest & !SIGN })
    }

    /// The exponent of the top bin's lowest digit: every term is below 2^(unit + bin - 1).
    fn unit(&self) -> i32 {
        let below = (self.largest >> 52) as i32 - 1022;
        if self.rough {
            (below.div_euclid(ROUGH_BIN) * ROUGH_BIN).clamp(-120, 100)
        } else {
            (below.div_euclid(BIN) * BIN).clamp(-1000, 950)
        }
    }

    /// Takes note of a term whose magnitude has the bits `largest`.
    pub fn raise(&mut self, largest: u64) {
        let before = self.unit();
        self.largest = self.largest.max(largest);
        match (self.unit() - before) / self.bin() {
            0 => {}
            1 => self.bins = [0, self.bins[0]],
            _ => self.bins = [0, 0],
        }
    }

    pub fn merge(&mut self, mut other: Self) {
        self.raise(other.largest);
        other.raise(self.largest);
        self.bins = [self.bins[0] + other.bins[0], self.bins[1] + other.bins[1]];
    }

    pub fn add(&mut self, terms: &[f64]) {
        for chunk in terms.chunks(CHUNK) {
            self.deposit(|unit| split_slice(unit, chunk));
        }
    }

    pub fn extend(&mut self, terms: impl Iterator<Item = f64>) {
        let (mut batch, mut count) = ([0.0; 64], 0);
        for term in terms {
            (batch[count], count) = (term, (count + 1) % batch.len());
            if count == 0 {
                self.add(&batch);
            }
        }
        self.add(&batch[..count]);
    }

    /// Adds `a b` for each own cell of `piece`.
    #[inline]
    pub fn add_products<A: Real, T: Real>(&mut self, piece: Piece, a: &[A], b: &[T]) {
        match self.rough {
            true => self.deposit(|unit| split_roughly(unit, &piece.outside[..piece.len()], a, b)),
            false => sum!(self, piece, (a, b), |(a, b)| a.into() * b.into()),
        }
    }

    /// Splits at the present bins, and once more if the terms turn out to need higher ones.
    #[inline]
    pub fn deposit(&mut self, split: impl Fn(i32) -> Parts) {
        let unit = self.unit();
        let (mut parts, largest) = split(unit);
        self.raise(largest);
        if self.unit() != unit {
            parts = split(self.unit()).0;
        }
        self.bins = [self.bins[0] + i128::from(parts[0]), self.bins[1] + i128::from(parts[1])];
    }
}

/// The sums of some terms in the top two bins, and the bits of their largest magnitude.
pub type Parts = ([i64; 2], u64);

/// Adding `1.5 * 2^(unit + 52)` rounds a term to a multiple of `2^unit` and leaves the multiple in
/// the low bits, where integer addition, which the compiler may reorder, can collect it.
#[inline(always)]
pub fn split<L: Lanes<Item = f64>>(unit: i32, length: usize, terms: L) -> Parts {
    let (offsets, terms) = ([unit, unit - BIN].map(|unit| 1.5 * power_of_two(unit + 52)), terms.cut(length));
    // This sum is exact, and so is its difference from a rounded term.
    let (both, mut high, mut low, mut largest) = (offsets[0] + offsets[1], 0u64, 0u64, 0i64);
    for i in 0..length {
        let term = terms.at(i);
        let rounded = term + offsets[0];
        high = high.wrapping_add(rounded.to_bits());
        low = low.wrapping_add((term + (both - rounded)).to_bits());
        largest = largest.max((term.to_bits() & !SIGN) as i64);
    }
    let part = |bits: u64, offset: f64| bits.wrapping_sub(offset.to_bits().wrapping_mul(length as u64)) as i64;
    ([part(high, offsets[0]), part(low, offsets[1])], largest as u64)
}

#[inline(always)]
pub fn largest_bits<L: Lanes<Item = f64>>(length: usize, terms: L) -> u64 {
    let (terms, mut largest) = (terms.cut(length), 0i64);
    for i in 0..length {
        largest = largest.max((terms.at(i).to_bits() & !SIGN) as i64);
    }
    largest as u64
}

/// `terms`, but zero outside the block's own cells.
#[inline(always)]
pub fn own_only(piece: Piece, terms: impl Lanes<Item = f64>) -> impl Lanes<Item = f64> {
    lazy!((piece.outside, terms), |(outside, term)| if outside == 0 { term } else { 0.0 })
}

vectorised! {
    fn split_slice(unit: i32, terms: &[f64]) -> Parts {
        split(unit, terms.len(), terms)
    }

    // The same in single precision. The parts of a piece fit in an `i32`.
    fn split_roughly<A: Real, T: Real>(unit: i32, outside: &[u8], a: &[A], b: &[T]) -> Parts {
        let (length, offsets) = (outside.len(), [unit, unit - ROUGH_BIN].map(|unit| (1.5 * power_of_two(unit + 23)) as f32));
        let (a, b, mut high, mut low, mut largest) = (&a[..length], &b[..length], 0u32, 0u32, 0i32);
        let both = offsets[0] + offsets[1];
        for i in 0..length {
            let product = a[i].into() as f32 * b[i].into() as f32;
            let term = if outside[i] == 0 { product } else { 0.0 };
            let rounded = term + offsets[0];
            high = high.wrapping_add(rounded.to_bits());
            low = low.wrapping_add((term + (both - rounded)).to_bits());
            largest = largest.max(term.abs().to_bits() as i32);
        }
        let part = |bits: u32, offset: f32| i64::from(bits.wrapping_sub(offset.to_bits().wrapping_mul(length as u32)) as i32);
        ([part(high, offsets[0]), part(low, offsets[1])], f64::from(f32::from_bits(largest as u32)).to_bits() & !SIGN)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn total(terms: &[f64]) -> Total {
        let mut total = Total::default();
        total.add(terms);
        total
    }

    #[test]
    fn any_order_and_grouping_gives_the_same_bits() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..300 {
            let (centre, spread) = (random.i32(-800..800), random.i32(1..150));
            let mut terms: Vec<f64> = (0..random.usize(1..400))
                .map(|_| (random.f64() - 0.5) * power_of_two(centre + random.i32(-spread..spread)))
                .collect();
            let whole = total(&terms);
            random.shuffle(&mut terms);
            let mut merged = Total::default();
            terms.chunks(random.usize(1..30)).for_each(|chunk| merged.merge(total(chunk)));
            assert_eq!(whole, merged);
        }
    }

    #[test]
    fn long_sums_are_exact_at_every_magnitude() {
        for exponent in -120..120 {
            let term = 1.9375 * power_of_two(exponent);
            assert_eq!(total(&[term; 40_000]).sum(), 40_000.0 * term);
        }
        assert_eq!(total(&[1e14, 1.0, -1e14]).sum(), 1.0);
    }

    #[test]
    fn rough_totals_do_not_depend_on_grouping_either() {
        let (mut random, layout) =
            (fastrand::Rng::with_seed(2), crate::grid::Layout::plain([0..9, 0..1, 0..1], [0..9, 0..1, 0..1]));
        for _ in 0..300 {
            let size = 2f32.powi(random.i32(-45..55));
            let terms: Vec<f32> = (0..3000).map(|_| size * (random.f32() - 0.5).powi(3)).collect();
            let [whole, parts] = [1024, random.usize(1..99)].map(|length| {
                terms.chunks(length).fold(Total::for_products::<f32>(), |mut all, chunk| {
                    let mut part = Total::for_products::<f32>();
                    part.add_products(layout.piece(0, chunk.len()), chunk, chunk);
                    all.merge(part);
                    all
                })
            });
            assert_eq!(whole, parts);
            assert!((whole.sum() / terms.iter().map(|&term| f64::from(term).powi(2)).sum::<f64>() - 1.0).abs() < 1e-5);
        }
    }

    #[test]
    fn a_term_that_is_not_finite_shows() {
        assert!(total(&[1.0, f64::INFINITY]).sum().is_nan());
        assert!(total(&[1.0, -f64::NAN, 2.0]).largest().is_nan());
        assert_eq!(total(&[1.0, -3.0]).largest(), 3.0);
    }
}
