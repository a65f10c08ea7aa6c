//! Sums over each vertex's triangles, in parallel and in a fixed order.

use std::ops::AddAssign;

use fearless_simd::Level;
use rayon::prelude::*;

use super::Mesh;
use super::batch::for_each_batch;
use crate::parallel::{Blank, shares};
use crate::simd::bounded::Bounded;
use crate::simd::dispatch;
use crate::simd::eights::{EIGHT, Vectors, rows_of_four};

/// Triangles or vertices in one task.
pub const RUN: usize = 1 << 13;
/// How much a triangle counts, by its vertices on caps. Those along a rim are square to the cap whatever the
/// object's slope, and serve only to tie the rim to the rest.
const BY_CAPS: [f32; 4] = [1.0, 0.02, 0.02, 0.0];

#[inline(always)]
pub fn add<T: AddAssign + Copy, const N: usize>(sum: &mut [T; N], part: [T; N]) {
    let mut new = *sum;
    for i in 0..N {
        new[i] += part[i];
    }
    *sum = new;
}

/// The numbers of vertices and of triangles in some runs. A run's triangles mostly use its vertices, and each that
/// does not costs a branch. So runs are as long as leaves enough for the threads.
fn runs(mesh: &Mesh) -> Vec<(usize, usize)> {
    /// A run is judged by one triangle in so many.
    const SPARSELY: usize = 61;
    let length = (mesh.triangles.len() / 16).clamp(RUN / 2, 8 * RUN);
    let lowest =
        |run: &[[u32; 3]]| run.iter().step_by(SPARSELY).flatten().fold(u32::MAX, |a, &b| a.min(b)) as usize;
    let lowest: Vec<_> = mesh.triangles.par_chunks(length).map(lowest).collect();
    let vertices = shares(&lowest, mesh.vertices.len());
    vertices.iter().zip(mesh.triangles.chunks(length)).map(|(own, run)| (own.len(), run.len())).collect()
}

/// Takes the parts of one run's triangles.
pub struct Sink<'a, T, const N: usize> {
    /// Of the run's own vertices.
    sums: &'a mut [[T; N]],
    first: usize,
    strays: Strays<T, N>,
}

/// The sums of other vertices.
struct Strays<T, const N: usize> {
    sums: Vec<(u32, [T; N])>,
    /// Where a recent one lies among them, by its number's low bits.
    recent: [u32; 256],
}

impl<T: AddAssign + Copy, const N: usize> Sink<'_, T, N> {
    /// Adds to each corner of up to eight `triangles` their `parts`.
    #[inline(always)]
    pub fn add(&mut self, triangles: &[[u32; 3]], parts: &[[T; N]]) {
        let (sums, first) = (&mut *self.sums, self.first);
        if let Some((corners, parts)) =
            triangles.as_flattened().first_chunk::<{ 3 * EIGHT }>().zip(parts.first_chunk::<EIGHT>())
        {
            let mut own = [*corners];
            own[0].iter_mut().for_each(|vertex| *vertex = vertex.wrapping_sub(first as u32));
            let places = Bounded::new(&own).row(0);
            if places.fits(sums) {
                for (lane, &part) in parts.iter().enumerate() {
                    add(places.get_mut(sums, 3 * lane), part);
                    add(places.get_mut(sums, 3 * lane + 1), part);
                    add(places.get_mut(sums, 3 * lane + 2), part);
                }
                return;
            }
        }
        for (triangle, &part) in triangles.iter().zip(parts) {
            for &vertex in triangle {
                match sums.get_mut((vertex as usize).wrapping_sub(first)) {
                    Some(sum) => add(sum, part),
                    None => self.strays.add(vertex, part),
                }
            }
        }
    }
}

impl<T: AddAssign + Copy, const N: usize> Strays<T, N> {
    #[inline(always)]
    fn add(&mut self, vertex: u32, part: [T; N]) {
        std::hint::cold_path();
        let place = &mut self.recent[vertex as usize % 256];
        match self.sums.get_mut(*place as usize) {
            Some((known, sum)) if *known == vertex => add(sum, part),
            _ => {
                *place = self.sums.len() as u32;
                self.sums.push((vertex, part));
            }
        }
    }
}

/// The sums, and what `work` returns for each run.
pub fn scatter<T: AddAssign + Copy + Send + Sync, const N: usize, R: Send>(
    mesh: &Mesh,
    work: impl Fn(&[[u32; 3]], &mut Sink<T, N>) -> R + Sync,
) -> (Vec<[T; N]>, Vec<R>)
where
    [T; N]: Default,
{
    let (mut sums, sizes) = (Blank::new(mesh.vertices.len()), &runs(mesh));
    let starts = sizes
        .iter()
        .scan((0, 0), |next, size| Some(std::mem::replace(next, (next.0 + size.0, next.1 + size.1))));
    let runs = (sums.parts(sizes.iter().map(|size| size.0)), starts.collect::<Vec<_>>(), sizes);
    let sum_run = |(sums, (first, start), size): (_, (_, usize), &(usize, usize))| {
        let mut sink = Sink { sums, first, strays: Strays { sums: Vec::new(), recent: [0; 256] } };
        let result = work(&mesh.triangles[start..][..size.1], &mut sink);
        sink.strays.sums.shrink_to_fit();
        (sink.strays.sums, result)
    };
    let (strays, results): (Vec<_>, Vec<_>) = runs.into_par_iter().with_max_len(1).map(sum_run).unzip();
    let mut sums = sums.written();
    strays.iter().flatten().for_each(|&(vertex, part)| add(&mut sums[vertex as usize], part));
    (sums, results)
}

/// The vector area and the area of each vertex, in `unit` mm: a third of its triangles', off the caps.
pub fn vertex_areas(mesh: &Mesh, unit: f32) -> Vec<[f32; 4]> {
    let of_run = |triangles: &[[u32; 3]], sink: &mut Sink<f32, 4>| {
        let (vertices, cap, per_mm) = (&mesh.vertices[..], &mesh.cap[..], unit.recip());
        dispatch!(Level::new(), simd => for_each_batch(simd, triangles, #[inline(always)] |batch| {
            let ([a, b, c], share) = (batch.vectors(vertices), batch.by_flags(cap, BY_CAPS));
            let third = ((b - a) * per_mm).cross((c - a) * (6.0 * unit).recip());
            let Vectors([x, y, z]) = third * share;
            sink.add(batch.triangles, &rows_of_four([x, y, z, third.norm() * share]));
        }));
    };
    scatter(mesh, of_run).0
}
