//! The vertices near a point, from a tree of boxes with sixteen branches.

use fearless_simd::{Simd, f32x16, prelude::*};
use nalgebra::Vector3;
use rayon::prelude::*;

use crate::mesh::Patch;
use crate::simd::columns::Columns;
use crate::simd::lanes::LANES;

/// Vertices: a position, and the bits of the number of its patch.
type Points = Columns<4>;

pub struct Tree {
    patches: Vec<Patch>,
    /// In Morton order, so that neighbours in the list are neighbours in space.
    points: Points,
    /// The least and the greatest corner of each run of [`LANES`] points, then of each run of those
    /// boxes, and so on until one run is left.
    levels: Vec<Columns<6>>,
}

/// The vertices that [`Tree::gather`] found.
#[derive(Default)]
pub struct Nearby {
    points: Points,
    /// The runs of one level that are still to be opened, and those of the next.
    runs: [Vec<usize>; 2],
}

/// Puts two zeros after each of the low 21 bits.
fn spread(bits: u64) -> u64 {
    let masks = [
        0x1f_0000_0000_ffff,
        0x1f_0000_ff00_00ff,
        0x100f_00f0_0f00_f00f,
        0x10c3_0c30_c30c_30c3,
        0x1249_2492_4924_9249,
    ];
    masks.into_iter().zip([32, 16, 8, 4, 2]).fold(bits, |bits, (mask, shift)| (bits | bits << shift) & mask)
}

/// The box around each run of rows. A row's greatest corner starts at column `high`.
fn boxes<const N: usize>(rows: &Columns<N>, high: usize) -> Columns<6> {
    Columns::new((0..rows.len()).step_by(LANES).map(|start| {
        let column = |column| (start..rows.len().min(start + LANES)).map(move |row| rows.get(row, column));
        std::array::from_fn(|i| match i {
            0..3 => column(i).fold(f32::INFINITY, f32::min),
            _ => column(high + i - 3).fold(f32::NEG_INFINITY, f32::max),
        })
    }))
}

impl Tree {
    pub fn new(patches: Vec<Patch>) -> Self {
        let extent = patches.iter().map(|patch| patch.position.amax()).fold(f32::MIN_POSITIVE, f32::max);
        let code = |patch: &Patch| {
            let cell = patch.position.map(|mm| spread(((mm / extent + 1.0) * 1e6) as u64));
            cell.x | cell.y << 1 | cell.z << 2
        };
        let mut order: Vec<(u64, u32)> =
            patches.par_iter().enumerate().map(|(i, patch)| (code(patch), i as u32)).collect();
        order.par_sort_unstable();
        let points = Points::new(order.iter().map(|&(_, i)| {
            let position = patches[i as usize].position;
            [position.x, position.y, position.z, f32::from_bits(i)]
        }));
        let mut levels = vec![boxes(&points, 0)];
        while let Some(last) = levels.last().filter(|last| last.len() > LANES) {
            levels.push(boxes(last, 3));
        }
        Self { patches, points, levels }
    }

    /// Sets `nearby` to the vertices within `reach` of `centre`.
    #[inline(always)]
    pub fn gather<S: Simd>(&self, simd: S, centre: Vector3<f32>, reach: f32, nearby: &mut Nearby) {
        let Nearby { points, runs: [runs, next] } = nearby;
        runs.clear();
        runs.push(0);
        for level in self.levels.iter().rev() {
            next.clear();
            for &start in &*runs {
                let mut squares = f32x16::splat(simd, 0.0);
                for a in 0..3 {
                    let (low, high) = (level.lanes(simd, start, a), level.lanes(simd, start, a + 3));
                    let gap = (low - centre[a]).max(-(high - centre[a])).max(0.0);
                    squares += gap * gap;
                }
                let mut near = squares.simd_le(reach * reach).to_bitmask();
                while near != 0 {
                    next.push(LANES * (start + near.trailing_zeros() as usize));
                    near &= near - 1;
                }
            }
            std::mem::swap(runs, next);
        }
        points.clear();
        for &start in &*runs {
            let near = self.points.squares(simd, start, centre).simd_le(reach * reach);
            points.append(simd, &self.points, start, near);
        }
        points.close();
    }

    /// The vertex of `nearby` that is nearest to `point`, and its patch.
    #[inline(always)]
    pub fn nearest<S: Simd>(
        &self,
        simd: S,
        nearby: &Nearby,
        point: Vector3<f32>,
    ) -> Option<(Vector3<f32>, &Patch)> {
        let (points, row) = (&nearby.points, nearby.points.nearest(simd, point)?);
        Some((points.position(row), &self.patches[points.get(row, 3).to_bits() as usize]))
    }
}
