//! Where the cells meet the surfaces.

use super::lattice::wet_length;
use super::shapes::{Measures, Shapes};
use crate::grid::cut::{Contact, Cut, CutCell, CutFace, Touch, normal_and_depth};
use crate::grid::{AXES, Cell, Grid, Region, cells_of, neighbour, with_span};
use crate::parallel::Block;

/// The line between two centres is sampled on this many intervals.
const INTERVALS: usize = 16;
/// A surface is at least this share of that line from a centre.
const NEAREST: f64 = 1e-3;

/// What lies on the line between the two centres of a face.
#[derive(Clone, Copy)]
struct Parting {
    solid: usize,
    /// The share of the way from the centre to the surface.
    share: f64,
}

pub struct Surveyor<'a, 'b> {
    pub block: &'a Block<'a>,
    pub shapes: &'a mut Shapes<'b>,
    /// With ghosts.
    pub raw: &'a Measures,
}

impl Surveyor<'_, '_> {
    /// The solid that is nearest a face, if any is in one of its cells.
    pub fn owner(&self, face: Cell, a: usize) -> Option<usize> {
        let cells =
            [neighbour(face, a, -1), face].map(|cell| (self.raw.inside[cell] as usize, self.raw.owner[cell] as usize));
        cells.into_iter().filter(|&(_, owner)| owner > 0).max().map(|(_, owner)| owner - 1)
    }

    /// The point that is `share` of the way from the centre above a face to the one below.
    fn point(&self, face: Cell, a: usize, share: f64) -> [f64; 3] {
        let grid = &self.block.grid;
        AXES.map(|b| if b == a { grid.between(a, face[a], share) } else { grid.coordinate(b, face[b]) })
    }

    /// What the centre above a face sees, and what the one below does; or nothing, if the fluid joins them.
    fn partings(&mut self, face: Cell, a: usize, is_closed: bool) -> Option<[Parting; 2]> {
        let (grid, below) = (&self.block.grid, neighbour(face, a, -1));
        let owner = self.owner(face, a).or(is_closed.then_some(0))?;
        let points: Vec<_> = (0..=INTERVALS).map(|k| self.point(face, a, k as f64 / INTERVALS as f64)).collect();
        let holds = |cells: &Region, cell: Cell| AXES.iter().all(|&b| cells[b].contains(&grid.wrapped(b, cell[b])));
        let mut least = [(f64::MAX, owner); INTERVALS + 1];
        for solid in 0..self.shapes.findings.len() {
            if [below, face].iter().any(|&cell| holds(&self.shapes.findings[solid].cells, cell)) {
                let levels = least.iter_mut().zip(self.shapes.levels(solid, &points));
                levels.filter(|(least, level)| *level < least.0).for_each(|(least, level)| *least = (level, solid));
            }
        }
        let found = [false, true].map(|is_upwards| {
            let at = |k: usize| least[if is_upwards { INTERVALS - k } else { k }];
            let k = (1..=INTERVALS).find(|&k| at(k).0 < 0.0)?;
            Some(Parting {
                solid: at(k).1,
                share: ((k - 1) as f64 + wet_length([at(k - 1).0, at(k).0])) / INTERVALS as f64,
            })
        });
        let is_parted =
            is_closed || found.iter().any(Option::is_some) || self.raw.inside[face] + self.raw.inside[below] > 0.0;
        is_parted.then(|| {
            found.map(|found| found.unwrap_or(Parting { solid: owner, share: if is_closed { 0.5 } else { 1.0 } }))
        })
    }

    /// Lists the cut faces. Returns the links, each with its point.
    pub fn list_faces(&mut self, cut: &mut Cut) -> Vec<(Contact, [f64; 3])> {
        let (block, mut links) = (self.block, Vec::new());
        for a in block.grid.varying_axes() {
            let own = &block.region()[a];
            for face in cells_of(&with_span(block.region(), a, own.start..own.end + 1)) {
                let (cells, open) = ([face, neighbour(face, a, -1)], cut.open[a][face]);
                let is_on_side = !block.grid.is_periodic(a) && face[a] % block.grid.cells[a] as isize == 0;
                if !is_on_side && cells.iter().all(|&cell| cut.fraction[cell] == 0.0) {
                    continue;
                }
                let partings = self.partings(face, a, open == 0.0);
                if open < 1.0 || partings.is_some() {
                    let solid = self.owner(face, a).unwrap_or(0);
                    cut.faces[a].push(&block.layout, face, CutFace { open, is_parted: partings.is_some(), solid });
                }
                for (k, Parting { solid, share }) in partings.into_iter().flatten().enumerate() {
                    if own.contains(&cells[k][a]) && !cut.inside[cells[k]] {
                        let per_distance = block.metric.per_distance_at(face, a) / share.max(NEAREST);
                        let touch = Touch::Link(block.metric.area_at(face, a) * per_distance);
                        let point = self.point(face, a, [share, 1.0 - share][k]);
                        links.push((Contact { cell: cells[k], solid, spot: 0, touch }, point));
                    }
                }
            }
        }
        links
    }

    /// Lists the cut cells, and all contacts.
    pub fn list_cells(&self, cut: &mut Cut, mut contacts: Vec<(Contact, [f64; 3])>) {
        let (block, grid) = (self.block, &self.block.grid);
        for cell in block.cells().filter(|&cell| cut.fraction[cell] > 0.0) {
            if cut.capacity[cell] == 1.0 && grid.varying_axes().all(|a| cut.clear[a][cell] == 1.0) {
                continue;
            }

            let faces = || grid.varying_axes().flat_map(|a| [0, 1].map(|k| (neighbour(cell, a, k), a)));
            let beside = faces().filter(|&(face, a)| cut.open[a][face] < 1.0).find_map(|(face, a)| self.owner(face, a));
            let nearby = || faces().find_map(|(face, a)| self.owner(face, a));
            let solid = (self.raw.owner[cell] as usize).checked_sub(1).or(beside).or_else(nearby).unwrap_or(0);
            cut.cells.push(&block.layout, cell, measure(grid, cut, cell, solid));
            let centre = grid.centre(cell);
            let area =
                AXES.map(|a| block.metric.area_at(cell, a) * (cut.open[a][neighbour(cell, a, 1)] - cut.open[a][cell]));
            let (normal, depth) = normal_and_depth(grid, cell, area);
            if depth > 0.0 {
                let point = AXES.map(|a| centre[a] + (0.5 - cut.fraction[cell]) * depth * normal[a]);
                let point = AXES.map(|a| point[a].clamp(grid.extent[a][0], grid.extent[a][1]));
                contacts.push((Contact { cell, solid, spot: 0, touch: Touch::Facet(area) }, point));
            }
            if cut.inside[cell] {
                contacts.push((Contact { cell, solid, spot: 0, touch: Touch::Inside }, centre));
            }
        }
        contacts.sort_by_key(|(contact, _)| grid.index(contact.cell));
        for (contact @ Contact { cell, solid, .. }, point) in contacts {
            cut.contacts.push(&block.layout, cell, Contact { spot: cut.spots[solid].len(), ..contact });
            cut.spots[solid].push((cell, point));
        }
    }
}

fn measure(grid: &Grid, cut: &Cut, cell: Cell, solid: usize) -> CutCell {
    let (open, capacity, fraction) = (&cut.open, cut.capacity[cell], cut.fraction[cell]);
    let faces = |a: usize| [-1, 0, 1, 2].map(|k| open[a][neighbour(cell, a, k)]);
    // What a wide mean of the fluxes along an axis can bring, as a share of what it does in an uncut cell.
    let reach = |a: usize| faces(a).iter().zip([1.0, 13.0, 13.0, 1.0]).map(|(open, k)| k * open).sum::<f64>() / 28.0;
    let thickness = |a: usize| {
        let own = fraction / faces(a)[1].max(faces(a)[2]);
        grid.varying_axes().filter(|&b| b != a).map(reach).fold(own, f64::max).min(1.0)
    };
    CutCell {
        cell,
        solid,
        room: AXES.map(|a| if grid.varies()[a] { faces(a)[1].midpoint(faces(a)[2]) } else { capacity }),
        thickness: AXES.map(|a| if grid.varies()[a] { thickness(a) } else { 1.0 }),
    }
}
