//! Distances, areas and volumes, for kernels to read. Each is a table, or along an axis of equal cells one piece of one value.
//!
//! Areas and volumes are in units of the mean volume. Along a flat axis all but the volume are zero.

use super::lanes::{Lanes, One, Uniform, lazy};
use super::{AXES, Cell, Field, Grid, Layout, Piece, cells_of, memory};
use std::rc::Rc;

/// `with_metric!(block, |metric| ...)` compiles a kernel twice: for the tables, and for a uniform grid's constants, which stay in registers.
macro_rules! with_metric {
    ($block:expr, |$metric:ident| $body:expr) => {
        match ($block.metric.uniform, &*$block.metric) {
            (Some($metric), _) => $body,
            (None, $metric) => $body,
        }
    };
}

/// `with_spacing!(block, axis, |spacing| ...)` does so for a kernel that reads distances along one axis alone.
macro_rules! with_spacing {
    ($block:expr, $axis:expr, |$spacing:ident| $body:expr) => {
        match ($block.metric.even($axis), $crate::grid::Spacing(&$block.metric, $axis)) {
            (Some($spacing), _) => $body,
            (None, $spacing) => $body,
        }
    };
}
pub(crate) use {with_metric, with_spacing};

/// The distances along one axis.
#[derive(Clone, Copy)]
pub struct Spacing<'a>(pub &'a Metric, pub usize);

impl<'a> Spacing<'a> {
    /// One over those that a wide stencil spans: across each face, and across the cells below and above it.
    #[inline(always)]
    pub fn per_spans(self, faces: Piece) -> [&'a [f64]; 3] {
        let Self(metric, axis) = self;
        [metric.per_distance(faces, axis), metric.per_span(faces.shift(axis, -1), axis), metric.per_span(faces, axis)]
    }

    #[inline(always)]
    pub fn per_width(self, cells: Piece) -> &'a [f64] {
        self.0.per_width(cells, self.1)
    }
}

/// A [`Spacing`] of equal cells: one over their width.
#[derive(Clone, Copy)]
pub struct EvenSpacing(pub f64);

impl EvenSpacing {
    #[inline(always)]
    pub fn per_spans(self, _faces: Piece) -> impl Lanes<Item = [f64; 3]> + use<> {
        lazy!(Uniform(self.0), |per_width| [per_width, 0.5 * per_width, 0.5 * per_width])
    }

    #[inline(always)]
    pub fn per_width(self, _cells: Piece) -> Uniform<f64> {
        Uniform(self.0)
    }
}

/// A [`Metric`] of equal cells: one over their widths.
#[derive(Clone, Copy)]
pub struct UniformMetric([f64; 3]);

impl UniformMetric {
    #[inline(always)]
    pub fn per_distance(self, _faces: Piece, axis: usize) -> Uniform<f64> {
        Uniform(self.0[axis])
    }

    #[inline(always)]
    pub fn per_span(self, _cells: Piece, axis: usize) -> Uniform<f64> {
        Uniform(0.5 * self.0[axis])
    }

    #[inline(always)]
    pub fn per_width(self, _cells: Piece, axis: usize) -> Uniform<f64> {
        Uniform(self.0[axis])
    }

    #[inline(always)]
    pub fn areas(self, _faces: Piece, axis: usize) -> Uniform<f64> {
        Uniform(self.0[axis])
    }

    #[inline(always)]
    pub fn volumes(self, _cells: Piece) -> One {
        One
    }
}

pub struct Metric {
    pub uniform: Option<UniformMetric>,
    per_width: [Field; 3],
    /// Of the stretched axes.
    per_distance: [Option<Field>; 3],
    per_span: [Field; 3],
    volumes: Field,
}

/// `value` in all cells of the layout.
fn tabulate(layout: &Rc<Layout>, varies: bool, value: impl Fn(Cell) -> f64) -> Field {
    let mut field = if varies { Field::new(layout) } else { Field::scratch(layout) };
    if !memory::is_rehearsal() {
        field.fill(value([0; 3]));
        cells_of(&layout.padded).take_while(|_| varies).for_each(|cell| field[cell] = value(cell));
    }
    field
}

impl Metric {
    pub fn new(grid: &Grid, layout: &Rc<Layout>) -> Self {
        let inverse = |a: usize, length: &dyn Fn(isize) -> f64| {
            tabulate(
                layout,
                grid.stretch[a].is_some(),
                |cell| if grid.varies()[a] { 1.0 / length(cell[a]) } else { 0.0 },
            )
        };
        let volume = |cell: Cell| grid.stretched_axes().map(|a| grid.width(a, cell[a]) / grid.mean_width(a)).product();
        Self {
            uniform: grid.is_uniform().then(|| UniformMetric(grid.resolution())),
            per_width: AXES.map(|a| inverse(a, &|k| grid.width(a, k))),
            per_distance: AXES.map(|a| grid.stretch[a].map(|_| inverse(a, &|k| grid.distance(a, k)))),
            per_span: AXES.map(|a| inverse(a, &|k| grid.distance(a, k) + grid.distance(a, k + 1))),
            volumes: tabulate(layout, !grid.is_uniform(), volume),
        }
    }

    /// Unless `axis` is stretched.
    #[inline(always)]
    pub fn even(&self, axis: usize) -> Option<EvenSpacing> {
        self.per_distance[axis].is_none().then(|| EvenSpacing(self.per_width[axis][[0; 3]]))
    }

    #[inline(always)]
    fn per_distances(&self, axis: usize) -> &Field {
        self.per_distance[axis].as_ref().unwrap_or(&self.per_width[axis])
    }

    /// One over the distance between the centres of the two cells at each face.
    #[inline(always)]
    pub fn per_distance(&self, faces: Piece, axis: usize) -> &[f64] {
        &self.per_distances(axis)[faces]
    }

    /// One over the distance between the centres of each cell's two neighbours.
    #[inline(always)]
    pub fn per_span(&self, cells: Piece, axis: usize) -> &[f64] {
        &self.per_span[axis][cells]
    }

    /// One over each cell's width: the area of its faces over its volume.
    #[inline(always)]
    pub fn per_width(&self, cells: Piece, axis: usize) -> &[f64] {
        &self.per_width[axis][cells]
    }

    #[inline(always)]
    pub fn areas<'a>(&'a self, faces: Piece, axis: usize) -> impl Lanes<Item = f64> + use<'a> {
        lazy!((self.volumes(faces), self.per_width(faces, axis)), |(volume, per_width)| volume * per_width)
    }

    #[inline(always)]
    pub fn volumes(&self, cells: Piece) -> &[f64] {
        &self.volumes[cells]
    }

    /// That of one cell.
    #[inline(always)]
    pub fn volume(&self, cell: Cell) -> f64 {
        self.volumes[cell]
    }

    /// [`Self::per_width`] of one cell.
    #[inline(always)]
    pub fn per_width_at(&self, cell: Cell, axis: usize) -> f64 {
        self.per_width[axis][cell]
    }

    /// The area of that cell's faces across `axis`.
    #[inline(always)]
    pub fn area_at(&self, cell: Cell, axis: usize) -> f64 {
        self.volume(cell) * self.per_width_at(cell, axis)
    }

    /// [`Self::per_distance`] at one face.
    #[inline(always)]
    pub fn per_distance_at(&self, face: Cell, axis: usize) -> f64 {
        self.per_distances(axis)[face]
    }
}
