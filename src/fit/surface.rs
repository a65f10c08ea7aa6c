//! The fitted surface, and what it says at the vertices of a mesh.

use rayon::prelude::*;

use super::blend::blend;
use super::evidence::Evidence;
use super::frame::Frame;
use super::gates::{Choice, Doubt, SCALES, Verdict};
use super::graph::Links;
use super::ladder::{climb, graph_for};
use super::patch::{Local, Patch};
use super::pieces::RUN;
use super::pyramid::Pyramid;
use super::row::Vector;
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
    pub(super) links: Vec<Links>,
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
        let patches = blend(&pyramid, rungs, |graph, node| {
            let verdict = Verdict::new(evidence.at(graph, node), frame.grey);
            // The widest terraces may pass for flat faces.
            let clear = if graph == 0 && !frame.terraced { evidence.clear(node) } else { 1.0 };
            let mut doubt = verdict.doubt();
            let first = if frame.terraced { Choice::ALL } else { verdict.choice(0) };
            let first = Choice { curvature: clear * first.curvature, position: clear * first.position };
            doubt.noise *= clear;
            (move |rung| if rung == 0 { first } else { verdict.choice(rung) }, doubt)
        });
        drop(evidence);
        let (owners, links) = pyramid.into_finest();
        heap::release(areas.len());
        Self { frame, patches, links, owners, areas }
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
        let patches = blend(&pyramid, climb(&pyramid, &own, &scales), |_, _| (|_| choice, Doubt::default()));
        let (owners, links) = pyramid.into_finest();
        Self { frame, patches, links, owners, areas }
    }

    /// At the vertices of the mesh that was fitted.
    pub fn read(&self, mesh: &Mesh) -> Reading {
        // Its vertices are so near their nodes that the seams between patches do not show.
        self.read_with(mesh, &self.owners, |node, place| self.patches[node].at(place))
    }

    /// At the vertices of a mesh that lies near that one, given the patch of each.
    pub(super) fn read_with(
        &self,
        mesh: &Mesh,
        owners: &[u32],
        local: impl Fn(usize, Vector) -> Local + Sync,
    ) -> Reading {
        let (count, unit) = (mesh.vertices.len(), self.frame.unit);
        let [mut mean, mut shares, mut error, mut residual] = [(); 4].map(|()| vec![0.0; count]);
        let mut normals = vec![[0.0; 3]; count];
        let vertices = (&mut mean, &mut normals, &mut shares, &mut error, &mut residual)
            .into_par_iter()
            .with_min_len(4 * RUN);
        vertices.enumerate().for_each(|(vertex, (mean, normal, fitted, error, residual))| {
            let Some(patch) = self.patches.get(owners[vertex] as usize) else {
                return *normal = mesh.normals[vertex];
            };
            let Local { foot, choice, .. } =
                local(owners[vertex] as usize, self.frame.place(mesh.vertices[vertex]));
            let (own, own_normal) = (mesh.mean[vertex], Vector::from(mesh.normals[vertex]));
            let (change, share) = (foot.value / unit - own, choice.curvature);
            *normal = own_normal.lerp(&foot.normal, share).try_normalize(1e-3).unwrap_or(own_normal).into();
            if !mesh.cap[vertex] {
                (*mean, *fitted) = (own + share * change, share);
                (*error, *residual) = (patch.doubt.error / unit, choice.position * foot.height * unit);
                if own_normal.dot(&foot.normal) < FACING_AWAY {
                    (*mean, *error) = (own, error.hypot(change));
                }
            }
        });
        Reading { bending: Bending { mean, normals, shares }, error, residual }
    }
}
