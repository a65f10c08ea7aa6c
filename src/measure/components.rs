//! The connected parts of a mesh.

use fearless_simd::{Level, prelude::*};
use rayon::prelude::*;

use crate::Mesh;
use crate::geometry::Forest;
use crate::mesh::for_each_batch;
use crate::simd::bits::set_bits;
use crate::simd::dispatch;

/// Triangles or vertices in one task.
const RUN: usize = 1 << 14;

/// A mesh's separate closed surfaces. A cavity has one of its own.
#[derive(Clone, Debug, PartialEq)]
pub struct Components {
    /// The number of each vertex's surface.
    pub numbers: Vec<u32>,
    pub count: usize,
}

/// Sets of connected vertices, which are few: their number, and each vertex's. A vertex goes with the lowest
/// corner of one of its triangles, which unlike a union reads nothing and takes no branch.
fn basins(mesh: &Mesh) -> (usize, Vec<u32>) {
    let mut lowest: Vec<u32> = (0..mesh.vertices.len() as u32).collect();
    for &[a, b, c] in &mesh.triangles {
        let least = a.min(b).min(c);
        // Those are the two corners that are not the least.
        (lowest[a.max(b) as usize], lowest[a.min(b).max(c) as usize]) = (least, least);
    }
    (Forest::new(&mut lowest).number(), lowest)
}

/// The pairs of `basins` that some `triangles` join. A few come more than once.
fn passes(triangles: &[[u32; 3]], basins: &[u32]) -> Vec<[u32; 2]> {
    let (mut found, mut recent) = (Vec::new(), [[0; 2]; 64]);
    dispatch!(Level::new(), simd => for_each_batch(simd, triangles, #[inline(always)] |batch| {
        let [a, b, c] = batch.words(basins);
        for (from, to) in [(a, b), (a, c)] {
            for lane in set_bits(from.simd_ne(to).to_bitmask()) {
                let pair = [from.min(to)[lane % 8], from.max(to)[lane % 8]];
                if std::mem::replace(&mut recent[(7 * pair[0] as usize + pair[1] as usize) % 64], pair) != pair {
                    found.push(pair);
                }
            }
        }
    }));
    found
}

pub fn components(mesh: &Mesh) -> Components {
    let (count, mut numbers) = basins(mesh);
    let passes: Vec<_> = mesh.triangles.par_chunks(RUN).map(|run| passes(run, &numbers)).collect();
    let mut surfaces: Vec<u32> = (0..count as u32).collect();
    let mut forest = Forest::new(&mut surfaces);
    passes.into_iter().flatten().for_each(|[a, b]| forest.join(a, b));
    let count = forest.number();
    numbers.par_iter_mut().with_min_len(RUN).for_each(|number| *number = surfaces[*number as usize]);
    Components { count, numbers }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mesh::{Quality, march};
    use crate::sdt::smooth::transform;
    use crate::testing::masks::noise;
    use crate::{Grid, Length, Space};

    #[test]
    fn agrees_with_joining_every_edge() {
        for share in [0.08, 0.5, 0.9] {
            let (mask, grid) = (
                noise([40, 35, 9], share, 1),
                Grid::with_spacing([40, 35, 9], [1.0; 3], Space::Ras).unwrap(),
            );
            let field = transform(&mask, &grid, Length::Voxels(4.0)).unwrap().0;
            let mesh = march(&mask, &field, &grid, Quality::Smooth).unwrap();
            let mut numbers = Vec::from_iter(0..mesh.vertices.len() as u32);
            let mut forest = Forest::new(&mut numbers);
            mesh.triangles
                .iter()
                .flat_map(|&[a, b, c]| [[a, b], [a, c]])
                .for_each(|[a, b]| forest.join(a, b));
            let count = forest.number();
            assert!(count > 10 && components(&mesh) == Components { numbers, count });
        }
    }
}
