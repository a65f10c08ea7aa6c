//! How rough a mask is, in a few numbers.

use rayon::prelude::*;

use super::row::Vector;
use super::surface::{Fit, Reading};
use crate::Mesh;

/// Vertices in one partial sum. Those are added in order, so threads do not change them.
const RUN: usize = 1 << 13;
/// The median scale is taken from about this many vertices.
const SAMPLES: usize = 5000;

#[derive(Clone, Copy, Debug)]
pub struct Roughness {
    /// RMS, in mm.
    pub noise: f64,
    /// The share by which the mesh's area exceeds the fitted surface's.
    pub excess_area: f64,
}

impl Fit {
    /// `reading` is that of the mesh that was fitted. None if it is all cap.
    pub fn roughness(&self, mesh: &Mesh, reading: &Reading) -> Option<Roughness> {
        let of_run = |(run, areas): (usize, &[f32])| {
            (run * RUN..).zip(areas).filter(|(vertex, _)| !mesh.cap[*vertex]).fold(
                [0.0; 3],
                |sums, (vertex, &area)| {
                    let cosine = Vector::from(mesh.normals[vertex])
                        .dot(&Vector::from(reading.bending.normals[vertex]));
                    let parts = [1.0, cosine, self.noises[self.owners[vertex] as usize].powi(2)];
                    [0, 1, 2].map(|i| sums[i] + f64::from(area * parts[i]))
                },
            )
        };
        let runs: Vec<[f64; 3]> = self.areas.par_chunks(RUN).enumerate().map(of_run).collect();
        let [area, projected, squares] = [0, 1, 2].map(|i| runs.iter().map(|sums| sums[i]).sum::<f64>());
        (projected > 0.0).then(|| Roughness {
            noise: f64::from(self.frame.unit) * (squares / area).sqrt(),
            excess_area: area / projected - 1.0,
        })
    }

    /// The median over the area of the scale of its curvature, in mm.
    pub fn scale(&self) -> f64 {
        let sample = |(&owner, &area): (&u32, &f32)| {
            (self.patches[owner as usize].scale() * self.frame.unit, area)
        };
        let mut samples: Vec<_> = self
            .owners
            .iter()
            .zip(&self.areas)
            .step_by(self.areas.len().div_ceil(SAMPLES))
            .map(sample)
            .collect();
        samples.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut left = samples.iter().map(|sample| sample.1).sum::<f32>() / 2.0;
        let median = samples.iter().find(|sample| {
            left -= sample.1;
            left < 0.0
        });
        // Single precision would print 6 mm as 6.0000005.
        median
            .map_or(0.0, |sample| format!("{:.4e}", sample.0).parse().expect("a number parses as it prints"))
    }
}
