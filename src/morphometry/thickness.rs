//! Hildebrand and Rüegsegger's local thickness, of the bone and of the marrow.

use fearless_simd::{Level, Simd, mask32x8, prelude::*};
use nalgebra::Vector3;
use rayon::prelude::*;

use super::balls::{Finder, least_radius};
use super::climb::Climber;
use super::paint::paint;
use super::site::Site;
use crate::Mesh;
use crate::mesh::Patches;
use crate::morphology::runs::SliceRuns;
use crate::parallel::filled;
use crate::sdt::redistance::signed_distances;
use crate::simd::bits::set_bits;
use crate::simd::dispatch;
use crate::simd::eights::{EIGHT, Wide, leading};
use crate::volume::{DenseField, Grid, Mask, Region};

/// Bytes for each voxel of the box: the distances, and the diameters.
pub const PER_VOXEL: u64 = 8;

/// The statistics of a map over its voxels, in mm.
#[derive(Clone, Copy, Debug)]
pub struct Spread {
    pub mean: f64,
    pub sd: f64,
    pub max: f64,
}

/// What a [`Spread`] is made from.
#[derive(Default)]
pub struct Sums {
    count: f64,
    sum: f64,
    squares: f64,
    max: f64,
}

impl Sums {
    #[inline]
    pub fn add(&mut self, value: f32) {
        let (Self { count, sum, squares, max }, value) = (&*self, f64::from(value));
        *self = Self {
            count: count + 1.0,
            sum: sum + value,
            squares: squares + value * value,
            max: max.max(value),
        };
    }

    /// None if no value was added.
    pub fn spread(parts: &[Self]) -> Option<Spread> {
        let total = |of: fn(&Self) -> f64| parts.iter().map(of).sum::<f64>();
        let (count, max) = (total(|part| part.count), parts.iter().map(|part| part.max).fold(0.0, f64::max));
        let (mean, square) = (total(|part| part.sum) / count, total(|part| part.squares) / count);
        (count > 0.0).then(|| Spread { mean, sd: (square - mean * mean).max(0.0).sqrt(), max })
    }
}

/// The diameter at each voxel of the region, of whichever phase it is in, in mm. It is 0 elsewhere.
pub struct Diameters(pub DenseField);

/// No voxel of the bone is further from its surface than this, in mm, if each row has some background.
fn deepest(mask: &Mask, grid: &Grid) -> Option<f64> {
    let of_slice = |slice| SliceRuns::foreground(slice).runs.iter().map(|run| run.end - run.start).max();
    let longest = mask.slices().par_iter().filter_map(of_slice).max()? as usize;
    // The slopes at the deepest voxel read its neighbours.
    let neighbour: f64 = grid.spacing().iter().sum();
    (longest < mask.dims()[0]).then(|| longest as f64 * grid.spacing()[0] + 2.0 * neighbour)
}

/// Visits slice `z` of `field`, eight voxels along x at a time: the first, their values, and which of them are in
/// the region and the phase.
#[inline(always)]
fn for_each_eight<S: Simd>(
    simd: S,
    (site, field): (&Site, &DenseField),
    z: usize,
    bone: bool,
    mut visit: impl FnMut([usize; 3], Wide<S>, mask32x8<S>),
) {
    for y in field.region.range(1) {
        for x in field.region.range(0).step_by(64) {
            let in_box = u64::MAX >> 64_usize.saturating_sub(field.region.end[0] - x);
            let (bits, values) =
                (site.phase([x, y, z], bone) & in_box, &field.values[field.offset([x, y, z])..]);
            for step in (0..(u64::BITS - bits.leading_zeros()) as usize).step_by(EIGHT) {
                visit(
                    [x + step, y, z],
                    leading(simd, &values[step..]),
                    mask32x8::from_bitmask(simd, bits >> step & 255),
                );
            }
        }
    }
}

/// The voxels of that slice and phase whose diameter is 0.
fn bare(site: &Site, field: &DenseField, z: usize, bone: bool) -> Vec<[usize; 3]> {
    let mut found = Vec::new();
    dispatch!(Level::new(), simd => for_each_eight(simd, (site, field), z, bone, #[inline(always)] |[x, y, z], values, own| {
        set_bits((own & values.simd_eq(0.0)).to_bitmask()).for_each(|lane| found.push([x + lane, y, z]));
    }));
    found
}

/// The diameter at a voxel that no ball holds. It lies in a scallop between balls, so its own ball is
/// the one that holds the voxels uphill of it. `steps` lead to a voxel's neighbours, and come with their lengths.
fn uphill(
    mut voxel: [usize; 3],
    [distances, painted]: [&DenseField; 2],
    site: &Site,
    steps: &[([isize; 3], f32)],
    least: f32,
) -> f32 {
    let side = distances.get(voxel).signum();
    while painted.get(voxel) == 0.0 {
        let (here, mut best) = (side * distances.get(voxel), (0.0, voxel));
        for (step, length) in steps {
            let next: [usize; 3] = std::array::from_fn(|a| voxel[a].wrapping_add_signed(step[a]));
            if distances.region.contains(next) {
                let slope = (side * distances.get(next) - here) / length;
                best = std::hint::select_unpredictable(
                    site.contains(next) & (slope > best.0),
                    (slope, next),
                    best,
                );
            }
        }
        if best.1 == voxel {
            return 2.0 * here.max(least);
        }
        voxel = best.1;
    }
    painted.get(voxel)
}

impl Diameters {
    /// The box that is held for the voxels of `within`.
    pub fn held(within: Region, grid: &Grid) -> Region {
        within.grown([1; 3], grid.dims())
    }

    /// Measures the bone of `within`, and the marrow too if `marrow`. `mesh` has some surface off its caps.
    pub fn new(site: &Site, mesh: &Mesh, grid: &Grid, within: Region, marrow: bool) -> Self {
        let held = Self::held(within, grid);
        // A cut may end a run, and is no surface.
        let band = if marrow || site.has_cuts() { None } else { deepest(site.bone, grid) };
        let patches = Patches::new(mesh);
        let distances = signed_distances(site.bone, &patches, grid, held, band);
        let balls = Finder::new(site, &distances, Climber::new(&patches, grid), grid).balls(within, marrow);
        drop(patches);

        let length =
            |step: [isize; 3]| (grid.axes().cast::<f32>() * Vector3::from(step.map(|s| s as f32))).norm();
        let steps = (0..27).filter(|&i| i != 13).map(|i| [i % 3 - 1, i / 3 % 3 - 1, i / 9 - 1]);
        let (steps, least) = (Vec::from_iter(steps.map(|step| (step, length(step)))), least_radius(grid));
        let mut field = DenseField { region: held, values: filled(held.voxels(), 0.0) };
        for (balls, bone) in balls.into_iter().zip([true, false]).filter(|&(_, bone)| bone || marrow) {
            paint(balls, grid, &|first| site.phase(first, bone), &mut field);
            let bare =
                held.range(2).into_par_iter().with_max_len(1).flat_map_iter(|z| bare(site, &field, z, bone));
            let bare: Vec<_> = bare
                .map(|voxel| (field.offset(voxel), uphill(voxel, [&distances, &field], site, &steps, least)))
                .collect();
            bare.into_iter().for_each(|(at, diameter)| field.values[at] = diameter);
        }
        Self(field)
    }

    /// Of the bone or of the marrow. None if it has no voxel.
    pub fn spread(&self, site: &Site, bone: bool) -> Option<Spread> {
        let of_slice = |z| {
            dispatch!(Level::new(), simd => {
                let zero = Wide::splat(simd, 0.0);
                let (mut count, mut max, mut sums, mut squares) = (0, zero, [0.0; EIGHT], [0.0; EIGHT]);
                for_each_eight(simd, (site, &self.0), z, bone, #[inline(always)] |_, values, own| {
                    let values = own.select(values, zero);
                    (count, max) = (count + own.to_bitmask().count_ones(), max.max(values));
                    for lane in 0..EIGHT {
                        let value = f64::from(values.as_array()[lane]);
                        (sums[lane], squares[lane]) = (sums[lane] + value, squares[lane] + value * value);
                    }
                });
                let [sum, squares] = [sums, squares].map(|lanes| lanes.iter().sum());
                Sums { count: count.into(), sum, squares, max: max.reduce_max().into() }
            })
        };
        Sums::spread(&self.0.region.range(2).into_par_iter().map(of_slice).collect::<Vec<_>>())
    }

    /// How many voxels of the bone are thicker than `mm`.
    pub fn thicker_than(&self, site: &Site, mm: f32) -> u64 {
        let of_slice = |z| {
            let mut count = 0;
            dispatch!(Level::new(), simd => for_each_eight(simd, (site, &self.0), z, true, #[inline(always)] |_, values, own| {
                count += u64::from((own & values.simd_gt(mm)).to_bitmask().count_ones());
            }));
            count
        };
        self.0.region.range(2).into_par_iter().map(of_slice).sum()
    }

    /// The diameter at any voxel of the image.
    pub fn at(&self, voxel: [usize; 3]) -> f32 {
        if self.0.region.contains(voxel) { self.0.get(voxel) } else { 0.0 }
    }

    /// The maps of thickness and of separation.
    pub fn split(self, site: &Site) -> [DenseField; 2] {
        let (region, mut marrow) = (self.0.region, self.0);
        let mut bone = DenseField { region, values: vec![0.0; marrow.values.len()] };
        for voxel in site.bone.voxels().filter(|&voxel| region.contains(voxel)) {
            let at = marrow.offset(voxel);
            std::mem::swap(&mut bone.values[at], &mut marrow.values[at]);
        }
        [bone, marrow]
    }
}
