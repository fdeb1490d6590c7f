//! What solids leave of a block, for kernels to read. Where there are none, each is a constant that stays in the cache.

use super::block::Block;
use crate::grid::cut::{Cut, CutCell};
use crate::grid::lanes::{Lanes, Real, lazy, update};
use crate::grid::{Cell, PIECE, Piece, Side};

static ONES: [f64; PIECE] = [1.0; PIECE];

impl Block<'_> {
    /// The cut, if it makes any difference in `piece`.
    pub fn cut_in(&self, piece: Piece) -> Option<&Cut> {
        self.cut.as_deref().filter(|cut| cut.touches(piece))
    }

    /// The open share of each face.
    pub fn open(&self, faces: Piece, axis: usize) -> &[f64] {
        self.cut_in(faces).map_or(&ONES[..faces.len()], |cut| &cut.open[axis][faces])
    }

    /// Those of the lower and upper faces of `cells`.
    pub fn open_faces(&self, cells: Piece, axis: usize) -> [&[f64]; 2] {
        cells.along(axis, 0).map(|faces| self.open(faces, axis))
    }

    /// The area of each cell's uncut faces across `axis`, over its volume of fluid.
    pub fn per_fluid_width<'a>(&'a self, cells: Piece, axis: usize) -> impl Lanes<Item = f64> + use<'a> {
        lazy!((self.metric.per_width(cells, axis), self.capacities(cells)), |(per_width, capacity)| per_width
            / capacity)
    }

    pub fn open_at(&self, face: Cell, axis: usize) -> f64 {
        self.cut.as_ref().map_or(1.0, |cut| cut.open[axis][face])
    }

    /// Multiplies `values` by that.
    pub fn weigh_faces<T: Real>(&self, faces: Piece, axis: usize, values: &mut [T]) {
        if let Some(cut) = self.cut_in(faces) {
            update!(values, &cut.open[axis][faces], |value, open| T::round_from(open * value.into()));
        }
    }

    /// The share of each cell in which its mass and scalars lie.
    pub fn capacities(&self, cells: Piece) -> &[f64] {
        self.cut_in(cells).map_or(&ONES[..cells.len()], |cut| &cut.capacity[cells])
    }

    pub fn capacity_at(&self, cell: Cell) -> f64 {
        self.cut.as_ref().map_or(1.0, |cut| cut.capacity[cell])
    }

    /// Divides `values` by that, and leaves zero in dead cells.
    pub fn per_capacity(&self, cells: Piece, values: &mut [f64]) {
        if let Some(cut) = self.cut_in(cells) {
            update!(values, &cut.capacity[cells], |value, capacity| if capacity > 0.0 {
                value / capacity
            } else {
                0.0
            });
        }
    }

    /// Each cell's weight in an integral, over the mean volume; or none if all are one.
    pub fn contents(&self, cells: Piece) -> Option<&[f64]> {
        let uncut = || self.metric.uniform.is_none().then(|| self.metric.volumes(cells));
        self.cut_in(cells).map_or_else(uncut, |cut| Some(&cut.contents[cells]))
    }

    /// That of one own cell.
    pub fn contents_at(&self, cell: Cell) -> f64 {
        self.metric.volume(cell) * self.capacity_at(cell)
    }

    /// The share of an own cell that is fluid.
    pub fn fraction_at(&self, cell: Cell) -> f64 {
        self.cut.as_ref().map_or(1.0, |cut| cut.fraction[cell])
    }

    pub fn clear_dead(&self, cells: Piece, values: &mut [f64]) {
        if let Some(cut) = self.cut_in(cells) {
            update!(values, &cut.capacity[cells], |value, capacity| if capacity > 0.0 { value } else { 0.0 });
        }
    }

    /// `cells`, with the dead ones left out of sums and bounds.
    pub fn fluid<'a>(&'a self, cells: Piece<'a>) -> Piece<'a> {
        self.cut_in(cells).map_or(cells, |cut| cells.masked(&cut.fluid[cells]))
    }

    /// The same without those whose lower face across `axis` is closed,
    pub fn passable<'a>(&'a self, cells: Piece<'a>, axis: usize) -> Piece<'a> {
        self.cut_in(cells).map_or(cells, |cut| cells.masked(&cut.passable[axis][cells]))
    }

    /// or without any near a solid.
    pub fn remote<'a>(&'a self, cells: Piece<'a>) -> Piece<'a> {
        self.cut_in(cells).map_or(cells, |cut| cells.masked(&cut.remote[cells]))
    }

    /// Zeroes the component along `axis` of a vector where there is no room for it.
    pub fn clear_blocked(&self, cells: Piece, axis: usize, values: &mut [f64]) {
        self.clear_dead(cells, values);
        self.cut_cells(cells).filter(|(_, cell)| cell.room[axis] == 0.0).for_each(|(i, _)| values[i] = 0.0);
    }

    /// The cut cells among `cells`, each with its offset.
    pub fn cut_cells(&self, cells: Piece) -> impl Iterator<Item = (usize, &CutCell)> {
        self.cut.iter().flat_map(move |cut| cut.cells.within(cells))
    }

    /// The cells beside `side` whose face on it is open.
    pub fn cells_in_touch(&self, side: Side) -> impl Iterator<Item = Cell> {
        self.cells_beside(side).filter(move |&cell| self.open_on(side, cell) > 0.0)
    }

    /// The open share of the face on `side` that is in line with `cell`.
    pub fn open_on(&self, side: Side, mut cell: Cell) -> f64 {
        cell[side.axis] = self.grid.face(side);
        self.open_at(cell, side.axis)
    }
}

/// Lanes that say that no face is closed, and cost a kernel nothing.
#[derive(Clone, Copy)]
pub struct NoneClosed;

impl Lanes for NoneClosed {
    type Item = u8;

    #[inline(always)]
    fn cut(self, _: usize) -> Self {
        self
    }

    #[inline(always)]
    fn at(&self, _: usize) -> u8 {
        0
    }
}

/// `with_closed!(block, axis, |closed| ...)` gives `closed(cells)`, the lanes of [`Cut::closed`].
macro_rules! with_closed {
    ($block:expr, $axis:expr, |$closed:ident| $body:expr) => {
        match $block.cut.as_deref() {
            Some(cut) => {
                let $closed = |cells: $crate::grid::Piece| &cut.closed[$axis][cells];
                $body
            }
            None => {
                let $closed = |_: $crate::grid::Piece| $crate::parallel::NoneClosed;
                $body
            }
        }
    };
}
pub(crate) use with_closed;
