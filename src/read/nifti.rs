//! NIfTI-1, NIfTI-2 and Analyze 7.5: one file or a header and an image, each gzipped or not.

use std::io::Read;
use std::path::{Path, PathBuf};

use nalgebra::{Quaternion, UnitQuaternion};

use super::faults::{corrupt, truncated, unfit};
use super::geometry::{Geometry, IDENTITY};
use super::gzip::{GZIP_MAGIC, Gunzip};
use super::image::{Image, Voxels, colour_image, flat_image, several_volumes};
use super::legend::Legend;
use super::payload::{self, Encoding, Location, MOST_SURPLUS, Payload, Start};
use super::sample::{Coding, Sample};
use super::stream::{self, Fields};
use super::{names, text};
use crate::volume::{Grid, Space};
use crate::{Error, ErrorKind, Result};

/// The sform and qform disagree if they put a corner of the image this many voxels apart. A
/// quaternion in single precision is good to about 3e-4 radians near a half turn.
const FORM_TOLERANCE: f64 = 0.5;

/// Where the fields lie in one version of the header.
struct Layout {
    size: usize,
    magic: usize,
    datatype: usize,
    dim: usize,
    pixdim: usize,
    vox_offset: usize,
    /// Followed by scl_inter.
    scl_slope: usize,
    /// Followed by sform_code, the quaternion, its offset and the sform's rows.
    qform_code: usize,
    xyzt_units: usize,
    /// The bytes in an entry of dim, a real number, a form's code and xyzt_units.
    widths: [usize; 4],
}

#[rustfmt::skip]
const VERSIONS: [Layout; 2] = [
    Layout { size: 348, magic: 344, datatype: 70, dim: 40, pixdim: 76, vox_offset: 108, scl_slope: 112,
             qform_code: 252, xyzt_units: 123, widths: [2, 4, 2, 1] },
    Layout { size: 540, magic: 4, datatype: 12, dim: 16, pixdim: 104, vox_offset: 168, scl_slope: 176,
             qform_code: 344, xyzt_units: 500, widths: [8, 8, 4, 4] },
];

/// The layout and whether it is big-endian, from the header's first field, which is its size.
fn layout_of(start: &[u8]) -> Option<(&'static Layout, bool)> {
    let bytes = start.get(..4)?;
    let mut choices = VERSIONS.iter().flat_map(|layout| [(layout, false), (layout, true)]);
    choices.find(|&(layout, big_endian)| Fields { bytes, big_endian }.int(0, 4) == layout.size as i64)
}

pub(super) fn recognises(start: &[u8]) -> bool {
    layout_of(start).is_some()
}

/// `image_file` is the `.img` of a pair, if that is what the user named.
pub(super) fn open(path: &Path, image_file: Option<&Path>) -> Result<Image<'static>> {
    let mut source = stream::open(path)?;
    let gzipped = stream::starts_with(&mut source, &GZIP_MAGIC)?;
    let length = source.limit();
    let mut reader: Box<dyn Read> = if gzipped { Box::new(Gunzip::new(source)) } else { Box::new(source) };
    let mut bytes = stream::read_up_to(&mut reader, 4)?;
    let (layout, big_endian) = layout_of(&bytes).ok_or_else(|| {
        unfit("it is not in the NIfTI format", "Unpack it if it is an archive, or export it as .nii.gz")
    })?;
    bytes.extend(stream::read_up_to(&mut reader, layout.size as u64 - 4)?);
    if bytes.len() < layout.size {
        return Err(truncated());
    }
    let header = Header { fields: Fields { bytes: &bytes, big_endian }, layout };
    let (format, single) = match (layout.size, &bytes[layout.magic..][..4]) {
        (348, b"n+1\0") => ("NIfTI-1", true),
        (348, b"ni1\0") => ("NIfTI-1", false),
        (348, _) => ("Analyze 7.5", false),
        (_, b"n+2\0") => ("NIfTI-2", true),
        (_, b"ni2\0") => ("NIfTI-2", false),
        _ => return Err(corrupt("its NIfTI-2 header lacks the format's signature")),
    };
    let (dims, coding, offset) = (header.dims()?, header.coding()?, header.offset()?);
    let mut warnings = Vec::new();
    let geometry = match format {
        "Analyze 7.5" => header.analyze_geometry(dims, &mut warnings),
        _ => header.geometry(dims, &mut warnings),
    };
    let voxel_bytes = dims.iter().map(|&n| n as u64).product::<u64>() * coding.sample.size() as u64;
    let mut files = vec![path.to_owned()];
    let extensions;
    let voxels: Voxels = if single {
        // Some writers leave vox_offset at zero; the voxels then follow the extension flags.
        let gap = offset.saturating_sub(layout.size as u64).max(4);
        if gap > MOST_SURPLUS {
            return Err(corrupt(format!("it puts {offset} bytes before its voxels")));
        }
        if !gzipped && length < layout.size as u64 + gap + voxel_bytes {
            return Err(truncated());
        }
        extensions = stream::read_up_to(&mut reader, gap)?;
        Box::new(move |sink| payload::pour(&mut reader, sink, 0..sink.voxels(), 1))
    } else {
        extensions = stream::read_up_to(&mut reader, MOST_SURPLUS)?;
        let data = image_file.map_or_else(|| find_image_file(path), |data| Ok(data.to_owned()))?;
        let mut source = stream::open(&data)?;
        // Raw voxels can start like a gzip file, but then the length gives them away.
        let raw_length = source.limit() == offset.saturating_add(voxel_bytes);
        let packed =
            stream::starts_with(&mut source, &GZIP_MAGIC)? && (!raw_length || names::named(&data, ".gz"));
        files.push(data.clone());
        let (encoding, start) = if packed {
            (Encoding::Gzip, Start::Inflated(offset))
        } else {
            (Encoding::Raw, Start::InFile(offset))
        };
        Payload::new(Location::Detached(vec![data]), encoding, start).voxels()
    };
    let legend = label_names(Fields { bytes: &extensions, big_endian });
    Ok(Image { format, geometry, coding, legend, files, warnings, voxels })
}

fn find_image_file(header: &Path) -> Result<PathBuf> {
    if !names::named(header, ".hdr") && !names::named(header, ".hdr.gz") {
        return Err(corrupt(
            "its header lacks the signature of a single NIfTI file, and it is not named .hdr",
        ));
    }
    names::sibling(header, "img").ok_or_else(|| {
        let cause = format!(
            "this is only a header: its voxels belong in {}.img, which is missing",
            names::stem(header)
        );
        Error::new(ErrorKind::Io, cause, "Put the .img file beside it")
    })
}

struct Header<'a> {
    fields: Fields<'a>,
    layout: &'static Layout,
}

impl Header<'_> {
    fn reals<const N: usize>(&self, offset: usize) -> [f64; N] {
        let width = self.layout.widths[1];
        std::array::from_fn(|index| self.fields.real(offset + index * width, width))
    }

    fn dims(&self) -> Result<[usize; 3]> {
        let width = self.layout.widths[0];
        let dim: [i64; 8] =
            std::array::from_fn(|index| self.fields.int(self.layout.dim + index * width, width));
        let rank = match dim[0] {
            1 | 2 => return Err(flat_image()),
            rank @ 3..=7 => rank as usize,
            rank => return Err(corrupt(format!("its header gives {rank} dimensions"))),
        };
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

    fn coding(&self) -> Result<Coding> {
        let mend = "Export the segmentation with an integer type";
        let sample = match self.fields.int(self.layout.datatype, 2) {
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
        let coding = Coding::new(sample, self.fields.big_endian);
        // A slope of zero means no scaling, and nibabel writes NaN to say the same.
        Ok(match self.reals(self.layout.scl_slope) {
            [slope, _] if slope == 0.0 || !slope.is_finite() => coding,
            [slope, intercept] => {
                Coding { slope, intercept: if intercept.is_finite() { intercept } else { 0.0 }, ..coding }
            }
        })
    }

    fn offset(&self) -> Result<u64> {
        let at = self.layout.vox_offset;
        let offset =
            if self.layout.size == 348 { self.fields.real(at, 4) } else { self.fields.int(at, 8) as f64 };
        if offset >= 0.0 && offset.fract() == 0.0 {
            return Ok(offset as u64);
        }
        Err(corrupt(format!("its header puts the voxels at byte {offset}")))
    }

    /// The voxel size in pixdim. Its sign means nothing in either format.
    fn spacing(&self) -> Option<[f64; 3]> {
        let [_, sizes @ ..] = self.reals::<4>(self.layout.pixdim).map(f64::abs);
        sizes.iter().all(|size| size.is_normal()).then_some(sizes)
    }

    fn geometry(&self, dims: [usize; 3], warnings: &mut Vec<String>) -> Geometry {
        let [_, real, code, units] = self.layout.widths;
        let [has_qform, has_sform] =
            [0, code].map(|at| self.fields.int(self.layout.qform_code + at, code) > 0);
        let quaternion = self.layout.qform_code + 2 * code;
        let rows = std::array::from_fn(|row| self.reals(quaternion + (6 + 4 * row) * real));
        let sform = Geometry::of_affine(dims, rows, Space::Ras);
        let plain = Geometry { space: Space::Ras, ..Geometry::upright(dims, self.spacing()) };
        let [b, c, d, origin @ ..] = self.reals::<6>(quaternion);
        let [qfac] = self.reals(self.layout.pixdim);
        let qform = Geometry { directions: rotation([b, c, d], qfac < 0.0), origin, ..plain.clone() };
        if has_sform {
            warnings.extend(disagreement(&sform, has_qform.then_some(&qform), self.spacing()));
        } else if !has_qform {
            warnings.push(
                "The header has neither an sform nor a qform, so left and right may be swapped.".into(),
            );
        }
        let chosen = if has_sform {
            sform
        } else if has_qform {
            qform
        } else {
            plain
        };
        chosen.scaled(match self.fields.int(self.layout.xyzt_units, units) & 7 {
            1 => 1e3,
            3 => 1e-3,
            _ => 1.0,
        })
    }

    fn analyze_geometry(&self, dims: [usize; 3], warnings: &mut Vec<String>) -> Geometry {
        warnings
            .push("Analyze 7.5 records no reliable orientation, so left and right may be swapped.".into());
        Geometry::upright(dims, self.spacing())
    }
}

/// The axes' directions from a unit quaternion's last three parts.
fn rotation([b, c, d]: [f64; 3], left_handed: bool) -> [[f64; 3]; 3] {
    // Below this the first part is rounding error in a half turn, which its square root would blow
    // up to a visible tilt.
    const HALF_TURN: f64 = 1e-7;
    let square = 1.0 - (b * b + c * c + d * d);
    let a = if square < HALF_TURN { 0.0 } else { square.sqrt() };
    let turn = UnitQuaternion::from_quaternion(Quaternion::new(a, b, c, d));
    let [i, j, k] = IDENTITY.map(|axis| <[f64; 3]>::from(turn * nalgebra::Vector3::from(axis)));
    [i, j, if left_handed { k.map(|x| -x) } else { k }]
}

/// A warning if programs that trust the qform or pixdim would see another image than the sform gives.
fn disagreement(sform: &Geometry, qform: Option<&Geometry>, pixdim: Option<[f64; 3]>) -> Option<String> {
    let used = sform.grid(None, &mut Vec::new()).ok()?;
    let sizes = used.spacing();
    if let Some(pixdim) = pixdim.filter(|pixdim| (0..3).any(|a| (pixdim[a] / sizes[a] - 1.0).abs() > 1e-3)) {
        let [sizes, pixdim] = [sizes, pixdim].map(|lengths| lengths.map(|length| length as f32));
        return Some(format!(
            "The sform gives voxels of {sizes:?} but the qform's pixdim gives {pixdim:?}. The sform is used."
        ));
    }
    let other = qform?.grid(None, &mut Vec::new()).ok()?;
    (used.shift_to(&other) > FORM_TOLERANCE).then(|| {
        "The sform and the qform disagree. The sform is used; other programs may place the image elsewhere.".into()
    })
}

/// The names in a label table as Connectome Workbench and TotalSegmentator store it: XML in an
/// extension, with `<Label Key="1" ...>name</Label>` for each label.
fn label_names(extensions: Fields) -> Legend {
    let mut legend = Legend::default();
    let mut at =
        if extensions.bytes.first().is_some_and(|&flag| flag != 0) { 4 } else { extensions.bytes.len() };
    while at + 8 <= extensions.bytes.len() {
        let size = usize::try_from(extensions.int(at, 4)).unwrap_or(0);
        let Some(content) = extensions.bytes[at..].get(8..size) else { break };
        let content = text::decode(content);
        let table = content.split_once("<LabelTable").map_or("", |(_, table)| table);
        for (key, name) in table.split("<Label ").skip(1).filter_map(label_entry) {
            legend.name(key, &name);
        }
        at += size;
    }
    legend
}

fn label_entry(element: &str) -> Option<(i64, String)> {
    let (attributes, content) = element.split_once("</Label>")?.0.split_once('>')?;
    let key = attributes.split_once("Key=")?.1.split(['"', '\'']).nth(1)?.trim().parse().ok()?;
    let entities = [("&lt;", "<"), ("&gt;", ">"), ("&quot;", "\""), ("&apos;", "'"), ("&amp;", "&")];
    let name = match content.trim().strip_prefix("<![CDATA[") {
        Some(literal) => literal.strip_suffix("]]>")?.into(),
        None => entities.iter().fold(content.to_owned(), |name, (entity, sign)| name.replace(entity, sign)),
    };
    Some((key, name))
}
