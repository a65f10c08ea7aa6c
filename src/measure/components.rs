//! The connected parts of a mesh.

use crate::Mesh;

/// A mesh's separate closed surfaces. A cavity has one of its own.
#[derive(Clone, Debug, PartialEq)]
pub struct Components {
    /// The number of each vertex's surface.
    pub numbers: Vec<u32>,
    pub count: usize,
}

pub fn components(mesh: &Mesh) -> Components {
    let mut parents: Vec<u32> = (0..mesh.vertices.len() as u32).collect();
    for triangle in &mesh.triangles {
        // Rem's union: climb from whichever has the later parent, and splice on the way.
        for other in [triangle[1], triangle[2]] {
            let (mut a, mut b) = (triangle[0] as usize, other as usize);
            while parents[a] != parents[b] {
                if parents[a] < parents[b] {
                    (a, b) = (b, a);
                }
                let above = parents[a] as usize;
                parents[a] = parents[b];
                a = above;
            }
        }
    }
    // A parent comes before its children, so it has its number by the time they ask.
    let mut count = 0;
    for vertex in 0..parents.len() {
        let parent = parents[vertex] as usize;
        parents[vertex] = if parent == vertex { count } else { parents[parent] };
        count += u32::from(parent == vertex);
    }
    Components { numbers: parents, count: count as usize }
}
