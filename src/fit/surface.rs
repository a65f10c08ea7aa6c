//! The fitted surface, and what it says at the vertices of a mesh.

use fearless_simd::{Level, Simd, prelude::*};
use rayon::prelude::*;

use super::blend::blend;
use super::evidence::Evidence;
use super::frame::Frame;
use super::gates::{Judge, SCALES};
use super::graph::Links;
use super::ladder::{climb, graph_for};
use super::patch::{Batch, Choice, Patch, Patches};
use super::pieces::RUN;
use super::pyramid::Pyramid;
use crate::parallel::Blank;
use crate::simd::dispatch;
use crate::simd::eights::{EIGHT, Vectors, Wide, consecutive, look_up, mix, store_leading};
use crate::{Mesh, heap};

/// The least scale that a graph can show. A smaller one is a mix of this and the mesh's own curvature.
const LEAST_SCALE: f32 = 1.0;
/// No image is as wide as this, and the ladder to a wider scale would overflow.
const GREATEST_SCALE: f32 = 1e6;
/// A vertex whose normal has a lower cosine with the fit's is on a speck or in a pinhole. Terraces reach 0.
const FACING_AWAY: f32 = -0.5;

/// For a vertex inside a cap.
pub(super) const NO_PATCH: u32 = u32::MAX;

/// The best estimate of the object behind a mesh.
pub struct Fit {
    pub(super) frame: Frame,
    pub(super) patches: Vec<Patch>,
    /// For each patch, the RMS noise of the mask's boundary.
    pub(super) noises: Vec<f32>,
    pub(super) links: Links,
    /// The patch of each vertex of that mesh.
    pub(super) owners: Vec<u32>,
    /// The area of each of those vertices, off the caps.
    pub(super) areas: Vec<f32>,
}

/// What gives a mesh its curvature.
pub struct Bending {
    /// H, in 1/mm.
    pub mean: Vec<f32>,
    /// K follows from these.
    pub normals: Vec<[f32; 3]>,
    /// How far those are the fit's and not the mesh's own; 0 on caps.
    pub shares: Vec<f32>,
}

/// The fit's values at each vertex, in mm.
pub struct Reading {
    pub bending: Bending,
    /// The standard error of H.
    pub error: Vec<f32>,
    /// The height of the vertex above the fitted surface.
    pub residual: Vec<f32>,
}

impl Fit {
    /// With the scale that suits each place.
    pub fn new(mesh: &Mesh, frame: Frame) -> Self {
        let (pyramid, own, areas) = Pyramid::new(mesh, &frame, graph_for(SCALES[SCALES.len() - 1]) + 1);
        heap::release(areas.len());
        let rungs = climb(&pyramid, &own, &SCALES);
        let evidence = Evidence::new(&pyramid, &rungs, own, frame.terraced);
        heap::release(areas.len());
        let (patches, noises) = blend(&pyramid, rungs, &Judge::Rule(&evidence, frame));
        drop(evidence);
        let (owners, links) = pyramid.into_finest();
        heap::release(areas.len());
        Self { frame, patches, noises, links, owners, areas }
    }

    /// With one scale, in mm, for the curvature of every part that is large enough to have it.
    pub fn at_scale(mesh: &Mesh, frame: Frame, scale: f64) -> Self {
        let wanted = (scale as f32 / frame.unit).min(GREATEST_SCALE);
        let narrower =
            |scale: &f32| Some(scale * std::f32::consts::FRAC_1_SQRT_2).filter(|&scale| scale >= LEAST_SCALE);
        let mut scales: Vec<f32> = std::iter::successors(Some(wanted.max(LEAST_SCALE)), narrower).collect();
        scales.reverse();
        let (pyramid, own, areas) = Pyramid::new(mesh, &frame, graph_for(wanted) + 1);
        let choice = Choice { curvature: (wanted / LEAST_SCALE).min(1.0), position: 0.0 };
        let (patches, noises) = blend(&pyramid, climb(&pyramid, &own, &scales), &Judge::Fixed(&|_| choice));
        let (owners, links) = pyramid.into_finest();
        Self { frame, patches, noises, links, owners, areas }
    }

    /// At the vertices of the mesh that was fitted.
    pub fn read(&self, mesh: &Mesh) -> Reading {
        // Its vertices are so near their nodes that the seams between patches do not show.
        self.read_with(mesh, &self.owners, None)
    }

    /// At the vertices of a mesh that lies near that one, given the patch of each. The values are those of that
    /// patch alone, or those `between` the patches.
    pub(super) fn read_with(&self, mesh: &Mesh, owners: &[u32], between: Option<&Patches>) -> Reading {
        let count = mesh.vertices.len();
        let [mut mean, mut shares, mut error, mut residual] = [(); 4].map(|()| Blank::new(count));
        let mut normals = Blank::new(count);
        let (means, fitted) = (mean.par_chunks_mut(RUN), shares.par_chunks_mut(RUN));
        let (errors, residuals) = (error.par_chunks_mut(RUN), residual.par_chunks_mut(RUN));
        let runs = (normals.par_chunks_mut(RUN), means, fitted, errors, residuals).into_par_iter();
        runs.enumerate().for_each(|(run, (normals, means, fitted, errors, residuals))| {
            let mut outs = [means, fitted, errors, residuals];
            dispatch!(Level::new(), simd => for (i, normals) in normals.chunks_mut(EIGHT).enumerate() {
                let (normal, values) = self.read_eight(simd, mesh, owners, between, run * RUN + i * EIGHT);
                normal.store(normals);
                for (out, values) in outs.iter_mut().zip(values) {
                    store_leading(values.to_array(), &mut out[i * EIGHT..]);
                }
            })
        });
        let [mean, shares, error, residual] = [mean, shares, error, residual].map(Blank::written);
        Reading { bending: Bending { mean, normals: normals.written(), shares }, error, residual }
    }

    /// The normals from vertex `first` on. Then their H, share, error and residual.
    #[inline(always)]
    fn read_eight<S: Simd>(
        &self,
        simd: S,
        mesh: &Mesh,
        owners: &[u32],
        between: Option<&Patches>,
        first: usize,
    ) -> (Vectors<S>, [Wide<S>; 4]) {
        let (vertices, unit, zero) =
            (consecutive(first, owners.len()), self.frame.unit, Wide::splat(simd, 0.0));
        let (owners, caps) = (look_up(owners, vertices), look_up(&mesh.cap, vertices));
        let patched =
            Wide::load_array_ref(simd, &owners.map(|owner| f32::from(owner != NO_PATCH))).simd_gt(0.0);
        let open = Wide::load_array_ref(simd, &caps.map(f32::from)).simd_eq(0.0) & patched;
        let nodes = owners.map(|owner| if owner == NO_PATCH { 0 } else { owner });
        let places = self.frame.places(simd, Vectors::gather(simd, &mesh.vertices, vertices));
        let local = match between {
            Some(patches) => patches.between(simd, nodes, places),
            None => Batch::gather(simd, &self.patches, nodes).at(places),
        };
        let own_normal = Vectors::gather(simd, &mesh.normals, vertices);
        let own = Wide::load_array_ref(simd, &look_up(&mesh.mean, vertices));
        let (best, share, error) = (local.feet.value / unit, local.choice.curvature, local.error / unit);
        let normal = own_normal.plus(local.feet.normal - own_normal, share).unit_or(1e-3, own_normal);
        let away = own_normal.dot(local.feet.normal).simd_lt(FACING_AWAY);
        let mut values = [
            away.select(own, mix(own, best, share)),
            share,
            away.select(Vectors([error, best - own, zero]).norm(), error),
            local.choice.position * local.feet.height * unit,
        ];
        for value in &mut values {
            *value = open.select(*value, zero);
        }
        (normal.or(patched, own_normal), values)
    }
}
