//! The operator on one multigrid level.
//!
//! Ghosts are deep enough that no sweep waits for a neighbour: each sweep is valid on one ghost
//! cell fewer than the last, and what it computes beyond is never used.

use super::transfer::LANES;
use crate::grid::lanes::{Real, map, real, with_axes};
use crate::grid::{AXES, Field, Layout, PIECE, Region, memory, overlap, widen};
use std::rc::Rc;

/// Where the mass is in [`Level::coefficients`].
pub const MASS: usize = 3;
/// And the coupling to a side at which the solution is zero. Unlike a mass, it weakens as the cells get wider.
pub const ANCHOR: usize = 4;

/// Shorter lines than this are not worth padding to whole vectors.
const LONG_LINE: usize = 32;

/// What a cycle works on, on one level.
pub struct Vectors<T> {
    pub rhs: Field<T>,
    pub solution: Field<T>,
    pub spare: Field<T>,
}

impl<T: Real> Vectors<T> {
    pub fn new(layout: &Rc<Layout>) -> Self {
        Self { rhs: Field::new(layout), solution: Field::new(layout), spare: Field::new(layout) }
    }
}

/// How much work a level does in a cycle.
#[derive(Clone, Copy)]
pub struct Depth {
    /// Those on the way down, and again on the way up.
    pub sweeps: isize,
    /// The ghosts on which the solution is found too, which saves sending them.
    pub margin: isize,
    /// Those of a grid of equal sides that is as hard to smooth. Stretched cells make it up to four.
    pub dimensions: usize,
}

impl Depth {
    /// The ghosts of the right-hand side. They leave the smoothed values valid on as many as the way
    /// up uses. Coefficients need one more, for the far faces.
    pub fn reach(self) -> isize {
        2 * self.sweeps - 1 + self.margin
    }
}

/// The cells that exist along each axis: with `reach` images at each end, if it is periodic.
pub fn domain(cells: [usize; 3], periodic: [bool; 3], reach: isize) -> Region {
    AXES.map(|a| widen(&(0..cells[a] as isize), if periodic[a] && cells[a] > 1 { reach } else { 0 }))
}

/// For a coarse level that works on the cells `own`, and has room for `held`. It keeps the finest level's axes.
pub fn coarse_layout(own: Region, held: &Region, domain: &Region, varies: [bool; 3], reach: isize) -> Rc<Layout> {
    // Sweeps write zeros behind a wall or beside an axis of one cell, and so read one cell further.
    let room = |a: usize| (domain[a].start - 2).min(held[a].start)..(domain[a].end + 2).max(held[a].end);
    let mut padded = AXES.map(|a| if varies[a] { overlap(&widen(&held[a], reach + 1), &room(a)) } else { 0..1 });
    // Lines of whole vectors keep a cell's neighbours across them aligned.
    if let Some(line) = padded.iter_mut().find(|span| span.len() > 1).filter(|span| span.len() > LONG_LINE) {
        line.end = line.start + line.len().next_multiple_of(LANES) as isize;
    }
    Rc::new(Layout::plain(own, padded))
}

pub struct Level<T> {
    /// Those on the faces across each axis, which are zero on a wall, the mass and the anchor.
    pub coefficients: [Field<f32>; 5],
    /// If all faces across an axis but walls have the same coefficient, those.
    pub uniform: Option<[f32; 3]>,
    /// Zero behind a wall.
    pub inverse_diagonal: Field<T>,
    /// Room for one line, for the transfers.
    pub sums: (memory::Array<f32>, memory::Array<T>),
    pub depth: Depth,
    domain: Region,
}

impl<T: Real> Level<T> {
    pub fn new(layout: &Rc<Layout>, domain: Region, depth: Depth, is_anchored: bool) -> Self {
        let is_stored = |k: usize| k == MASS || (k == ANCHOR && is_anchored) || layout.axes.contains(&k);
        let line = layout.padded[layout.line()].len() + LANES;
        Self {
            coefficients: [0, 1, 2, MASS, ANCHOR]
                .map(|k| if is_stored(k) { Field::new(layout) } else { Field::scratch(layout) }),
            uniform: None,
            inverse_diagonal: Field::new(layout),
            sums: (memory::zeros(line), memory::zeros(line)),
            depth,
            domain,
        }
    }

    pub fn layout(&self) -> &Rc<Layout> {
        self.inverse_diagonal.layout()
    }

    /// This rank's cells, with the margin and `ghosts` more at each end, as far as `beyond` cells past a wall.
    pub fn region(&self, ghosts: isize, beyond: isize) -> Region {
        let own = &self.layout().region;
        AXES.map(|a| overlap(&widen(&own[a], self.depth.margin + ghosts), &widen(&self.domain[a], beyond)))
    }

    /// Call when the coefficients and their ghosts have changed, or the factor on the mass. It leaves out the `outermost` ghosts.
    /// If it `drops_pockets`, a cell without couplings takes no part: its tiny mass would magnify rounding.
    pub fn invert_diagonal(&mut self, mass_factor: f32, outermost: isize, drops_pockets: bool) {
        let layout = self.layout().clone();
        let places = layout.aligned(layout.places(&self.region(2 * self.depth.sweeps - 1 - outermost, 0)));
        for start in places.clone().step_by(PIECE) {
            let cells = layout.piece(start, PIECE.min((places.end - start) as usize));
            with_axes!(layout, |axes| {
                let inputs = (
                    [MASS, ANCHOR].map(|k| &self.coefficients[k][cells]),
                    axes.map(|a| self.coefficients[a].faces(cells, a)),
                );
                map!(&mut self.inverse_diagonal[cells], inputs, |([mass, anchor], faces)| {
                    let own = real::<T>(mass_factor * mass + anchor);
                    let mut sum = own;
                    for a in 0..faces.len() {
                        sum += real::<T>(faces[a][0]) + real(faces[a][1]);
                    }
                    if sum == T::zero() || (drops_pockets & (sum == own) & (anchor == 0.0)) {
                        T::zero()
                    } else {
                        sum.recip()
                    }
                });
            });
        }
    }
}
