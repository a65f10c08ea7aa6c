//! Finds the nearest triangle at each sample of a picture, a band of rows at a time.

use std::ops::Range;

use fearless_simd::{Simd, f32x8, prelude::*, u32x8};

use crate::simd::eights::EIGHT;

/// In samples: rightwards, downwards and towards the viewer.
pub type Point = [f32; 3];

/// Twice the area that a sample spans with each side: positive inside a triangle that faces the viewer.
/// Swapping a side's ends negates its area exactly, so no sample falls between two triangles.
#[inline(always)]
pub fn spans<T>(corners: [Point; 3], [x, y]: [T; 2]) -> [T; 3]
where
    T: Copy + std::ops::Sub<f32, Output = T> + std::ops::Sub<Output = T> + std::ops::Mul<Output = T>,
{
    let [a, b, c] = corners;
    let (a, b, c) = ([x - a[0], y - a[1]], [x - b[0], y - b[1]], [x - c[0], y - c[1]]);
    [b[1] * c[0] - b[0] * c[1], c[1] * a[0] - c[0] * a[1], a[1] * b[0] - a[0] * b[1]]
}

/// The samples along an axis that a triangle may cover, among the first `count`.
#[inline(always)]
fn extent([a, b, c]: [Point; 3], axis: usize, count: usize) -> Range<usize> {
    let (low, high) = (a[axis].min(b[axis]).min(c[axis]), a[axis].max(b[axis]).max(c[axis]));
    low.ceil() as usize..(high as usize + 1).min(count)
}

/// For each band of `height` rows, the triangles that face the viewer and may show in it.
#[inline(always)]
pub fn bands(points: &[Point], triangles: &[[u32; 3]], size: [usize; 2], height: usize) -> Vec<Vec<u32>> {
    let mut bands = vec![Vec::new(); size[1].div_ceil(height)];
    for (index, triangle) in triangles.iter().enumerate() {
        let corners = triangle.map(|vertex| points[vertex as usize]);
        let rows = extent(corners, 1, size[1]);
        if spans(corners, [corners[0][0], corners[0][1]])[0] > 0.0 && !rows.is_empty() {
            bands[rows.start / height..=(rows.end - 1) / height]
                .iter_mut()
                .for_each(|band| band.push(index as u32));
        }
    }
    bands
}

/// One band.
#[derive(Default)]
pub struct Buffer {
    rows: Range<usize>,
    width: usize,
    /// The background's is −∞.
    depths: Vec<f32>,
    triangles: Vec<u32>,
}

impl Buffer {
    pub fn clear(&mut self, rows: Range<usize>, width: usize) {
        self.depths.clear();
        self.depths.resize(rows.len() * (width + EIGHT), f32::NEG_INFINITY);
        self.triangles.resize(self.depths.len(), 0);
        (self.rows, self.width) = (rows, width);
    }

    #[inline(always)]
    fn offset(&self, [x, y]: [usize; 2]) -> usize {
        (y - self.rows.start) * (self.width + EIGHT) + x
    }

    #[inline(always)]
    pub fn depth(&self, sample: [usize; 2]) -> f32 {
        self.depths[self.offset(sample)]
    }

    /// It means nothing on the background.
    #[inline(always)]
    pub fn triangle(&self, sample: [usize; 2]) -> u32 {
        self.triangles[self.offset(sample)]
    }

    #[inline(always)]
    pub fn draw<S: Simd>(&mut self, simd: S, index: u32, corners @ [a, b, c]: [Point; 3]) {
        let (rows, per_area) = (extent(corners, 1, self.rows.end), spans(corners, [a[0], a[1]])[0].recip());
        let (lanes, deepest, nearest) =
            (f32x8::from_fn(simd, |lane| lane as f32), a[2].min(b[2]).min(c[2]), a[2].max(b[2]).max(c[2]));
        for x in extent(corners, 0, self.width).step_by(EIGHT) {
            for y in rows.start.max(self.rows.start)..rows.end {
                let [u, v, w] =
                    spans(corners, [lanes + x as i32 as f32, f32x8::splat(simd, y as i32 as f32)]);
                let depth = v.mul_add((b[2] - a[2]) * per_area, w.mul_add((c[2] - a[2]) * per_area, a[2]));
                let (at, depth) = (self.offset([x, y]), depth.max(deepest).min(nearest));
                let (depths, triangles) =
                    (&mut self.depths[at..][..EIGHT], &mut self.triangles[at..][..EIGHT]);
                let old = f32x8::from_slice(simd, depths);
                let shows = u.min(v).min(w).simd_ge(0.0) & depth.simd_gt(old);
                shows.select(depth, old).store_slice(depths);
                shows
                    .select(u32x8::splat(simd, index), u32x8::from_slice(simd, triangles))
                    .store_slice(triangles);
            }
        }
    }
}
