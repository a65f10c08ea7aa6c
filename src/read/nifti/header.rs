//! The fields of a header of any version, and what they say of the voxels.

use std::array::from_fn;

use nifti::NiftiHeader;
use nifti::header::{MAGIC_CODE_NI1, MAGIC_CODE_NIP1};

use crate::Result;
use crate::read::faults::{corrupt, unfit};
use crate::read::image::{colour_image, flat_image, several_volumes};
use crate::read::sample::{Coding, Sample};
use crate::read::stream::Fields;
use crate::volume::Grid;

pub const ANALYZE: &str = "Analyze 7.5";
/// The bytes in a header of NIfTI-1 or Analyze, and in one of NIfTI-2.
const SIZES: [usize; 2] = [348, 540];

/// The header's size and whether it is big-endian, from its first field, which is that size.
pub fn size_and_order(start: &[u8]) -> Option<(usize, bool)> {
    let bytes = start.get(..4)?;
    let mut choices = SIZES.into_iter().flat_map(|size| [(size, false), (size, true)]);
    choices.find(|&(size, big_endian)| Fields { bytes, big_endian }.int(0, 4) == size as i64)
}

/// The names are the standard's, and the types are wide enough for NIfTI-2.
pub struct Header {
    pub format: &'static str,
    /// Whether the voxels are in the same file.
    pub single: bool,
    big_endian: bool,
    dim: [i64; 8],
    datatype: i64,
    vox_offset: f64,
    /// scl_slope and scl_inter.
    scaling: [f64; 2],
    pub pixdim: [f64; 4],
    pub xyzt_units: i64,
    /// The quaternion's last three parts, then the offset.
    pub qform: Option<[f64; 6]>,
    pub sform: Option<[[f64; 4]; 3]>,
}

fn rank(dim_0: i64) -> Result<usize> {
    match dim_0 {
        1 | 2 => Err(flat_image()),
        rank @ 3..=7 => Ok(rank as usize),
        rank => Err(corrupt(format!("its header gives {rank} dimensions"))),
    }
}

impl Header {
    /// From a whole header of one of the [`SIZES`].
    pub fn parse(fields: Fields) -> Result<Self> {
        if fields.bytes.len() == SIZES[0] { Self::version_1(fields) } else { Self::version_2(fields) }
    }

    /// Analyze keeps the fields that it has in the same places, so the crate reads it too, given a signature.
    fn version_1(fields: Fields) -> Result<Self> {
        // The crate tells the byte order from dim[0], which agrees with ours only if that is in range.
        rank(fields.int(40, 2))?;
        let (body, magic) = fields.bytes.split_at(SIZES[0] - 4);
        let h = NiftiHeader::from_reader(&[body, MAGIC_CODE_NI1].concat()[..]).map_err(corrupt)?;
        let single = magic == MAGIC_CODE_NIP1;
        let qform = [h.quatern_b, h.quatern_c, h.quatern_d, h.quatern_x, h.quatern_y, h.quatern_z];
        Ok(Self {
            format: if single || magic == MAGIC_CODE_NI1 { "NIfTI-1" } else { ANALYZE },
            single,
            big_endian: fields.big_endian,
            dim: h.dim.map(|n| n.cast_signed().into()),
            datatype: h.datatype.into(),
            vox_offset: h.vox_offset.into(),
            scaling: [h.scl_slope, h.scl_inter].map(f64::from),
            pixdim: from_fn(|i| h.pixdim[i].into()),
            xyzt_units: h.xyzt_units.into(),
            qform: (h.qform_code > 0).then(|| qform.map(f64::from)),
            sform: (h.sform_code > 0).then(|| [h.srow_x, h.srow_y, h.srow_z].map(|row| row.map(f64::from))),
        })
    }

    /// The crate has no NIfTI-2.
    fn version_2(fields: Fields) -> Result<Self> {
        let real = |offset: usize, index: usize| fields.real(offset + 8 * index, 8);
        Ok(Self {
            format: "NIfTI-2",
            single: match &fields.bytes[4..8] {
                b"n+2\0" => true,
                b"ni2\0" => false,
                _ => return Err(corrupt("its NIfTI-2 header lacks the format's signature")),
            },
            big_endian: fields.big_endian,
            dim: from_fn(|i| fields.int(16 + 8 * i, 8)),
            datatype: fields.int(12, 2),
            vox_offset: fields.int(168, 8) as f64,
            scaling: from_fn(|i| real(176, i)),
            pixdim: from_fn(|i| real(104, i)),
            xyzt_units: fields.int(500, 4),
            qform: (fields.int(344, 4) > 0).then(|| from_fn(|i| real(352, i))),
            sform: (fields.int(348, 4) > 0).then(|| from_fn(|row| from_fn(|i| real(400, 4 * row + i)))),
        })
    }

    pub fn dims(&self) -> Result<[usize; 3]> {
        let (dim, rank) = (self.dim, rank(self.dim[0])?);
        if dim[1..=rank].iter().any(|&n| n < 0) {
            return Err(corrupt(format!("its header gives the size {:?}", &dim[1..=rank])));
        }
        if rank >= 6 && dim[1..=4] == [1; 4] && dim[6] > 1 {
            return Err(unfit("this is a CIFTI matrix, not a 3D volume", "Give a segmentation in voxels"));
        }
        // Old writers put 0 for an axis that they do not use.
        let volumes = dim[4..=rank].iter().fold(1, |product: i64, &n| product.saturating_mul(n.max(1)));
        if volumes > 1 {
            return Err(several_volumes(volumes));
        }
        let dims = [1, 2, 3].map(|axis| usize::try_from(dim[axis]).unwrap_or(usize::MAX));
        Grid::check_dims(dims).map(|()| dims)
    }

    /// The sign of a voxel's size means nothing in any version.
    pub fn spacing(&self) -> Option<[f64; 3]> {
        let [_, sizes @ ..] = self.pixdim.map(f64::abs);
        sizes.iter().all(|size| size.is_normal()).then_some(sizes)
    }

    pub fn coding(&self) -> Result<Coding> {
        let mend = "Export the segmentation with an integer type";
        let sample = match self.datatype {
            2 => Sample::U8,
            4 => Sample::I16,
            8 => Sample::I32,
            16 => Sample::F32,
            64 => Sample::F64,
            256 => Sample::I8,
            512 => Sample::U16,
            768 => Sample::U32,
            1024 => Sample::I64,
            1280 => Sample::U64,
            128 | 2304 => return Err(colour_image()),
            32 | 1792 | 2048 => {
                return Err(unfit("the voxels are complex numbers, which are not labels", mend));
            }
            1 => return Err(unfit("the voxels are single bits, whose order the format leaves open", mend)),
            1536 => {
                return Err(unfit(
                    "the voxels are 128-bit floats, whose layout the format leaves open",
                    mend,
                ));
            }
            code => return Err(corrupt(format!("its header gives the unknown data type {code}"))),
        };
        let coding = Coding::new(sample, self.big_endian);
        // A slope of zero means no scaling, and nibabel writes NaN to say the same.
        Ok(match self.scaling {
            [slope, _] if slope == 0.0 || !slope.is_finite() => coding,
            [slope, intercept] => {
                Coding { slope, intercept: if intercept.is_finite() { intercept } else { 0.0 }, ..coding }
            }
        })
    }

    pub fn offset(&self) -> Result<u64> {
        let offset = self.vox_offset;
        if offset >= 0.0 && offset.fract() == 0.0 {
            return Ok(offset as u64);
        }
        Err(corrupt(format!("its header puts the voxels at byte {offset}")))
    }
}
