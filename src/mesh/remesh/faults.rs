//! What must never be written: triangles that cross, vertices that coincide, and a small closed surface that a
//! larger one has passed over.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::net::{Net, Snapshot};
use super::source::Vector;
use crate::geometry::crossing::crossings;
use crate::geometry::{Forest, SegmentTree, Trail};
use crate::mesh::complex::{Beyond, Wall};

/// Rays leave from this blend of a triangle's corners, which no grid is likely to line up with an edge.
const START: [f32; 2] = [0.291_713, 0.377_419];

/// The connected parts of the full mesh, and what each lies in.
pub struct Nesting {
    /// The part of each vertex.
    parts: Vec<u32>,
    within: Vec<Windings>,
}

/// How often each other part winds around a point, by part and object. Zeros are left out.
type Windings = BTreeMap<[u32; 2], i32>;

/// For each of `count` parts, by a ray along x. `part` gives that of a vertex.
fn windings(
    points: &[[f32; 3]],
    triangles: &[[u32; 3]],
    walls: &[Wall],
    count: usize,
    part: impl Fn(u32) -> u32 + Sync,
) -> Vec<Windings> {
    let mut firsts = vec![[0; 3]; count];
    triangles.iter().for_each(|&triangle| firsts[part(triangle[0]) as usize] = triangle);
    let end = points.iter().map(|point| point[0].abs()).fold(1.0, f32::max) * 2.0;
    let tree = SegmentTree::new(points, triangles);
    let of_part = |trail: &mut Trail, first: [u32; 3]| {
        let [a, b, c] = first.map(|vertex| Vector::from(points[vertex as usize]));
        let (start, mut windings) = (a + (b - a) * START[0] + (c - a) * START[1], Windings::new());
        for hit in tree.hits([start.into(), [end, start.y, start.z]], trail) {
            let (other, wall) = (part(triangles[hit.triangle as usize][0]), walls[hit.triangle as usize]);
            *windings.entry([other, wall.object]).or_default() += hit.cosine.signum() as i32;
            if let Beyond::Object(beyond) = wall.beyond {
                *windings.entry([other, beyond]).or_default() -= hit.cosine.signum() as i32;
            }
        }
        windings.retain(|&[other, _], &mut turns| other != part(first[0]) && turns != 0);
        windings
    };
    firsts.into_par_iter().map_init(Trail::default, of_part).collect()
}

impl Nesting {
    /// None if there is only one part.
    pub fn new(points: &[[f32; 3]], triangles: &[[u32; 3]], walls: &[Wall]) -> Option<Self> {
        let mut parts = Vec::from_iter(0..points.len() as u32);
        let mut forest = Forest::new(&mut parts);
        for &[a, b, c] in triangles {
            forest.join(a, b);
            forest.join(a, c);
        }
        let count = Some(forest.number()).filter(|&count| count > 1)?;
        let within = windings(points, triangles, walls, count, |vertex| parts[vertex as usize]);
        Some(Self { parts, within })
    }

    /// For each part that is on the wrong side of another, the other's triangle that is nearest to it.
    fn breaches(&self, net: &Net, mesh: &Snapshot) -> Vec<u32> {
        let part = |vertex: u32| self.parts[net.node(mesh.kept[vertex as usize]).foot.nearest() as usize];
        let now = windings(&mesh.points, &mesh.triangles, &mesh.walls, self.within.len(), part);
        let wrong = (0..).zip(now.iter().zip(&self.within)).flat_map(|(own, (now, before))| {
            now.keys()
                .chain(before.keys())
                .filter(|&key| now.get(key) != before.get(key))
                .map(move |key| [own, key[0]])
        });
        let nearest = |[own, other]: [u32; 2]| {
            let point = |vertex: u32| Vector::from(mesh.points[vertex as usize]);
            let place = point((0..mesh.points.len() as u32).find(|&vertex| part(vertex) == own)?);
            let gap = |&triangle: &u32| {
                (mesh.triangles[triangle as usize].map(point).iter().sum::<Vector>() / 3.0 - place).norm()
            };
            let of_other =
                (0..mesh.triangles.len() as u32).filter(|&t| part(mesh.triangles[t as usize][0]) == other);
            of_other.min_by(|a, b| gap(a).total_cmp(&gap(b)))
        };
        wrong.filter_map(nearest).collect()
    }
}

/// The triangles with no area, or with a corner at the same place as another vertex.
fn collapsed(Snapshot { points, triangles, .. }: &Snapshot) -> Vec<u32> {
    // Adding zero makes the two zeros one.
    let mut places = Vec::from_iter(points.iter().map(|point| point.map(|at| (at + 0.0).to_bits())).zip(0..));
    places.par_sort_unstable();
    let mut doubled = vec![false; points.len()];
    places.windows(2).filter(|pair| pair[0].0 == pair[1].0).for_each(|pair| doubled[pair[0].1] = true);
    let is_collapsed = |&triangle: &u32| {
        let corners = triangles[triangle as usize];
        let [a, b, c] = corners.map(|vertex| Vector::from(points[vertex as usize]).map(f64::from));
        corners.iter().any(|&vertex| doubled[vertex as usize])
            || (b - a).cross(&(c - a)).norm_squared() == 0.0
    };
    (0..triangles.len() as u32).into_par_iter().with_min_len(1 << 12).filter(is_collapsed).collect()
}

/// The triangles at fault, by their vertices in `net`.
pub fn faults(net: &Net, mesh: &Snapshot, nesting: Option<&Nesting>) -> Vec<[u32; 3]> {
    let mut faulty = crossings(&mesh.points, &mesh.triangles).into_flattened();
    faulty.extend(collapsed(mesh));
    if let Some(nesting) = nesting.filter(|_| faulty.is_empty()) {
        faulty = nesting.breaches(net, mesh);
    }
    faulty
        .into_iter()
        .map(|triangle| mesh.triangles[triangle as usize].map(|v| mesh.kept[v as usize]))
        .collect()
}
