//! A mesh's triangles, eight at a time, with the values at their corners in lanes.

use fearless_simd::{Simd, f32x16, f64x8, mask32x8, prelude::*, u32x8};

use crate::simd::bits::set_bits;
use crate::simd::bounded::{Bounded, Places};
use crate::simd::eights::{EIGHT, Vectors, Wide, four_columns};
use crate::simd::prefetch;

/// Triangles whose vertex numbers are tested together, and then used while they are in the cache.
const CHUNK: usize = 32 * EIGHT;
/// Triangles mostly take their vertices in order. The values of the vertex this much later are fetched ahead.
const AHEAD: usize = 384;

/// Up to eight triangles. The last fills the lanes that are left.
#[derive(Clone, Copy)]
pub struct Batch<'a, S: Simd> {
    simd: S,
    corners: Places<'a, { 3 * EIGHT }>,
    pub triangles: &'a [[u32; 3]],
}

#[inline(always)]
pub fn for_each_batch<S: Simd>(simd: S, triangles: &[[u32; 3]], mut visit: impl FnMut(Batch<S>)) {
    for chunk in triangles.chunks(CHUNK) {
        let mut padded;
        let mut whole = chunk;
        if !chunk.len().is_multiple_of(EIGHT) {
            padded = [chunk[chunk.len() - 1]; CHUNK];
            padded[..chunk.len()].copy_from_slice(chunk);
            whole = &padded[..chunk.len().next_multiple_of(EIGHT)];
        }
        let corners = Bounded::new(whole.as_flattened().as_chunks().0);
        for (corners, triangles) in corners.iter().zip(chunk.chunks(EIGHT)) {
            prefetch(simd, triangles, CHUNK);
            prefetch(simd, triangles, CHUNK + EIGHT / 2);
            visit(Batch { simd, corners, triangles });
        }
    }
}

/// The vectors at `corners`, with room after each.
#[cold]
fn copied(corners: &[u32; 3 * EIGHT], vectors: &[[f32; 3]]) -> [[f32; 4]; 3 * EIGHT] {
    corners.map(|vertex| vectors[vertex as usize]).map(|[x, y, z]| [x, y, z, 0.0])
}

/// `[each(0), each(1), each(2)]`, which unlike `from_fn` is sure to be inlined.
macro_rules! by_corner {
    (|$corner:ident| $each:expr) => {
        [
            {
                let $corner = 0;
                $each
            },
            {
                let $corner = 1;
                $each
            },
            {
                let $corner = 2;
                $each
            },
        ]
    };
}

impl<S: Simd> Batch<'_, S> {
    /// The lanes that have a triangle of their own.
    #[inline(always)]
    pub fn used(self) -> mask32x8<S> {
        u32x8::from_fn(self.simd, |lane| lane as u32).simd_lt(self.triangles.len() as u32)
    }

    /// Appends the `chosen` triangles.
    #[inline(always)]
    pub fn list(self, chosen: mask32x8<S>, out: &mut Vec<[u32; 3]>) {
        for lane in set_bits((chosen & self.used()).to_bitmask()) {
            out.push(self.triangles[lane]);
        }
    }

    /// The number of the vertex at each corner.
    #[inline(always)]
    pub fn vertices(self) -> [u32x8<S>; 3] {
        by_corner!(|corner| u32x8::from_fn(self.simd, |lane| self.corners.indices()[3 * lane + corner]))
    }

    #[inline(always)]
    fn fetch<T>(self, values: &[T]) {
        prefetch(self.simd, values, self.corners.indices()[0] as usize + AHEAD);
    }

    /// The bits at each corner, of a value that each vertex has.
    #[inline(always)]
    pub fn words(self, words: &[u32]) -> [u32x8<S>; 3] {
        self.fetch(words);
        by_corner!(|corner| u32x8::from_fn(self.simd, |lane| *self.corners.get(words, 3 * lane + corner)))
    }

    #[inline(always)]
    pub fn numbers(self, numbers: &[f32]) -> [Wide<S>; 3] {
        let words = self.words(bytemuck::cast_slice(numbers));
        by_corner!(|corner| words[corner].bitcast())
    }

    #[inline(always)]
    pub fn pairs(self, pairs: &[[f32; 2]]) -> [[Wide<S>; 2]; 3] {
        self.fetch(pairs);
        by_corner!(|corner| {
            let both =
                f64x8::from_fn(self.simd, |lane| bytemuck::cast(*self.corners.get(pairs, 3 * lane + corner)));
            let (low, high) = both.bitcast::<f32x16<S>>().split();
            low.deinterleave(high).into()
        })
    }

    #[inline(always)]
    pub fn vectors(self, vectors: &[[f32; 3]]) -> [Vectors<S>; 3] {
        let Self { simd, corners, .. } = self;
        self.fetch(vectors);
        if corners.can_pad(vectors) {
            by_corner!(|corner| Vectors::of(
                &four_columns(simd, |lane| corners.padded(vectors, 3 * lane + corner))
            ))
        } else {
            let rows = copied(corners.indices(), vectors);
            by_corner!(|corner| Vectors::of(&four_columns(simd, |lane| &rows[3 * lane + corner])))
        }
    }

    /// For each triangle, one of `values`, by how many of its vertices have one of the `flags`. Few should.
    #[inline(always)]
    pub fn by_flags(self, flags: &[bool], values: [f32; 4]) -> Wide<S> {
        let flag = |corner: usize| usize::from(*self.corners.get(flags, corner));
        if (0..3 * EIGHT).fold(0, |any, corner| any | flag(corner)) == 0 {
            return Wide::splat(self.simd, values[0]);
        }
        let mut found = [0.0; EIGHT];
        for (lane, found) in found.iter_mut().enumerate() {
            *found = values[flag(3 * lane) + flag(3 * lane + 1) + flag(3 * lane + 2)];
        }
        found.simd_into(self.simd)
    }
}

#[cfg(test)]
mod tests {
    use fearless_simd::Level;

    use super::*;
    use crate::simd::dispatch;

    #[test]
    fn every_triangle_comes_once_with_the_values_at_its_corners() {
        let mut random = fastrand::Rng::with_seed(1);
        let vectors = Vec::from_iter((0..400_u16).map(f32::from).map(|v| [v, v + 0.25, v + 0.5]));
        let cap = Vec::from_iter((0..400).map(|vertex| vertex % 29 == 0 || vertex > 390));
        for count in [1, 8, 13, CHUNK, 3 * CHUNK + 5] {
            // Only the later ones reach the last vertex.
            let triangles =
                Vec::from_iter((0..count as u32).map(|i| [(); 3].map(|()| random.u32(..400.min(i + 99)))));
            let mut found = Vec::new();
            dispatch!(Level::new(), simd => for_each_batch(simd, &triangles, |batch| {
                let (corners, caps) = (batch.vectors(&vectors), batch.by_flags(&cap, [0.0, 1.0, 2.0, 3.0]));
                for lane in set_bits(batch.used().to_bitmask()) {
                    let points = corners.map(|corner| corner.0.map(|axis| axis[lane]));
                    found.push((batch.vertices().map(|vertices| vertices[lane]), points, caps[lane] as usize));
                }
            }));
            let caps = |triangle: [u32; 3]| triangle.iter().filter(|&&vertex| cap[vertex as usize]).count();
            let expected = triangles.iter().map(|&t| (t, t.map(|vertex| vectors[vertex as usize]), caps(t)));
            assert_eq!(found, Vec::from_iter(expected));
        }
    }
}
