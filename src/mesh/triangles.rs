//! Exact distances from points to a mesh's triangles.

use nalgebra::Vector3;
use rustc_hash::FxHashMap;

use super::Mesh;

/// The squared distance from a point to a triangle.
pub fn squared_distance(point: Vector3<f64>, [a, b, c]: [Vector3<f64>; 3]) -> f64 {
    let across = (b - a).cross(&(c - a));
    let sides = [(a, b), (b, c), (c, a)];
    if sides.iter().all(|(from, to)| across.dot(&(to - from).cross(&(point - from))) > 0.0) {
        return across.dot(&(point - a)).powi(2) / across.norm_squared();
    }
    let to_side = |(from, to): (Vector3<f64>, Vector3<f64>)| {
        let along = ((point - from).dot(&(to - from)) / (to - from).norm_squared()).clamp(0.0, 1.0);
        (point - from.lerp(&to, along)).norm_squared()
    };
    sides.into_iter().map(to_side).fold(f64::INFINITY, f64::min)
}

/// A mesh's triangles off the caps, sorted into cubes, to tell what lies within a fixed reach.
pub struct Triangles<'a> {
    mesh: &'a Mesh,
    reach: f64,
    /// The reach and the longest edge together, so that a point's 27 cubes hold all that it can reach.
    side: f64,
    cubes: FxHashMap<[i64; 3], Vec<[u32; 3]>>,
}

impl<'a> Triangles<'a> {
    /// `reach` is in mm.
    pub fn new(mesh: &'a Mesh, reach: f64) -> Self {
        let mut triangles = Self { mesh, reach, side: 0.0, cubes: FxHashMap::default() };
        let edges = mesh.triangles.iter().map(|&t| triangles.corners(t)).flat_map(|[a, b, c]| [b - a, c - a]);
        triangles.side = reach + edges.map(|edge| edge.norm_squared()).fold(0.0, f64::max).sqrt();
        for &triangle in
            mesh.triangles.iter().filter(|triangle| !triangle.iter().all(|&v| mesh.cap[v as usize]))
        {
            let cube = triangles.cube(triangles.corners(triangle)[0]);
            triangles.cubes.entry(cube).or_default().push(triangle);
        }
        triangles
    }

    fn corners(&self, triangle: [u32; 3]) -> [Vector3<f64>; 3] {
        triangle.map(|vertex| Vector3::from(self.mesh.vertices[vertex as usize]).cast())
    }

    fn cube(&self, point: Vector3<f64>) -> [i64; 3] {
        std::array::from_fn(|a| (point[a] / self.side).floor() as i64)
    }

    /// Whether a triangle comes within the reach of a point.
    pub fn any_near(&self, point: [f64; 3]) -> bool {
        let (point, steps) = (Vector3::from(point), [0, -1, 1]);
        let [x, y, z] = self.cube(point);
        let cubes = (0..27)
            .filter_map(|i| self.cubes.get(&[x + steps[i % 3], y + steps[i / 3 % 3], z + steps[i / 9]]));
        cubes
            .flatten()
            .any(|&triangle| squared_distance(point, self.corners(triangle)) <= self.reach * self.reach)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn measures_to_the_face_a_side_or_a_corner() {
        let triangle = [[0.0, 0.0, 0.0], [4.0, 0.0, 0.0], [0.0, 4.0, 0.0]].map(Vector3::from);
        let squared = |point: [f64; 3]| squared_distance(point.into(), triangle);
        assert_eq!([[1.0, 1.0, -3.0], [3.0, 3.0, 0.0], [7.0, -4.0, 0.0]].map(squared), [9.0, 2.0, 25.0]);
    }
}
