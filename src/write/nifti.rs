//! NIfTI-1 volumes on the input's grid, a slice at a time.

use std::io::{self, Write};
use std::path::Path;

use flate2::{Compression, write::GzEncoder};
use nalgebra::{Matrix3, Rotation3, UnitQuaternion, Vector3};

use crate::volume::{DenseField, Grid, Mask, Space};
use crate::{Error, ErrorKind, Result};

/// The header, and four bytes that say it has no extension.
const HEADER_SIZE: usize = 352;
/// The qform cannot hold shear. It is left out where the axes are further than this from square.
const MAX_SHEAR: f64 = 1e-4;

/// What a volume holds.
#[derive(Clone, Copy)]
pub enum Volume<'a> {
    Mask(&'a Mask),
    /// Values in mm, clamped to ±`limit`, and `beyond` outside the field's region.
    Field {
        field: &'a DenseField,
        limit: f32,
        beyond: f32,
        description: &'static str,
    },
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

fn header(grid: &Grid, volume: Volume) -> [u8; HEADER_SIZE] {
    let grid = grid.in_space(Space::Ras);
    let mut bytes = [0; HEADER_SIZE];
    let mut put = |offset: usize, field: &[u8]| bytes[offset..offset + field.len()].copy_from_slice(field);
    let floats = |values: &[f64]| -> Vec<u8> {
        values.iter().flat_map(|&value| (value as f32).to_le_bytes()).collect()
    };
    let shorts = |values: &[usize]| -> Vec<u8> {
        values.iter().flat_map(|&value| (value as i16).to_le_bytes()).collect()
    };
    let (type_and_bits, description) = match volume {
        Volume::Mask(_) => ([2, 8], "cleaned mask"),
        Volume::Field { description, .. } => ([16, 32], description),
    };
    let ([nx, ny, nz], [hx, hy, hz]) = (grid.dims(), grid.spacing());
    let handedness = grid.axes().determinant().signum();
    let turn = grid.axes() * Matrix3::from_diagonal(&Vector3::new(1.0 / hx, 1.0 / hy, handedness / hz));
    let square = (turn.tr_mul(&turn) - Matrix3::identity()).abs().max() < MAX_SHEAR;
    let quaternion =
        UnitQuaternion::from_rotation_matrix(&Rotation3::from_matrix_unchecked(turn)).normalize();

    put(0, &348_i32.to_le_bytes()); // sizeof_hdr
    put(40, &shorts(&[3, nx, ny, nz, 1, 1, 1, 1])); // dim
    put(70, &shorts(&type_and_bits)); // datatype, bitpix
    put(76, &floats(&[handedness, hx, hy, hz, 1.0, 1.0, 1.0, 1.0])); // pixdim
    put(108, &floats(&[HEADER_SIZE as f64, 1.0, 0.0])); // vox_offset, scl_slope, scl_inter
    put(123, &[2]); // xyzt_units: mm
    put(148, format!("segmesh: {description}").as_bytes()); // descrip
    put(252, &shorts(&[usize::from(square), 1])); // qform_code, sform_code: scanner
    if square {
        put(256, &floats((quaternion.imag() * quaternion.w.signum()).as_slice())); // quatern_b, c, d
        put(268, &floats(&grid.to_world([0.0; 3]))); // qoffset
    }
    put(280, &floats(grid.affine().as_flattened())); // srow
    put(344, b"n+1\0"); // magic
    bytes
}

fn write_plain(grid: &Grid, volume: Volume, out: &mut impl Write) -> io::Result<()> {
    out.write_all(&header(grid, volume))?;
    let [nx, ny, nz] = grid.dims();
    let mut slice = Vec::new();
    for z in 0..nz {
        slice.clear();
        match volume {
            Volume::Mask(mask) => {
                slice.resize(nx * ny, 0);
                let bits = &mask.slices()[z];
                for y in bits.rows() {
                    let words =
                        slice[y * nx..][..nx].chunks_mut(64).skip(bits.words().start).zip(bits.row(y));
                    words.for_each(|(voxels, word)| {
                        voxels.iter_mut().zip(0..).for_each(|(v, bit)| *v = (word >> bit & 1) as u8)
                    });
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
