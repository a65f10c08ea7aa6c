//! The totals of a mesh that comes in parts, and is never held whole.

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::totals::{Sums, finest_bins, integrate};
use super::{Components, Histogram, Totals};
use crate::{Mesh, Result};

/// Vertices in one partial sum.
const RUN: usize = 1 << 16;

/// The area and the vertices in each bin that has any.
type Bins = FxHashMap<i64, (f64, u64)>;

/// One curvature. The histogram's bins are known only at the end, so each part has narrower ones. Their width is
/// a power of ten, which divides any wider round width.
#[derive(Default)]
struct Curvature {
    /// ∫x dA and ∫x² dA.
    powers: [f64; 2],
    extremes: Option<[f32; 2]>,
    /// By the exponent of their width.
    bins: std::collections::BTreeMap<i32, Bins>,
}

impl Curvature {
    fn add(&mut self, mesh: &Mesh, values: &[f32], shares: &[[f64; 1]], counted: &[bool], finest: f64) {
        let exponent = Histogram::new(values, &mesh.cap, finest).per_unit.recip().log10().floor() as i32 - 1;
        let per_unit = 10_f64.powi(-exponent);
        let of_run = |run: usize| {
            let (mut part, mut bins) = (Self::default(), Bins::default());
            for v in
                (run * RUN..values.len().min((run + 1) * RUN)).filter(|&v| !mesh.cap[v] && shares[v] != [0.0])
            {
                let (value, [share]) = (f64::from(values[v]), shares[v]);
                let bin = bins.entry((value * per_unit).floor() as i64).or_default();
                *bin = (bin.0 + share, bin.1 + u64::from(counted[v]));
                part.include([share * value, share * value * value], Some([values[v]; 2]));
            }
            (part, bins)
        };
        let runs: Vec<_> = (0..values.len().div_ceil(RUN)).into_par_iter().map(of_run).collect();
        for (part, bins) in runs {
            self.include(part.powers, part.extremes);
            for (bin, (area, vertices)) in bins {
                let sum = self.bins.entry(exponent).or_default().entry(bin).or_default();
                *sum = (sum.0 + area, sum.1 + vertices);
            }
        }
    }

    fn include(&mut self, powers: [f64; 2], extremes: Option<[f32; 2]>) {
        self.powers = [0, 1].map(|power| self.powers[power] + powers[power]);
        self.extremes =
            self.extremes.into_iter().chain(extremes).reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]);
    }

    fn histogram(&self, samples: &[f32], cap: &[bool], finest: f64) -> Histogram {
        let widest = self.bins.last_key_value().map_or(0.0, |(&exponent, _)| 10_f64.powi(exponent));
        let mut histogram = Histogram::new(samples, cap, finest.max(widest));
        for (&exponent, bins) in &self.bins {
            for (&bin, &(area, vertices)) in bins {
                let bin = usize::from(histogram.bin(((bin as f64 + 0.5) * 10_f64.powi(exponent)) as f32));
                histogram.areas[bin] += area;
                histogram.vertices[bin] += vertices;
            }
        }
        self.extremes.into_iter().for_each(|extremes| histogram.reach(extremes));
        histogram
    }
}

pub struct Running {
    /// The side of a voxel, in mm.
    voxel: f64,
    /// The apex of the cones that make up the volume.
    origin: Option<[f32; 3]>,
    sums: Vec<Sums>,
    /// H, then K.
    curvatures: [Curvature; 2],
}

impl Running {
    pub fn new(voxel: f64) -> Self {
        Self { voxel, origin: None, sums: Vec::new(), curvatures: Default::default() }
    }

    /// Adds the triangles of `mesh`. The vertices that are not `counted` belong to another part, or to no triangle.
    /// Gauss-Bonnet is taken of `own`, the K of the mesh's own normals, since parts that meet agree on those.
    pub fn add(&mut self, mesh: &Mesh, own: &[f32], counted: &[bool]) -> Result<()> {
        let (shares, sums) = integrate(mesh, own, *self.origin.get_or_insert(mesh.vertices[0]))?;
        self.sums.extend(sums);
        for (i, values) in [&mesh.mean, &mesh.gaussian].into_iter().enumerate() {
            self.curvatures[i].add(mesh, values, &shares, counted, finest_bins(self.voxel)[i]);
        }
        Ok(())
    }

    /// `sample` has some of the vertices of all parts, from which the histograms get their range.
    pub fn finish(self, sample: &Mesh, components: usize) -> Totals {
        let histograms = [0, 1].map(|i| {
            let values = [&sample.mean, &sample.gaussian][i];
            self.curvatures[i].histogram(values, &sample.cap, finest_bins(self.voxel)[i])
        });
        let components = Components { numbers: Vec::new(), count: components };
        Totals::new(&self.sums, self.curvatures.map(|curvature| curvature.powers), histograms, components)
    }
}
