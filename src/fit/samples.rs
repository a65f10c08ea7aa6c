//! What the rule in [`gates`](super::gates) sees and chooses from, for its calibration.

use super::Frame;
use super::blend::blend;
use super::evidence::Evidence;
use super::gates::{Choice, Doubt, SCALES};
use super::ladder::{climb, graph_for};
use super::pyramid::Pyramid;
use crate::Mesh;

/// A row for each of `count` vertices, evenly spaced in the area: x, y and z in mm; the frame's unit; the 16
/// values of the evidence; and then H and the vertex's height, in that unit, for the mesh itself and for each rung.
pub fn samples(mesh: &Mesh, frame: Frame, count: usize) -> Vec<Vec<f32>> {
    let (pyramid, own, areas) = Pyramid::new(mesh, &frame, graph_for(SCALES[SCALES.len() - 1]) + 1);
    let rungs = climb(&pyramid, &own, &SCALES);
    let evidence = Evidence::new(&pyramid, &rungs, own, frame.terraced);
    let sums: Vec<f64> =
        areas.iter().scan(0.0, |sum, &area| Some(std::mem::replace(sum, *sum + f64::from(area)))).collect();
    let vertex = |i: usize| sums.partition_point(|&sum| sum < sums[sums.len() - 1] * i as f64 / count as f64);
    let node = |i: usize| pyramid.graphs[0].owners[vertex(i)] as usize;
    let start = |i: usize| {
        let [near, around] = evidence.at(0, node(i));
        [
            &mesh.vertices[vertex(i)][..],
            &[frame.unit],
            &near.0,
            &around.0,
            &[mesh.mean[vertex(i)] * frame.unit, 0.0],
        ]
        .concat()
    };
    let mut rows: Vec<_> = (0..count).map(start).collect();
    for widest in 0..SCALES.len() {
        let choice = |rung| if rung <= widest { Choice::ALL } else { Choice::default() };
        let patches = blend(&pyramid, rungs.clone(), |_, _| (choice, Doubt::default()));
        for (i, row) in rows.iter_mut().enumerate() {
            let (patch, own) = (&patches[node(i)], row[20]);
            let foot = patch.jet.foot(frame.place(mesh.vertices[vertex(i)]));
            row.extend([
                own + patch.choice.curvature * (foot.value - own),
                patch.choice.position * foot.height,
            ]);
        }
    }
    rows
}
