//! Bᵀ, from the sites of a tile to its lattice points.
//!
//! Only the pass along x is made site by site. Those along y and z serve all the sites of a line.

use fearless_simd::{Simd, f32x8, prelude::*};

use super::band::{Site, Tile};
use super::spline::{BlockSpan, QUINTIC, Span, TileBasis};
use crate::simd::bits::set_bits;
use crate::volume::{BLOCK, TILE, Window};

/// The vectors of a line, which has room for one from each voxel's first lattice point on.
const VECTORS: usize = TILE / BLOCK + 1;

/// The sums of two fields over one layer of blocks: by voxel along y and z, by field, and by lattice point along x.
/// They are all zero between uses.
#[repr(align(64))]
pub struct Lines([[[[[f32; BLOCK]; VECTORS]; 2]; BLOCK]; TILE]);

impl Default for Lines {
    fn default() -> Self {
        Self([[[[[0.0; _]; _]; _]; _]; _])
    }
}

/// The pass along z: adds a `column` of voxels to the rows of the lattice points in `planes`.
#[inline(always)]
fn add_column<S: Simd>(column: &[f32x8<S>; BLOCK], span: &BlockSpan, planes: &mut [f32]) {
    for (out, weights) in planes.chunks_mut(Window::PLANE).zip(&span.by_point[..span.len]) {
        let (mut even, mut odd) = (f32x8::from_slice(column[0].simd, &out[..BLOCK]), column[1] * weights[1]);
        even = column[0].mul_add(weights[0], even);
        for z in [2, 4, 6] {
            even = column[z].mul_add(weights[z], even);
            odd = column[z + 1].mul_add(weights[z + 1], odd);
        }
        (even + odd).store_slice(&mut out[..BLOCK]);
    }
}

impl Lines {
    /// Adds to `c` Bᵀ of two fields that are zero but at the tile's sites. `values` gives them from ψ at one.
    #[inline(always)]
    pub fn restrict<S: Simd>(
        &mut self,
        simd: S,
        basis: TileBasis<QUINTIC>,
        tile: &Tile,
        values: impl Fn(Site, f32) -> [f32; 2],
        mut c: [&mut Window; 2],
    ) {
        let ([xs, ys, zs], mut blocks) = (basis.0, tile.sited_blocks(simd, &tile.blocks).peekable());
        for (layer, zs) in zs.blocks.iter().enumerate() {
            // For each vector along x, a bit for each y at which it has sums.
            let mut used = [0_u32; VECTORS];
            while let Some((slot, block)) = blocks.next_if(|(slot, _)| slot.place[2] == layer) {
                let mut rows = 0;
                for &site in &tile.sites[slot.sites.clone()] {
                    let [x, y, z] = site.position().map(usize::from);
                    let (taps, values) = (&xs.taps[x], values(site, block.0[site.offset()]));
                    for (line, value) in self.0[y][z % BLOCK].iter_mut().zip(values) {
                        let sums = &mut line.as_flattened_mut()[taps.first % TILE..][..BLOCK];
                        let weights = f32x8::load_array_ref(simd, &taps.weights);
                        weights.mul_add(value, f32x8::from_slice(simd, sums)).store_slice(sums);
                    }
                    rows |= 1 << y;
                }
                let points = xs.blocks[slot.place[0]].points();
                used[points.start / BLOCK..points.end.div_ceil(BLOCK)]
                    .iter_mut()
                    .for_each(|used| *used |= rows);
            }
            for (vector, rows) in used.into_iter().enumerate().filter(|&(_, rows)| rows != 0) {
                self.take(simd, (vector, rows), ys, zs, &mut c);
            }
        }
    }

    /// Moves one vector of some `rows` to the lattice.
    #[inline(always)]
    fn take<S: Simd>(
        &mut self,
        simd: S,
        (vector, rows): (usize, u32),
        ys: &Span,
        zs: &BlockSpan,
        c: &mut [&mut Window; 2],
    ) {
        for (j, reached) in
            ys.reached[..ys.len].iter().enumerate().filter(|(_, reached)| *reached & rows != 0)
        {
            for (field, c) in c.iter_mut().enumerate() {
                let mut column = [f32x8::splat(simd, 0.0); BLOCK];
                for y in set_bits((reached & rows).into()) {
                    let (taps, lines) = (&ys.taps[y % TILE], &self.0[y % TILE]);
                    let weight = taps.weights[j.wrapping_sub(taps.first) % BLOCK];
                    for (sum, lines) in column.iter_mut().zip(lines) {
                        *sum = f32x8::load_array_ref(simd, &lines[field][vector]).mul_add(weight, *sum);
                    }
                }
                let offset = c.offset([BLOCK * vector, j, zs.first]);
                add_column(&column, zs, &mut c.values[offset..]);
            }
        }
        for y in set_bits(rows.into()) {
            self.0[y % TILE].as_flattened_mut().iter_mut().for_each(|line| line[vector] = [0.0; BLOCK]);
        }
    }
}
