//! Sums over each vertex's triangles, in parallel and in a fixed order.

use fearless_simd::{Level, Simd, f32x16, prelude::*};
use rayon::prelude::*;

use super::{Mesh, split};
use crate::simd::dispatch;
use crate::simd::lanes::{LANES, cross, difference, dot};

/// Triangles or vertices in one task.
pub const RUN: usize = 1 << 14;
/// How much a triangle counts, by its vertices on caps. Those along a rim are square to the cap whatever the
/// object's slope, and serve only to tie the rim to the rest.
const BY_CAPS: [f32; 4] = [1.0, 0.02, 0.02, 0.0];

#[inline(always)]
pub fn add<const N: usize>(sum: &mut [f32; N], part: [f32; N]) {
    sum.iter_mut().zip(part).for_each(|(sum, part)| *sum += part);
}

/// For each corner of up to [`LANES`] triangles, the vectors at those vertices.
#[inline(always)]
pub fn gather<S: Simd>(simd: S, vectors: &[[f32; 3]], triangles: &[[u32; 3]]) -> [[f32x16<S>; 3]; 3] {
    let mut lanes = [[[0.0; LANES]; 3]; 3];
    for (lane, triangle) in triangles.iter().enumerate().take(LANES) {
        for (corner, &vertex) in lanes.iter_mut().zip(triangle) {
            [corner[0][lane], corner[1][lane], corner[2][lane]] = vectors[vertex as usize];
        }
    }
    let mut corners = [[f32x16::splat(simd, 0.0); 3]; 3];
    for (vector, lanes) in corners.as_flattened_mut().iter_mut().zip(lanes.as_flattened()) {
        *vector = f32x16::load_array_ref(simd, lanes);
    }
    corners
}

/// Runs of [`RUN`] triangles, each with the vertices that it mostly uses.
pub fn runs(mesh: &Mesh) -> Vec<(usize, usize)> {
    let mut end = mesh.vertices.len();
    let size = |run: &[[u32; 3]]| {
        let start = run.as_flattened().iter().min().map_or(0, |&first| end.min(first as usize));
        (std::mem::replace(&mut end, start) - start, run.len())
    };
    let mut sizes: Vec<_> = mesh.triangles.chunks(RUN).rev().map(size).collect();
    sizes.reverse();
    sizes
}

/// Takes the parts of one run's triangles.
pub struct Sink<'a, const N: usize> {
    /// Of the run's own vertices.
    sums: &'a mut [[f32; N]],
    first: usize,
    strays: Vec<(u32, [f32; N])>,
}

impl<const N: usize> Sink<'_, N> {
    #[inline(always)]
    pub fn add(&mut self, triangle: [u32; 3], part: [f32; N]) {
        for vertex in triangle {
            match self.sums.get_mut((vertex as usize).wrapping_sub(self.first)) {
                Some(sum) => add(sum, part),
                None => self.strays.push((vertex, part)),
            }
        }
    }
}

/// The sums, and what `work` returns for each run. `sizes` are the runs' numbers of vertices and triangles.
pub fn scatter<const N: usize, T: Send>(
    mesh: &Mesh,
    sizes: &[(usize, usize)],
    work: impl Fn(&[[u32; 3]], &mut Sink<N>) -> T + Sync,
) -> (Vec<[f32; N]>, Vec<T>) {
    let mut sums = vec![[0.0; N]; mesh.vertices.len()];
    let starts = sizes
        .iter()
        .scan((0, 0), |next, size| Some(std::mem::replace(next, (next.0 + size.0, next.1 + size.1))));
    let runs = (split(&mut sums, sizes.iter().map(|size| size.0)), starts.collect::<Vec<_>>(), sizes);
    let sum_run = |(sums, (first, start), size): (_, (_, usize), &(usize, usize))| {
        let mut sink = Sink { sums, first, strays: Vec::new() };
        let result = work(&mesh.triangles[start..][..size.1], &mut sink);
        (sink.strays, result)
    };
    let (strays, results): (Vec<_>, Vec<_>) = runs.into_par_iter().map(sum_run).unzip();
    strays.into_iter().flatten().for_each(|(vertex, part)| add(&mut sums[vertex as usize], part));
    (sums, results)
}

/// The vector area and the area of each vertex, in `unit` mm: a third of its triangles', off the caps.
pub fn vertex_areas(mesh: &Mesh, unit: f32) -> Vec<[f32; 4]> {
    let of_run = |triangles: &[[u32; 3]], sink: &mut Sink<4>| {
        dispatch!(Level::new(), simd => for batch in triangles.chunks(LANES) {
            let [a, b, c] = gather(simd, &mesh.vertices, batch);
            let [mut u, mut v] = [difference(b, a), difference(c, a)];
            for axis in 0..3 {
                (u[axis], v[axis]) = (u[axis] * unit.recip(), v[axis] * (6.0 * unit).recip());
            }
            let third = cross(u, v);
            let [x, y, z, area] = [third[0].to_array(), third[1].to_array(), third[2].to_array(), dot(third, third).sqrt().to_array()];
            for (lane, &triangle) in batch.iter().enumerate().take(LANES) {
                let share = BY_CAPS[triangle.iter().filter(|&&vertex| mesh.cap[vertex as usize]).count()];
                sink.add(triangle, [share * x[lane], share * y[lane], share * z[lane], share * area[lane]]);
            }
        });
    };
    scatter(mesh, &runs(mesh), of_run).0
}
