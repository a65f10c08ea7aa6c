//! NIfTI-1, NIfTI-2 and Analyze 7.5: one file or a header and an image, each gzipped or not.

mod analyze;
mod header;
mod labels;
mod placement;

use std::path::{Path, PathBuf};

use self::header::{ANALYZE, Header};
use super::faults::{corrupt, truncated, unfit};
use super::gzip::GZIP_MAGIC;
use super::image::{Image, Voxels};
use super::names;
use super::payload::{Encoding, Location, Payload, Start};
use super::pour::{Decoded, MOST_SURPLUS, pour};
use super::stream::{self, Fields};
use crate::{Error, ErrorKind, Result};

pub(super) fn recognises(start: &[u8]) -> bool {
    header::size_and_order(start).is_some()
}

/// `image_file` is the `.img` of a pair, if that is what the user named.
pub(super) fn open(path: &Path, image_file: Option<&Path>) -> Result<Image<'static>> {
    let mut source = stream::open(path)?;
    let gzipped = stream::starts_with(&mut source, &GZIP_MAGIC)?;
    let length = source.limit();
    let mut reader = if gzipped { Decoded::gzip(source) } else { Decoded::plain(source) };
    let mut bytes = stream::read_up_to(&mut reader, 4)?;
    let (size, big_endian) = header::size_and_order(&bytes).ok_or_else(|| {
        unfit("it is not in the NIfTI format", "Unpack it if it is an archive, or export it as .nii.gz")
    })?;
    bytes.extend(stream::read_up_to(&mut reader, size as u64 - 4)?);
    if bytes.len() < size {
        return Err(truncated());
    }
    let fields = Fields { bytes: &bytes, big_endian };
    let header = Header::parse(fields)?;
    let (dims, coding, offset) = (header.dims()?, header.coding()?, header.offset()?);
    let mut warnings = Vec::new();
    let geometry = match header.format {
        ANALYZE => analyze::geometry(path, fields, dims, header.spacing(), &mut warnings)?,
        _ => placement::geometry(&header, dims, &mut warnings),
    };
    let voxel_bytes = dims.iter().map(|&n| n as u64).product::<u64>() * coding.sample.size() as u64;
    let mut files = vec![path.to_owned()];
    let extensions;
    let voxels: Voxels = if header.single {
        // Some writers leave vox_offset at zero; the voxels then follow the extension flags.
        let gap = offset.saturating_sub(size as u64).max(4);
        if gap > MOST_SURPLUS {
            return Err(corrupt(format!("it puts {offset} bytes before its voxels")));
        }
        if !gzipped && length < size as u64 + gap + voxel_bytes {
            return Err(truncated());
        }
        extensions = stream::read_up_to(&mut reader, gap)?;
        Box::new(move |sink| pour(reader, sink, 0..sink.voxels(), 1))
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
    let legend = labels::names(Fields { bytes: &extensions, big_endian });
    Ok(Image { format: header.format, geometry, coding, legend, files, warnings, voxels })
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
