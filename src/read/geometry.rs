//! Where a header says its voxels lie, and how a given spacing amends that.

use super::faults::unfit;
use crate::volume::{Grid, Space};
use crate::{Error, ErrorKind, Result};

pub(super) const IDENTITY: [[f64; 3]; 3] = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];

/// A header's geometry, not yet checked.
#[derive(Clone, Debug)]
pub(super) struct Geometry {
    pub dims: [usize; 3],
    /// One step along axis `a` is `directions[a]` times `spacing[a]`, in mm.
    pub directions: [[f64; 3]; 3],
    /// None if the file gives no voxel size.
    pub spacing: Option<[f64; 3]>,
    /// The centre of the first voxel, in mm.
    pub origin: [f64; 3],
    pub space: Space,
}

impl Geometry {
    /// Along the axes of LPS from its origin, which is how ITK places an image that does not say.
    pub fn upright(dims: [usize; 3], spacing: Option<[f64; 3]>) -> Self {
        Self { dims, directions: IDENTITY, spacing, origin: [0.0; 3], space: Space::Lps }
    }

    pub fn of_grid(grid: &Grid) -> Self {
        Self::of_affine(grid.dims(), grid.affine(), grid.space())
    }

    pub fn of_affine(dims: [usize; 3], affine: [[f64; 4]; 3], space: Space) -> Self {
        let column = |c: usize| affine.map(|row| row[c]);
        Self { dims, directions: [0, 1, 2].map(column), spacing: Some([1.0; 3]), origin: column(3), space }
    }

    /// Converts from a unit that is `mm` millimetres long.
    pub fn scaled(self, mm: f64) -> Self {
        let scale = |lengths: [f64; 3]| lengths.map(|length| length * mm);
        Self { spacing: self.spacing.map(scale), origin: scale(self.origin), ..self }
    }

    /// The checked grid, with `spacing` in place of the file's voxel size if it is given.
    pub fn grid(&self, spacing: Option<[f64; 3]>, warnings: &mut Vec<String>) -> Result<Grid> {
        Grid::check_dims(self.dims)?;
        let Some(spacing) = spacing else {
            let missing = || unfit("the file gives no voxel size", "Give it in mm with [[spacing X,Y,Z]]");
            return self.with_steps(self.spacing.ok_or_else(missing)?);
        };
        if !spacing.iter().all(|&h| h > 0.0) || Grid::with_spacing(self.dims, spacing, self.space).is_err() {
            let cause = format!("the voxel size {spacing:?} is out of range");
            return Err(Error::new(
                ErrorKind::Settings,
                cause,
                "Give [[spacing]] three positive sizes in mm",
            ));
        }
        let length = |[x, y, z]: [f64; 3]| x.hypot(y).hypot(z);
        self.with_steps(std::array::from_fn(|a| spacing[a] / length(self.directions[a]))).or_else(|_| {
            warnings.push(
                "The file's affine is singular, so the axes are taken along x, y and z: the mesh may be \
                 turned, mirrored or moved."
                    .into(),
            );
            let origin = if self.origin.iter().all(|x| x.is_finite()) { self.origin } else { [0.0; 3] };
            Self { directions: IDENTITY, origin, ..*self }.with_steps(spacing)
        })
    }

    fn with_steps(&self, steps: [f64; 3]) -> Result<Grid> {
        let [i, j, k] = std::array::from_fn(|a| self.directions[a].map(|x| x * steps[a]));
        // Adding zero turns −0 into 0, which would otherwise show in every printed affine.
        let affine = std::array::from_fn(|r| [i[r], j[r], k[r], self.origin[r]].map(|x| x + 0.0));
        Grid::new(self.dims, affine, self.space)
    }
}

/// The length in mm of a unit named in a header.
pub(super) fn unit_in_mm(name: &str) -> Option<f64> {
    let name = name.trim().to_lowercase().replace("meter", "metre");
    Some(match name.strip_suffix('s').filter(|singular| singular.len() > 2).unwrap_or(&name) {
        "m" | "metre" => 1e3,
        "inch" | "inche" | "in" => 25.4,
        "cm" | "centimetre" => 10.0,
        "mm" | "millimetre" => 1.0,
        // The micro sign, the Greek letter, and ImageJ's escape for the first.
        "um" | "\u{b5}m" | "\u{3bc}m" | "\\u00b5m" | "micron" | "micrometre" => 1e-3,
        "nm" | "nanometre" => 1e-6,
        _ => return None,
    })
}
