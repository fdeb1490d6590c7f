//! Values at a few cells or faces of a block, which a sweep finds by its pieces.

use super::cells::Cell;
use super::layout::{Layout, Piece};
use std::ops::Range;

pub struct Sparse<T> {
    places: Vec<isize>,
    pub items: Vec<T>,
}

impl<T> Default for Sparse<T> {
    fn default() -> Self {
        Self { places: Vec::new(), items: Vec::new() }
    }
}

impl<T> Sparse<T> {
    /// Cells must come in order, with x running fastest. One may come several times.
    pub fn push(&mut self, layout: &Layout, cell: Cell, item: T) {
        self.places.push(layout.place(cell));
        self.items.push(item);
    }

    /// The numbers of the items in `piece`.
    pub fn numbers(&self, piece: Piece) -> Range<usize> {
        let [first, end] = [0, piece.length as isize].map(|k| self.places.partition_point(|&it| it < piece.start + k));
        first..end
    }

    /// That of item number `k` in `piece`.
    pub fn offset(&self, k: usize, piece: Piece) -> usize {
        (self.places[k] - piece.start) as usize
    }

    /// The items in `piece`, each with its offset.
    pub fn within(&self, piece: Piece) -> impl Iterator<Item = (usize, &T)> {
        self.numbers(piece).map(move |k| (self.offset(k, piece), &self.items[k]))
    }

    pub fn at(&self, layout: &Layout, cell: Cell) -> Option<&T> {
        self.places.binary_search(&layout.place(cell)).ok().map(|k| &self.items[k])
    }
}
