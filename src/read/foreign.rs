//! Inputs that segmesh does not read, each by its right name and with a way out.

use std::path::{Path, PathBuf};

use super::faults::unfit;
use super::names::{named, stem};
use crate::Error;

/// How a kind of file starts, how its name ends, what it is, and the way out.
struct Kind(&'static [&'static [u8]], &'static [&'static str], &'static str, &'static str);

const ZARR: Kind = Kind(
    &[],
    &[".zarr", ".zarr.zip", ".ozx", ".zattrs", ".zarray", ".zgroup", "zarr.json"],
    "an OME-Zarr or Zarr store",
    "Export one resolution of its labels as OME-TIFF or NIfTI, as with napari or Fiji",
);
const JPEG: Kind = Kind(
    &[b"\xff\xd8\xff"],
    &[".jpg", ".jpeg"],
    "JPEG, which alters labels",
    "Export the slices without loss, as TIFF, BMP or PNG",
);
/// Archives come last, since several formats are archives inside.
const KINDS: &[Kind] = &[
    ZARR,
    JPEG,
    Kind(
        &[b"\x93NUMPY"],
        &[".npy", ".npz"],
        "a NumPy array (.npy or .npz), which has no voxel size or axes",
        "Pass it to `segmesh.mesh` in Python with its spacing, or save it as NIfTI with nibabel",
    ),
    Kind(
        &[b"# vtk DataFile", b"<VTKFile"],
        &[".vtk", ".vti", ".vtp", ".vtu"],
        "a VTK file",
        "If it holds voxels, save them as NRRD or MetaImage from 3D Slicer or ParaView",
    ),
    Kind(
        &[b"ply\n", b"ply\r", b"solid ", b"glTF", b"# HyperSurface"],
        &[".ply", ".stl", ".obj", ".glb", ".gii", ".surf"],
        "a surface mesh",
        "Give the segmentation in voxels that it was made from",
    ),
    Kind(&[b"MATLAB "], &[".mat"], "a MATLAB file", "Save the array with `niftiwrite`"),
    Kind(
        &[b"\x89HDF"],
        &[".h5", ".hdf5", ".ims"],
        "an HDF5 file",
        "Export the segmentation as NIfTI or TIFF",
    ),
    Kind(&[], &[".mgz", ".mgh"], "a FreeSurfer volume", "Convert it to NIfTI with `mri_convert`"),
    Kind(&[], &[".mnc", ".mnc.gz"], "a MINC volume", "Convert it to NIfTI with `mnc2nii`"),
    Kind(&[], &[".txm"], "a Zeiss Xradia scan", "Export its slices as TIFF"),
    Kind(&[], &[".mcs"], "a Mimics project", "Export the mask as DICOM or BMP slices"),
    Kind(&[], &[".mrb"], "a 3D Slicer scene", "Save its segmentation as .seg.nrrd"),
    Kind(&[b"PK\x03\x04"], &[], "a zip archive", "Unpack it, and give the segmentation inside"),
    Kind(
        &[b"7z\xbc\xaf", b"Rar!"],
        &[".tar", ".tar.gz", ".tgz"],
        "an archive",
        "Unpack it, and give the segmentation inside",
    ),
];

impl Kind {
    fn names(&self, path: &Path) -> bool {
        self.1.iter().any(|ending| named(path, ending))
    }

    fn refusal(&self) -> Error {
        unfit(format!("segmesh does not read this format: it is {}", self.2), self.3)
    }
}

/// The refusal of a file of a kind that is known.
pub(super) fn known(path: &Path, start: &[u8]) -> Option<Error> {
    let fits = |kind: &&Kind| kind.names(path) || kind.0.iter().any(|signature| start.starts_with(signature));
    KINDS.iter().find(fits).map(Kind::refusal)
}

/// For a file that no reader takes. `text` is its start.
pub(super) fn file(path: &Path, start: &[u8], text: &str) -> Error {
    if start.is_empty() {
        unfit("the file is empty", "Copy or export the segmentation again")
    } else if text.starts_with("version https://git-lfs") {
        unfit("this is a Git LFS pointer, not the image itself", "Fetch the image with `git lfs pull`")
    } else if named(path, ".img") || named(path, ".img.gz") {
        unfit(
            format!("these are bare voxels, and their header {}.hdr is missing", stem(path)),
            "Put it beside them",
        )
    } else if [".raw", ".zraw", ".raw.gz", ".vol"].iter().any(|ending| named(path, ending)) {
        unfit("these are bare voxels, in no format that tells their size", "Give their .nhdr or .mhd header")
    } else {
        known(path, start).unwrap_or_else(|| {
            unfit(
                "its format is not one that segmesh reads, or its header is corrupt",
                "Give NIfTI, Analyze, NRRD, MetaImage, Amira, Scanco AIM or ISQ, TIFF, DICOM, or a folder of slices",
            )
        })
    }
}

/// For a folder with these entries, none of which is a slice.
pub(super) fn folder(entries: &[PathBuf]) -> Error {
    if let Some(kind) = [ZARR, JPEG].iter().find(|kind| entries.iter().any(|path| kind.names(path))) {
        return kind.refusal();
    }
    unfit(
        "the folder holds no TIFF slices, and no BMP, PNG or DICOM ones",
        match entries.iter().any(|path| path.is_dir()) {
            true => "Give the folder inside it that holds them, or name the files to mesh",
            false => "Give a folder of such files, or name the files to mesh",
        },
    )
}
