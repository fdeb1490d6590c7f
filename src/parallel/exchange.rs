//! Moves cells from the ranks that own them to the ranks that want them.
//!
//! One plan serves for ghost cells, periodic images, and the gathering and scattering of
//! multigrid levels. It sends one message to each peer, however many fields and pieces it carries.

use super::meter::Phase;
use super::partition::Partition;
use super::world::{Parcel, World};
use crate::grid::{AXES, Field, Rect, Span, overlap};
use std::collections::BTreeMap;

/// The rectangles that travel between this rank and each peer, in this rank's indices.
type Routes = BTreeMap<usize, Vec<Rect>>;

pub struct Exchange<T> {
    sends: Routes,
    receives: Routes,
    /// Periodic images of this rank's own cells, and how far away the originals are.
    copies: Vec<(Rect, [isize; 2])>,
    outbox: Vec<T>,
    inbox: Vec<T>,
}

/// The parts of `wanted` that are images of `owned`, each with the shift back to the original.
fn images(owned: &Span, wanted: &Span, period: usize) -> Vec<(Span, isize)> {
    let period = period as isize;
    (wanted.start.div_euclid(period)..=(wanted.end - 1).div_euclid(period))
        .map(|turn| turn * period)
        .map(|shift| (overlap(wanted, &(owned.start + shift..owned.end + shift)), -shift))
        .filter(|(span, _)| !span.is_empty())
        .collect()
}

fn area(pieces: &[Rect]) -> usize {
    pieces.iter().map(|rect| rect[0].len() * rect[1].len()).sum()
}

fn parcels(routes: &Routes, fields: usize) -> impl Iterator<Item = Parcel> {
    routes.iter().scan(0, move |end, (&peer, pieces)| {
        let start = std::mem::replace(end, *end + fields * area(pieces));
        Some((peer, start..*end))
    })
}

impl<T: Copy + Default> Exchange<T> {
    /// A plan for up to `fields` fields at once. Without `corners`, a rank gets only the cells
    /// in line with its own along an axis.
    pub fn new(rank: usize, owned: &Partition, wanted: &Partition, corners: bool, fields: usize) -> Self {
        let (me, ranks) = (owned.coordinates(rank), owned.ranks());
        let (mut sends, mut receives, mut copies) = (Routes::new(), Routes::new(), Vec::new());
        for sending in [true, false] {
            let [columns, rows] = AXES.map(|a| {
                let found = |p: usize| {
                    let (owner, user) = if sending { (me[a], p) } else { (p, me[a]) };
                    let images = images(&owned.spans[a][owner], &wanted.spans[a][user], owned.cells[a]);
                    images.into_iter().map(move |(span, shift)| (p, span, shift))
                };
                (0..ranks[a]).flat_map(found).collect::<Vec<_>>()
            });
            for (q, y, shift_y) in &rows {
                for (p, x, shift_x) in &columns {
                    let in_line = [*p == me[0] && *shift_x == 0, *q == me[1] && *shift_y == 0];
                    if in_line == [true; 2] || (in_line == [false; 2] && !corners) {
                        continue;
                    }
                    let (peer, image) = (p + q * ranks[0], [x.clone(), y.clone()]);
                    let original = [x.start + shift_x..x.end + shift_x, y.start + shift_y..y.end + shift_y];
                    match (peer == rank, sending) {
                        (false, true) => sends.entry(peer).or_default().push(original),
                        (false, false) => receives.entry(peer).or_default().push(image),
                        (true, true) => copies.push((image, [*shift_x, *shift_y])),
                        (true, false) => {}
                    }
                }
            }
        }
        let buffer = |routes| vec![T::default(); parcels(routes, fields).last().map_or(0, |last| last.1.end)];
        Self { outbox: buffer(&sends), inbox: buffer(&receives), sends, receives, copies }
    }

    pub fn run(&mut self, world: &World, fields: &mut [&mut Field<T>]) {
        let _timed = world.meter.enter(Phase::Halo);
        let (count, mut rest) = (fields.len(), &mut self.outbox[..]);
        for_each_row(&self.sends, fields, |row| {
            rest.split_off_mut(..row.len()).expect("the outbox was sized for these fields").copy_from_slice(row);
        });
        let sends = (&self.outbox[..], parcels(&self.sends, count));
        world.swap(sends, (&mut self.inbox, parcels(&self.receives, count)), || {
            for field in fields.iter_mut() {
                self.copies.iter().for_each(|(image, shift)| field.copy_within(image, *shift));
            }
        });
        let mut rest = &self.inbox[..];
        for_each_row(&self.receives, fields, |row| {
            row.copy_from_slice(rest.split_off(..row.len()).expect("the inbox was sized for these fields"));
        });
    }
}

/// Visits the rows of all pieces in the order in which they lie in the messages.
fn for_each_row<T: Copy + Default>(routes: &Routes, fields: &mut [&mut Field<T>], mut visit: impl FnMut(&mut [T])) {
    for [columns, rows] in routes.values().flatten() {
        for field in fields.iter_mut() {
            let offset = columns.start - field.rect()[0].start;
            rows.clone().for_each(|j| visit(field.part_mut(offset, j, columns.len())));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::grid::cells_of;

    #[test]
    fn ghosts_wider_than_the_grid_wrap_around_it() {
        let owned = Partition::even([2, 7], [1, 1]);
        let wanted = owned.widened(5, [true; 2]);
        let value = |[i, j]: [isize; 2]| (1 + i.rem_euclid(2) + 10 * j.rem_euclid(7)) as f64;
        let mut field = Field::new(&owned.rect(0), 5);
        field.fill_with(value);
        Exchange::new(0, &owned, &wanted, true, 1).run(&World::alone(), &mut [&mut field]);
        assert!(cells_of(&wanted.rect(0)).all(|cell| field[cell] == value(cell)));
    }

    #[test]
    fn what_one_rank_sends_the_other_expects() {
        let owned = Partition::even([19, 23], [3, 5]);
        let wanted = owned.gathered(8).widened(6, [true, false]);
        let plans: Vec<Exchange<f32>> = (0..15).map(|rank| Exchange::new(rank, &owned, &wanted, true, 1)).collect();
        let wrapped = |pieces: Option<&Vec<Rect>>| -> Vec<_> {
            pieces.into_iter().flatten().flat_map(cells_of).map(|[i, j]| [i.rem_euclid(19), j]).collect()
        };
        for (a, b) in (0..15).flat_map(|a| (0..15).map(move |b| (a, b))) {
            assert_eq!(wrapped(plans[a].sends.get(&b)), wrapped(plans[b].receives.get(&a)));
        }
    }
}
