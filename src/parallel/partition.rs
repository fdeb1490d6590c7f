//! Which rank has which cells.

use super::block::GHOSTS;
use crate::error::{Result, refuse};
use crate::grid::{AXES, AXIS_NAMES, Rect, Span, overlap, widen};

/// A rectangle for each rank: rank `p + q * px` has `spans[0][p]` by `spans[1][q]`, which may be empty.
#[derive(Clone, Debug)]
pub struct Partition {
    pub cells: [usize; 2],
    pub spans: [Vec<Span>; 2],
}

impl Partition {
    /// Blocks whose sides differ by at most one cell.
    pub fn even(cells: [usize; 2], ranks: [usize; 2]) -> Self {
        let cut = |a: usize, p: usize| (cells[a] * p / ranks[a]) as isize;
        Self { cells, spans: AXES.map(|a| (0..ranks[a]).map(|p| cut(a, p)..cut(a, p + 1)).collect()) }
    }

    pub fn ranks(&self) -> [usize; 2] {
        AXES.map(|a| self.spans[a].len())
    }

    pub fn coordinates(&self, rank: usize) -> [usize; 2] {
        [rank % self.spans[0].len(), rank / self.spans[0].len()]
    }

    pub fn rect(&self, rank: usize) -> Rect {
        AXES.map(|a| self.spans[a][self.coordinates(rank)[a]].clone())
    }

    /// Applies `change(axis, span)` to every span that is not empty.
    pub fn map(&self, cells: [usize; 2], change: impl Fn(usize, &Span) -> Span) -> Self {
        let changed = |a, span: &Span| if span.is_empty() { 0..0 } else { change(a, span) };
        Self { cells, spans: AXES.map(|a| self.spans[a].iter().map(|span| changed(a, span)).collect()) }
    }

    /// Every block with `width` ghost cells around it, except behind walls.
    pub fn widened(&self, width: isize, periodic: [bool; 2]) -> Self {
        self.map(self.cells, |a, span| match periodic[a] {
            true => widen(span, width),
            false => overlap(&widen(span, width), &(0..self.cells[a] as isize)),
        })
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
pub fn choose_ranks(cells: [usize; 2], size: usize, wanted: Option<[usize; 2]>) -> Result<[usize; 2]> {
    let most = cells.map(|n| (n / GHOSTS as usize).max(1));
    let [nx, ny] = cells;
    if let Some(ranks @ [px, py]) = wanted {
        if px * py != size {
            refuse!("parallel.ranks = [{px}, {py}] needs {} ranks, but the run has {size}", px * py);
        }
        if let Some(a) = AXES.into_iter().find(|&a| ranks[a] > most[a]) {
            refuse!(
                "parallel.ranks: {} cells along {} can feed at most {} ranks, not {} (a block is at least {GHOSTS} cells wide)",
                cells[a],
                AXIS_NAMES[a],
                most[a],
                ranks[a]
            );
        }
        return Ok(ranks);
    }
    // The first of equals has the longest rows.
    let best = |size: usize| {
        (1..=size.min(most[0]))
            .filter(|&px| size.is_multiple_of(px) && size / px <= most[1])
            .map(|px| [px, size / px])
            .min_by_key(|&[px, py]| (px - 1) * ny + (py - 1) * nx)
    };
    if let Some(ranks) = best(size) {
        return Ok(ranks);
    }
    let fewer = (1..size.min(most[0] * most[1] + 1)).rfind(|&size| best(size).is_some()).unwrap_or(1);
    refuse!(
        "a {nx} x {ny} grid cannot feed {size} ranks: no split leaves every block {GHOSTS} cells wide. Use {fewer} or a finer grid"
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_split_has_the_least_halo() {
        assert_eq!(choose_ranks([50, 50], 4, None), Ok([2, 2]));
        assert_eq!(choose_ranks([50, 50], 7, None), Ok([1, 7]));
        assert_eq!(choose_ranks([400, 1], 6, None), Ok([6, 1]));
        assert_eq!(choose_ranks([1000, 100], 8, None), Ok([8, 1]));
        assert!(choose_ranks([8, 8], 5, None).unwrap_err().to_string().contains("Use 4"));
    }

    #[test]
    fn gathering_keeps_every_cell_once() {
        for ranks in 1..40 {
            let gathered = Partition::even([45, 200], [ranks, ranks]).gathered(16);
            for a in AXES {
                let cells: Vec<isize> = gathered.spans[a].iter().cloned().flatten().collect();
                assert_eq!(cells, (0..gathered.cells[a] as isize).collect::<Vec<_>>());
            }
            assert!(gathered.spans[0].iter().filter(|span| !span.is_empty()).count() <= 2);
        }
    }
}
