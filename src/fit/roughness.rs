//! How rough a mask is, in a few numbers.

use rayon::prelude::*;

use super::row::Vector;
use super::surface::Fit;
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

/// What some of a mesh's vertices say of its roughness and of the fit's scale. Lengths are in mm.
#[derive(Default)]
pub struct Gauge {
    /// The area, its projection on the fit, and its integral of the squared noise.
    sums: [f64; 3],
    /// Some vertices' scales, each with the area that it stands for.
    scales: Vec<(f32, f32)>,
}

impl Gauge {
    pub fn add(&mut self, other: Self) {
        self.sums = [0, 1, 2].map(|i| self.sums[i] + other.sums[i]);
        self.scales.extend(other.scales);
    }

    /// None if the mesh is all cap.
    pub fn roughness(&self) -> Option<Roughness> {
        let [area, projected, squares] = self.sums;
        (projected > 0.0)
            .then(|| Roughness { noise: (squares / area).sqrt(), excess_area: area / projected - 1.0 })
    }

    /// The median over the area of the scale of the curvature.
    pub fn scale(&self) -> f64 {
        let mut samples = self.scales.clone();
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

impl Fit {
    /// Of the `counted` vertices of the mesh that was fitted, whose `normals` these are.
    pub fn gauge(&self, mesh: &Mesh, normals: &[[f32; 3]], counted: impl Fn(usize) -> bool + Sync) -> Gauge {
        let (unit, step) = (self.frame.unit, self.areas.len().div_ceil(SAMPLES));
        let of_run = |(run, areas): (usize, &[f32])| {
            let vertices =
                (run * RUN..).zip(areas).filter(|&(vertex, _)| !mesh.cap[vertex] && counted(vertex));
            vertices.fold([0.0; 3], |sums, (vertex, &area)| {
                let cosine = Vector::from(mesh.normals[vertex]).dot(&Vector::from(normals[vertex]));
                let parts = [1.0, cosine, (unit * self.noises[self.owners[vertex] as usize]).powi(2)];
                [0, 1, 2].map(|i| sums[i] + f64::from(area * parts[i]))
            })
        };
        let runs: Vec<[f64; 3]> = self.areas.par_chunks(RUN).enumerate().map(of_run).collect();
        let sample =
            |v: usize| (self.patches[self.owners[v] as usize].scale() * unit, self.areas[v] * step as f32);
        Gauge {
            sums: [0, 1, 2].map(|i| runs.iter().map(|sums| sums[i]).sum::<f64>()),
            scales: (0..self.areas.len())
                .step_by(step)
                .filter(|&vertex| counted(vertex))
                .map(sample)
                .collect(),
        }
    }
}
