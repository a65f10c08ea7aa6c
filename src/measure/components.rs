//! The connected parts of a mesh.

use crate::Mesh;
use crate::geometry::Forest;

/// A mesh's separate closed surfaces. A cavity has one of its own.
#[derive(Clone, Debug, PartialEq)]
pub struct Components {
    /// The number of each vertex's surface.
    pub numbers: Vec<u32>,
    pub count: usize,
}

pub fn components(mesh: &Mesh) -> Components {
    let mut numbers: Vec<u32> = (0..mesh.vertices.len() as u32).collect();
    let mut forest = Forest::new(&mut numbers);
    for &[a, b, c] in &mesh.triangles {
        forest.join(a, b);
        forest.join(a, c);
    }
    Components { count: forest.number(), numbers }
}
