//! The objects' meshes from the even triangles, with the full meshes' values blended onto them.

use super::net::{Net, Snapshot};
use super::source::{Foot, Vector};
use crate::mesh::complex::{Complex, split};
use crate::mesh::gauss_map::add_curvature;
use crate::mesh::{Mesh, Quality, Scalar};

const UNUSED: u32 = u32::MAX;

/// Off a cap, the values of a rim's vertices are left out: their curvature is that of the crease.
fn off_rim(foot: Foot, full: &Mesh) -> Foot {
    let weights = [0, 1, 2].map(|i| if full.cap[foot.corners[i] as usize] { 0.0 } else { foot.weights[i] });
    let sum: f32 = weights.iter().sum();
    if sum > 0.0 { Foot { weights: weights.map(|weight| weight / sum), ..foot } } else { foot }
}

/// `feet` are on `full`. The triangles are left to the caller.
fn blended(full: &Mesh, feet: &[Foot], vertices: Vec<[f32; 3]>, cap: Vec<bool>) -> Mesh {
    let blend = |values: &[f32]| {
        let at = |foot: &Foot| foot.parts().map(|(vertex, weight)| weight * values[vertex as usize]).sum();
        feet.iter().map(at).collect()
    };
    let normal = |foot: &Foot| {
        let parts = foot.parts().map(|(vertex, weight)| Vector::from(full.normals[vertex as usize]) * weight);
        parts.sum::<Vector>().try_normalize(1e-3).map_or(full.normals[foot.nearest() as usize], Into::into)
    };
    Mesh {
        space: full.space,
        vertices,
        triangles: Vec::new(),
        normals: feet.iter().map(normal).collect(),
        mean: blend(&full.mean),
        gaussian: blend(&full.gaussian),
        cap,
        scalars: full
            .scalars
            .iter()
            .map(|all| Scalar { name: all.name, values: blend(&all.values) })
            .collect(),
        under_resolved: Vec::new(),
    }
}

/// Each object's mesh, and the furthest that a vertex of it was lifted, in mm.
pub fn meshes(net: &Net, even: &Snapshot, complex: &Complex, full: &[&Mesh]) -> Vec<(Mesh, f64)> {
    let (mut numbers, mut own) = (vec![UNUSED; even.kept.len()], vec![0; complex.vertices.len()]);
    let scale = net.source.scale;
    let mut mesh = |(object, mut triangles): (usize, Vec<[u32; 3]>)| {
        let full = full[object];
        (0..full.vertices.len() as u32)
            .for_each(|vertex| own[complex.number(object, vertex) as usize] = vertex);
        let mut used = Vec::new();
        for vertex in triangles.as_flattened_mut() {
            if numbers[*vertex as usize] == UNUSED {
                numbers[*vertex as usize] = used.len() as u32;
                used.push(*vertex as usize);
            }
            *vertex = numbers[*vertex as usize];
        }
        used.iter().for_each(|&vertex| numbers[vertex] = UNUSED);
        let place = |&vertex: &usize| {
            let node = net.node(even.kept[vertex]);
            let foot = Foot { corners: node.foot.corners.map(|corner| own[corner as usize]), ..node.foot };
            let cap = node.cap && full.cap[foot.nearest() as usize];
            (if cap { foot } else { off_rim(foot, full) }, cap)
        };
        let (feet, cap): (Vec<_>, _) = used.iter().map(place).unzip();
        let vertices = used.iter().map(|&vertex| even.points[vertex].map(|at| at / scale)).collect();
        let mut mesh = Mesh { triangles, ..blended(full, &feet, vertices, cap) };
        // A rim's K depends on the size of its triangles. For a rough field, this sets that and nothing else.
        add_curvature(&mut mesh, f64::from(scale.recip()), Quality::Rough);
        let lift =
            |&vertex: &usize| (Vector::from(even.points[vertex]) - net.node(even.kept[vertex]).at).norm();
        (mesh, f64::from(used.iter().map(lift).fold(0.0, f32::max) / scale))
    };
    let triangles = even.triangles.iter().copied().zip(even.walls.iter().copied());
    split(full.len(), triangles).into_iter().enumerate().map(&mut mesh).collect()
}
