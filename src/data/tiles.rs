//! The values of an array of up to four dimensions, read a tile at a time as they are wanted.

use super::checksum::of_values;
use crate::formula::{Bounds, MOST_ARGUMENTS as D, hull};
use crate::grid::Span;
use std::collections::HashMap;

pub type Index = [isize; D];
pub type Spans = [Span; D];
/// Gives the values in a box, with the first index running fastest.
pub type Read = Box<dyn Fn(&Spans) -> Result<Vec<f64>, String> + Send + Sync>;

/// A tile's sides, for one to four dimensions.
const SIDES: [Index; D] = [[4096, 1, 1, 1], [128, 128, 1, 1], [32, 32, 16, 1], [32, 16, 16, 2]];
/// Of a rank's tiles at most these are kept: 256 MiB.
const MOST_KEPT: usize = 2048;

struct Tile {
    spans: Spans,
    values: Vec<f64>,
    bounds: (Bounds, bool),
}

pub struct Tiles {
    read: Read,
    lengths: Index,
    sides: Index,
    kept: Vec<Tile>,
    numbers: HashMap<Index, usize>,
    /// The number of the latest.
    latest: usize,
    /// A box that holds all that have been read.
    pub used: Spans,
    /// Why one could not be.
    pub fault: Option<String>,
}

/// The indices in a box, with the first running fastest.
pub fn indices(spans: &Spans) -> impl Iterator<Item = Index> + use<> {
    let [a, b, c, d] = spans.clone();
    crate::grid::cells_of(&[b, c, d]).flat_map(move |[j, k, l]| a.clone().map(move |i| [i, j, k, l]))
}

pub fn count(spans: &Spans) -> f64 {
    spans.iter().map(|span| span.len() as f64).product()
}

/// The bounds of those that are numbers, and whether any is not.
pub fn bounds_of(values: &[f64]) -> (Bounds, bool) {
    (hull(values), values.iter().any(|value| value.is_nan()))
}

impl Tiles {
    pub fn new(read: Read, lengths: Index, dimensions: usize) -> Self {
        let (kept, numbers, used) = Default::default();
        Self { read, lengths, sides: SIDES[dimensions - 1], kept, numbers, latest: 0, used, fault: None }
    }

    /// The tiles that cover a box.
    pub fn cover(&self, spans: &Spans) -> Spans {
        std::array::from_fn(|k| spans[k].start / self.sides[k]..(spans[k].end + self.sides[k] - 1) / self.sides[k])
    }

    fn spans_of(&self, tile: Index) -> Spans {
        std::array::from_fn(|k| tile[k] * self.sides[k]..self.lengths[k].min((tile[k] + 1) * self.sides[k]))
    }

    /// Adds a box to those that have been used.
    pub fn note(&mut self, spans: &Spans) {
        for (used, span) in self.used.iter_mut().zip(spans).filter(|(_, span)| !span.is_empty()) {
            *used =
                if Span::is_empty(used) { span.clone() } else { used.start.min(span.start)..used.end.max(span.end) };
        }
    }

    fn tile(&mut self, tile: Index) -> &Tile {
        self.latest = self.numbers.get(&tile).copied().unwrap_or_else(|| {
            if self.kept.len() == MOST_KEPT {
                (self.kept, self.numbers) = Default::default();
            }
            let spans = self.spans_of(tile);
            let values = (self.read)(&spans).unwrap_or_else(|fault| {
                self.fault = Some(fault);
                vec![f64::NAN; count(&spans) as usize]
            });
            self.note(&spans);
            self.numbers.insert(tile, self.kept.len());
            self.kept.push(Tile { spans, bounds: bounds_of(&values), values });
            self.kept.len() - 1
        });
        &self.kept[self.latest]
    }

    pub fn value(&mut self, index: Index) -> f64 {
        let holds = |tile: &Tile| (0..D).all(|k| tile.spans[k].contains(&index[k]));
        if !self.kept.get(self.latest).is_some_and(holds) {
            self.tile(std::array::from_fn(|k| index[k] / self.sides[k]));
        }
        let Tile { spans, values, .. } = &self.kept[self.latest];
        values[(0..D).rev().fold(0, |place, k| place * spans[k].len() + (index[k] - spans[k].start) as usize)]
    }

    /// Those of whole `tiles`.
    pub fn bounds(&mut self, tiles: &Spans) -> (Bounds, bool) {
        let all = indices(tiles).map(|tile| self.tile(tile).bounds);
        all.fold(([f64::NAN; 2], false), |(a, lacks), (b, too)| (hull(&[a[0], a[1], b[0], b[1]]), lacks || too))
    }

    /// Share number `rank` of `ranks` of the digest of a box of whole tiles. Shares add, with wrap-around.
    pub fn digest(&self, spans: &Spans, [rank, ranks]: [usize; 2]) -> u64 {
        let within = std::array::from_fn(|k| spans[k].start..spans[k].end.min(self.lengths[k]));
        let own = (0..).zip(indices(&self.cover(&within))).skip(rank).step_by(ranks);
        own.map(|(n, tile)| of_values(n, (self.read)(&self.spans_of(tile)).unwrap_or_default()))
            .fold(0, u64::wrapping_add)
    }
}
