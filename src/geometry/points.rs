//! The points near a place. Sixteen are tested at once.

use fearless_simd::{Simd, prelude::*};
use nalgebra::Vector3;
use rayon::prelude::*;

use super::boxes::{Boxes, Frontier, around};
use crate::simd::columns::Columns;
use crate::simd::lanes::{LANES, splat};

/// A position, and the bits of the point's number.
type Points = Columns<4>;

pub struct PointTree {
    /// In Morton order, so that neighbours in the list are neighbours in space. A leaf has [`LANES`] of them.
    points: Points,
    boxes: Boxes<LANES>,
}

/// The points that [`PointTree::gather`] found.
#[derive(Default)]
pub struct Nearby {
    points: Points,
    frontier: Frontier,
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

/// A cell's place in an order that keeps neighbours together.
pub fn morton(cell: [u64; 3]) -> u64 {
    let [x, y, z] = cell.map(spread);
    x | y << 1 | z << 2
}

impl PointTree {
    pub fn new(count: usize, position: impl Fn(usize) -> Vector3<f32> + Sync) -> Self {
        let extent = (0..count).map(|i| position(i).amax()).fold(f32::MIN_POSITIVE, f32::max);
        let code =
            |i: usize| (morton(position(i).map(|mm| ((mm / extent + 1.0) * 1e6) as u64).into()), i as u32);
        let mut order: Vec<_> = (0..count).into_par_iter().map(code).collect();
        order.par_sort_unstable();
        let points =
            Points::new(order.iter().map(|&(_, i)| position(i as usize).push(f32::from_bits(i)).into()));
        let leaf =
            |i: usize| around((LANES * i..count.min(LANES * (i + 1))).map(|row| points.position(row).into()));
        Self { boxes: Boxes::new(count.div_ceil(LANES), leaf), points }
    }

    /// Sets `nearby` to the points within `reach` of `centre`.
    #[inline(always)]
    pub fn gather<S: Simd>(&self, simd: S, centre: Vector3<f32>, reach: f32, nearby: &mut Nearby) {
        let Nearby { points, frontier } = nearby;
        points.clear();
        for &leaf in self.boxes.within(simd, splat(simd, centre), reach, frontier) {
            let near = self.points.squares(simd, LANES * leaf, centre).simd_le(reach * reach);
            points.append(simd, &self.points, LANES * leaf, near);
        }
        points.close();
    }
}

impl Nearby {
    pub fn is_empty(&self) -> bool {
        self.points.len() == 0
    }

    /// Becomes those of `wider` that are within `reach` of `centre`.
    #[inline(always)]
    pub fn narrow<S: Simd>(&mut self, simd: S, wider: &Self, centre: Vector3<f32>, reach: f32) {
        self.points.clear();
        for start in (0..wider.points.len()).step_by(LANES) {
            let near = wider.points.squares(simd, start, centre).simd_le(reach * reach);
            self.points.append(simd, &wider.points, start, near);
        }
        self.points.close();
    }

    /// The position and the number of the one that is nearest to `place`.
    #[inline(always)]
    pub fn nearest<S: Simd>(&self, simd: S, place: Vector3<f32>) -> Option<(Vector3<f32>, usize)> {
        let row = self.points.nearest(simd, place)?;
        Some((self.points.position(row), self.points.get(row, 3).to_bits() as usize))
    }
}
