//! NIfTI-1 volumes on the input's grid, a slice at a time.

use std::io::{self, Read, Write};
use std::path::Path;

use flate2::{Compression, write::GzEncoder};
use nalgebra::{Matrix3, Rotation3, UnitQuaternion, Vector3};
use ndarray::Array3;
use nifti::writer::WriterOptions;
use nifti::{Endianness, NiftiHeader, Unit, XForm};
use tempfile::NamedTempFile;

use crate::morphology::runs::SliceRuns;
use crate::volume::{DenseField, Grid, Mask, Space};
use crate::{Error, ErrorKind, Result};

/// The header, and four bytes that say it has no extension.
const HEADER_SIZE: usize = 352;
/// Where dim[1] lies in it.
const FIRST_SIDE: usize = 42;
/// The qform cannot hold shear. It is left out where the axes are further than this from square.
const MAX_SHEAR: f64 = 1e-4;

/// What a volume holds.
#[derive(Clone, Copy)]
pub enum Volume<'a> {
    /// The voxels of the first mask are 1, the others of the second are 2, and so on.
    Labels { masks: &'a [&'a Mask], description: &'static str },
    /// Values in mm, clamped to ±`limit`, and `beyond` outside the field's region.
    Field { field: &'a DenseField, limit: f32, beyond: f32, description: &'static str },
}

/// Whether a volume of this name is compressed.
///
/// # Errors
/// If the name is not that of a NIfTI file.
pub fn is_compressed(path: &Path) -> Result<bool> {
    let name = path.to_string_lossy().to_ascii_lowercase();
    if name.ends_with(".nii") || name.ends_with(".nii.gz") {
        return Ok(name.ends_with(".gz"));
    }
    Err(Error::new(ErrorKind::Settings, "volumes are written as NIfTI", "End the name with .nii or .nii.gz")
        .in_file(path))
}

/// All but the size and the type, which the crate takes from the voxels.
fn header(grid: &Grid, description: &str) -> NiftiHeader {
    let grid = grid.in_space(Space::Ras);
    let [hx, hy, hz] = grid.spacing();
    let handedness = grid.axes().determinant().signum();
    let turn = grid.axes() * Matrix3::from_diagonal(&Vector3::new(1.0 / hx, 1.0 / hy, handedness / hz));
    let square = (turn.tr_mul(&turn) - Matrix3::identity()).abs().max() < MAX_SHEAR;
    let quaternion =
        UnitQuaternion::from_rotation_matrix(&Rotation3::from_matrix_unchecked(turn)).normalize();
    let qform = |values: [f64; 3]| values.map(|value| if square { value as f32 } else { 0.0 });
    let [quatern_b, quatern_c, quatern_d] = qform((quaternion.imag() * quaternion.w.signum()).into());
    let [quatern_x, quatern_y, quatern_z] = qform(grid.to_world([0.0; 3]));
    let [srow_x, srow_y, srow_z] = grid.affine().map(|row| row.map(|value| value as f32));
    NiftiHeader {
        pixdim: [handedness, hx, hy, hz, 1.0, 1.0, 1.0, 1.0].map(|value| value as f32),
        xyzt_units: Unit::Mm as u8,
        descrip: format!("segmesh: {description}").into_bytes(),
        qform_code: if square { XForm::ScannerAnat } else { XForm::Unknown } as i16,
        sform_code: XForm::ScannerAnat as i16,
        quatern_b,
        quatern_c,
        quatern_d,
        quatern_x,
        quatern_y,
        quatern_z,
        srow_x,
        srow_y,
        srow_z,
        endianness: Endianness::Little,
        ..NiftiHeader::default()
    }
}

/// The crate writes only whole arrays, and only to a path. So it writes one voxel to a scratch file,
/// and that file's header gets the true size.
fn header_bytes(grid: &Grid, volume: Volume) -> io::Result<Vec<u8>> {
    // A container may have no temporary folder.
    let scratch =
        NamedTempFile::with_suffix(".nii").or_else(|_| NamedTempFile::with_suffix_in(".nii", "."))?;
    let (Volume::Labels { description, .. } | Volume::Field { description, .. }) = volume;
    let header = header(grid, description);
    let writer = WriterOptions::new(&scratch).reference_header(&header);
    match volume {
        Volume::Labels { .. } => writer.write_nifti(&Array3::<u8>::zeros([1; 3])),
        Volume::Field { .. } => writer.write_nifti(&Array3::<f32>::zeros([1; 3])),
    }
    .map_err(io::Error::other)?;
    let mut bytes = vec![0; HEADER_SIZE];
    scratch.as_file().read_exact(&mut bytes)?;
    bytes[FIRST_SIDE..][..6].copy_from_slice(grid.dims().map(|n| (n as u16).to_le_bytes()).as_flattened());
    Ok(bytes)
}

fn write_plain(grid: &Grid, volume: Volume, out: &mut impl Write) -> io::Result<()> {
    out.write_all(&header_bytes(grid, volume)?)?;
    let [nx, ny, nz] = grid.dims();
    let mut slice = Vec::new();
    for z in 0..nz {
        slice.clear();
        match volume {
            Volume::Labels { masks, .. } => {
                slice.resize(nx * ny, 0);
                for (i, mask) in masks.iter().enumerate().rev() {
                    for (y, run) in SliceRuns::foreground(&mask.slices()[z]).iter() {
                        slice[y * nx..][run.start as usize..run.end as usize].fill(i as u8 + 1);
                    }
                }
            }
            Volume::Field { field, limit, beyond, .. } => {
                slice.resize(4 * nx * ny, 0);
                let (values, region) = (slice.as_chunks_mut::<4>().0, field.region);
                values.fill(beyond.to_le_bytes());
                for y in region.range(1).filter(|_| region.range(2).contains(&z)) {
                    let row = &field.values[field.offset([region.start[0], y, z])..];
                    for (out, value) in values[y * nx..][region.range(0)].iter_mut().zip(row) {
                        *out = value.clamp(-limit, limit).to_le_bytes();
                    }
                }
            }
        }
        out.write_all(&slice)?;
    }
    Ok(())
}

pub fn write(grid: &Grid, volume: Volume, compressed: bool, out: &mut impl Write) -> io::Result<()> {
    if !compressed {
        return write_plain(grid, volume, out);
    }
    let mut encoder = GzEncoder::new(out, Compression::new(2));
    write_plain(grid, volume, &mut encoder)?;
    encoder.finish().map(drop)
}
