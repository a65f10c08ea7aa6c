//! The spacing of the bone's mid-axes, whose inverse is the direct trabecular number.
//!
//! It is the local thickness of the space between them. A mid-axis has no form of its own on rough bone:
//! the result moves by a tenth with how many side branches are kept. So the mid-axes are the voxels that
//! Scanco's rule picks, which published values rest on, and not those of the smooth surface.

use fearless_simd::{Level, Simd, prelude::*};
use nalgebra::Vector3;
use rayon::prelude::*;

use super::balls::Ball;
use super::paint::paint;
use super::site::Site;
use super::thickness::{Spread, Sums};
use crate::sdt::edt::squares_on_side;
use crate::simd::bits::set_bits;
use crate::simd::dispatch;
use crate::simd::eights::{EIGHT, Wide, leading};
use crate::volume::{DenseField, Grid, Mask, Region, Slice};

/// A voxel's ball is redundant if it stands out from a neighbour's by no more than this many voxels.
/// It is Scanco's `ridge_epsilon`, as its standard scripts set it.
const REDUNDANT: f32 = 0.9;
/// Only a mean and an SD are wanted, so the spacing is taken at voxels this far apart.
const STRIDE: usize = 2;

/// The distance from each voxel of a box to the nearest on the other side of a mask.
struct Depths {
    /// In mm, and 0 on the side that is not measured.
    field: DenseField,
    spacing: Vector3<f32>,
}

impl Depths {
    /// Of the voxels `inside` the mask, or of the others, up to `limit` mm.
    fn new(mask: &Mask, inside: bool, grid: &Grid, within: Region, limit: f64) -> Self {
        let mut field = squares_on_side(mask, inside, grid.spacing(), within, limit);
        let roots = |squares: &mut [f32]| squares.iter_mut().for_each(|square| *square = square.sqrt());
        field.values.par_chunks_mut(1 << 14).for_each(roots);
        Self { field, spacing: Vector3::from(grid.spacing()).cast() }
    }

    /// The row of the box that is nearest to this one.
    fn row(&self, y: isize, z: isize) -> &[f32] {
        let Region { start, end } = self.field.region;
        let within = |i: isize, a: usize| i.clamp(start[a] as isize, end[a] as isize - 1) as usize;
        &self.field.values[self.field.offset([start[0], within(y, 1), within(z, 2)])..][..end[0] - start[0]]
    }

    /// Calls `visit(x, y, depth)` for each voxel of slice `z` whose ball is not redundant.
    #[inline(always)]
    fn ridge<S: Simd>(&self, simd: S, z: usize, mut visit: impl FnMut(usize, usize, f32)) {
        let (region, width) = (self.field.region, self.field.region.dims()[0]);
        // How much deeper each of the 27 voxels around one must be for its ball to make that one's redundant.
        let rises: [f32; 27] = std::array::from_fn(|i| {
            let step = Vector3::from([i % 3, i / 3 % 3, i / 9].map(|k| k as f32 - 1.0));
            step.component_mul(&self.spacing).norm() - REDUNDANT * self.spacing.min()
        });
        // Copies of the nine rows around one, each with its end voxels twice.
        let mut rows = [(); 9].map(|()| vec![0.0; width + 2 + EIGHT]);
        for y in region.range(1) {
            for dy in if y == region.start[1] { 0 } else { 2 }..3 {
                for (dz, rows) in rows.chunks_exact_mut(3).enumerate() {
                    rows.rotate_left(1);
                    let (row, copy) = (self.row((y + dy) as isize - 1, (z + dz) as isize - 1), &mut rows[2]);
                    copy[1..=width].copy_from_slice(row);
                    (copy[0], copy[width + 1]) = (row[0], row[width - 1]);
                }
            }
            let own = self.row(y as isize, z as isize);
            for x in (0..width).step_by(EIGHT) {
                let depths = leading(simd, &own[x..]);
                let mut bars = Wide::splat(simd, 0.0);
                // The voxels across the faces rule out most, at little cost.
                for i in [4, 10, 12, 14, 16, 22] {
                    bars = bars.max(Wide::from_slice(simd, &rows[i / 3][x + i % 3..][..EIGHT]) - rises[i]);
                }
                if !depths.simd_gt(bars).any_true() {
                    continue;
                }
                for row in (0..9).filter(|&row| row != 4) {
                    let values = &rows[row][x..][..EIGHT + 2];
                    for i in 0..3 {
                        bars = bars.max(Wide::from_slice(simd, &values[i..][..EIGHT]) - rises[3 * row + i]);
                    }
                }
                for lane in set_bits(depths.simd_gt(bars).to_bitmask()) {
                    visit(region.start[0] + x + lane, y, own[x + lane]);
                }
            }
        }
    }
}

fn mid_axes(bone: &Mask, grid: &Grid, within: Region, limit: f64) -> Mask {
    let depths = Depths::new(bone, true, grid, within, limit);
    let (rows, words) = (within.range(1), within.end[0].div_ceil(64));
    let slice = |z| {
        if !within.range(2).contains(&z) {
            return Slice::default();
        }
        let mut bits = vec![0; rows.len() * words];
        let mark = |x: usize, y: usize, _| bits[(y - rows.start) * words + x / 64] |= 1 << (x % 64);
        dispatch!(Level::new(), simd => depths.ridge(simd, z, mark));
        Slice::new(rows.clone(), 0..words, &bits)
    };
    Mask::from_slices(bone.dims(), (0..bone.dims()[2]).into_par_iter().map(slice).collect())
}

/// Those that are centred in the region and hold no voxel of `axes`. They are placed from the box's first voxel.
fn balls_between(axes: &Mask, site: &Site, grid: &Grid, within: Region, limit: f64) -> Vec<Ball> {
    let depths = Depths::new(axes, false, grid, within, limit);
    let of_slice = |z| {
        let mut balls = Vec::new();
        let add = |x, y, radius| {
            let steps = Vector3::from_fn(|a, _| ([x, y, z][a] - within.start[a]) as f32);
            let ball =
                Ball { centre: steps.component_mul(&depths.spacing), radius, reach: radius, marginal: false };
            balls.extend(site.contains([x, y, z]).then_some(ball));
        };
        dispatch!(Level::new(), simd => depths.ridge(simd, z, add));
        balls
    };
    within.range(2).into_par_iter().flat_map_iter(of_slice).collect()
}

/// Over the region's voxels between the mid-axes that some ball holds. The box `within` holds the region, and `widest` has the
/// largest diameters in the bone and in the marrow, in mm. None if the box holds no mid-axis or no ball.
pub fn spacing(site: &Site, grid: &Grid, within: Region, widest: [f64; 2]) -> Option<Spread> {
    // Each limit lies well past the radius that it bounds. It only saves time.
    let voxel: f64 = grid.spacing().iter().sum();
    let axes =
        Some(mid_axes(site.bone, grid, within, widest[0] / 2.0 + voxel)).filter(|axes| !axes.is_empty())?;
    let balls = balls_between(&axes, site, grid, within, widest[0] + widest[1] + voxel);

    let dims @ [nx, ny, _] = within.dims().map(|n| n.div_ceil(STRIDE));
    let samples = Grid::with_spacing(dims, grid.spacing().map(|mm| mm * STRIDE as f64), grid.space()).ok()?;
    let mut field = DenseField { region: Region::whole(dims), values: vec![0.0; dims.iter().product()] };
    paint(balls, &samples, &|_| u64::MAX, &mut field);
    let of_slice = |(z, diameters): (usize, &[f32])| {
        let mut sums = Sums::default();
        for (y, row) in diameters.chunks_exact(nx).enumerate() {
            let voxel = |x: usize| [0, 1, 2].map(|a| within.start[a] + STRIDE * [x, y, z][a]);
            let is_between = |x: usize| site.contains(voxel(x)) && !axes.get(voxel(x));
            let held = row.iter().enumerate().filter(|&(x, &mm)| mm > 0.0 && is_between(x));
            held.for_each(|(_, &mm)| sums.add(mm));
        }
        sums
    };
    Sums::spread(&field.values.par_chunks(nx * ny).enumerate().map(of_slice).collect::<Vec<_>>())
}
