//! Where a block's cells lie in memory, and the order in which a sweep visits them.
//!
//! All fields of a block share one layout, in which a step along an axis is a fixed stride. So a
//! stencil along any axis is a few shifted slices, and a kernel is one loop, in any dimension.
//! A sweep goes through each plane in *pieces* that fit the cache. A piece runs on through the
//! ghosts between its lines; what a kernel computes there is never used.
//!
//! ```text
//!   g g . . . . . . g g     . own cells, g ghosts
//!   g g . . .]. . . g g
//!   g g[. . . . . . g g     [ ] the first piece
//!   g g l l l l l l g g     l the lead along y: faces there are computed before the first piece
//! ```

use super::cells::PIECE;
use super::{AXES, Cell, Region, memory, with_span};
use std::ops::Range;

/// A piece is a whole number of vectors of this many cells.
pub(super) const VECTOR: isize = 8;

/// Consecutive places in memory.
#[derive(Clone, Copy)]
pub struct Piece<'a> {
    pub(super) start: isize,
    pub(super) length: usize,
    pub(super) strides: [isize; 3],
    /// How many cells each place lies outside the block, along its line.
    pub outside: &'a [u8],
    /// If the piece lies below the block, the axis along which it does.
    pub lead: Option<usize>,
}

impl Piece<'_> {
    #[inline(always)]
    pub fn len(self) -> usize {
        self.length
    }

    /// The places `steps` further along `axis`.
    #[inline(always)]
    pub fn shift(self, axis: usize, steps: isize) -> Self {
        Self { start: self.start + steps * self.strides[axis], ..self }
    }

    /// Those `first`, `first + 1`, ... further: the points of a stencil.
    #[inline(always)]
    pub fn along<const N: usize>(self, axis: usize, first: isize) -> [Self; N] {
        std::array::from_fn(|k| self.shift(axis, first + k as isize))
    }

    /// The cells below and above these faces.
    #[inline(always)]
    pub fn beside(self, axis: usize) -> [Self; 2] {
        self.along(axis, -1)
    }

    /// The same places, of which sums and bounds leave out those where `mask` is not zero.
    pub fn masked(self, mask: &[u8]) -> Piece<'_> {
        Piece { start: self.start, length: self.length, strides: self.strides, outside: mask, lead: self.lead }
    }

    /// Whether a sweep needs the faces across `axis` here.
    #[inline(always)]
    pub fn serves(self, axis: usize) -> bool {
        self.lead.is_none_or(|lead| lead == axis)
    }
}

pub struct Layout {
    /// The block's own cells.
    pub region: Region,
    /// With the ghosts.
    pub padded: Region,
    /// Zero along a flat axis.
    pub(super) strides: [isize; 3],
    /// The axes that are not flat, from the shortest stride to the longest.
    pub axes: Vec<usize>,
    /// [`Piece::outside`] for one plane.
    outside: memory::Array<u8>,
}

impl Layout {
    /// A layout for stencils, but not for sweeps. An axis along which `padded` is one cell deep is flat.
    pub fn plain(region: Region, padded: Region) -> Self {
        let (mut strides, mut stride) = ([0; 3], 1);
        let axes: Vec<usize> = AXES.into_iter().filter(|&a| padded[a].len() > 1).collect();
        for &a in &axes {
            strides[a] = stride;
            stride *= padded[a].len() as isize;
        }
        Self { region, padded, strides, axes, outside: Default::default() }
    }

    /// There must be at least four ghosts at each end of an axis that is not flat.
    pub fn new(region: Region, padded: Region) -> Self {
        let mut layout = Self::plain(region, padded);
        let (length, line) = (layout.plane_length(), layout.line());
        let (own, whole) = (layout.region[line].len(), layout.padded[line].len());
        layout.outside = memory::zeros(length as usize + VECTOR as usize);
        for (k, outside) in layout.outside.iter_mut().enumerate() {
            let (past, before) = ((k % whole + 1).saturating_sub(own), whole - k % whole);
            *outside = if k as isize >= length { k + 1 - length as usize } else { past.min(before) } as u8;
        }
        layout
    }

    /// The axis along which cells are adjacent in memory.
    pub fn line(&self) -> usize {
        self.axes.first().copied().unwrap_or(0)
    }

    /// That axis, and then the other two.
    pub fn order(&self) -> [usize; 3] {
        [[0, 1, 2], [1, 0, 2], [2, 0, 1]][self.line()]
    }

    pub fn stride(&self, axis: usize) -> isize {
        self.strides[axis]
    }

    /// The longest stride.
    pub fn layer(&self) -> isize {
        self.strides.into_iter().max().unwrap_or(0)
    }

    #[inline(always)]
    pub(super) fn place(&self, cell: Cell) -> isize {
        cell[0] * self.strides[0] + cell[1] * self.strides[1] + cell[2] * self.strides[2]
    }

    /// That of the cell with these indices along the axes `order`.
    #[inline(always)]
    pub(super) fn place_along(&self, [a, b, c]: [usize; 3], [i, j, k]: [isize; 3]) -> isize {
        i * self.strides[a] + j * self.strides[b] + k * self.strides[c]
    }

    /// From the first place of `region` to past its last.
    pub fn places(&self, region: &Region) -> Range<isize> {
        self.place(AXES.map(|a| region[a].start))..self.place(AXES.map(|a| region[a].end - 1)) + 1
    }

    /// `places`, widened to start and end on cache lines.
    pub fn aligned(&self, places: Range<isize>) -> Range<isize> {
        let (first, line) = (self.places(&self.region).start, 2 * VECTOR);
        places.start - (places.start - first).rem_euclid(line)..places.end + (first - places.end).rem_euclid(line)
    }

    /// From the first own cell of a plane to past its last. Below three dimensions the block is one plane.
    fn plane_length(&self) -> isize {
        1 + self.axes.iter().take(2).map(|&a| (self.region[a].len() as isize - 1) * self.strides[a]).sum::<isize>()
    }

    /// Any consecutive places, for kernels that need no scratch arrays.
    #[inline(always)]
    pub fn piece(&self, start: isize, length: usize) -> Piece<'static> {
        Piece { start, length, strides: self.strides, outside: &[0; PIECE], lead: None }
    }

    /// The cells of a line, from `first` on.
    #[inline(always)]
    pub fn cells_from(&self, first: Cell, length: usize) -> Piece<'static> {
        self.piece(self.place(first), length)
    }

    /// The offsets in `piece` of its places in the layer `index` across `axis`.
    pub fn layer_in(&self, piece: Piece, axis: usize, index: isize) -> impl Iterator<Item = usize> + use<> {
        self.numbered_layer_in(piece, axis, index).map(|(offset, _)| offset)
    }

    /// The same, each with its number in [`Self::layer_across`].
    pub fn numbered_layer_in(
        &self,
        piece: Piece,
        axis: usize,
        index: isize,
    ) -> impl Iterator<Item = (usize, usize)> + use<> {
        let (stride, length, all) = (self.strides[axis], piece.length as isize, self.places(&self.padded));
        let period = stride * self.padded[axis].len() as isize;
        // The layer is a run of `stride` places in each period.
        let first = all.start + (index - self.padded[axis].start) * stride - piece.start;
        let runs = (-first).div_euclid(period).max(0)
            ..((length - first - 1).div_euclid(period) + 1).min(all.len() as isize / period);
        runs.flat_map(move |run| {
            let start = first + run * period;
            (start.max(0)..(start + stride).min(length)).map(move |i| (i as usize, (run * stride + i - start) as usize))
        })
    }

    /// The layout of one layer across `axis`. Its fields ignore a cell's index along that.
    pub fn layer_across(&self, axis: usize) -> Self {
        Self::plain(with_span(&self.region, axis, 0..1), with_span(&self.padded, axis, 0..1))
    }

    /// In three dimensions, the index of the plane that a sweep's piece lies in.
    pub fn plane_of(&self, piece: Piece) -> Option<isize> {
        let axis = *self.axes.get(2)?;
        Some(self.region[axis].start + (piece.start - self.places(&self.region).start).div_euclid(self.strides[axis]))
    }

    /// A cell's number among all places.
    #[inline(always)]
    pub fn number(&self, cell: Cell) -> usize {
        (self.place(cell) - self.place(AXES.map(|a| self.padded[a].start))) as usize
    }

    /// Pieces that cover the own cells, and before them the `lead` layers below along each axis.
    pub fn sweep(&self, lead: isize) -> impl Iterator<Item = Piece<'_>> {
        let (first, length) = (self.places(&self.region).start, whole_vectors(self.plane_length()));
        let planes = self.axes.get(2).map_or(0..1, |&a| -lead..self.region[a].len() as isize);
        let cut = move |start: isize, length: isize, lead: Option<usize>| {
            (0..length).step_by(PIECE).map(move |k| {
                let piece = Piece { lead, ..self.piece(start + k, PIECE.min((length - k) as usize)) };
                if lead.is_some() { piece } else { Piece { outside: &self.outside[k as usize..], ..piece } }
            })
        };
        planes.flat_map(move |plane| {
            let start = first + plane * self.layer();
            let leads = self.axes.iter().take(if plane < 0 { 0 } else { 2 }).flat_map(move |&a| {
                let depth = whole_vectors(lead * self.strides[a]);
                cut(start - depth, depth, Some(a))
            });
            leads.chain(cut(start, length, self.axes.get(2).copied().filter(|_| plane < 0)))
        })
    }

    /// Pieces that cover the own cells.
    pub fn pieces(&self) -> impl Iterator<Item = Piece<'_>> {
        self.sweep(0)
    }

    /// A walk through all places, ghosts included.
    pub fn cursor(&self) -> Cursor<'_> {
        let all = self.aligned(self.places(&self.padded));
        Cursor { layout: self, next: all.start, end: all.end }
    }
}

fn whole_vectors(length: isize) -> isize {
    (length + VECTOR - 1) / VECTOR * VECTOR
}

/// Visits every place once, in pieces. Kept ahead of a sweep, it prepares values while they are in the cache.
pub struct Cursor<'a> {
    layout: &'a Layout,
    next: isize,
    end: isize,
}

impl Cursor<'_> {
    /// The pieces not yet visited that a stencil of `reach` cells around `piece` touches.
    pub fn ahead_of(&mut self, piece: Piece, reach: isize) -> impl Iterator<Item = Piece<'static>> {
        let wanted = piece.start + piece.length as isize + reach * self.layout.layer();
        std::iter::from_fn(move || if self.next < wanted { self.next() } else { None })
    }
}

impl Iterator for Cursor<'_> {
    type Item = Piece<'static>;

    fn next(&mut self) -> Option<Self::Item> {
        let (start, length) = (self.next, (self.end - self.next).min(PIECE as isize));
        self.next += length;
        (length > 0).then(|| self.layout.piece(start, length as usize))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::grid::{cells_of, widen};

    #[test]
    fn the_pieces_mark_each_own_cell_once_and_no_other() {
        for cells in cells_of(&[0..4, 0..4, 0..4]).skip(1).map(|choice| choice.map(|k| [1, 2, 13, 70][k as usize])) {
            let region = cells.map(|n| if n > 1 { 5..5 + n } else { 0..1 });
            let layout = Layout::new(region.clone(), region.clone().map(|span| widen(&span, 4 * span.start.signum())));
            let own = |piece: Piece| {
                (0..piece.length)
                    .filter(|&k| piece.outside[k] == 0)
                    .map(|k| piece.start + k as isize)
                    .collect::<Vec<_>>()
            };
            assert!(layout.pieces().flat_map(own).eq(cells_of(&region).map(|cell| layout.place(cell))), "{cells:?}");
        }
    }
}
