//! Storage for one quantity on one rectangle of cells.

use super::{Rect, Upcoming, cells_of};
use std::ops::{Index, IndexMut};
use std::sync::atomic::{AtomicUsize, Ordering};

/// Ghost columns on each side of a row. Stencils use at most six; eight keep rows aligned.
pub const PAD: isize = 8;

/// The fields of a block with fewer cells than this stay in the cache, all together.
const CACHED: usize = 100_000;

/// Rows of cells with ghosts around them.
///
/// ```text
///  |<- PAD ->|<----------- row(j) ----------->|<- PAD and filler ->|
///  ^ from(-PAD, j)     ^ from(3, j)
/// ```
///
/// Rows go by global index, columns by offset from the first; `field[[i, j]]` takes both global.
/// A *ring* keeps only the last few rows written, so that a sweep's intermediates stay in cache.
pub struct Field<T = f64> {
    data: Vec<T>,
    rect: Rect,
    /// Where the first cell of `first_row` is in `data`.
    origin: usize,
    first_row: isize,
    stride: usize,
    row_mask: usize,
}

impl<T: Copy + Default> Field<T> {
    /// Zeros on `rect` and on `ghosts` rows below and above it.
    pub fn new(rect: &Rect, ghosts: isize) -> Self {
        Self::allocate(rect, rect[1].start - ghosts, rect[1].len() + 2 * ghosts as usize, usize::MAX)
    }

    /// A field in which rows `j` and `j + rows` are the same memory. `rows` is a power of two.
    pub fn ring(rect: &Rect, rows: usize) -> Self {
        debug_assert!(rows.is_power_of_two());
        Self::allocate(rect, 0, rows, rows - 1)
    }

    fn allocate(rect: &Rect, first_row: isize, rows: usize, row_mask: usize) -> Self {
        // Each field starts on another cache line of the page. If all started on the same one,
        // the dozen rows that a kernel streams would evict each other.
        static CREATED: AtomicUsize = AtomicUsize::new(0);
        let line = 64 / size_of::<T>();
        let stagger = 1 + CREATED.fetch_add(1, Ordering::Relaxed) * 11 % 64;
        let stride = rect[0].len().next_multiple_of(16) + 2 * PAD as usize;
        let data = vec![T::default(); rows * stride + (stagger + 3) * line];
        let origin = data.as_ptr().align_offset(64).min(line) + stagger * line + PAD as usize;
        Self { data, rect: rect.clone(), origin, first_row, stride, row_mask }
    }

    pub fn rect(&self) -> &Rect {
        &self.rect
    }

    #[inline(always)]
    fn position(&self, offset: isize, j: isize) -> usize {
        let row = (j - self.first_row) as usize & self.row_mask;
        (self.origin + row * self.stride).wrapping_add_signed(offset)
    }

    /// Row `j` without its ghosts.
    #[inline(always)]
    pub fn row(&self, j: isize) -> &[T] {
        &self.from(0, j)[..self.rect[0].len()]
    }

    #[inline(always)]
    pub fn row_mut(&mut self, j: isize) -> &mut [T] {
        self.part_mut(0, j, self.rect[0].len())
    }

    /// Row `j` from `offset` on, open-ended: a kernel cuts its inputs to the length of its output.
    #[inline(always)]
    pub fn from(&self, offset: isize, j: isize) -> &[T] {
        &self.data[self.position(offset, j)..]
    }

    #[inline(always)]
    pub fn part_mut(&mut self, offset: isize, j: isize, length: usize) -> &mut [T] {
        let start = self.position(offset, j);
        &mut self.data[start..start + length]
    }

    /// Row `j` with its ghosts and filler: a whole number of vectors, from `-PAD`.
    #[inline(always)]
    pub fn padded_mut(&mut self, j: isize) -> &mut [T] {
        self.part_mut(-PAD, j, self.stride)
    }

    /// Rows `j`, `j - 1`, `j - 2` and `j - 3` from `-PAD` on. Not for rings.
    #[inline(always)]
    pub fn padded_below(&self, j: isize) -> [&[T]; 4] {
        let lowest = self.from(-PAD, j - 3);
        [&lowest[3 * self.stride..], &lowest[2 * self.stride..], &lowest[self.stride..], lowest]
    }

    /// One row to read and a lower one to write, both from `-PAD` on. Not for rings.
    #[inline(always)]
    pub fn padded_split(&mut self, read: isize, write: isize) -> (&[T], &mut [T]) {
        let (read, write) = (self.position(-PAD, read), self.position(-PAD, write));
        let (lower, upper) = self.data.split_at_mut(read);
        (upper, &mut lower[write..])
    }

    /// Row `j` moved by `first`, `first + 1`, ... cells along `axis`: the points of a stencil.
    #[inline(always)]
    pub fn along<const N: usize>(&self, axis: usize, first: isize, j: isize) -> [&[T]; N] {
        std::array::from_fn(|k| {
            let shift = first + k as isize;
            if axis == 0 { self.from(shift, j) } else { self.from(0, j + shift) }
        })
    }

    /// For a kernel at row `j` to fetch row `j + lead`, which need not exist.
    pub fn upcoming(&self, lead: isize) -> Upcoming {
        if self.data.len() < CACHED || self.row_mask != usize::MAX {
            return Upcoming::default();
        }
        let start = self
            .data
            .as_ptr()
            .wrapping_add(self.origin)
            .wrapping_offset((lead - self.first_row) * self.stride as isize);
        Upcoming { address: start.addr(), row_bytes: self.stride * size_of::<T>(), cell_bytes: size_of::<T>() }
    }

    /// Sets the cells of `target` to those that lie `shift` away.
    pub fn copy_within(&mut self, target: &Rect, shift: [isize; 2]) {
        let (offset, length) = (target[0].start - self.rect[0].start, target[0].len());
        for j in target[1].clone() {
            let (from, to) = (self.position(offset + shift[0], j + shift[1]), self.position(offset, j));
            self.data.copy_within(from..from + length, to);
        }
    }

    /// Zeroes everything, ghosts included.
    pub fn clear(&mut self) {
        self.data.fill(T::default());
    }

    /// Sets every cell but the ghosts.
    pub fn fill_with(&mut self, mut value: impl FnMut([isize; 2]) -> T) {
        cells_of(&self.rect).for_each(|cell| self[cell] = value(cell));
    }
}

impl<T: Copy + Default> Index<[isize; 2]> for Field<T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, [i, j]: [isize; 2]) -> &T {
        &self.data[self.position(i - self.rect[0].start, j)]
    }
}

impl<T: Copy + Default> IndexMut<[isize; 2]> for Field<T> {
    #[inline(always)]
    fn index_mut(&mut self, [i, j]: [isize; 2]) -> &mut T {
        let position = self.position(i - self.rect[0].start, j);
        &mut self.data[position]
    }
}
