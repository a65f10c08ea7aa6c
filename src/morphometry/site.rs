//! The region that is measured, and how the bone meets its edge.

use nalgebra::Vector3;
use rayon::prelude::*;

use crate::text::significant;
use crate::volume::{Grid, Mask, Region, Slice};
use crate::{Error, ErrorKind, Result};

/// Bone was masked by the ROI if it crosses the ROI's edge at under this share of the places where it
/// meets it. Unmasked bone crosses at most of them; cleaning a masked bone adds a few.
const MASKED: f64 = 0.05;
/// The image is a sample from within a bone if each of its faces has at least this share of the mean
/// bone fraction. A whole bone at most grazes some face.
const FILLED_FACE: f64 = 0.25;

/// What the ROI's edge does to the bone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Edge {
    /// The bone goes on past it, or does not reach it. All of the mesh is real surface.
    Open,
    /// The bone was masked by it, so the mesh has cuts there.
    Cuts,
    /// It follows the bone's outer surface.
    Outline,
}

pub struct Site<'a> {
    pub bone: &'a Mask,
    /// None for the whole image.
    pub roi: Option<&'a Mask>,
    pub edge: Edge,
}

fn describe(grid: &Grid) -> String {
    let list = |values: [f64; 3], between| values.map(|value| significant(value, 6)).join(between);
    let [x, y, z] = grid.dims();
    let direction = |a: usize| {
        let unit = grid.axes().column(a).normalize().map(|cosine| (cosine * 1e5).round() / 1e5 + 0.0);
        format!("({}, {}, {})", unit.x, unit.y, unit.z)
    };
    format!(
        "{x}×{y}×{z} voxels of {} mm, the first at ({}) {}, along {}",
        list(grid.spacing(), "×"),
        list(grid.to_world([0.0; 3]), ", "),
        grid.space().name(),
        [0, 1, 2].map(direction).join(" "),
    )
}

/// Refuses a region that is not on `grid`.
pub(crate) fn check_roi(grid: &Grid, roi: &Grid) -> Result<()> {
    let other = roi.in_space(grid.space());
    if grid.is_same(&other) {
        return Ok(());
    }
    let cause = format!(
        "the ROI is on another grid: it has {}, and the segmentation has {}",
        describe(&other),
        describe(grid)
    );
    Err(Error::new(
        ErrorKind::Settings,
        cause,
        "Resample the ROI onto the segmentation's grid, by nearest neighbour",
    ))
}

/// The first voxel of each stored word of slice `z`.
fn stored(mask: &Mask, z: usize) -> impl Iterator<Item = [usize; 3]> {
    let slice = &mask.slices()[z];
    slice.rows().flat_map(move |y| slice.words().map(move |w| [64 * w, y, z]))
}

/// The six neighbours of a voxel.
pub const STEPS: [[isize; 3]; 6] = [[1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0], [0, 0, 1], [0, 0, -1]];

fn moved(voxel: [usize; 3], step: [isize; 3]) -> [isize; 3] {
    [0, 1, 2].map(|a| voxel[a] as isize + step[a])
}

/// Which of the 64 voxels along x from `start` lie in an image of size `dims`.
pub fn in_image(dims: [usize; 3], [x, y, z]: [isize; 3]) -> u64 {
    let below = |end: isize| u64::MAX.checked_shr(64 - end.clamp(0, 64) as u32).unwrap_or(0);
    let row = (0..dims[1] as isize).contains(&y) && (0..dims[2] as isize).contains(&z);
    if row { below(dims[0] as isize - x) & !below(-x) } else { 0 }
}

/// Tells the kind of edge from the voxel faces between the ROI and the rest of the image.
fn edge(bone: &Mask, roi: &Mask) -> Edge {
    let of_slice = |z: usize| {
        let mut counts = Vector3::<u64>::zeros();
        let mut filled = 0;
        for first in stored(roi, z) {
            let (inside, solid) =
                (roi.slices()[z].word(first[0] / 64, first[1]), bone.window(moved(first, [0; 3])));
            filled += u64::from((inside & solid).count_ones());
            for next in STEPS.map(|step| moved(first, step)) {
                let faces = inside & !roi.window(next);
                let sets = [faces, faces & solid, faces & solid & bone.window(next)];
                counts += Vector3::from(sets.map(|set| u64::from(set.count_ones())));
            }
        }
        counts.push(filled)
    };
    let sums: nalgebra::Vector4<u64> = (0..roi.dims()[2]).into_par_iter().map(of_slice).sum();
    let [faces, met, crossed, filled]: [f64; 4] = sums.cast().into();
    if crossed >= MASKED * met {
        return Edge::Open;
    }
    // A cut shows about as much marrow as the region holds. An outline shows far less.
    let (open, marrow) = (1.0 - met / faces, 1.0 - filled / roi.count() as f64);
    if open <= marrow / 2.0 { Edge::Outline } else { Edge::Cuts }
}

impl<'a> Site<'a> {
    pub fn new(bone: &'a Mask, roi: Option<&'a Mask>) -> Self {
        Self { bone, roi, edge: roi.map_or(Edge::Open, |roi| edge(bone, roi)) }
    }

    pub fn has_cuts(&self) -> bool {
        self.edge == Edge::Cuts
    }

    pub fn voxels(&self) -> u64 {
        self.roi.map_or(Region::whole(self.bone.dims()).voxels() as u64, Mask::count)
    }

    /// Whether a voxel of the image is in the region.
    pub fn contains(&self, voxel: [usize; 3]) -> bool {
        self.roi.is_none_or(|roi| roi.get(voxel))
    }

    /// Which of the 64 voxels along x from `first` + `step` are in the region.
    #[inline]
    pub fn row(&self, first: [usize; 3], step: [isize; 3]) -> u64 {
        let start = moved(first, step);
        in_image(self.bone.dims(), start) & self.roi.map_or(u64::MAX, |roi| roi.window(start))
    }

    /// Which of the 64 voxels along x from `first` + `step` are on this side of every cut.
    #[inline]
    pub fn uncut(&self, first: [usize; 3], step: [isize; 3]) -> u64 {
        if self.has_cuts() { self.row(first, step) } else { in_image(self.bone.dims(), moved(first, step)) }
    }

    /// Which of the 64 voxels along x from `first` are the region's bone, or its marrow.
    #[inline]
    pub fn phase(&self, first: [usize; 3], bone: bool) -> u64 {
        let solid = self.bone.window(moved(first, [0; 3]));
        self.row(first, [0; 3]) & if bone { solid } else { !solid }
    }

    /// The bone within the region.
    pub fn masked(&self) -> Mask {
        let slice = |(z, slice): (usize, &Slice)| {
            let bits: Vec<u64> = stored(self.bone, z).map(|first| self.phase(first, true)).collect();
            Slice::new(slice.rows(), slice.words(), &bits)
        };
        Mask::from_slices(self.bone.dims(), self.bone.slices().par_iter().enumerate().map(slice).collect())
    }

    /// Whether there is no ROI, and the image seems to hold the space around a bone too.
    pub fn takes_in_air(&self) -> bool {
        let dims = self.bone.dims();
        let fraction = self.bone.count() as f64 / self.voxels() as f64;
        let sparse = |face: usize| {
            let (a, u, v) = (face % 3, (face + 1) % 3, (face + 2) % 3);
            let is_bone = |&i: &usize| {
                let mut voxel = [0; 3];
                (voxel[a], voxel[u], voxel[v]) = (face / 3 * (dims[a] - 1), i % dims[u], i / dims[u]);
                self.bone.get(voxel)
            };
            let area = dims[u] * dims[v];
            ((0..area).filter(is_bone).count() as f64) < FILLED_FACE * fraction * area as f64
        };
        self.roi.is_none() && (0..6).any(sparse)
    }
}
