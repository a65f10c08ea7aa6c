//! Integrals over a mesh, from its coordinates and curvatures as they are written.
//!
//! Partial sums cover fixed runs and are added in order, so threads do not change them.

use std::f64::consts::TAU;

use nalgebra::Vector3;
use rayon::prelude::*;
use serde::Serialize;

use super::Histogram;
use super::components::{Components, components};
use crate::{Error, ErrorKind, Mesh, Result};

/// Triangles or vertices in one partial sum.
const RUN: usize = 1 << 13;
/// Curvatures below this, in 1/voxel, are rounding error; no bin is narrower.
const FLAT: f64 = 1e-5;

/// The area-weighted mean and standard deviation of a value, off the caps.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Moments {
    pub mean: f64,
    pub sd: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Totals {
    /// Without the caps, in mm².
    pub area: f64,
    pub cap_area: f64,
    /// In mm³.
    pub volume: f64,
    /// ∫K dA / 2π over the whole closed mesh.
    pub gauss_bonnet: f64,
    /// Of H, then K. None if the whole mesh is cap.
    pub moments: Option<[Moments; 2]>,
    /// Of H, then K.
    pub histograms: [Histogram; 2],
    pub components: Components,
}

/// One run's share of the [`Totals`].
struct Sums {
    area: f64,
    cap_area: f64,
    volume: f64,
    gaussian: f64,
    /// ∫x dA and ∫x² dA, for H and for K.
    powers: [[f64; 2]; 2],
    bins: [[f64; 256]; 2],
    collapsed: usize,
}

impl Sums {
    fn of(mesh: &Mesh, triangles: &[[u32; 3]], bins: &[[u8; 2]]) -> Box<Self> {
        let mut sums = Box::new(Self {
            area: 0.0,
            cap_area: 0.0,
            volume: 0.0,
            gaussian: 0.0,
            powers: [[0.0; 2]; 2],
            bins: [[0.0; 256]; 2],
            collapsed: 0,
        });
        let position = |vertex: usize| Vector3::from(mesh.vertices[vertex]).cast::<f64>();
        let origin = position(0);
        for triangle in triangles {
            let corners = triangle.map(|vertex| vertex as usize);
            let [a, b, c] = corners.map(position);
            let across = (b - a).cross(&(c - a));
            let area = across.norm() / 2.0;
            sums.collapsed += usize::from(area == 0.0);
            sums.volume += across.dot(&(a - origin)) / 6.0;
            sums.gaussian += area / 3.0 * corners.iter().map(|&v| f64::from(mesh.gaussian[v])).sum::<f64>();
            // A rim's curvature is the cut's, so a triangle gives its area to its other vertices.
            let sharers = corners.iter().filter(|&&vertex| !mesh.cap[vertex]).count();
            if sharers == 0 {
                sums.cap_area += area;
                continue;
            }
            sums.area += area;
            let share = area * [0.0, 1.0, 0.5, 1.0 / 3.0][sharers];
            for vertex in corners.into_iter().filter(|&vertex| !mesh.cap[vertex]) {
                for (i, value) in
                    [mesh.mean[vertex], mesh.gaussian[vertex]].map(f64::from).into_iter().enumerate()
                {
                    sums.powers[i] =
                        [sums.powers[i][0] + share * value, sums.powers[i][1] + share * value * value];
                    sums.bins[i][usize::from(bins[vertex][i])] += share;
                }
            }
        }
        sums
    }
}

/// Bins the vertices off the caps, and returns each vertex's two bins.
fn count_vertices(mesh: &Mesh, histograms: &mut [Histogram; 2]) -> Vec<[u8; 2]> {
    let mut bins = vec![[0; 2]; mesh.vertices.len()];
    let count = |(run, bins): (usize, &mut [[u8; 2]])| {
        let (mut counts, mut extremes) = ([[0_u32; 256]; 2], [[f32::INFINITY, f32::NEG_INFINITY]; 2]);
        for (vertex, bins) in (run * RUN..).zip(bins).filter(|(vertex, _)| !mesh.cap[*vertex]) {
            for (i, value) in [mesh.mean[vertex], mesh.gaussian[vertex]].into_iter().enumerate() {
                bins[i] = histograms[i].bin(value);
                counts[i][usize::from(bins[i])] += 1;
                extremes[i] = [extremes[i][0].min(value), extremes[i][1].max(value)];
            }
        }
        (counts, extremes)
    };
    let runs: Vec<_> = bins.par_chunks_mut(RUN).enumerate().map(count).collect();
    for (counts, extremes) in runs {
        for (i, histogram) in histograms.iter_mut().enumerate() {
            histogram
                .vertices
                .iter_mut()
                .zip(counts[i])
                .for_each(|(total, count)| *total += u64::from(count));
            histogram.reach(extremes[i]);
        }
    }
    bins
}

/// Measures a mesh made from voxels of side `voxel` mm.
pub fn totals(mesh: &Mesh, voxel: f64) -> Result<Totals> {
    let mut histograms = [
        Histogram::new(&mesh.mean, &mesh.cap, FLAT / voxel),
        Histogram::new(&mesh.gaussian, &mesh.cap, FLAT / (100.0 * voxel * voxel)),
    ];
    let bins = count_vertices(mesh, &mut histograms);
    let sums = || mesh.triangles.par_chunks(RUN).map(|run| Sums::of(mesh, run, &bins)).collect::<Vec<_>>();
    let (components, runs) = rayon::join(|| components(mesh), sums);
    if runs.iter().any(|sums| sums.collapsed > 0 || !sums.gaussian.is_finite()) {
        let cause = "the mesh has a collapsed triangle or a curvature that is not finite in single precision";
        return Err(Error::new(ErrorKind::Input, cause, "Check the voxel size and the origin in the header"));
    }
    // `sum` starts from −0, which would print.
    let total = |part: &dyn Fn(&Sums) -> f64| runs.iter().fold(0.0, |total, sums| total + part(sums));
    for (i, histogram) in histograms.iter_mut().enumerate() {
        histogram
            .areas
            .iter_mut()
            .enumerate()
            .for_each(|(bin, area)| *area = total(&|sums| sums.bins[i][bin]));
    }
    let area = total(&|sums| sums.area);
    let moments = |i: usize| {
        let [mean, square] = [0, 1].map(|power| total(&|sums| sums.powers[i][power]) / area);
        Moments { mean, sd: (square - mean * mean).max(0.0).sqrt() }
    };
    Ok(Totals {
        area,
        cap_area: total(&|sums| sums.cap_area),
        volume: total(&|sums| sums.volume),
        gauss_bonnet: total(&|sums| sums.gaussian) / TAU,
        moments: (area > 0.0).then(|| [moments(0), moments(1)]),
        histograms,
        components,
    })
}
