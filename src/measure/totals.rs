//! Integrals over a mesh, from its coordinates and curvatures as they are written.
//!
//! Partial sums cover fixed runs and are added in order, so threads do not change them.

use std::f64::consts::TAU;

use fearless_simd::{Level, Simd, f64x8, prelude::*};
use rayon::prelude::*;
use serde::Serialize;

use super::Histogram;
use super::components::{Components, components};
use crate::mesh::{Sink, for_each_batch, scatter};
use crate::simd::dispatch;
use crate::simd::eights::{EIGHT, Vectors, double, doubled};
use crate::{Error, ErrorKind, Mesh, Result};

/// Vertices in one partial sum.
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

/// Sums over some triangles.
#[derive(Clone, Copy, Default)]
pub(super) struct Sums {
    area: f64,
    cap_area: f64,
    volume: f64,
    gaussian: f64,
    collapsed: bool,
}

impl Sums {
    /// Gives the area of each triangle to its vertices off the caps, since a rim's curvature is the cut's.
    #[inline(always)]
    fn of<S: Simd>(
        simd: S,
        mesh: &Mesh,
        gaussian: &[f32],
        origin: [f32; 3],
        triangles: &[[u32; 3]],
        shares: &mut Sink<f64, 1>,
    ) -> Self {
        /// Of a triangle's area, by how many of its vertices are on a cap: one over the share of each of the others.
        const SHARERS: [f32; 4] = [3.0, 2.0, 1.0, f32::INFINITY];
        let (vertices, cap, zero) = (&mesh.vertices[..], &mesh.cap[..], f64x8::splat(simd, 0.0));
        let (origin, mut sums, mut collapsed) = (doubled(Vectors::splat(simd, origin).0), [zero; 4], 0);
        for_each_batch(
            simd,
            triangles,
            #[inline(always)]
            |batch| {
                let [a, b, c] = batch.vectors(vertices);
                let (a, b, c, k) =
                    (doubled(a.0), doubled(b.0), doubled(c.0), doubled(batch.numbers(gaussian)));
                let [u, v, w] = [difference(b, a), difference(c, a), difference(a, origin)];
                let [x, y, z] =
                    [u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]];
                let (area, sharers) =
                    ((x * x + y * y + z * z).sqrt() * 0.5, double(batch.by_flags(cap, SHARERS)));
                let is_cap = sharers.simd_eq(f64::INFINITY);
                let mut parts = [
                    is_cap.select(zero, area),
                    is_cap.select(area, zero),
                    x * w[0] + y * w[1] + z * w[2],
                    area * (k[0] + k[1] + k[2]),
                ];
                if batch.triangles.len() < EIGHT {
                    parts.iter_mut().for_each(|part| part.as_mut_slice()[batch.triangles.len()..].fill(0.0));
                }
                for (sum, part) in sums.iter_mut().zip(parts) {
                    *sum += part;
                }
                collapsed |= area.simd_eq(0.0).to_bitmask();
                shares.add(batch.triangles, (area / sharers).to_array().as_chunks().0);
            },
        );
        let [area, cap_area, volume, gaussian] = sums.map(|lanes| lanes.to_array().iter().sum::<f64>());
        Self { area, cap_area, volume: volume / 6.0, gaussian: gaussian / 3.0, collapsed: collapsed != 0 }
    }
}

#[inline(always)]
fn difference<S: Simd>(a: [f64x8<S>; 3], b: [f64x8<S>; 3]) -> [f64x8<S>; 3] {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

/// What some vertices off the caps add for one curvature.
struct Tally {
    /// ∫x dA and ∫x² dA.
    powers: [f64; 2],
    /// The area and the count in each bin.
    bins: [(f64, u32); 256],
    extremes: [f32; 2],
}

impl Tally {
    fn of(histogram: &Histogram, values: &[f32], caps: &[bool], shares: &[[f64; 1]]) -> Box<Self> {
        let (mut powers, mut bins, [mut least, mut most]) =
            ([0.0; 2], [(0.0, 0); 256], [f32::INFINITY, f32::NEG_INFINITY]);
        for ((&value, _), &[share]) in values.iter().zip(caps).zip(shares).filter(|((_, cap), _)| !**cap) {
            let (bin, weighted) = (&mut bins[usize::from(histogram.bin(value))], share * f64::from(value));
            *bin = (bin.0 + share, bin.1 + 1);
            powers = [powers[0] + weighted, powers[1] + weighted * f64::from(value)];
            (least, most) =
                (if value < least { value } else { least }, if value > most { value } else { most });
        }
        Box::new(Self { powers, bins, extremes: [least, most] })
    }
}

/// Adds the vertices' `values` to a histogram, and returns ∫x dA and ∫x² dA.
fn fill(histogram: &mut Histogram, values: &[f32], caps: &[bool], shares: &[[f64; 1]]) -> [f64; 2] {
    let runs = (values.par_chunks(RUN), caps.par_chunks(RUN), shares.par_chunks(RUN)).into_par_iter();
    let tallies: Vec<_> =
        runs.map(|(values, caps, shares)| Tally::of(histogram, values, caps, shares)).collect();
    tallies.iter().fold([0.0; 2], |powers, tally| {
        for ((area, vertices), bin) in histogram.areas.iter_mut().zip(&mut histogram.vertices).zip(tally.bins)
        {
            (*area, *vertices) = (*area + bin.0, *vertices + u64::from(bin.1));
        }
        histogram.reach(tally.extremes);
        [0, 1].map(|power| powers[power] + tally.powers[power])
    })
}

/// The least width of a bin of H and of K, for voxels of side `voxel` mm.
pub(super) fn finest_bins(voxel: f64) -> [f64; 2] {
    [FLAT / voxel, FLAT / (100.0 * voxel * voxel)]
}

/// Each vertex's share of the area, and the sums over runs of triangles. Their cones have their apex at `origin`.
pub(super) fn integrate(
    mesh: &Mesh,
    gaussian: &[f32],
    origin: [f32; 3],
) -> Result<(Vec<[f64; 1]>, Vec<Sums>)> {
    let of_run = |run: &[_], shares: &mut Sink<f64, 1>| dispatch!(Level::new(), simd => Sums::of(simd, mesh, gaussian, origin, run, shares));
    let (shares, runs) = scatter(mesh, of_run);
    if runs.iter().any(|sums| sums.collapsed || !sums.gaussian.is_finite()) {
        let cause = "the mesh has a collapsed triangle or a curvature that is not finite in single precision";
        return Err(Error::new(ErrorKind::Input, cause, "Check the voxel size and the origin in the header"));
    }
    Ok((shares, runs))
}

impl Totals {
    /// `powers` are ∫x dA and ∫x² dA, for H and for K.
    pub(super) fn new(
        runs: &[Sums],
        powers: [[f64; 2]; 2],
        histograms: [Histogram; 2],
        components: Components,
    ) -> Self {
        // `sum` starts from −0, which would print.
        let total = |part: fn(&Sums) -> f64| runs.iter().fold(0.0, |total, sums| total + part(sums));
        let area = total(|sums| sums.area);
        let moments = powers.map(|powers| {
            let [mean, square] = powers.map(|sum| sum / area);
            Moments { mean, sd: (square - mean * mean).max(0.0).sqrt() }
        });
        Self {
            area,
            cap_area: total(|sums| sums.cap_area),
            volume: total(|sums| sums.volume),
            gauss_bonnet: total(|sums| sums.gaussian) / TAU,
            moments: (area > 0.0).then_some(moments),
            histograms,
            components,
        }
    }
}

/// Measures a mesh made from voxels of side `voxel` mm.
pub fn totals(mesh: &Mesh, voxel: f64) -> Result<Totals> {
    let (components, sums) =
        rayon::join(|| components(mesh), || integrate(mesh, &mesh.gaussian, mesh.vertices[0]));
    let ((shares, runs), values) = (sums?, [&mesh.mean, &mesh.gaussian]);
    let mut histograms = [0, 1].map(|i| Histogram::new(values[i], &mesh.cap, finest_bins(voxel)[i]));
    let powers = [0, 1].map(|i| fill(&mut histograms[i], values[i], &mesh.cap, &shares));
    Ok(Totals::new(&runs, powers, histograms, components))
}
