//! A member that has voxels, and the little that is measured of it. Places are world millimetres.

use std::array::from_fn;
use std::borrow::Cow;

use nalgebra::Vector3;

use super::member::Member;
use super::names::Name;
use crate::morphology::runs::SliceRuns;
use crate::morphology::{Part, components};
use crate::qa::Severity;
use crate::qa::finding::{Finding, Size};
use crate::volume::{Grid, Mask, Region, faces_between, resampled};

/// About this many voxels stand for a structure's shape.
const SAMPLES: u64 = 256;
/// A part with a smaller share of its structure is a speck.
const SPECK: f64 = 0.01;

pub type Point = Vector3<f64>;
/// A finding, and the index of the member that gets it.
pub type Raised = (usize, Finding);

pub struct Structure<'a> {
    /// Among the members.
    pub index: usize,
    pub title: String,
    pub name: Name,
    pub mask: &'a Mask,
    pub grid: &'a Grid,
    /// Largest first. Specks are left out, unless there is nothing else.
    pub parts: Vec<Part>,
    /// In mm³.
    pub volume: f64,
    pub centre: Point,
    /// Spread evenly through it.
    pub samples: Vec<Point>,
    /// Whether the field of view may leave some of it out.
    pub is_cut: bool,
    oriented: bool,
    bounds: Region,
    /// Around `bounds` and a voxel more.
    reach: [Point; 2],
}

/// The lowest and the highest coordinates of a box of voxels and a voxel around it, once `map` has moved it.
fn extent(region: Region, map: impl Fn([f64; 3]) -> [f64; 3]) -> [Point; 2] {
    let corner = |i: usize| from_fn(|a| [region.start[a] as f64 - 1.0, region.end[a] as f64][i >> a & 1]);
    let corners: [Point; 8] = from_fn(|i| map(corner(i)).into());
    corners.iter().fold([corners[0]; 2], |[low, high], corner| [low.inf(corner), high.sup(corner)])
}

fn samples(mask: &Mask, grid: &Grid, voxels: u64) -> Vec<Point> {
    let step = voxels.div_ceil(SAMPLES) as usize;
    let (mut samples, mut skip) = (Vec::new(), step / 2);
    for (z, slice) in mask.slices().iter().enumerate().filter(|(_, slice)| !slice.is_empty()) {
        for (y, run) in SliceRuns::foreground(slice).iter() {
            let mut x = run.start as usize + skip;
            while x < run.end as usize {
                samples.push(grid.to_world([x, y, z].map(|i| i as f64)).into());
                x += step;
            }
            skip = x - run.end as usize;
        }
    }
    samples
}

pub fn mean(points: &[Point]) -> Point {
    points.iter().sum::<Point>() / points.len() as f64
}

impl<'a> Structure<'a> {
    /// None if the member is empty.
    pub fn new(index: usize, member: &Member<'a>) -> Option<Self> {
        let (mask, grid) = member.mask?;
        let mut parts = components(mask);
        let bounds = parts.iter().map(|part| part.bounds).reduce(|a, b| a.union(&b))?;
        let voxels: u64 = parts.iter().map(|part| part.voxels).sum();
        let moment: Point = parts.iter().map(|part| Point::from(part.centroid) * part.voxels as f64).sum();
        parts.truncate(parts.partition_point(|part| part.voxels as f64 >= SPECK * voxels as f64).max(1));
        let mut structure = Self {
            index,
            title: member.title(),
            name: member.meaning(),
            mask,
            grid,
            parts,
            volume: voxels as f64 * grid.voxel_volume(),
            centre: grid.to_world((moment / voxels as f64).into()).into(),
            samples: samples(mask, grid, voxels),
            is_cut: false,
            oriented: member.oriented,
            bounds,
            reach: extent(bounds, |index| grid.to_world(index)),
        };
        structure.is_cut = structure.parts.iter().any(|part| structure.is_at_edge(part));
        Some(structure)
    }

    /// Whether a part reaches the edge of the image. That of a file cropped to its structure does not count.
    pub fn is_at_edge(&self, part: &Part) -> bool {
        let dims = self.grid.dims();
        self.bounds != Region::whole(dims)
            && (0..3).any(|a| part.bounds.start[a] == 0 || part.bounds.end[a] == dims[a])
    }

    /// The side of a cube of its volume. A vertebra's is a little more than its step from the next.
    pub fn size(&self) -> f64 {
        self.volume.cbrt()
    }

    pub fn volume_of(&self, part: &Part) -> f64 {
        part.voxels as f64 * self.grid.voxel_volume()
    }

    /// A voxel in the middle of a part.
    pub fn place_of(&self, part: &Part) -> Point {
        self.grid.to_world(part.voxel.map(|i| i as f64)).into()
    }

    /// A voxel in the middle of the largest part.
    pub fn place(&self) -> Point {
        self.place_of(&self.parts[0])
    }

    pub fn may_touch(&self, other: &Self) -> bool {
        (0..3).all(|a| self.reach[0][a] <= other.reach[1][a] && other.reach[0][a] <= self.reach[1][a])
    }

    /// Every few of its own voxels, over the box between two indices, which may reach past its image.
    fn lattice(&self, [low, high]: [Point; 2], strides: Point) -> Option<Grid> {
        let low = low.map(f64::floor);
        let (axes, origin) = (self.grid.axes(), self.grid.to_world(low.into()));
        let dims = from_fn(|a| (((high[a] - low[a]) / strides[a]).ceil() + 1.0) as usize);
        let affine = from_fn(|r| from_fn(|c| if c < 3 { axes[(r, c)] * strides[c] } else { origin[r] }));
        Grid::new(dims, affine, self.grid.space()).ok()
    }

    /// The box of `region` of another's voxels, in its own indices.
    fn extent_of(&self, other: &Self, region: Region) -> [Point; 2] {
        extent(region, |index| self.grid.to_index(other.grid.to_world(index)))
    }

    /// A grid of about `voxels` at most, around the parts of both.
    pub fn grid_around(&self, other: &Self, voxels: f64) -> Option<Grid> {
        let boxes = [self, other]
            .into_iter()
            .flat_map(|one| one.parts.iter().map(|part| self.extent_of(one, part.bounds)));
        let [low, high] = boxes.reduce(|a, b| [a[0].inf(&b[0]), a[1].sup(&b[1])])?;
        let spacing = ((high - low).product() * self.grid.voxel_volume() / voxels).cbrt();
        let strides = Point::from(self.grid.spacing()).map(|h| (spacing / h).round().max(1.0));
        self.lattice([low - strides, high + strides], strides)
    }

    /// `own`, which is its mask or a part of it, and the other's mask, on one grid that holds all places where they
    /// meet. None if there can be no such place.
    pub fn beside<'b>(&'b self, own: &'b Mask, other: &'b Self) -> Option<([Cow<'b, Mask>; 2], Grid)> {
        if !self.may_touch(other) {
            return None;
        }
        if self.grid.is_same(other.grid) {
            return Some(([own, other.mask].map(Cow::Borrowed), self.grid.clone()));
        }
        let finer = if other.grid.voxel_volume() < self.grid.voxel_volume() { other } else { self };
        let [a, b] = [self, other].map(|one| finer.extent_of(one, one.bounds));
        let grid = finer.lattice([a[0].sup(&b[0]), a[1].inf(&b[1])], Point::repeat(1.0))?;
        let masks = [(own, self.grid), (other.mask, other.grid)];
        Some((masks.map(|(mask, from)| Cow::Owned(resampled(mask, from, &grid))), grid))
    }

    /// The area of the voxels' faces between `own`, as for [`Structure::beside`], and the other, in mm².
    pub fn contact(&self, own: &Mask, other: &Self) -> f64 {
        let Some(([a, b], grid)) = self.beside(own, other) else { return 0.0 };
        let areas = faces_between(&a, &b).into_iter().zip(grid.spacing());
        areas.map(|(faces, h)| faces as f64 * grid.voxel_volume() / h).sum()
    }

    /// Their whole contact, over the square of the size of one with their mean volume.
    pub fn breadth(&self, other: &Self) -> f64 {
        self.contact(self.mask, other) / ((self.volume + other.volume) / 2.0).powf(2.0 / 3.0)
    }

    /// The larger volume over the smaller.
    pub fn ratio(&self, other: &Self) -> f64 {
        self.volume.max(other.volume) / self.volume.min(other.volume)
    }

    /// For a finding that rests on where left or up is, which is a guess if the file does not say.
    pub fn by_header(&self, (index, mut finding): Raised) -> Raised {
        if !self.oriented {
            finding.severity = finding.severity.min(Severity::Warning);
            finding.message += " The file records no orientation.";
        }
        (index, finding)
    }

    pub fn raise(
        &self,
        code: &'static str,
        severity: Severity,
        message: String,
        size: Size,
        at: Point,
    ) -> Raised {
        (self.index, Finding::new(code, severity, message, size, self.grid.to_index(at.into()), self.grid))
    }
}
