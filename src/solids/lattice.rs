//! The fluid's share of one cell and of its faces, from a shape's *level* on a finer lattice. The level is negative in a solid.

use crate::grid::lanes::jump;
use crate::grid::{AXES, Cell, Grid, Region, Side, cells_of, count_of, lines_of, neighbour};

/// A level under this share of the cell's largest is zero, so that a surface that is meant to lie on a face does.
const ON_SURFACE: f64 = 1e-9;

pub struct Lattice {
    /// The intervals along each axis: none along a flat one.
    intervals: Cell,
}

impl Lattice {
    pub fn new(grid: &Grid) -> Self {
        let count = if grid.varying_axes().count() == 3 { 4 } else { 8 };
        Self { intervals: grid.varies().map(|varies| if varies { count } else { 0 }) }
    }

    fn nodes(&self) -> Region {
        self.intervals.map(|n| 0..n + 1)
    }

    fn number(&self, [i, j, k]: Cell) -> usize {
        (i + (self.intervals[0] + 1) * (j + (self.intervals[1] + 1) * k)) as usize
    }

    /// Those of its nodes, and last the cell's centre.
    pub fn points(&self, grid: &Grid, cell: Cell) -> Vec<[f64; 3]> {
        let (extent, centre) = (extent_of(grid, &cell.map(|k| k..k + 1)), grid.centre(cell));
        let along = |a: usize, k: isize| {
            let ([low, high], share) = (extent[a], k as f64 / self.intervals[a].max(1) as f64);
            if share == 1.0 { high } else { low + share * (high - low) }
        };
        cells_of(&self.nodes()).map(|node| AXES.map(|a| along(a, node[a]))).chain([centre]).collect()
    }

    pub fn snap(levels: &mut [f64]) {
        let largest = levels.iter().fold(0.0, |largest: f64, level| largest.max(level.abs()));
        levels.iter_mut().filter(|level| level.abs() <= ON_SURFACE * largest).for_each(|level| *level = 0.0);
    }

    pub fn fraction(&self, levels: &[f64]) -> f64 {
        wet_share(self.intervals, |node| levels[self.number(node)])
    }

    /// That of the face on `side` of the cell. Where the surface lies on it, what lies just inside counts.
    pub fn open(&self, levels: &[f64], side: Side) -> f64 {
        let (a, layer) = (side.axis, side.end as isize * self.intervals[side.axis]);
        wet_share(neighbour(self.intervals, a, -self.intervals[a]), |node| {
            let [on, within] = [layer, layer + side.inward()].map(|k| levels[self.number(neighbour(node, a, k))]);
            if on == 0.0 { within } else { on }
        })
    }

    /// Whether most lines along some axis go through a solid and out again.
    pub fn is_thin(&self, levels: &[f64]) -> bool {
        AXES.into_iter().filter(|&a| self.intervals[a] > 0).any(|a| {
            let (n, nodes) = (self.intervals[a], self.nodes());
            let passes = |first: &Cell| {
                let level = |k: isize| levels[self.number(neighbour(*first, a, k))];
                level(0) > 0.0 && level(n) > 0.0 && (1..n).any(|k| level(k) < 0.0)
            };
            2 * lines_of(&nodes, a).filter(passes).count() > lines_of(&nodes, a).count()
        })
    }
}

/// The ends of the cells `region`. Along a flat axis both are the centre.
pub fn extent_of(grid: &Grid, region: &Region) -> [[f64; 2]; 3] {
    AXES.map(|a| match grid.varies()[a] {
        true => [region[a].start, region[a].end].map(|k| grid.edge(a, k).clamp(grid.extent[a][0], grid.extent[a][1])),
        false => [grid.coordinate(a, 0); 2],
    })
}

/// The share of a line in which a level that is linear between its two ends is positive.
pub fn wet_length([low, high]: [f64; 2]) -> f64 {
    if low > 0.0 || high > 0.0 { (low.max(0.0) + high.max(0.0)) / (low.abs() + high.abs()) } else { 0.0 }
}

/// The mean of that over the lattice's boxes, each along the axis on which its level changes most.
fn wet_share(intervals: Cell, level: impl Fn(Cell) -> f64) -> f64 {
    let (boxes, corners) = (intervals.map(|n| 0..n.max(1)), intervals.map(|n| 0..1 + n.min(1)));
    let wet = |first: Cell| {
        let mut ends = [[0.0; 2]; 3];
        for corner in cells_of(&corners) {
            let level = level(AXES.map(|a| first[a] + corner[a]));
            AXES.into_iter().for_each(|a| ends[a][corner[a] as usize] += level);
        }
        let lines = AXES.into_iter().filter(|&a| intervals[a] > 0).map(|a| ends[a]);
        wet_length(lines.max_by(|a, b| jump(*a).abs().total_cmp(&jump(*b).abs())).unwrap_or(ends[0]))
    };
    cells_of(&boxes).map(wet).sum::<f64>() / count_of(&boxes) as f64
}
