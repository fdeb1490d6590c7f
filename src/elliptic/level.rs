//! One multigrid level.
//!
//! Ghosts are deep enough that no sweep waits for a neighbour: each sweep is valid on one ghost
//! cell fewer than the last, and what it computes beyond is never used.

use super::smoother::SWEEPS;
use crate::grid::lanes::{Real, map, real, update};
use crate::grid::{AXES, Field, Layout, Region, memory, overlap, widen};
use std::rc::Rc;

/// Ghost depth of the right-hand side, beyond that wanted of the solution. It leaves the smoothed
/// values valid on `SWEEPS` ghosts, which the way up uses. Coefficients need one more, for the far faces.
pub const REACH: isize = 2 * SWEEPS - 1;
/// Where the mass is in [`Level::coefficients`].
pub const MASS: usize = 3;

pub struct Level<T> {
    /// Those on the faces across each axis, which are zero on a wall, and the mass.
    pub coefficients: [Field<f32>; 4],
    pub inverse_diagonal: Field<T>,
    pub rhs: Field<T>,
    pub solution: Field<T>,
    pub spare: Field<T>,
    /// One line of sums, for restriction.
    pub sums: (memory::Array<f32>, memory::Array<T>),
    /// The cells that exist along each axis: with their images, if it is periodic.
    domain: Region,
    /// The ghosts on which the solution is found too, which saves sending them.
    margin: isize,
}

impl<T: Real> Level<T> {
    /// A level that works on the cells `own`, and has room for `held`. It keeps the finest level's axes.
    pub fn new(
        own: Region,
        held: &Region,
        cells: [usize; 3],
        periodic: [bool; 3],
        varies: [bool; 3],
        margin: isize,
    ) -> Self {
        let reach = REACH + margin;
        let domain = AXES.map(|a| widen(&(0..cells[a] as isize), if periodic[a] && cells[a] > 1 { reach } else { 0 }));
        // An axis of one cell has no couplings, but the smoother still reads across it.
        let room = |a: usize| (domain[a].start - 1).min(held[a].start)..(domain[a].end + 1).max(held[a].end);
        let mut padded = AXES.map(|a| if varies[a] { overlap(&widen(&held[a], reach + 1), &room(a)) } else { 0..1 });
        // Lines of whole vectors keep a cell's neighbours across them aligned.
        if let Some(line) = padded.iter_mut().find(|span| span.len() > 1).filter(|span| span.len() > 32) {
            line.end = line.start + line.len().next_multiple_of(16) as isize;
        }
        let layout = Rc::new(Layout::plain(own, padded));
        let [inverse_diagonal, rhs, solution, spare] = [(); 4].map(|()| Field::new(&layout));
        let coefficients =
            [0, 1, 2, MASS].map(|k| if k == MASS || varies[k] { Field::new(&layout) } else { Field::scratch(&layout) });
        let line = layout.padded[layout.line()].len();
        Self {
            coefficients,
            inverse_diagonal,
            rhs,
            solution,
            spare,
            sums: (memory::zeros(line), memory::zeros(line)),
            domain,
            margin,
        }
    }

    /// This rank's cells, with the margin and `ghosts` more at each end where they exist.
    pub fn region(&self, ghosts: isize) -> Region {
        AXES.map(|a| overlap(&widen(&self.rhs.layout().region[a], self.margin + ghosts), &self.domain[a]))
    }

    /// Call when the coefficients and their ghosts have changed, or the factor on the mass.
    pub fn invert_diagonal(&mut self, mass_factor: f32) {
        let layout = self.rhs.layout().clone();
        let places = layout.aligned(layout.places(&self.region(REACH)));
        for start in places.clone().step_by(2048) {
            let cells = layout.piece(start, (places.end - start).min(2048) as usize);
            let diagonal = &mut self.inverse_diagonal[cells];
            // The tiny term keeps the cells behind a wall, where all coefficients are zero, finite.
            map!(diagonal, &self.coefficients[MASS][cells], |mass| real::<T>(mass_factor * mass + 1e-30));
            for &a in &layout.axes {
                update!(diagonal, self.coefficients[a].faces(cells, a), |sum, [low, high]| sum
                    + (real::<T>(low) + real(high)));
            }
            update!(diagonal, &self.rhs[cells], |sum, _| sum.recip());
        }
    }

    /// Behind a wall stale values meet a zero coefficient, which a NaN from a failed solve would survive.
    pub fn forget(&mut self) {
        [&mut self.solution, &mut self.spare].into_iter().for_each(Field::clear);
    }
}
