//! Which rank has which cells.

use crate::error::{Result, refuse};
use crate::grid::{AXES, AXIS_NAMES, Grid, Region, Span, overlap, widen};

/// The fewest cells of a block along an axis that is cut.
const NARROWEST: usize = 3;
/// More ghosts than these cost more to compute than to send.
const WIDEST_MARGIN: isize = 8;

/// A box for each rank: the product of one span along each axis, which may be empty. x runs fastest.
#[derive(Clone, Debug)]
pub struct Partition {
    pub cells: [usize; 3],
    pub spans: [Vec<Span>; 3],
}

impl Partition {
    /// Blocks whose sides differ by at most one cell. The last is the largest.
    pub fn even(cells: [usize; 3], ranks: [usize; 3]) -> Self {
        let cut = |a: usize, p: usize| (cells[a] * p / ranks[a]) as isize;
        Self { cells, spans: AXES.map(|a| (0..ranks[a]).map(|p| cut(a, p)..cut(a, p + 1)).collect()) }
    }

    pub fn ranks(&self) -> [usize; 3] {
        AXES.map(|a| self.spans[a].len())
    }

    pub fn coordinates(&self, rank: usize) -> [usize; 3] {
        let [px, py, _] = self.ranks();
        [rank % px, rank / px % py, rank / (px * py)]
    }

    pub fn rank_at(&self, [p, q, r]: [usize; 3]) -> usize {
        let [px, py, _] = self.ranks();
        p + px * (q + py * r)
    }

    pub fn region(&self, rank: usize) -> Region {
        AXES.map(|a| self.spans[a][self.coordinates(rank)[a]].clone())
    }

    /// Applies `change(axis, span)` to every span that is not empty.
    pub fn map(&self, cells: [usize; 3], change: impl Fn(usize, &Span) -> Span) -> Self {
        let changed = |a, span: &Span| if span.is_empty() { 0..0 } else { change(a, span) };
        Self { cells, spans: AXES.map(|a| self.spans[a].iter().map(|span| changed(a, span)).collect()) }
    }

    /// Every block with `width` ghost cells around it, except behind walls. An axis of one cell does not wrap.
    pub fn widened(&self, width: isize, periodic: [bool; 3]) -> Self {
        self.map(self.cells, |a, span| match periodic[a] && self.cells[a] > 1 {
            true => widen(span, width),
            false => overlap(&widen(span, width), &(0..self.cells[a] as isize)),
        })
    }

    /// The box of `rank`, as that of the only rank.
    pub fn alone(&self, rank: usize) -> Self {
        Self { cells: self.cells, spans: self.region(rank).map(|span| vec![span]) }
    }

    /// The most ranks along any axis that have cells.
    pub fn most_holders(&self) -> usize {
        self.spans.iter().map(|spans| spans.iter().filter(|span| !span.is_empty()).count()).max().unwrap_or(0)
    }

    /// The ghosts with which each rank's box holds its box of `other`, if a few are enough.
    pub fn margin_to_cover(&self, other: &Self) -> Option<isize> {
        let pairs =
            self.spans.iter().flatten().zip(other.spans.iter().flatten()).filter(|(_, wanted)| !wanted.is_empty());
        let lack = |(own, wanted): (&Span, &Span)| {
            if own.is_empty() { isize::MAX } else { (own.start - wanted.start).max(wanted.end - own.end) }
        };
        Some(pairs.map(lack).fold(0, isize::max)).filter(|&margin| margin <= WIDEST_MARGIN)
    }

    /// Joins neighbouring blocks, on the lower rank, until they are `side` cells wide on average.
    pub fn gathered(&self, side: usize) -> Self {
        let spans = AXES.map(|a| {
            let mut spans = self.spans[a].clone();
            loop {
                let held: Vec<usize> = (0..spans.len()).filter(|&p| !spans[p].is_empty()).collect();
                if held.len() <= 1 || self.cells[a] >= side * held.len() {
                    return spans;
                }
                for pair in held.chunks_exact(2) {
                    spans[pair[0]].end = spans[pair[1]].end;
                    spans[pair[1]] = 0..0;
                }
            }
        });
        Self { cells: self.cells, spans }
    }
}

/// Splits `size` ranks between the axes: as `wanted`, or else with the least halo.
pub fn choose_ranks(grid: &Grid, size: usize, wanted: Option<[usize; 3]>) -> Result<[usize; 3]> {
    let (cells, most) = (grid.cells, grid.cells.map(|n| (n / NARROWEST).max(1)));
    let product = |counts: [usize; 3]| counts.into_iter().fold(1, usize::saturating_mul);
    if let Some(ranks) = wanted {
        if product(ranks) != size {
            refuse!(
                "parallel.ranks = [{}] needs {} ranks, but the run has {size}",
                grid.list(ranks, ", "),
                product(ranks)
            );
        }
        if let Some(a) = AXES.into_iter().find(|&a| ranks[a] > most[a]) {
            refuse!(
                "parallel.ranks: {} cells along {} can feed at most {} ranks, not {} (a block is at least {NARROWEST} cells wide)",
                cells[a],
                AXIS_NAMES[a],
                most[a],
                ranks[a]
            );
        }
        return Ok(ranks);
    }
    // The halo is the number of cuts times their area. The first of equals has the longest lines.
    let best = |size: usize| {
        let factors = |size: usize, a: usize| (1..=size.min(most[a])).filter(move |&p| size.is_multiple_of(p));
        let splits = factors(size, 0).flat_map(|px| factors(size / px, 1).map(move |py| [px, py, size / px / py]));
        let halo = |ranks: &[usize; 3]| {
            AXES.iter()
                .map(|&a| (ranks[a] as u128 - 1) * cells[(a + 1) % 3] as u128 * cells[(a + 2) % 3] as u128)
                .sum::<u128>()
        };
        splits.filter(|ranks| ranks[2] <= most[2]).min_by_key(halo)
    };
    if let Some(ranks) = best(size) {
        return Ok(ranks);
    }
    let fewer = (1..=size.min(product(most))).rfind(|&size| best(size).is_some()).unwrap_or(1);
    refuse!(
        "a {} grid cannot feed {size} ranks: no split leaves every block {NARROWEST} cells wide. Use {fewer} or a finer grid",
        grid.list(cells, " x ")
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::grid::Boundary;

    #[test]
    fn the_split_has_the_least_halo() {
        let sides = [[Boundary::Wall; 2]; 3];
        let split = |cells, size| {
            choose_ranks(&Grid { dimensions: 3, cells, extent: [[0.0, 1.0]; 3], sides, stretch: [None; 3] }, size, None)
        };
        assert_eq!(split([50, 50, 1], 4), Ok([2, 2, 1]));
        assert_eq!(split([50, 50, 1], 7), Ok([1, 7, 1]));
        assert_eq!(split([400, 1, 1], 6), Ok([6, 1, 1]));
        assert_eq!(split([1000, 100, 1], 8), Ok([8, 1, 1]));
        assert_eq!(split([40, 40, 40], 2), Ok([1, 1, 2]));
        assert_eq!(split([40, 40, 40], 12), Ok([2, 2, 3]));
        assert!(split([8, 8, 1], 5).unwrap_err().to_string().contains("Use 4"));
    }

    #[test]
    fn gathering_keeps_every_cell_once() {
        for ranks in 1..40 {
            let gathered = Partition::even([45, 200, 77], [ranks; 3]).gathered(16);
            for a in AXES {
                let cells: Vec<isize> = gathered.spans[a].iter().cloned().flatten().collect();
                assert_eq!(cells, (0..gathered.cells[a] as isize).collect::<Vec<_>>());
            }
            assert!(gathered.spans[0].iter().filter(|span| !span.is_empty()).count() <= 2);
        }
    }
}
