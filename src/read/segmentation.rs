//! One mask with its place in the world.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use ndarray::ArrayView3;

use super::request::Lack;
use crate::read::{self, Calibrated, Input, Request, Selection, Voxel};
use crate::sdt::grey::Grey;
use crate::volume::{Grid, Length, Mask, Space};
use crate::wording::{Caller, Message};
use crate::{Error, Result, text};

/// What to take from a file. Start from the default and change fields.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct ReadOptions {
    /// Which voxels are foreground.
    pub selection: Selection,
    /// The voxel size in mm, where the file has none or a wrong one.
    pub spacing: Option<[f64; 3]>,
    /// The σ of a Gaussian blur, before a threshold.
    pub blur: Option<Length>,
    /// Use only each voxel's side of a threshold. By default the grey values place the surface.
    pub binary: bool,
}

impl ReadOptions {
    fn request(&self, each_label: bool) -> Request {
        let Self { selection, spacing, blur, binary } = self.clone();
        Request { selection, each_label, spacing, blur, binary }
    }
}

/// Where a segmentation came from.
#[derive(Clone, Debug)]
pub(crate) struct Source {
    /// None for an array.
    pub path: Option<PathBuf>,
    pub format: &'static str,
    /// Every file that was read, so that no output overwrites one.
    pub files: Vec<PathBuf>,
    pub request: Request,
    /// The threshold that was used, in the file's own unit.
    pub threshold: Option<f64>,
    pub calibrated: Option<Calibrated>,
    /// The grid as it was read, in the input's own space.
    pub grid: Grid,
    /// Whether the file says how its axes lie in the patient.
    pub oriented: bool,
    pub warnings: Vec<Message>,
}

impl Source {
    pub fn warnings(&self, caller: Caller) -> Vec<String> {
        self.warnings.iter().map(|warning| warning.to(caller)).collect()
    }
}

/// The objects of one file, which may be none.
#[derive(Clone)]
pub(crate) struct Reading {
    pub source: Arc<Source>,
    pub objects: Vec<Segmentation>,
    pub lack: Option<Lack>,
}

impl Reading {
    pub fn of(path: &Path, request: Request) -> Result<Self> {
        Ok(Self::new(super::select::read_some(path, &request)?, Some(path), request))
    }

    /// As the structure of this name, if there is one. The value in such a file means nothing.
    pub fn named(mut self, name: Option<&str>) -> Self {
        for object in self.objects.iter_mut().filter(|_| name.is_some()) {
            (object.label, object.name) = (None, name.map(str::to_owned));
        }
        self
    }

    fn new(input: Input, path: Option<&Path>, request: Request) -> Self {
        let Input { format, grid, oriented, objects, threshold, calibration, files, warnings, mut lack } =
            input;
        lack.iter_mut().zip(path).for_each(|(lack, path)| lack.error = lack.error.clone().in_file(path));
        let source = Source {
            path: path.map(Path::to_owned),
            format,
            files,
            request,
            threshold,
            calibrated: Calibrated::new(path, &grid, calibration),
            grid: grid.clone(),
            oriented,
            warnings,
        };
        let source = Arc::new(source);
        let segmentation = |object: read::Object| Segmentation {
            source: source.clone(),
            grid: grid.clone(),
            label: object.label,
            name: object.name,
            mask: Arc::new(object.mask),
            grey: object.grey.map(Arc::new),
        };
        Self { objects: objects.into_iter().map(segmentation).collect(), source, lack }
    }
}

/// A binary mask on a [`Grid`]. It has at least one foreground voxel. One that was thresholded from a grey
/// image keeps the values along its surface.
#[derive(Clone, Debug)]
pub struct Segmentation {
    pub(crate) source: Arc<Source>,
    /// In the space of the outputs.
    pub(crate) grid: Grid,
    pub(crate) label: Option<i64>,
    pub(crate) name: Option<String>,
    pub(crate) mask: Arc<Mask>,
    pub(crate) grey: Option<Arc<Grey>>,
}

impl Segmentation {
    /// Reads a file, or a folder of slices. The format is told by content, then by name.
    ///
    /// # Errors
    /// If the file is missing, corrupt or not a 3D segmentation, or nothing in it is selected.
    pub fn read(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self> {
        Ok(Self::read_all(path.as_ref(), options.request(false))?.swap_remove(0))
    }

    /// Takes the mask from an array indexed `[i, j, k]`, in any memory order.
    ///
    /// # Errors
    /// If the array's shape is not the grid's, or nothing in it is selected.
    pub fn from_array<T: Voxel>(voxels: ArrayView3<'_, T>, grid: Grid, selection: Selection) -> Result<Self> {
        Self::from_array_with(voxels, grid, &ReadOptions { selection, ..ReadOptions::default() })
    }

    /// As [`from_array`](Self::from_array), with all of the options.
    ///
    /// # Errors
    /// As `from_array`, or if there is a blur and no threshold.
    pub fn from_array_with<T: Voxel>(
        voxels: ArrayView3<'_, T>,
        grid: Grid,
        options: &ReadOptions,
    ) -> Result<Self> {
        let request = options.request(false);
        Ok(Reading::new(read::from_array(voxels, grid, &request)?, None, request).objects.swap_remove(0))
    }

    /// As [`read`](Self::read), with one segmentation for each selected label, in ascending order.
    ///
    /// # Errors
    /// As `read`, or if the selection is a threshold that leaves no labels to keep apart.
    pub fn read_each(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Vec<Self>> {
        Self::read_all(path.as_ref(), options.request(true))
    }

    /// As [`from_array`](Self::from_array), with one segmentation for each selected label, in ascending order.
    ///
    /// # Errors
    /// As `from_array`, or if the selection is a threshold.
    pub fn from_array_each<T: Voxel>(
        voxels: ArrayView3<'_, T>,
        grid: Grid,
        selection: Selection,
    ) -> Result<Vec<Self>> {
        let request = Request { selection, each_label: true, ..Request::default() };
        Ok(Reading::new(read::from_array(voxels, grid, &request)?, None, request).objects)
    }

    /// One segmentation for each object that `request` asks for.
    pub(crate) fn read_all(path: &Path, request: Request) -> Result<Vec<Self>> {
        Ok(Reading::new(read::read(path, &request)?, Some(path), request).objects)
    }

    /// The same segmentation, with its surface to be given in `space`.
    #[must_use]
    pub fn in_space(self, space: Space) -> Self {
        Self { grid: self.grid.in_space(space), ..self }
    }

    /// The same segmentation, as the structure of this name, such as `vertebrae_L3` or `hip_left`.
    #[must_use]
    pub fn named(self, name: impl Into<String>) -> Self {
        Self { name: Some(name.into()), ..self }
    }

    /// The image's size and geometry.
    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    /// The index in this image of the first voxel of `grid`, if that has the same lattice.
    pub(crate) fn corner_of(&self, grid: &Grid) -> Option<[isize; 3]> {
        let own = self.grid.in_space(grid.space());
        // Further off than any image is long, the boxes cannot meet.
        let corner = own.to_index(grid.to_world([0.0; 3])).map(|index| index.round() as i32 as isize);
        own.boxed(corner, grid.dims()).ok()?.is_same(grid).then_some(corner)
    }

    /// The mask on `grid`, if that has the same lattice and holds all the foreground. Scanco stores each mask
    /// in a box of its own.
    pub(crate) fn mask_on(&self, grid: &Grid) -> Option<Arc<Mask>> {
        if grid.is_same(&self.grid.in_space(grid.space())) {
            return Some(self.mask.clone());
        }
        let placed = self.mask.moved(self.corner_of(grid)?, grid.dims());
        (placed.count() == self.mask.count()).then(|| Arc::new(placed))
    }

    /// The label's number; none for a union or a threshold.
    pub fn label(&self) -> Option<i64> {
        self.label
    }

    /// The threshold that made the mask, in the image's own unit, however it was asked for.
    pub fn threshold(&self) -> Option<f64> {
        self.source.threshold
    }

    /// Such as `spine.nii, label 5 (L3)`.
    pub(crate) fn title(&self) -> String {
        let file = self
            .source
            .path
            .as_deref()
            .and_then(Path::file_name)
            .map(|name| name.to_string_lossy().into_owned());
        Vec::from_iter(file.into_iter().chain(text::label(self.label, self.name.as_deref()))).join(", ")
    }

    /// Names this segmentation's file in an error.
    pub(crate) fn blame(&self, error: Error) -> Error {
        match &self.source.path {
            Some(path) => error.in_file(path),
            None => error,
        }
    }
}
