//! Storage for one quantity on a block.

use super::cells::sample_run;
use super::layout::VECTOR;
use super::{AXES, Cell, Layout, PIECE, Piece, Region, memory, runs_along};
use std::ops::{Index, IndexMut};
use std::rc::Rc;
use std::sync::atomic::{AtomicUsize, Ordering};

/// Room before the first place and after the last, for pieces that are rounded up to whole vectors.
const MARGIN: usize = 4 * VECTOR as usize;

/// Values indexed by a [`Cell`], or by a [`Piece`] to give a slice. There are three kinds:
///
/// - a whole field, with its ghosts;
/// - a *window*, which holds only the last few layers that a sweep wrote, and so stays in the cache;
/// - *scratch*, in which all pieces are the same memory. Filled with one value, it is a uniform field.
pub struct Field<T = f64> {
    data: memory::Array<T>,
    layout: Rc<Layout>,
    /// Where place 0 is, or would be, in `data`.
    origin: isize,
    /// The bits of a place that count: none for scratch, the lowest for a ring, else all.
    mask: isize,
    /// For a window: how far back it reaches, and where in `data` it starts.
    depth: isize,
    base: isize,
}

impl<T: Copy + Default> Field<T> {
    pub fn new(layout: &Rc<Layout>) -> Self {
        let (all, first) = (layout.places(&layout.padded), layout.places(&layout.region).start);
        let mut field = Self::allocate(layout, all.len(), (first - all.start) as usize);
        field.origin -= all.start;
        field
    }

    /// A window that keeps `layers` layers along `axis` behind the piece that it was moved to.
    pub fn window(layout: &Rc<Layout>, axis: usize, layers: isize) -> Self {
        let depth = (layers * layout.stride(axis) + VECTOR - 1) / VECTOR * VECTOR;
        if layout.axes.get(2) == Some(&axis) {
            return Self::ring(layout, depth as usize);
        }
        let room = if depth as usize <= PIECE { 0 } else { 2 * depth as usize };
        Self { depth, ..Self::allocate(layout, depth as usize + room + PIECE, 0) }
    }

    /// A window across the planes, which never has to move. A piece that passes its end runs on into spare room,
    /// and is found there again, since a sweep cuts all planes into the same pieces.
    fn ring(layout: &Rc<Layout>, depth: usize) -> Self {
        let (length, first) = ((depth + PIECE).next_power_of_two(), layout.places(&layout.region).start);
        Self { mask: length as isize - 1, ..Self::allocate(layout, length + PIECE, first.rem_euclid(VECTOR) as usize) }
    }

    pub fn scratch(layout: &Rc<Layout>) -> Self {
        Self { mask: 0, ..Self::allocate(layout, PIECE, 0) }
    }

    /// The place `aligned` from the first starts a cache line.
    fn allocate(layout: &Rc<Layout>, length: usize, aligned: usize) -> Self {
        // Each whole field starts on another cache line of the page. If all started on the same
        // one, the dozen slices that a kernel streams would evict each other.
        static CREATED: AtomicUsize = AtomicUsize::new(0);
        let line = 64 / size_of::<T>();
        let stagger = if length > 4 * PIECE { CREATED.fetch_add(1, Ordering::Relaxed) * 11 % 64 * line } else { 0 };
        let data = memory::zeros::<T>(length + stagger + line + 2 * MARGIN);
        let base =
            (stagger + MARGIN + data.as_ptr().wrapping_add(aligned + MARGIN).align_offset(64).min(line)) as isize;
        Self { data, layout: layout.clone(), origin: base, mask: -1, depth: 0, base }
    }

    pub fn layout(&self) -> &Rc<Layout> {
        &self.layout
    }

    #[inline(always)]
    fn position(&self, place: isize) -> usize {
        ((place & self.mask) + self.origin) as usize
    }

    /// Moves a window on to `piece`, and returns that for writing.
    #[inline]
    pub fn open(&mut self, piece: Piece) -> &mut [T] {
        let (from, depth) = (piece.start + self.origin - self.depth, self.depth as usize);
        let slides = self.mask < 0;
        if slides && (from < self.base || from as usize + depth + piece.length > self.data.len() - MARGIN) {
            if (self.base..self.data.len() as isize).contains(&from) {
                let kept = from as usize..self.data.len().min(from as usize + depth);
                self.data.copy_within(kept, self.base as usize);
            }
            self.origin += self.base - from;
        }
        &mut self[piece]
    }

    /// `piece` moved by `first`, `first + 1`, ... cells along `axis`: the points of a stencil.
    #[inline(always)]
    pub fn along<const N: usize>(&self, piece: Piece, axis: usize, first: isize) -> [&[T]; N] {
        let mut points = [&self.data[..0]; N];
        for k in 0..N {
            points[k] = &self[piece.shift(axis, first + k as isize)];
        }
        points
    }

    /// The cells below and above the faces `piece`.
    #[inline(always)]
    pub fn beside(&self, piece: Piece, axis: usize) -> [&[T]; 2] {
        self.along(piece, axis, -1)
    }

    /// The lower and upper faces of the cells `piece`.
    #[inline(always)]
    pub fn faces(&self, piece: Piece, axis: usize) -> [&[T]; 2] {
        self.along(piece, axis, 0)
    }

    /// `length` cells of a line, from the one with the indices `first` along the axes `order`.
    #[inline(always)]
    pub fn line(&self, order: [usize; 3], first: [isize; 3], length: usize) -> &[T] {
        &self.data[self.position(self.layout.place_along(order, first))..][..length]
    }

    #[inline(always)]
    pub fn line_mut(&mut self, order: [usize; 3], first: [isize; 3], length: usize) -> &mut [T] {
        let start = self.position(self.layout.place_along(order, first));
        &mut self.data[start..][..length]
    }

    /// Visits the position of the first cell of each line of `region`.
    #[inline(always)]
    fn for_starts(&mut self, region: &Region, mut visit: impl FnMut(&mut [T], usize)) {
        let [line, b, c] = self.layout.order();
        let first = self.position(self.layout.place(region.each_ref().map(|span| span.start)));
        let ([along_b, along_c], data) = ([b, c].map(|a| self.layout.stride(a) as usize), &mut self.data[..]);
        for k in 0..if region[line].is_empty() { 0 } else { region[c].len() } {
            for j in 0..region[b].len() {
                visit(data, first + j * along_b + k * along_c);
            }
        }
    }

    /// Visits the lines of `region`, with x running fastest.
    #[inline]
    pub fn for_lines(&mut self, region: &Region, mut visit: impl FnMut(&mut [T])) {
        let length = region[self.layout.line()].len();
        self.for_starts(region, |data, start| visit(&mut data[start..start + length]));
    }

    /// Sets each cell of `target` to the one `steps` further along `axis`.
    pub fn copy_within(&mut self, target: &Region, axis: usize, steps: isize) {
        self.for_line_pairs(target, axis, steps, copy);
    }

    /// Visits the lines of `target`, each with the cells `steps` further along `axis`.
    #[inline]
    pub fn for_line_pairs(&mut self, target: &Region, axis: usize, steps: isize, visit: impl Fn(&mut [T], &[T])) {
        let (length, offset) = (target[self.layout.line()].len(), steps * self.layout.stride(axis));
        self.for_starts(target, |data, to| {
            let from = to.wrapping_add_signed(offset);
            let [to, from] =
                data.get_disjoint_mut([to..to + length, from..from + length]).expect("a ghost is not its own source");
            visit(to, from);
        });
    }

    /// Copies the cells `region` of a whole field of the same layout.
    pub fn copy_from(&mut self, source: &Self, region: &Region) {
        let (length, offset) = (region[self.layout.line()].len(), source.origin - self.origin);
        self.for_starts(region, |data, to| {
            data[to..][..length].copy_from_slice(&source.data[to.wrapping_add_signed(offset)..][..length]);
        });
    }

    /// Zeroes everything, ghosts included.
    pub fn clear(&mut self) {
        self.fill(T::default());
    }

    pub fn fill(&mut self, value: T) {
        self.data.fill(value);
    }

    /// Sets every cell but the ghosts.
    pub fn fill_with(&mut self, mut value: impl FnMut(Cell) -> T) {
        for (first, length) in runs_along(&self.layout.region, 0) {
            sample_run(first, self.line_mut(AXES, first, length), &mut value);
        }
    }
}

impl<T: Copy + Default> Index<Cell> for Field<T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, cell: Cell) -> &T {
        &self.data[self.position(self.layout.place(cell))]
    }
}

impl<T: Copy + Default> IndexMut<Cell> for Field<T> {
    #[inline(always)]
    fn index_mut(&mut self, cell: Cell) -> &mut T {
        let position = self.position(self.layout.place(cell));
        &mut self.data[position]
    }
}

impl<T: Copy + Default> Index<Piece<'_>> for Field<T> {
    type Output = [T];

    #[inline(always)]
    fn index(&self, piece: Piece) -> &[T] {
        &self.data[self.position(piece.start)..][..piece.length]
    }
}

impl<T: Copy + Default> IndexMut<Piece<'_>> for Field<T> {
    #[inline(always)]
    fn index_mut(&mut self, piece: Piece) -> &mut [T] {
        let start = self.position(piece.start);
        &mut self.data[start..][..piece.length]
    }
}

/// Lines across a halo are a few cells long, too short to be worth a call of the library.
#[inline(always)]
pub fn copy<T: Copy>(to: &mut [T], from: &[T]) {
    match to.len() {
        1 => to[0] = from[0],
        2..4 => {
            let last = to.len() - 2;
            to[..2].copy_from_slice(&from[..2]);
            to[last..][..2].copy_from_slice(&from[last..][..2]);
        }
        4..=8 => {
            let last = to.len() - 4;
            to[..4].copy_from_slice(&from[..4]);
            to[last..][..4].copy_from_slice(&from[last..][..4]);
        }
        _ => to.copy_from_slice(from),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::grid::widen;

    #[test]
    fn a_window_keeps_its_layers_along_each_axis() {
        for (cells, axis) in
            [[5, 6, 40], [67, 70, 9], [2500, 3, 7]].into_iter().flat_map(|cells| AXES.map(|a| (cells, a)))
        {
            let region = cells.map(|n| 3..3 + n);
            let layout = Rc::new(Layout::new(region.clone(), region.map(|span| widen(&span, 4))));
            let (mut window, places) =
                (Field::window(&layout, axis, 3), |p: Piece| p.start..p.start + p.len() as isize);
            for piece in layout.sweep(3).filter(|piece| piece.serves(axis)) {
                window.open(piece).iter_mut().zip(places(piece)).for_each(|(value, place)| *value = place);
                for behind in piece.along::<4>(axis, -3).into_iter().filter(|_| piece.lead.is_none()) {
                    assert!(window[behind].iter().copied().eq(places(behind)), "{cells:?} {axis}");
                }
            }
        }
    }
}
