//! A formula of the case, as a field: a polynomial in time that has the formula's moments over the present step.

use crate::formula::{Formula, Integrator, Location, Moments, Strongest};
use crate::grid::lanes::{Lanes, lazy};
use crate::grid::{Cell, Field, Piece, Region, neighbour, overlap, with_span};
use crate::parallel::{Block, Total, bound};

/// Gauss's rules on [0, 1], each point with its weight.
const TWO_POINTS: [(f64, f64); 2] = [(0.211_324_865_405_187_1, 0.5), (0.788_675_134_594_812_9, 0.5)];
const FOUR_POINTS: [(f64, f64); 4] = [
    (0.069_431_844_202_973_7, 0.173_927_422_568_726_93),
    (0.330_009_478_207_571_9, 0.326_072_577_431_273_07),
    (0.669_990_521_792_428_1, 0.326_072_577_431_273_07),
    (0.930_568_155_797_026_3, 0.173_927_422_568_726_93),
];
/// The faces beyond the block's own that a wide stencil reads.
pub const FACE_GHOSTS: isize = 2;

pub struct Prescribed {
    formula: Formula,
    integrator: Integrator,
    /// If it is held on the faces across an axis, as its integral between the centres of their cells.
    pub across: Option<usize>,
    moments: [Field; 3],
    /// That of the moments.
    span: Option<[f64; 2]>,
    pub strongest: Strongest,
}

impl Prescribed {
    pub fn new(block: &Block, formula: &Formula, across: Option<usize>) -> Self {
        let is_whole = |n: usize| (across.is_some() || !formula.is_uniform()) && (n == 0 || formula.depends_on_time());
        Self {
            formula: formula.clone(),
            integrator: Integrator::new(formula, block.grid.most_cells()),
            across,
            moments: [0, 1, 2].map(|n| if is_whole(n) { block.field() } else { Field::scratch(&block.layout) }),
            span: None,
            strongest: Strongest::default(),
        }
    }

    pub fn changes(&self) -> bool {
        self.formula.depends_on_time()
    }

    /// Call once, with the span of the run.
    pub fn look_ahead(&mut self, block: &Block, run: [f64; 2]) {
        self.strongest = self.formula.strongest(&block.grid, run);
        self.integrator.negligible = self.strongest.negligible();
    }

    /// Finds the moments over `span`. A formula without `t` is evaluated once.
    pub fn follow(&mut self, block: &Block, span: [f64; 2]) {
        if self.span.replace(span).is_some_and(|last| last == span || !self.changes()) {
            return;
        }
        let (grid, count) = (&block.grid, if self.changes() { 3 } else { 1 });
        let (moments, integrator) = (&mut self.moments[..count], &mut self.integrator);
        if self.across.is_none() && self.formula.is_uniform() {
            let fill = |_, found: &[Moments]| moments.iter_mut().zip(found[0]).for_each(|(field, m)| field.fill(m));
            return integrator.for_lines((grid, Location::Centres, &[0..1, 0..1, 0..1]), span, fill);
        }
        moments.iter_mut().for_each(Field::clear);
        let mut add = |location: Location, region: &Region, weight: &dyn Fn(Cell) -> f64| {
            integrator.for_lines((grid, location, region), span, |first, found| {
                for (n, field) in moments.iter_mut().enumerate() {
                    let line = field[block.layout.cells_from(first, found.len())].iter_mut().zip(found);
                    let cells = (0..).map(|i| neighbour(first, block.layout.line(), i));
                    line.zip(cells).for_each(|((sum, found), cell)| *sum += weight(cell) * found[n]);
                }
            })
        };
        let Some(axis) = self.across else { return add(Location::Centres, block.region(), &|_| 1.0) };
        let own = &block.region()[axis];
        let wanted = own.start - FACE_GHOSTS..own.end + 1 + FACE_GHOSTS;
        let faces = if grid.is_periodic(axis) { wanted } else { overlap(&wanted, &(1..grid.cells[axis] as isize)) };
        // The better the rule, the more nearly a gradient stays one. What is evaluated once can afford more points.
        for &(share, weight) in if count == 1 { &FOUR_POINTS[..] } else { &TWO_POINTS } {
            let region = with_span(block.region(), axis, faces.clone());
            add(Location::Between(axis, share), &region, &|face| weight * grid.distance(axis, face[axis]));
        }
    }

    /// Its values at the time at which the polynomials in time have the values `when`.
    #[inline(always)]
    pub fn on(&self, cells: Piece, when: Moments) -> impl Lanes<Item = f64> + use<'_> {
        lazy!(self.moments.each_ref().map(|moment| &moment[cells]), |m| m[0] * when[0]
            + m[1] * when[1]
            + m[2] * when[2])
    }

    /// Its means over the step.
    pub fn means(&self) -> &Field {
        &self.moments[0]
    }

    /// This rank's bound on its magnitude during the step.
    pub fn peak(&self, block: &Block) -> Total {
        let mut peak = Total::default();
        for p in
            block.layout.pieces().take(if self.formula.is_uniform() && self.across.is_none() { 1 } else { usize::MAX })
        {
            let size =
                lazy!(self.moments.each_ref().map(|moment| &moment[p]), |m| m[0].abs() + m[1].abs() + m[2].abs());
            match self.across {
                Some(a) => bound!(peak, p, (size, block.metric.per_distance(p, a)), |(size, per_dx)| size * per_dx),
                None => bound!(peak, p, size, |size| size),
            }
        }
        peak
    }
}
