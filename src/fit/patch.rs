//! The fitted surface as a patch for each node of a graph, and its values between them.

use fearless_simd::{Simd, prelude::*, u32x8};

use super::graph::{LINKS, Links};
use super::jet::{Feet, Jets};
use super::row::Row;
use crate::simd::eights::{Indices, Vectors, Wide, columns, recip, rows};

/// A patch counts up to this many sides from its node, which is about as far as the node's links go.
const REACH: f32 = 1.4;

/// What is made of one rung at a node, or at eight.
#[derive(Clone, Copy, Default)]
pub struct Choice<T = f32> {
    /// How far its curvature replaces that of the rung below, from 0 to 1.
    pub curvature: T,
    /// The same for its position.
    pub position: T,
}

/// The fitted surface near one node: a lane of [`Batch`], in one cache line.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub struct Patch([Row; 2]);

impl Patch {
    /// Its scale, times its share in the curvature.
    pub fn scale(&self) -> f32 {
        self.0[0].0[7] * self.0[1].0[5]
    }

    /// Its share in the position.
    pub fn position(&mut self) -> &mut f32 {
        &mut self.0[1].0[6]
    }
}

/// Eight patches.
pub struct Batch<S: Simd> {
    /// Their value is H.
    pub jets: Jets<S>,
    pub scale: Wide<S>,
    /// How far they replace what is finer: in the end, the mesh itself.
    pub choice: Choice<Wide<S>>,
    /// The standard error of H.
    pub error: Wide<S>,
}

/// The fitted surface at eight places.
pub struct Local<S: Simd> {
    pub feet: Feet<S>,
    pub scale: Wide<S>,
    pub choice: Choice<Wide<S>>,
    pub error: Wide<S>,
}

impl<S: Simd> Batch<S> {
    #[inline(always)]
    pub fn gather(simd: S, all: &[Patch], nodes: Indices) -> Self {
        let first = columns(simd, |lane| &all[nodes[lane] as usize].0[0].0);
        let [uu, uv, vv, along, across, curvature, position, error] =
            columns(simd, |lane| &all[nodes[lane] as usize].0[1].0);
        let (point, normal) = (Vectors::of(&first), Vectors::of(&first[3..]));
        let jets = Jets { point, normal, value: first[6], shape: [uu, uv, vv], slope: [along, across] };
        Self { jets, scale: first[7], choice: Choice { curvature, position }, error }
    }

    /// Sets as many as `out` has room for.
    #[inline(always)]
    pub fn store(self, out: &mut [Patch]) {
        let Self { jets: Jets { point, normal, shape, value, slope }, scale, choice, error } = self;
        let ([x, y, z], [i, j, k], [uu, uv, vv]) = (point.0, normal.0, shape);
        let first = rows([x, y, z, i, j, k, value, scale]);
        let second = rows([uu, uv, vv, slope[0], slope[1], choice.curvature, choice.position, error]);
        for (lane, out) in out.iter_mut().enumerate().take(first.len()) {
            *out = Patch([Row(first[lane]), Row(second[lane])]);
        }
    }

    #[inline(always)]
    pub fn at(&self, places: Vectors<S>) -> Local<S> {
        Local { feet: self.jets.feet(places), scale: self.scale, choice: self.choice, error: self.error }
    }
}

impl<S: Simd> Local<S> {
    #[inline(always)]
    pub fn zero(simd: S) -> Self {
        let zero = Wide::splat(simd, 0.0);
        let feet = Feet { height: zero, normal: Vectors([zero; 3]), value: zero };
        Self { feet, scale: zero, choice: Choice { curvature: zero, position: zero }, error: zero }
    }
}

pub struct Patches<'a> {
    pub all: Vec<Patch>,
    pub links: &'a Links,
    /// Of the graph's cubes.
    pub side: f32,
}

impl Patches<'_> {
    /// At places that belong to `nodes`. The patches around each fade into each other, and leave no seam.
    #[inline(never)]
    pub fn between<S: Simd>(&self, simd: S, nodes: Indices, places: Vectors<S>) -> Local<S> {
        simd.vectorize(
            #[inline(always)]
            || self.mixed(simd, nodes, places),
        )
    }

    #[inline(always)]
    fn mixed<S: Simd>(&self, simd: S, nodes: Indices, places: Vectors<S>) -> Local<S> {
        let (Local { mut feet, mut scale, mut choice, mut error }, zero) =
            (Local::zero(simd), Wide::splat(simd, 0.0));
        let (mut total, mut own_normal) = (zero, feet.normal);
        let links =
            columns(simd, |lane| bytemuck::cast_ref(self.links.all().row(nodes[lane] as usize).indices()));
        let nodes = u32x8::load_array_ref(simd, &nodes);
        for link in 0..=LINKS {
            let (others, is_own) = (links.get(link).map_or(nodes, |to| to.bitcast()), link == LINKS);
            let spare = others.simd_eq(nodes);
            if !is_own && spare.all_true() {
                continue;
            }
            let batch = Batch::gather(simd, &self.all, others.to_array());
            let step = places - batch.jets.point;
            let up = step.dot(batch.jets.normal);
            let near = (step.dot(step) - up * up).mul_add(-(REACH * self.side).powi(-2), 1.0).max(0.0);
            let weight =
                if is_own { near * near * near + 1e-3 } else { spare.select(zero, near * near * near) };
            let counts = weight.simd_gt(0.0);
            if !counts.any_true() {
                continue;
            }
            // A patch that is not chosen may mean nothing. The least share only avoids 0/0.
            let found = batch.jets.feet(places.or(counts, batch.jets.point));
            let (curvature, position) =
                (weight * (batch.choice.curvature + 1e-9), weight * (batch.choice.position + 1e-9));
            total += weight;
            choice = Choice { curvature: choice.curvature + curvature, position: choice.position + position };
            feet.height = found.height.mul_add(position, feet.height);
            feet.normal = feet.normal.plus(found.normal, curvature);
            feet.value = found.value.mul_add(curvature, feet.value);
            scale = batch.scale.mul_add(curvature, scale);
            (own_normal, error) = (batch.jets.normal, batch.error);
        }
        let (per_curvature, per_total) = (recip(choice.curvature), recip(total));
        let normal = (feet.normal * per_curvature).unit_or(1e-6, own_normal);
        Local {
            feet: Feet { height: feet.height / choice.position, normal, value: feet.value * per_curvature },
            scale: scale * per_curvature,
            choice: Choice { curvature: choice.curvature * per_total, position: choice.position * per_total },
            error,
        }
    }
}
