//! The guarantee, checked by means that share nothing with the mesher.

use std::collections::{HashMap, HashSet};

use nalgebra::Vector3;

use super::masks::voxels;
use crate::geometry::crossing::crossings;
use crate::volume::{Mask, Region};
use crate::{Grid, Mesh};

/// Asserts a closed, oriented 2-manifold with finite values, no collapsed triangle and no coincident vertices.
pub fn manifold(mesh: &Mesh) {
    let mut next = HashMap::new();
    for &[a, b, c] in &mesh.triangles {
        for (from, to, third) in [(a, b, c), (b, c, a), (c, a, b)] {
            assert!(next.insert((from, to), third).is_none(), "an edge is used twice in one direction");
        }
        let [a, b, c] = [a, b, c].map(|v| Vector3::from(mesh.vertices[v as usize]).cast::<f64>());
        assert!((b - a).cross(&(c - a)).norm() > 0.0, "a triangle is collapsed");
    }
    assert!(next.keys().all(|&(from, to)| next.contains_key(&(to, from))), "the mesh has a hole");
    // One walk around each vertex must meet all of its edges.
    let firsts: HashMap<u32, u32> = next.keys().copied().collect();
    let around = |(&vertex, &first)| {
        std::iter::successors(Some(first), |&to| Some(next[&(vertex, to)]).filter(|&to| to != first)).count()
    };
    assert_eq!(firsts.iter().map(around).sum::<usize>(), next.len(), "a vertex is pinched");
    let places: HashSet<_> = mesh.vertices.iter().map(|vertex| vertex.map(f32::to_bits)).collect();
    assert_eq!([firsts.len(), places.len()], [mesh.vertices.len(); 2], "a vertex is unused, or two coincide");
    assert!(mesh.mean.iter().chain(&mesh.gaussian).all(|value| value.is_finite()));
    assert!(mesh.normals.iter().all(|&normal| (Vector3::from(normal).norm() - 1.0).abs() < 1e-4));
}

/// Asserts that no two triangles of these meshes meet but in the corners and edges that they share.
pub fn uncrossed(meshes: &[&Mesh]) {
    let (mut vertices, mut triangles) = (Vec::new(), Vec::new());
    for mesh in meshes {
        triangles.extend(mesh.triangles.iter().map(|corners| corners.map(|v| v + vertices.len() as u32)));
        vertices.extend(&mesh.vertices);
    }
    let pairs = crossings(&vertices, &triangles);
    let places = |pair: &[u32; 2]| pair.map(|t| triangles[t as usize].map(|v| vertices[v as usize]));
    assert!(pairs.is_empty(), "{} pairs of triangles cross, as {:?}", pairs.len(), places(&pairs[0]));
}

/// Asserts that the mesh winds once around each voxel centre of the mask, and around no other.
pub fn encloses(mesh: &Mesh, mask: &Mask, grid: &Grid) {
    // Rays run along z, a little off the centres so that they miss the mesh's edges.
    let nudge = Vector3::new(1.3e-4, 0.7e-4, 0.0);
    let index = |&vertex: &[f32; 3]| Vector3::from(grid.to_index(vertex.map(f64::from))) + nudge;
    let points: Vec<_> = mesh.vertices.iter().map(index).collect();
    let mut crossings: HashMap<[i64; 2], Vec<(f64, f64)>> = HashMap::new();
    for triangle in &mesh.triangles {
        let corners = triangle.map(|vertex| points[vertex as usize]);
        let (low, high) =
            (corners[0].inf(&corners[1]).inf(&corners[2]), corners[0].sup(&corners[1]).sup(&corners[2]));
        for y in low.y.ceil() as i64..=high.y.floor() as i64 {
            for x in low.x.ceil() as i64..=high.x.floor() as i64 {
                let from_ray = |i: usize| corners[i % 3].xy() - nalgebra::Vector2::new(x as f64, y as f64);
                let weights = Vector3::from_fn(|i, _| from_ray(i + 1).perp(&from_ray(i + 2)));
                if weights.min() > 0.0 || weights.max() < 0.0 {
                    let z = (0..3).map(|i| weights[i] * corners[i].z).sum::<f64>() / weights.sum();
                    crossings
                        .entry([x, y])
                        .or_default()
                        .push((z, -(weights.x * grid.axes().determinant()).signum()));
                }
            }
        }
    }
    assert!(crossings.keys().all(|ray| (0..2).all(|a| (0..mask.dims()[a] as i64).contains(&ray[a]))));
    for [x, y, z] in voxels(Region::whole(mask.dims())) {
        let below =
            crossings.get(&[x as i64, y as i64]).into_iter().flatten().filter(|(at, _)| *at < z as f64);
        assert_eq!(
            below.map(|(_, turn)| turn).sum::<f64>(),
            f64::from(mask.get([x, y, z])),
            "at {x}, {y}, {z}"
        );
    }
}

/// All three of the above.
pub fn guarantee(mesh: &Mesh, mask: &Mask, grid: &Grid) {
    manifold(mesh);
    uncrossed(&[mesh]);
    encloses(mesh, mask, grid);
}
