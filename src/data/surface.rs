//! The signed distance from a closed surface. A point is inside if the surface winds round it, so parts may overlap.

use super::checksum::of_values;
use super::mesh::Mesh;
use crate::formula::Bounds;
use parry3d_f64::math::Vector;
use parry3d_f64::partitioning::{Bvh, BvhBuildStrategy, BvhNode};
use parry3d_f64::query::{PointQuery, Ray, RayCast};
use parry3d_f64::shape::Triangle;

/// A direction along which no likely edge or face lies.
const SKEW: Vector = Vector::new(0.934_172_358_962_716, 0.307_418_226_590_347, 0.191_548_454_853_773);
/// Room for rounding in a bound on a distance.
const SLACK: f64 = 1.0 + 1e-9;

pub struct Surface {
    mesh: Mesh,
    tree: Bvh,
    /// The latest point, and its value. A distance changes no faster than the point moves.
    latest: Option<(Vector, f64)>,
}

fn triangle(mesh: &Mesh, k: u32) -> Triangle {
    let [a, b, c] = mesh.triangles[k as usize].map(|k| Vector::from_array(mesh.points[k as usize].map(f64::from)));
    Triangle::new(a, b, c)
}

impl Surface {
    pub fn new(mesh: Mesh) -> Self {
        let boxes = (0..mesh.triangles.len()).map(|k| (k, triangle(&mesh, k as u32).local_aabb()));
        Self { tree: Bvh::from_iter(BvhBuildStrategy::Binned, boxes), mesh, latest: None }
    }

    pub fn digest(&self) -> u64 {
        of_values(
            0,
            self.mesh.triangles.as_flattened().iter().flat_map(|&k| self.mesh.points[k as usize].map(f64::from)),
        )
    }

    pub fn value(&mut self, point: [f64; 3]) -> f64 {
        let point = Vector::from_array(point);
        if !point.is_finite() {
            return f64::NAN;
        }
        let (moved, before) =
            self.latest.map_or((f64::INFINITY, 0.0), |(latest, value)| (point.distance(latest), value));
        let distance = self
            .distance(point, SLACK * (before.abs() + moved))
            .or_else(|| self.distance(point, f64::INFINITY))
            .unwrap_or(f64::NAN);
        let is_inside = if before.abs() + distance > SLACK * moved { before < 0.0 } else { self.winds_round(point) };
        let value = if is_inside { -distance } else { distance };
        self.latest = Some((point, value));
        value
    }

    /// If it is under `most`.
    fn distance(&self, point: Vector, most: f64) -> Option<f64> {
        let to_box = |node: &BvhNode, _| (point - point.clamp(node.mins(), node.maxs())).length_squared();
        let to_triangle =
            |k: u32, _| Some(point.distance_squared(triangle(&self.mesh, k).project_local_point(point, true).point));
        self.tree.find_best(most * most, to_box, to_triangle).map(|(_, squared)| squared.sqrt())
    }

    fn winds_round(&self, point: Vector) -> bool {
        let ray = Ray::new(point, SKEW);
        let near =
            self.tree.leaves(|node| node.aabb().intersects_local_ray(&ray, f64::MAX)).map(|k| triangle(&self.mesh, k));
        let crossed = near.filter(|triangle| triangle.intersects_local_ray(&ray, f64::MAX));
        let turns: isize = crossed.map(|triangle| triangle.scaled_normal().dot(SKEW).signum() as isize).sum();
        if self.mesh.is_oriented { turns != 0 } else { turns % 2 != 0 }
    }

    pub fn bounds(&mut self, within: [Bounds; 3]) -> Bounds {
        let reach = SLACK * Vector::from_array(within.map(|[least, most]| 0.5 * (most - least))).length();
        let middle = if reach.is_finite() { self.value(within.map(|[least, most]| least.midpoint(most))) } else { 0.0 };
        [middle - reach, middle + reach]
    }
}
