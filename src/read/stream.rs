//! Bytes from a file, with errors that say what went wrong.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use super::faults::{corrupt, truncated, unfit};
use crate::{Error, ErrorKind, Result};

/// The rest of a file. Its `limit` is the number of bytes left.
pub(super) type Source = io::Take<Box<dyn BufRead + Send>>;

pub(super) fn open(path: &Path) -> Result<Source> {
    let (file, length) = open_file(path)?;
    Ok(source(BufReader::with_capacity(1 << 15, file), length))
}

pub(super) fn source(reader: impl BufRead + Send + 'static, length: u64) -> Source {
    (Box::new(reader) as Box<dyn BufRead + Send>).take(length)
}

/// A regular file and its length. A device or a pipe might never end, or never open.
pub(super) fn open_file(path: &Path) -> Result<(File, u64)> {
    let metadata = path.metadata().map_err(|error| cannot_open(path, &error))?;
    if !metadata.is_file() {
        return Err(
            unfit("this is not a regular file", "Save the segmentation to a file first").in_file(path)
        );
    }
    Ok((File::open(path).map_err(|error| cannot_open(path, &error))?, metadata.len()))
}

pub(super) fn cannot_open(path: &Path, error: &io::Error) -> Error {
    let error = match error.kind() {
        io::ErrorKind::NotFound => Error::new(ErrorKind::Io, "there is no such file", "Check the path"),
        _ => Error::new(
            ErrorKind::Io,
            format!("cannot open it: {error}"),
            "Check the path and its permissions",
        ),
    };
    error.in_file(path)
}

/// What a failed read means to the user.
pub(super) fn failed(error: io::Error) -> Error {
    match error.kind() {
        io::ErrorKind::UnexpectedEof => truncated(),
        _ if error.raw_os_error().is_some() => Error::new(
            ErrorKind::Io,
            format!("cannot read it: {error}"),
            "Check the disk or the connection to it",
        ),
        _ => corrupt(error),
    }
}

pub(super) fn starts_with(source: &mut Source, magic: &[u8]) -> Result<bool> {
    Ok(source.fill_buf().map_err(failed)?.starts_with(magic))
}

pub(super) fn skip(reader: &mut impl Read, count: u64) -> Result<()> {
    let skipped = io::copy(&mut reader.take(count), &mut io::sink()).map_err(failed)?;
    if skipped < count { Err(truncated()) } else { Ok(()) }
}

/// Up to `count` bytes. Memory follows what is there, not what a header claims.
pub(super) fn read_up_to(reader: &mut impl Read, count: u64) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    reader.take(count).read_to_end(&mut bytes).map_err(failed)?;
    Ok(bytes)
}

pub(super) fn read_exactly(reader: &mut impl Read, count: u64) -> Result<Vec<u8>> {
    Some(read_up_to(reader, count)?).filter(|bytes| bytes.len() as u64 == count).ok_or_else(truncated)
}

/// The numbers of a binary header, at their offsets. The caller has checked its length.
#[derive(Clone, Copy)]
pub(super) struct Fields<'a> {
    pub bytes: &'a [u8],
    pub big_endian: bool,
}

impl Fields<'_> {
    /// A signed integer of `size` bytes.
    pub fn int(self, offset: usize, size: usize) -> i64 {
        let bytes = self.bytes[offset..offset + size].iter();
        let append = |value: i64, &byte: &u8| value << 8 | i64::from(byte);
        let value = if self.big_endian { bytes.fold(0, append) } else { bytes.rev().fold(0, append) };
        let unused = 64 - 8 * size;
        value << unused >> unused
    }

    /// An IEEE number of 4 or 8 bytes.
    pub fn real(self, offset: usize, size: usize) -> f64 {
        let bits = self.int(offset, size);
        if size == 4 { f32::from_bits(bits as u32).into() } else { f64::from_bits(bits as u64) }
    }
}
