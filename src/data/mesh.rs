//! Joins triangles by their corners, and finds whether they close.

use super::stl::Corners;
use crate::error::short;
use crate::grid::cells_of;
use std::collections::{BTreeSet, HashMap};

/// Corners of open edges that are about this share of the surface's size apart are meant to be one.
const WELD: f32 = 1e-6;

pub struct Mesh {
    pub points: Vec<[f32; 3]>,
    pub triangles: Vec<[u32; 3]>,
    /// Whether neighbours agree on which side is out.
    pub is_oriented: bool,
}

impl Mesh {
    pub fn closed(corners: Vec<Corners>) -> Result<Self, String> {
        let (mut numbers, mut points) = (HashMap::with_capacity(corners.len() / 2), Vec::new());
        let mut number = |point: [f32; 3]| {
            *numbers.entry(point.map(|x| (x + 0.0).to_bits())).or_insert_with(|| {
                points.push(point);
                points.len() as u32 - 1
            })
        };
        let triangles = corners.into_iter().map(|corners| corners.map(&mut number)).collect();
        let mut mesh = Self { points, triangles, is_oriented: true };
        let mut open = mesh.open_edges();
        if !open.is_empty() {
            mesh.weld(open.into_flattened().into_iter().collect());
            open = mesh.open_edges();
        }
        let Some(edge) = open.first() else {
            return if mesh.triangles.is_empty() { Err("all its triangles are degenerate".into()) } else { Ok(mesh) };
        };
        let [from, to] = edge.map(|k| mesh.points[k as usize].map(|x| short(x.into())).join(", "));
        Err(format!(
            "the surface is open, so it has no inside: {} edges lack a second triangle, such as that from ({from}) to ({to}). Close its holes",
            open.len()
        ))
    }

    /// Those with an odd number of triangles. It drops the triangles that have two corners alike.
    fn open_edges(&mut self) -> Vec<[u32; 2]> {
        self.triangles.retain(|&[a, b, c]| a != b && b != c && c != a);
        let edges = self.triangles.iter().flat_map(|&[a, b, c]| [[a, b], [b, c], [c, a]]);
        let mut edges: Vec<_> = edges.map(|[a, b]| ([a.min(b), a.max(b)], a < b)).collect();
        edges.sort_unstable();
        let groups = || edges.chunk_by(|a, b| a.0 == b.0);
        self.is_oriented = groups().all(|group| 2 * group.iter().filter(|edge| edge.1).count() == group.len());
        groups().filter(|group| group.len() % 2 == 1).map(|group| group[0].0).collect()
    }

    fn weld(&mut self, loose: BTreeSet<u32>) {
        let width = WELD * self.points.as_flattened().iter().fold(0.0, |most: f32, x| most.max(x.abs()));
        let (mut boxes, mut kept) = (HashMap::new(), Vec::from_iter(0..self.points.len() as u32));
        for k in loose {
            let own = self.points[k as usize].map(|x| (x / width).round() as isize);
            let near = cells_of(&own.map(|i| i - 1..i + 2)).find_map(|near| boxes.get(&near).copied());
            kept[k as usize] = near.unwrap_or_else(|| *boxes.entry(own).or_insert(k));
        }
        self.triangles.as_flattened_mut().iter_mut().for_each(|k| *k = kept[*k as usize]);
    }
}
