//! Where an image's voxels lie in the world.

use nalgebra::{Matrix3, Vector3};

use super::Region;
use crate::{Error, ErrorKind, Result};

/// The most voxels along one axis.
pub(crate) const MAX_SIDE: usize = 32_767;
/// The most voxels in an image: 4096³.
pub(crate) const MAX_VOXELS: u64 = 1 << 36;
/// Voxel sizes outside this range, in mm, come from a corrupt header, and their curvatures would
/// not fit single precision.
const SPACING_RANGE: std::ops::RangeInclusive<f64> = 1e-9..=1e9;
/// Axes count as lying in one plane when the cell they span has less than this share of the volume
/// of a right-angled one.
const MIN_CELL_VOLUME: f64 = 1e-3;
/// Two grids are the same if no voxel lies further apart than this, in voxels. Headers in single
/// precision differ by less, and a shift by half a voxel between two conventions is refused.
const SAME_GRID: f64 = 0.05;

/// The anatomical directions in which world x, y and z grow.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Space {
    /// Right, anterior, superior, as in NIfTI.
    Ras,
    /// Left, posterior, superior, as in DICOM and ITK.
    Lps,
}

impl Space {
    /// `RAS` or `LPS`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Ras => "RAS",
            Self::Lps => "LPS",
        }
    }
}

/// An image's size, and the affine map from its voxel indices to world millimetres.
#[derive(Clone, Debug, PartialEq)]
pub struct Grid {
    dims: [usize; 3],
    axes: Matrix3<f64>,
    origin: Vector3<f64>,
    space: Space,
}

impl Grid {
    /// A grid of `dims` voxels. `affine` holds the first three rows of the matrix that takes
    /// (i, j, k, 1) to millimetres in `space`.
    ///
    /// # Errors
    /// If the size is zero or past the limit, or the affine is singular or not finite.
    pub fn new(dims: [usize; 3], affine: [[f64; 4]; 3], space: Space) -> Result<Self> {
        Self::check_dims(dims)?;
        let axes = Matrix3::from_fn(|row, column| affine[row][column]);
        let grid = Self { dims, axes, origin: Vector3::from_fn(|row, _| affine[row][3]), space };
        let spacing = grid.spacing();
        let sound = grid.origin.iter().all(|value| value.is_finite())
            && spacing.iter().all(|h| SPACING_RANGE.contains(h))
            && grid.voxel_volume() >= MIN_CELL_VOLUME * spacing.iter().product::<f64>();
        if !sound {
            return Err(Error::new(
                ErrorKind::Input,
                format!("the affine is singular or out of range: {affine:?}"),
                "Repair the header, or give the voxel size with [[spacing]]",
            ));
        }
        Ok(grid)
    }

    /// A grid along the world's axes, with its first voxel at the origin.
    ///
    /// # Errors
    /// As [`Grid::new`].
    pub fn with_spacing(dims: [usize; 3], spacing: [f64; 3], space: Space) -> Result<Self> {
        let [x, y, z] = spacing;
        Self::new(dims, [[x, 0.0, 0.0, 0.0], [0.0, y, 0.0, 0.0], [0.0, 0.0, z, 0.0]], space)
    }

    pub(crate) fn check_dims(dims: [usize; 3]) -> Result<()> {
        let [x, y, z] = dims;
        if dims.contains(&0) {
            let cause = format!("the image is empty: it has {x}×{y}×{z} voxels");
            return Err(Error::new(ErrorKind::Input, cause, "Export the segmentation again"));
        }
        if dims.iter().any(|&n| n > MAX_SIDE) || x as u64 * y as u64 * z as u64 > MAX_VOXELS {
            return Err(Error::new(
                ErrorKind::TooLarge,
                format!("{x}×{y}×{z} voxels is too large: the limit is 4096³ in all and {MAX_SIDE} a side"),
                "Crop the image, or export it again if that size is wrong",
            ));
        }
        Ok(())
    }

    /// The number of voxels along i, j and k.
    pub fn dims(&self) -> [usize; 3] {
        self.dims
    }

    /// The voxel's size along i, j and k, in mm.
    pub fn spacing(&self) -> [f64; 3] {
        std::array::from_fn(|axis| self.axes.column(axis).norm())
    }

    /// The first three rows of the matrix that takes (i, j, k, 1) to mm in [`Grid::space`].
    pub fn affine(&self) -> [[f64; 4]; 3] {
        std::array::from_fn(|r| [self.axes[(r, 0)], self.axes[(r, 1)], self.axes[(r, 2)], self.origin[r]])
    }

    /// The space of the affine.
    pub fn space(&self) -> Space {
        self.space
    }

    /// The same voxels in the same places, described in `space`.
    pub(crate) fn in_space(&self, space: Space) -> Self {
        let turn = if space == self.space { 1.0 } else { -1.0 };
        let turn = Matrix3::from_diagonal(&Vector3::new(turn, turn, 1.0));
        Self { dims: self.dims, axes: turn * self.axes, origin: turn * self.origin, space }
    }

    /// Another box of this lattice, whose first voxel has the index `corner`.
    pub(crate) fn boxed(&self, corner: [isize; 3], dims: [usize; 3]) -> Result<Self> {
        Self::check_dims(dims)?;
        Ok(Self { dims, origin: self.to_world(corner.map(|index| index as f64)).into(), ..*self })
    }

    /// The linear part of the affine: column `a` is one step along axis `a`, in mm.
    pub(crate) fn axes(&self) -> Matrix3<f64> {
        self.axes
    }

    /// The inverse of [`Grid::axes`].
    pub(crate) fn inverse_axes(&self) -> Matrix3<f64> {
        self.axes.try_inverse().expect("a grid's affine is not singular")
    }

    /// In mm³.
    pub(crate) fn voxel_volume(&self) -> f64 {
        self.axes.determinant().abs()
    }

    /// What one voxel means as a length: the geometric mean of the spacings, in mm.
    pub(crate) fn voxel_size(&self) -> f64 {
        self.spacing().iter().product::<f64>().cbrt()
    }

    /// The farthest that `other`, in the same space, moves a corner of this image along an axis, in voxels.
    pub(crate) fn shift_to(&self, other: &Self) -> f64 {
        let shift = |corner: usize| {
            let index = std::array::from_fn(|a| ((corner >> a & 1) * self.dims[a]) as f64);
            (Vector3::from(self.to_index(other.to_world(index))) - Vector3::from(index)).amax()
        };
        (0..8).map(shift).fold(0.0, f64::max)
    }

    /// Whether `other`, in the same space, has the same voxels in the same places.
    pub(crate) fn is_same(&self, other: &Self) -> bool {
        self.dims == other.dims && self.shift_to(other) <= SAME_GRID
    }

    /// The least and the greatest indices that the voxels of a region of `other` reach, to their outer faces.
    pub(crate) fn reach_of(&self, other: &Self, Region { start, end }: Region) -> [[f64; 3]; 2] {
        let other = other.in_space(self.space);
        let corners: [_; 8] = std::array::from_fn(|corner| {
            self.to_index(
                other.to_world(std::array::from_fn(|a| [start, end][corner >> a & 1][a] as f64 - 0.5)),
            )
        });
        [f64::min, f64::max]
            .map(|end| [0, 1, 2].map(|a| corners.iter().map(|at| at[a]).fold(corners[0][a], end)))
    }

    /// The world position, in mm, of a point given in voxel indices.
    pub(crate) fn to_world(&self, index: [f64; 3]) -> [f64; 3] {
        (self.axes * Vector3::from(index) + self.origin).into()
    }

    /// The voxel indices of a world position.
    pub(crate) fn to_index(&self, world: [f64; 3]) -> [f64; 3] {
        (self.inverse_axes() * (Vector3::from(world) - self.origin)).into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const AFFINE: [[f64; 4]; 3] = [[0.0, 0.8, 0.0, 10.0], [0.6, 0.0, 0.0, -5.0], [0.0, 0.0, 2.0, 3.0]];

    #[test]
    fn changing_space_turns_x_and_y_round() {
        let ras = Grid::new([4, 5, 6], AFFINE, Space::Ras).unwrap();
        assert_eq!(ras.spacing(), [0.6, 0.8, 2.0]);
        assert_eq!(ras.to_world([0.0, 5.0, 1.0]), [14.0, -5.0, 5.0]);
        assert_eq!(ras.in_space(Space::Lps).to_world([0.0, 5.0, 1.0]), [-14.0, 5.0, 5.0]);
        assert_eq!(ras.in_space(Space::Lps).in_space(Space::Ras), ras);
    }

    #[test]
    fn refuses_absurd_grids() {
        let kind = |dims, affine| Grid::new(dims, affine, Space::Ras).unwrap_err().kind();
        assert_eq!(kind([32_767; 3], AFFINE), ErrorKind::TooLarge);
        assert_eq!(kind([4, 0, 4], AFFINE), ErrorKind::Input);
        assert_eq!(kind([4; 3], [AFFINE[0], AFFINE[0], AFFINE[2]]), ErrorKind::Input);
        assert_eq!(kind([4; 3], [[f64::NAN; 4], AFFINE[1], AFFINE[2]]), ErrorKind::Input);
        assert!(Grid::new([4096; 3], AFFINE, Space::Ras).is_ok());
    }
}
