//! The region that is measured, and how the bone meets its edge.

use rayon::prelude::*;

use super::edge::{self, RoiEdge};
use super::words::{in_image, moved, stored};
use crate::text::significant;
use crate::volume::{Grid, Mask, Region, Slice};
use crate::{Error, ErrorKind, Result};

/// The image is a sample from within a bone if each of its faces has at least this share of the mean
/// bone fraction. A whole bone at most grazes some face.
const FILLED_FACE: f64 = 0.25;

pub struct Site<'a> {
    pub bone: &'a Mask,
    /// None for the whole image.
    pub roi: Option<&'a Mask>,
    pub edge: RoiEdge,
    /// The edge was guessed, and could well be of another kind.
    pub guessed: bool,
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

impl<'a> Site<'a> {
    /// Guesses the ROI's edge, unless it is `known`.
    pub fn new(bone: &'a Mask, roi: Option<&'a Mask>, known: Option<RoiEdge>) -> Self {
        let (edge, guessed) = match (roi, known) {
            (None, _) => (RoiEdge::Open, false),
            (_, Some(edge)) => (edge, false),
            (Some(roi), None) => edge::guess(bone, roi),
        };
        Self { bone, roi, edge, guessed }
    }

    pub fn has_cuts(&self) -> bool {
        self.edge == RoiEdge::Cut
    }

    pub fn voxels(&self) -> u64 {
        self.roi.map_or(Region::whole(self.bone.dims()).voxels() as u64, Mask::count)
    }

    /// Whether a voxel of the image is in the region.
    #[inline]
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
