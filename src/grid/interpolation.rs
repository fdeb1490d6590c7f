//! Polynomial interpolation between cell centres, along one axis.

use super::Grid;

/// A cubic's four cells are the most that a stencil has.
pub const CUBIC: usize = 4;
/// A position this near a centre, in cells, is meant to be on it.
const AT_CENTRE: f64 = 1e-7;

/// The weight of the value at node `k` in the polynomial through all `nodes`, at `place`.
pub fn lagrange_weight(nodes: &[f64], k: usize, place: f64) -> f64 {
    (0..nodes.len())
        .filter(|&other| other != k)
        .map(|other| (place - nodes[other]) / (nodes[k] - nodes[other]))
        .product()
}

/// Consecutive cells of one axis, each with its weight. On a periodic axis they may lie past its ends.
#[derive(Clone, Copy, Debug)]
pub struct Stencil {
    pub first: isize,
    pub count: usize,
    weights: [f64; CUBIC],
    /// Where the value is wanted, in cells from the first.
    place: f64,
}

impl Stencil {
    /// For the value at `position` from `count` cells, or from all if there are fewer. It leans away from a wall.
    /// At a cell's centre it is that cell alone.
    pub fn new(grid: &Grid, axis: usize, position: f64, count: usize) -> Self {
        let (cells, place) = (grid.cells[axis] as isize, grid.index_at(axis, position));
        let is_centre = (place - place.round()).abs() < AT_CENTRE && (0.0..cells as f64).contains(&place.round());
        let count = if is_centre { 1 } else { count.min(cells as usize) };
        let first = (place - 0.5 * count as f64).floor() as isize + 1;
        let first = if grid.is_periodic(axis) && cells > 1 { first } else { first.clamp(0, cells - count as isize) };
        let place = place - first as f64;
        let (nodes, at) = match grid.stretch[axis] {
            None => ([0.0, 1.0, 2.0, 3.0], place),
            Some(_) => ([0, 1, 2, 3].map(|k| grid.coordinate(axis, first + k)), position),
        };
        let weight = |k: usize| if k < count { lagrange_weight(&nodes[..count], k, at) } else { 0.0 };
        Self { first, count, weights: std::array::from_fn(weight), place }
    }

    pub fn points(&self) -> impl Iterator<Item = (isize, f64)> + use<> {
        (self.first..).zip(self.weights).take(self.count)
    }

    /// Where some of its cells are NaN: the line through the nearest two, or whichever of those is a number.
    pub fn beside_gap(&self, value: impl Fn(isize) -> f64) -> f64 {
        let k = (self.place as usize).min(self.count.saturating_sub(2));
        let [low, high] = [k, (k + 1).min(self.count - 1)].map(|k| value(self.first + k as isize));
        Some(low + (self.place - k as f64) * (high - low)).filter(|line| !line.is_nan()).unwrap_or(low.max(high))
    }

    /// The polynomial's value, but without new extremes beside a jump: it may pass the nearest two
    /// cells only as far as a curvature that all four agree on would take it.
    pub fn bounded(&self, value: impl Fn(isize) -> f64) -> f64 {
        let cells: [f64; CUBIC] = std::array::from_fn(|k| value(self.first + k.min(self.count - 1) as isize));
        // Differences keep a uniform field uniform.
        let plain = cells[0] + (1..self.count).map(|k| self.weights[k] * (cells[k] - cells[0])).sum::<f64>();
        if self.count < CUBIC {
            return plain;
        }
        let k = (self.place as usize).min(2);
        let linear = cells[k] + (self.place - k as f64) * (cells[k + 1] - cells[k]);
        let [below, above] = [0, 1].map(|k| cells[k] - 2.0 * cells[k + 1] + cells[k + 2]);
        let slack = if below * above > 0.0 { below.abs().min(above.abs()) } else { 0.0 };
        let (least, most) =
            (linear.min(cells[k]).min(cells[k + 1]) - slack, linear.max(cells[k]).max(cells[k + 1]) + slack);
        if plain < least {
            least
        } else if plain > most {
            most
        } else {
            plain
        }
    }
}
