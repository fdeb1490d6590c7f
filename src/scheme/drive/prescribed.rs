//! A formula of the case, as a field: a polynomial in time that has the formula's moments over the present step.

use crate::formula::{Formula, Integrator, Line, Location, Moments, Strongest};
use crate::grid::lanes::{Lanes, lazy, update};
use crate::grid::{Cell, Field, Grid, Layout, Piece, Region, Side, Span, cells_of, overlap, with_span};
use crate::parallel::{Block, Total, bound};
use crate::scheme::state::Moment;
use std::rc::Rc;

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

/// Where a formula is held.
#[derive(Clone, Copy, PartialEq)]
pub enum Placement {
    Cells,
    /// On the faces across an axis, as its integral between the centres of their cells.
    Across(usize),
    On(Side),
    /// At the spots of the solid with this number, which go by their numbers along x.
    Surface(usize),
}

pub struct Prescribed {
    pub formula: Formula,
    integrator: Integrator,
    pub placement: Placement,
    /// That of its places.
    pub grid: Grid,
    pub reads_fields: bool,
    is_uniform: bool,
    moments: [Field; 3],
    /// That of the moments.
    span: Option<[f64; 2]>,
    pub strongest: Strongest,
}

impl Prescribed {
    pub fn new(block: &Block, formula: &Formula, placement: Placement) -> Self {
        let (grid, layout) = match placement {
            Placement::On(side) => (block.grid.on_side(side), Rc::new(block.layout.layer_across(side.axis))),
            Placement::Surface(k) => {
                let count = block.cut.as_ref().map_or(0, |cut| cut.spots[k].len() as isize);
                (block.grid, Rc::new(Layout::plain([0..count, 0..1, 0..1], [0..count + 2, 0..1, 0..1])))
            }
            Placement::Cells | Placement::Across(_) => (block.grid, block.layout.clone()),
        };
        let is_uniform = formula.is_uniform() && !matches!(placement, Placement::Across(_));
        let is_whole = |n: usize| !is_uniform && (n == 0 || formula.depends_on_time());
        Self {
            formula: formula.clone(),
            integrator: Integrator::new(formula, grid.most_cells()),
            placement,
            grid,
            reads_fields: !formula.fields().is_empty(),
            is_uniform,
            moments: [0, 1, 2].map(|n| if is_whole(n) { Field::new(&layout) } else { Field::scratch(&layout) }),
            span: None,
            strongest: Strongest::default(),
        }
    }

    pub fn changes(&self) -> bool {
        self.reads_fields || self.formula.depends_on_time()
    }

    pub fn is_on_faces(&self) -> bool {
        matches!(self.placement, Placement::Across(_))
    }

    pub fn side(&self) -> Option<Side> {
        if let Placement::On(side) = self.placement { Some(side) } else { None }
    }

    /// What stands for its places, unless they are faces.
    pub fn location<'a>(&self, block: &'a Block) -> Location<'a> {
        match (self.placement, &block.cut) {
            (Placement::Surface(k), Some(cut)) => Location::Listed(&cut.spots[k]),
            _ => Location::Centres,
        }
    }

    /// This rank's places.
    pub fn region(&self) -> &Region {
        &self.moments[0].layout().region
    }

    /// Call once, with the span of the run.
    pub fn look_ahead(&mut self, run: [f64; 2]) {
        self.strongest = self.formula.strongest(&self.grid, run);
        self.integrator.negligible = self.strongest.negligible();
    }

    /// Finds the moments over `span`, with the fields of `now`, unless they are known.
    pub fn follow(&mut self, now: Moment, span: [f64; 2]) {
        let (block, side) = (&now.problem.block, self.side());
        let is_known = self.span.replace(span).is_some_and(|last| last == span || !self.formula.depends_on_time());
        let is_far =
            side.is_some_and(|side| !if self.reads_fields { block.touches(side) } else { block.reaches(side) });
        if (is_known && !self.reads_fields) || is_far {
            return;
        }
        self.integrate(now, span);
        if block.cut.is_some() && !self.is_uniform {
            self.clear_solids(block);
        }
    }

    /// A formula need have no value where there is no fluid.
    fn clear_solids(&mut self, block: &Block) {
        for moment in &mut self.moments[..if self.formula.depends_on_time() { 3 } else { 1 }] {
            match self.placement {
                Placement::Cells => block.layout.pieces().for_each(|p| block.clear_dead(p, &mut moment[p])),
                Placement::Across(a) => block.layout.cursor().for_each(|p| {
                    update!(&mut moment[p], block.open(p, a), |jump, open| if open > 0.0 { jump } else { 0.0 })
                }),
                Placement::On(side) => block
                    .cells_beside(side)
                    .filter(|&cell| block.open_on(side, cell) == 0.0)
                    .for_each(|cell| moment[cell] = 0.0),
                Placement::Surface(_) => {}
            }
        }
    }

    fn integrate(&mut self, now: Moment, span: [f64; 2]) {
        let (block, side, region) = (&now.problem.block, self.side(), self.region().clone());
        let location = self.location(block);
        let (grid, changes, count) = (&self.grid, self.changes(), if self.formula.depends_on_time() { 3 } else { 1 });
        let (layout, moments, integrator) =
            (self.moments[0].layout().clone(), &mut self.moments[..count], &mut self.integrator);
        let fields = |k: usize, line: &Line, values: &mut [f64]| now.field(side, k, line, values);
        if self.is_uniform {
            let fill = |_, found: &[Moments]| moments.iter_mut().zip(found[0]).for_each(|(field, m)| field.fill(m));
            return integrator.for_lines((grid, Location::Centres, &[0..1, 0..1, 0..1]), span, &fields, fill);
        }
        let Placement::Across(axis) = self.placement else {
            return integrator.for_lines((grid, location, &region), span, &fields, |first, found| {
                for (n, field) in moments.iter_mut().enumerate() {
                    field[layout.cells_from(first, found.len())]
                        .iter_mut()
                        .zip(found)
                        .for_each(|(m, found)| *m = found[n]);
                }
            });
        };
        moments.iter_mut().for_each(Field::clear);
        let faces = with_span(&region, axis, faces_read(block, axis));
        // The better the rule, the more nearly a gradient stays one. What is evaluated once can afford more points.
        for &(share, weight) in if changes { &TWO_POINTS[..] } else { &FOUR_POINTS } {
            integrator.for_lines((grid, Location::Between(axis, share), &faces), span, &fields, |first, found| {
                let faces = layout.cells_from(first, found.len());
                for (n, field) in moments.iter_mut().enumerate() {
                    let inputs = (found, block.metric.per_distance(faces, axis));
                    update!(&mut field[faces], inputs, |sum, (found, per_distance)| sum
                        + weight * found[n] / per_distance);
                }
            });
        }
    }

    /// Its values at the time at which the polynomials in time have the values `when`.
    #[inline(always)]
    pub fn on(&self, cells: Piece, when: Moments) -> impl Lanes<Item = f64> + use<'_> {
        lazy!(self.moments.each_ref().map(|moment| &moment[cells]), |m| m[0] * when[0]
            + m[1] * when[1]
            + m[2] * when[2])
    }

    /// The same in one cell.
    #[inline(always)]
    pub fn at(&self, cell: Cell, when: Moments) -> f64 {
        self.moments[0][cell] * when[0] + self.moments[1][cell] * when[1] + self.moments[2][cell] * when[2]
    }

    /// Its means over the step.
    pub fn means(&self) -> &Field {
        &self.moments[0]
    }

    /// This rank's bound on its magnitude during the step.
    pub fn peak(&self, block: &Block) -> Total {
        let mut peak = Total::default();
        if matches!(self.placement, Placement::On(_) | Placement::Surface(_)) {
            for cell in cells_of(self.region()).filter(|_| self.side().is_none_or(|side| block.touches(side))) {
                peak.raise(self.moments.iter().map(|moment| moment[cell].abs()).sum::<f64>().to_bits());
            }
            return peak;
        }
        for p in block.layout.pieces().take(if self.is_uniform { 1 } else { usize::MAX }) {
            let size =
                lazy!(self.moments.each_ref().map(|moment| &moment[p]), |m| m[0].abs() + m[1].abs() + m[2].abs());
            match self.placement {
                Placement::Across(a) => {
                    bound!(peak, p, (size, block.metric.per_distance(p, a)), |(size, per_dx)| size * per_dx)
                }
                Placement::Cells | Placement::On(_) | Placement::Surface(_) => bound!(peak, p, size, |size| size),
            }
        }
        peak
    }
}

/// The faces across `axis` whose forces a stage reads, but for those on and behind walls.
fn faces_read(block: &Block, axis: usize) -> Span {
    let (own, [lower, upper]) = (&block.region()[axis], block.grid.sides[axis].map(|side| isize::from(side.is_wall())));
    let wanted = own.start - FACE_GHOSTS..own.end + 1 + FACE_GHOSTS;
    if block.grid.is_periodic(axis) {
        wanted
    } else {
        overlap(&wanted, &(lower..block.grid.cells[axis] as isize + 1 - upper))
    }
}
