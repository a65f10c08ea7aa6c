//! Scanco AIM, versions 1 to 3.
//!
//! A table of block sizes leads to a header, a processing log and the voxels. The log names the
//! patient. Only the numbers of the calibration are taken from it.

use std::io::Read;
use std::path::Path;

use super::calibration::{Calibration, read_if_short};
use super::faults::{corrupt, truncated, unfit};
use super::geometry::Geometry;
use super::image::{Image, Voxels, colour_image};
use super::legend::Legend;
use super::pour::{CHUNK, Decoded, pour};
use super::sample::{Coding, Sample};
use super::sink::Sink;
use super::stream::{self, Fields, Source, failed};
use crate::Result;
use crate::volume::Grid;

const SIGNATURE_3: &[u8] = b"AIMDATA_V030   \0";
/// The value of bone in Scanco's segmentations.
const SEGMENTED: u8 = 127;

/// How the voxels are stored.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Storage {
    Plain(Sample),
    VaxFloats,
    /// A byte for each 2×2×2 voxels, then the value that a set bit stands for.
    Cubes,
    /// Pairs of a value and a length.
    ValueRuns,
    /// Two values, then the lengths of their alternating runs.
    BinaryRuns,
}

pub(super) fn recognises(start: &[u8]) -> bool {
    // Before version 3 there is no signature, only a table of four or five sizes, its own first.
    start.starts_with(SIGNATURE_3) || matches!(start, [16 | 20, 0, 0, 0, 1..=255, 0, 0, 0, ..])
}

pub(super) fn open(path: &Path) -> Result<Image<'static>> {
    let Blocks { header, log, width, data } = Blocks::open(path)?;
    let Header { kind, position, dims, margin, spacing } = Header::parse(&header, width)?;
    let storage = match kind {
        0x01_0001 => Storage::Plain(Sample::I8),
        0x0d_0001 | 0x16_0001 => Storage::Plain(Sample::U8),
        0x02_0002 => Storage::Plain(Sample::I16),
        0x17_0002 => Storage::Plain(Sample::U16),
        0x03_0004 => Storage::Plain(Sample::I32),
        0x1a_0004 => Storage::Plain(Sample::F32),
        0x06_0003 | 0x12_0003 => return Err(colour_image()),
        0x04_0004 => Storage::VaxFloats,
        0x06_0001 => Storage::Cubes,
        0x08_0002 => Storage::ValueRuns,
        0x15_0001 => Storage::BinaryRuns,
        code => {
            let cause = format!("its AIM data type, {code:#x}, is not one that segmesh reads");
            return Err(unfit(cause, "Convert it to char or short in IPL"));
        }
    };
    let mut dims = dims.map(|n| usize::try_from(n).unwrap_or(0));
    Grid::check_dims(dims)?;
    let mut first = position.map(|index| index as f64);
    let mut warnings = Vec::new();
    if margin != [0; 3] {
        // Filters leave a margin of voxels that mean nothing, which compressed files may leave out.
        if (0..3).any(|a| !(0..dims[a].div_ceil(2) as i64).contains(&margin[a])) {
            return Err(corrupt(format!("its margin of {margin:?} voxels does not fit the image")));
        }
        let inner: [usize; 3] = std::array::from_fn(|a| dims[a] - 2 * margin[a] as usize);
        if stored_voxels(path, storage)? == Some(inner.iter().map(|&n| n as u64).product()) {
            warnings.push(format!(
                "The file leaves out a margin of {margin:?} voxels, so the image is what lies inside it."
            ));
            dims = inner;
            first = std::array::from_fn(|a| first[a] + margin[a] as f64);
        } else {
            warnings.push(format!(
                "The header marks a margin of {margin:?} voxels as not valid. It is read as stored."
            ));
        }
    }
    let known = spacing.iter().all(|&size| size > 0.0);
    let geometry = Geometry::upright(dims, known.then_some(spacing)).shifted(first);
    let sample = match storage {
        Storage::Plain(sample) => sample,
        Storage::VaxFloats => Sample::F32,
        _ => Sample::I8,
    };
    let voxels: Voxels = Box::new(move |sink| match storage {
        Storage::Plain(_) => pour(Decoded::plain(data), sink, 0..sink.voxels(), 1),
        Storage::VaxFloats => put_floats(data, sink),
        Storage::Cubes => put_cubes(data, sink),
        Storage::ValueRuns | Storage::BinaryRuns => put_runs(data, width, storage, sink),
    });
    let (coding, files) = (Coding::new(sample, false), vec![path.to_owned()]);
    // A segmentation keeps the log of its scan, whose values are always of this type.
    let calibration = Calibration::of_log(&log).filter(|_| sample == Sample::I16);
    let legend = Legend { calibration, ..Legend::default() };
    Ok(Image { format: "Scanco AIM", geometry, coding, legend, files, warnings, voxels })
}

/// Positions and sizes are in voxels, and `spacing` is in mm.
struct Header {
    kind: i64,
    position: [i64; 3],
    dims: [i64; 3],
    margin: [i64; 3],
    spacing: [f64; 3],
}

impl Header {
    /// The header's length tells its version.
    fn parse(bytes: &[u8], width: usize) -> Result<Self> {
        let fields = Fields { bytes, big_endian: false };
        let triple = |at: usize| -> [i64; 3] { std::array::from_fn(|a| fields.int(at + a * width, width)) };
        let vax = |bits: i64| f64::from(vax_float(bits as u32));
        let (kind, triples, spacing) = match (width, bytes.len()) {
            (4, 92 | 96) => (16, [56, 20, 32], [vax(fields.int(68, 4)); 3]),
            (4, 140) => (20, [24, 36, 48], triple(108).map(vax)),
            (8, 224) => (12, [16, 40, 64], triple(184).map(|nanometres| nanometres as f64 * 1e-6)),
            _ => {
                return Err(unfit(
                    "its AIM header is corrupt, or of an unknown version",
                    "Write it again with IPL",
                ));
            }
        };
        let [position, dims, margin] = triples.map(triple);
        Ok(Self { kind: fields.int(kind, 4), position, dims, margin, spacing })
    }
}

struct Blocks {
    header: Vec<u8>,
    /// Empty if it is too long to be one.
    log: Vec<u8>,
    /// The bytes in an integer: 4 before version 3, and 8 in it.
    width: usize,
    data: Source,
}

impl Blocks {
    fn open(path: &Path) -> Result<Self> {
        let mut source = stream::open(path)?;
        let width = if stream::starts_with(&mut source, SIGNATURE_3)? { 8 } else { 4 };
        stream::skip(&mut source, if width == 8 { SIGNATURE_3.len() as u64 } else { 0 })?;
        let table = stream::read_exactly(&mut source, 4 * width as u64)?;
        let fields = Fields { bytes: &table, big_endian: false };
        let [own, header, log, data] = [0, 1, 2, 3].map(|index| fields.int(index * width, width) as u64);
        if header > u8::MAX.into() {
            return Err(corrupt("its AIM header is longer than that of any version"));
        }
        stream::skip(&mut source, own.saturating_sub(table.len() as u64))?;
        let header = stream::read_exactly(&mut source, header)?;
        let log = read_if_short(&mut source, log)?;
        if data > source.limit() {
            return Err(truncated());
        }
        source.set_limit(data);
        Ok(Self { header, log, width, data: source })
    }
}

/// VAX's F format is IEEE's with its halves swapped and an exponent that is greater by two.
fn vax_float(bits: u32) -> f32 {
    f32::from_bits(bits.rotate_left(16)) / 4.0
}

/// How many voxels the runs of a compressed file cover.
fn stored_voxels(path: &Path, storage: Storage) -> Result<Option<u64>> {
    if !matches!(storage, Storage::ValueRuns | Storage::BinaryRuns) {
        return Ok(None);
    }
    let Blocks { width, data, .. } = Blocks::open(path)?;
    let mut total = 0;
    for_each_run(data, width, storage, |_, length| {
        total += length as u64;
        Ok(())
    })?;
    Ok(Some(total))
}

fn for_each_run(
    mut data: Source,
    width: usize,
    storage: Storage,
    mut run: impl FnMut(u8, usize) -> Result<()>,
) -> Result<()> {
    // The block starts by repeating its own size.
    stream::skip(&mut data, width as u64)?;
    let mut values = [0; 2];
    if storage == Storage::BinaryRuns {
        data.read_exact(&mut values).map_err(failed)?;
    }
    while data.limit() > 0 {
        let count = data.limit().min(CHUNK as u64);
        let bytes = stream::read_exactly(&mut data, count)?;
        if storage == Storage::ValueRuns {
            bytes.as_chunks().0.iter().try_for_each(|&[value, length]| run(value, length.into()))?;
            continue;
        }
        for length in bytes {
            // 255 stands for 254 voxels after which the value stays.
            run(values[0], length.min(254).into())?;
            if length < 255 {
                values.reverse();
            }
        }
    }
    Ok(())
}

fn put_runs(data: Source, width: usize, storage: Storage, sink: &mut Sink) -> Result<()> {
    let (mut done, mut pending) = (0, Vec::new());
    let total = sink.voxels();
    for_each_run(data, width, storage, |value, length| {
        if done + (pending.len() + length) as u64 > total {
            return Err(corrupt("its runs cover more voxels than the image has"));
        }
        pending.resize(pending.len() + length, value);
        if pending.len() >= CHUNK {
            sink.put(0, done, &pending)?;
            done += pending.len() as u64;
            pending.clear();
        }
        Ok(())
    })?;
    if done + (pending.len() as u64) < total {
        return Err(corrupt("its runs cover fewer voxels than the image has"));
    }
    sink.put(0, done, &pending)
}

fn put_cubes(mut data: Source, sink: &mut Sink) -> Result<()> {
    let [nx, ny, nz] = sink.dims();
    let [cx, cy, cz] = sink.dims().map(|n| n.div_ceil(2));
    let count = (cx * cy) as u64 * cz as u64 + 1;
    if data.limit() != count {
        return Err(corrupt("its packed voxels do not match the image's size"));
    }
    // The value comes last, so the block is read whole: it is one bit a voxel.
    let cubes = stream::read_exactly(&mut data, count)?;
    // Some files leave the value at 0, which would erase the object.
    let value = Some(cubes[cubes.len() - 1]).filter(|&value| value != 0).unwrap_or(SEGMENTED);
    let mut row = Vec::new();
    for (z, y) in (0..nz).flat_map(|z| (0..ny).map(move |y| (z, y))) {
        let line = &cubes[(z / 2 * cy + y / 2) * cx..];
        row.clear();
        row.extend((0..nx).map(|x| (line[x / 2] >> (z % 2 * 4 + y % 2 * 2 + x % 2) & 1) * value));
        sink.put(0, (z * ny + y) as u64 * nx as u64, &row)?;
    }
    Ok(())
}

fn put_floats(mut data: Source, sink: &mut Sink) -> Result<()> {
    let (total, most) = (sink.voxels(), CHUNK / 4);
    for start in (0..total).step_by(most) {
        let mut bytes = stream::read_exactly(&mut data, 4 * (total - start).min(most as u64))?;
        for sample in bytes.as_chunks_mut().0 {
            *sample = vax_float(u32::from_le_bytes(*sample)).to_le_bytes();
        }
        sink.put(0, start, &bytes)?;
    }
    Ok(())
}
