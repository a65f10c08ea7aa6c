//! What the rule in [`gates`](super::gates) sees and chooses from, for its calibration.

use fearless_simd::Level;

use super::Frame;
use super::blend::blend;
use super::evidence::Evidence;
use super::gates::{Judge, SCALES};
use super::ladder::{climb, graph_for};
use super::patch::{Batch, Choice};
use super::pyramid::Pyramid;
use crate::Mesh;
use crate::simd::dispatch;
use crate::simd::eights::{EIGHT, Vectors};

/// A row for each of `count` vertices, evenly spaced in the area: x, y and z in mm; the frame's unit; the 16
/// values of the evidence; and then H and the vertex's height, in that unit, for the mesh itself and for each rung.
pub fn samples(mesh: &Mesh, frame: Frame, count: usize) -> Vec<Vec<f32>> {
    let (pyramid, own, areas) = Pyramid::new(mesh, &frame, graph_for(SCALES[SCALES.len() - 1]) + 1);
    let rungs = climb(&pyramid, &own, &SCALES);
    let evidence = Evidence::new(&pyramid, &rungs, own, frame.terraced);
    let sums: Vec<f64> =
        areas.iter().scan(0.0, |sum, &area| Some(std::mem::replace(sum, *sum + f64::from(area)))).collect();
    let vertex = |i: usize| sums.partition_point(|&sum| sum < sums[sums.len() - 1] * i as f64 / count as f64);
    let node = |i: usize| [pyramid.graphs[0].owners[vertex(i)]; EIGHT];
    let start = |i: usize| {
        let [near, around] = dispatch!(Level::new(), simd => evidence.at(simd, 0, node(i)).0.map(|all| all.map(|lanes| lanes[0])));
        [
            &mesh.vertices[vertex(i)][..],
            &[frame.unit],
            &near,
            &around,
            &[mesh.mean[vertex(i)] * frame.unit, 0.0],
        ]
        .concat()
    };
    let mut rows: Vec<_> = (0..count).map(start).collect();
    for widest in 0..SCALES.len() {
        let choice =
            |rung| Choice { curvature: f32::from(rung <= widest), position: f32::from(rung <= widest) };
        let (patches, _) = blend(&pyramid, rungs.clone(), &Judge::Fixed(&choice));
        for (i, row) in rows.iter_mut().enumerate() {
            let (place, own) = (frame.place(mesh.vertices[vertex(i)]), row[20]);
            row.extend(dispatch!(Level::new(), simd => {
                let local = Batch::gather(simd, &patches, node(i)).at(Vectors::splat(simd, place));
                let (feet, choice) = (local.feet, local.choice);
                [own + choice.curvature[0] * (feet.value[0] - own), choice.position[0] * feet.height[0]]
            }));
        }
    }
    rows
}
