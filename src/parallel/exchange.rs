//! Moves cells from the ranks that own them to the ranks that want them.
//!
//! One plan serves for ghost cells, periodic images, and the gathering and scattering of
//! multigrid levels. Cells travel along one axis at a time, so a block has six peers, not 26. A
//! peer gets one message, however many fields and pieces it carries.

use super::meter::Phase;
use super::partition::Partition;
use super::world::{Parcel, World};
use crate::grid::{AXES, Field, Region, Span, copy, count_of, memory, overlap, with_span};
use std::collections::BTreeMap;

/// The boxes that travel between this rank and a peer, in this rank's indices, and along which axis.
type Routes = BTreeMap<usize, (usize, Vec<Region>)>;

/// Messages that are under way together.
#[derive(Default)]
struct Round {
    sends: Routes,
    receives: Routes,
    /// Periodic images of this rank's own cells, and along which axis and how far away the originals are.
    copies: Vec<(Region, usize, isize)>,
}

pub struct Exchange<T> {
    rounds: Vec<Round>,
    outbox: memory::Array<T>,
    inbox: memory::Array<T>,
}

/// Lists of fields. They are numbered through, in order.
pub type Groups<'a, 'b, T> = &'a mut [&'b mut [Field<T>]];

/// The parts of `wanted` that are images of `owned`, each with the shift back to the original.
fn images(owned: &Span, wanted: &Span, period: usize) -> impl Iterator<Item = (Span, isize)> {
    let period = period as isize;
    (wanted.start.div_euclid(period)..=(wanted.end - 1).div_euclid(period))
        .map(move |turn| turn * period)
        .map(|shift| (overlap(wanted, &(owned.start + shift..owned.end + shift)), -shift))
        .filter(|(span, _)| !span.is_empty())
}

/// `fields(axis)` is the number of fields that travel along an axis.
fn parcels(routes: &Routes, fields: impl Clone + Fn(usize) -> usize) -> impl Clone + Iterator<Item = Parcel> {
    routes.iter().scan(0, move |end, (&peer, (axis, boxes))| {
        let start = std::mem::replace(end, *end + fields(*axis) * boxes.iter().map(count_of).sum::<usize>());
        Some((peer, start..*end))
    })
}

impl<T: Copy + Default> Exchange<T> {
    /// A plan for up to `fields` fields at once. With `corners`, each axis has a round of its own,
    /// which passes on what the earlier ones brought. Without, a rank gets only the cells in line
    /// with its own, in one round.
    pub fn new(rank: usize, owned: &Partition, wanted: &Partition, corners: bool, fields: usize) -> Self {
        let (me, mut held, mut rounds) = (owned.coordinates(rank), owned.region(rank), vec![Round::default()]);
        for a in AXES {
            let round = rounds.last_mut().expect("there is a round");
            let has_cells = count_of(&with_span(&held, a, 0..1)) > 0;
            for p in (0..owned.ranks()[a]).filter(|_| has_cells) {
                let peer = owned.rank_at(AXES.map(|b| if b == a { p } else { me[b] }));
                let between =
                    |owner: usize, user: usize| images(&owned.spans[a][owner], &wanted.spans[a][user], owned.cells[a]);
                for (span, shift) in between(p, me[a]) {
                    match peer == rank {
                        true => round.copies.extend((shift != 0).then(|| (with_span(&held, a, span), a, shift))),
                        false => round.receives.entry(peer).or_insert((a, vec![])).1.push(with_span(&held, a, span)),
                    }
                }
                for (span, shift) in between(me[a], p).filter(|_| peer != rank) {
                    let original = with_span(&held, a, span.start + shift..span.end + shift);
                    round.sends.entry(peer).or_insert((a, vec![])).1.push(original);
                }
            }
            if corners {
                held[a] = wanted.spans[a][me[a]].clone();
                rounds.push(Round::default());
            }
        }
        rounds.retain(|round| round.sends.len() + round.receives.len() + round.copies.len() > 0);
        let buffer = |routes: fn(&Round) -> &Routes| {
            let parcels = rounds.iter().flat_map(|round| parcels(routes(round), |_| fields));
            memory::zeros(parcels.map(|(_, part)| part.end).max().unwrap_or(0))
        };
        Self { outbox: buffer(|round| &round.sends), inbox: buffer(|round| &round.receives), rounds }
    }

    pub fn run(&mut self, world: &World, fields: &mut [Field<T>]) {
        self.run_where(world, &mut [fields], |_, _| true);
    }

    /// Field number `k` travels along an axis only if `wanted(k, axis)`.
    pub fn run_where(&mut self, world: &World, groups: Groups<T>, wanted: impl Fn(usize, usize) -> bool + Copy) {
        let _timed = world.meter.enter(Phase::Halo);
        let all = groups.iter().map(|group| group.len()).sum();
        let count = |axis| (0..all).filter(|&k| wanted(k, axis)).count();
        for Round { sends, receives, copies } in &self.rounds {
            let mut rest = &mut self.outbox[..];
            for_lines(sends, groups, wanted, |line| {
                copy(rest.split_off_mut(..line.len()).expect("the outbox was sized for these fields"), line);
            });
            world.swap((&self.outbox[..], parcels(sends, count)), (&mut self.inbox, parcels(receives, count)), || {
                for (k, field) in groups.iter_mut().flat_map(|group| group.iter_mut()).enumerate() {
                    for (image, axis, shift) in copies.iter().filter(|copy| wanted(k, copy.1)) {
                        field.copy_within(image, *axis, *shift);
                    }
                }
            });
            let mut rest = &self.inbox[..];
            for_lines(receives, groups, wanted, |line| {
                copy(line, rest.split_off(..line.len()).expect("the inbox was sized for these fields"));
            });
        }
    }
}

/// Visits the lines of all boxes in the order in which they lie in the messages.
fn for_lines<T: Copy + Default>(
    routes: &Routes,
    groups: Groups<T>,
    wanted: impl Fn(usize, usize) -> bool,
    mut visit: impl FnMut(&mut [T]),
) {
    for (axis, boxes) in routes.values() {
        for (_, field) in
            groups.iter_mut().flat_map(|group| group.iter_mut()).enumerate().filter(|(k, _)| wanted(*k, *axis))
        {
            boxes.iter().for_each(|region| field.for_lines(region, |line| visit(line)));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::grid::{Cell, Layout, cells_of};
    use std::rc::Rc;

    #[test]
    fn ghosts_wider_than_the_grid_wrap_around_it() {
        let owned = Partition::even([2, 7, 3], [1; 3]);
        let wanted = owned.widened(5, [true; 3]);
        let value = |[i, j, k]: Cell| (1 + i.rem_euclid(2) + 10 * j.rem_euclid(7) + 100 * k.rem_euclid(3)) as f64;
        let mut field = [Field::new(&Rc::new(Layout::plain(owned.region(0), wanted.region(0))))];
        field[0].fill_with(value);
        Exchange::new(0, &owned, &wanted, true, 1).run(&World::alone(), &mut field);
        assert!(cells_of(&wanted.region(0)).all(|cell| field[0][cell] == value(cell)));
    }

    #[test]
    fn what_one_rank_sends_the_other_expects() {
        let owned = Partition::even([19, 23, 17], [3, 5, 2]);
        let wanted = owned.gathered(8).widened(6, [true, false, true]);
        let plans: Vec<Exchange<f32>> = (0..30).map(|rank| Exchange::new(rank, &owned, &wanted, true, 1)).collect();
        let wrapped = |plan: &Exchange<f32>, routes: fn(&Round) -> &Routes, peer: usize| -> Vec<_> {
            let boxes = plan.rounds.iter().filter_map(|round| routes(round).get(&peer)).flat_map(|(_, boxes)| boxes);
            boxes.flat_map(cells_of).map(|[i, j, k]| [i.rem_euclid(19), j, k.rem_euclid(17)]).collect()
        };
        for (a, b) in (0..30).flat_map(|a| (0..30).map(move |b| (a, b))) {
            assert_eq!(wrapped(&plans[a], |round| &round.sends, b), wrapped(&plans[b], |round| &round.receives, a));
        }
    }

    #[test]
    fn a_halo_is_six_messages_with_or_without_corners() {
        let owned = Partition::even([30; 3], [3; 3]);
        for corners in [false, true] {
            let plan = Exchange::<f64>::new(13, &owned, &owned.widened(4, [true; 3]), corners, 5);
            assert_eq!(plan.rounds.iter().map(|round| round.sends.len()).sum::<usize>(), 6);
        }
    }
}
