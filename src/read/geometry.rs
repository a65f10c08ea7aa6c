//! Where a header says its voxels lie, and how a given spacing amends that.

use nalgebra::{Matrix3, Vector3};

use super::faults::unfit;
use crate::volume::{Grid, Space};
use crate::{Error, ErrorKind, Result};

pub(super) const IDENTITY: [[f64; 3]; 3] = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];

/// How far a slice may lie off the grid, in voxels. Positions are decimal text, often rounded to
/// 0.01 mm on slices 0.3 mm apart.
pub(super) const OFF_GRID: f64 = 0.1;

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
    /// Whether the file says how its axes lie in the patient.
    pub oriented: bool,
    /// Why the size that the file hints at is not believed, as a clause.
    pub doubt: Option<String>,
    /// The steps from `origin` to the first voxel, where a file without a voxel size gives them.
    pub shift: [f64; 3],
}

impl Geometry {
    /// Along the axes of LPS from its origin, which is how ITK places an image that does not say.
    pub fn upright(dims: [usize; 3], spacing: Option<[f64; 3]>) -> Self {
        let (origin, shift) = ([0.0; 3], [0.0; 3]);
        Self {
            dims,
            directions: IDENTITY,
            spacing,
            origin,
            space: Space::Lps,
            oriented: false,
            doubt: None,
            shift,
        }
    }

    pub fn of_grid(grid: &Grid) -> Self {
        Self::of_affine(grid.dims(), grid.affine(), grid.space())
    }

    pub fn of_affine(dims: [usize; 3], affine: [[f64; 4]; 3], space: Space) -> Self {
        let column = |c: usize| affine.map(|row| row[c]);
        let directions = [0, 1, 2].map(column);
        Self { directions, origin: column(3), space, oriented: true, ..Self::upright(dims, Some([1.0; 3])) }
    }

    /// Without a voxel size, so that the user must give one.
    pub fn doubted(self, why: impl Into<String>) -> Self {
        Self { spacing: None, doubt: Some(why.into()), ..self }
    }

    /// Moved by this many voxels along each of its axes.
    pub fn shifted(self, shift: [f64; 3]) -> Self {
        match self.spacing {
            Some(spacing) => Self { origin: self.after(shift, spacing), ..self },
            None => Self { shift, ..self },
        }
    }

    /// For lengths that count pixels: they take their size from the spacing that the user gives.
    pub fn in_pixels(self) -> Self {
        let axes =
            Matrix3::from(self.directions) * Matrix3::from_diagonal(&self.spacing.unwrap_or([1.0; 3]).into());
        let shift =
            axes.try_inverse().map_or([0.0; 3], |inverse| (inverse * Vector3::from(self.origin)).into());
        Self { origin: [0.0; 3], shift, ..self.doubted("the file gives its lengths in pixels") }
    }

    /// Where `counts` steps of these lengths lead from the origin.
    fn after(&self, counts: [f64; 3], steps: [f64; 3]) -> [f64; 3] {
        let along = |r: usize| (0..3).map(|a| counts[a] * steps[a] * self.directions[a][r]).sum::<f64>();
        std::array::from_fn(|r| self.origin[r] + along(r))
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
            let missing = || match &self.doubt {
                Some(why) => unfit(why, "Give the voxel size in mm with [[spacing X,Y,Z]]"),
                None => unfit("the file gives no voxel size", "Give it in mm with [[spacing X,Y,Z]]"),
            };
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
            Self { directions: IDENTITY, origin, ..self.clone() }.with_steps(spacing)
        })
    }

    fn with_steps(&self, steps: [f64; 3]) -> Result<Grid> {
        let [i, j, k] = std::array::from_fn(|a| self.directions[a].map(|x| x * steps[a]));
        let origin = if self.shift == [0.0; 3] { self.origin } else { self.after(self.shift, steps) };
        // Adding zero turns −0 into 0, which would otherwise show in every printed affine.
        let affine = std::array::from_fn(|r| [i[r], j[r], k[r], origin[r]].map(|x| x + 0.0));
        Grid::new(self.dims, affine, self.space)
    }
}

/// Whether two statements of one voxel size agree, as far as text or single precision keeps them.
pub(super) fn same_size(one: f64, other: f64) -> bool {
    (one / other - 1.0).abs() <= 1e-3
}

/// Whether a unit named in a header is the one of an image without calibration.
pub(super) fn counts_pixels(unit: &str) -> bool {
    matches!(unit.trim().to_lowercase().as_str(), "pixel" | "pixels" | "px" | "voxel" | "voxels" | "vox")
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
        "\u{e5}" | "\\u00c5" | "angstrom" => 1e-7,
        _ => return None,
    })
}
