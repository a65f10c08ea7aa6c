//! Transfer syntaxes: how a DICOM file codes its attributes and its frames.

use crate::read::faults::unfit;
use crate::{Error, Result};

/// The standard's syntaxes are this, and what starts with it.
pub const IMPLICIT: &str = "1.2.840.10008.1.2";
pub const DEFLATED: &str = "1.2.840.10008.1.2.1.99";
pub const BIG_ENDIAN: &str = "1.2.840.10008.1.2.2";

/// How frames are stored. All but the first put each frame in fragments of its own.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Packing {
    Native,
    Uncompressed,
    RunLength,
    Deflate,
    LosslessJpeg,
}

pub fn packing(uid: &str) -> Result<Packing> {
    Ok(match uid.strip_prefix(IMPLICIT) {
        None if uid.is_empty() => Packing::Native,
        Some("" | ".1" | ".1.99") => Packing::Native,
        Some(".1.98") => Packing::Uncompressed,
        Some(".5") => Packing::RunLength,
        Some(".8.1") => Packing::Deflate,
        Some(".4.57" | ".4.70") => Packing::LosslessJpeg,
        _ => return Err(unread(uid)),
    })
}

pub fn unread(uid: &str) -> Error {
    let name = match uid
        .strip_prefix("1.2.840.10008.1.2.4.")
        .and_then(|rest| rest.split('.').next()?.parse().ok())
    {
        _ if uid == BIG_ENDIAN => "explicit big-endian",
        Some(50..=66) => "a lossy or retired kind of JPEG",
        Some(80 | 81) => "JPEG-LS",
        Some(90..=93) => "JPEG 2000",
        Some(100..=108) => "MPEG video",
        Some(110..=112) => "JPEG XL",
        Some(201..=203) => "High-Throughput JPEG 2000",
        _ => "a private or unknown one",
    };
    unfit(
        format!("segmesh does not read its DICOM transfer syntax, which is {name}"),
        "Convert it to uncompressed little-endian, as with `gdcmconv --raw`",
    )
}
