//! Seeded masks, and walks over voxels.

use std::array::from_fn;

use crate::volume::{Mask, Region};

/// The voxels of `region`, x fastest.
pub fn voxels(region: Region) -> impl Iterator<Item = [usize; 3]> {
    let row = move |y, z| region.range(0).map(move |x| [x, y, z]);
    region.range(2).flat_map(move |z| region.range(1).flat_map(move |y| row(y, z)))
}

/// Each voxel is foreground with probability `density`.
pub fn noise(dims: [usize; 3], density: f64, seed: u64) -> Mask {
    let mut rng = fastrand::Rng::with_seed(seed);
    let bits: Vec<bool> = voxels(Region::whole(dims)).map(|_| rng.f64() < density).collect();
    Mask::from_fn(dims, |[x, y, z]| bits[(z * dims[1] + y) * dims[0] + x])
}

/// A union of `count` balls of up to `radius` voxels. The image's edge may cut them.
pub fn blobs(dims: [usize; 3], count: usize, radius: f64, seed: u64) -> Mask {
    let mut rng = fastrand::Rng::with_seed(seed);
    let ball = |_| (dims.map(|n| rng.usize(..n) as f64), radius * (0.2 + 0.8 * rng.f64()));
    let balls: Vec<_> = (0..count).map(ball).collect();
    Mask::from_fn(dims, |voxel| {
        balls.iter().any(|(centre, r)| length(from_fn(|a| voxel[a] as f64 - centre[a])) <= *r)
    })
}

pub fn length(vector: [f64; 3]) -> f64 {
    vector.iter().map(|v| v * v).sum::<f64>().sqrt()
}

/// The voxels of the image within one step of `voxel` along each axis, itself included.
pub fn around(voxel: [usize; 3], dims: [usize; 3]) -> impl Iterator<Item = [usize; 3]> {
    voxels(Region { start: voxel, end: voxel.map(|i| i + 1) }.grown([1; 3], dims))
}
