//! The connected parts of a mesh.

use crate::Mesh;

/// The number of separate closed surfaces. A cavity has one of its own.
pub fn components(mesh: &Mesh) -> usize {
    fn root(parents: &mut [u32], mut vertex: u32) -> u32 {
        while parents[vertex as usize] != vertex {
            let grandparent = parents[parents[vertex as usize] as usize];
            parents[vertex as usize] = grandparent;
            vertex = grandparent;
        }
        vertex
    }
    let mut parents: Vec<u32> = (0..mesh.vertices.len() as u32).collect();
    for &[a, b, c] in &mesh.triangles {
        let roots = [root(&mut parents, a), root(&mut parents, b), root(&mut parents, c)];
        let lowest = roots[0].min(roots[1]).min(roots[2]);
        for vertex in [roots[0], roots[1], roots[2], a, b, c] {
            parents[vertex as usize] = lowest;
        }
    }
    parents.iter().zip(0..).filter(|&(&parent, vertex)| parent == vertex).count()
}
