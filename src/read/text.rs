//! Text headers, as any editor may have saved them.

use std::collections::BTreeMap;
use std::io::{BufRead, Cursor};
use std::path::Path;
use std::str::FromStr;

use super::faults::{corrupt, unfit};
use super::stream::{self, Source, failed};
use crate::{Error, Result};

/// Slicer writes about a kilobyte for each segment, so this is room for thousands.
const LONGEST_HEADER: u64 = 16 << 20;
const UTF8_MARK: &[u8] = b"\xef\xbb\xbf";

/// UTF-8, or Latin-1 where it is not that.
pub(super) fn decode(bytes: &[u8]) -> String {
    str::from_utf8(bytes).map_or_else(|_| bytes.iter().map(|&byte| char::from(byte)).collect(), str::to_owned)
}

/// The text of bytes in UTF-16, told by a byte-order mark or by the zeros in ASCII letters.
fn from_utf16(bytes: &[u8]) -> Option<String> {
    let unit: fn([u8; 2]) -> u16 = match bytes {
        [0xff, 0xfe, ..] | [1..128, 0, 1..128, 0, ..] => u16::from_le_bytes,
        [0xfe, 0xff, ..] | [0, 1..128, 0, 1..128, ..] => u16::from_be_bytes,
        _ => return None,
    };
    Some(String::from_utf16_lossy(&bytes.as_chunks().0.iter().map(|&pair| unit(pair)).collect::<Vec<_>>()))
}

/// The first bytes of a file as text, to tell its format by.
pub(super) fn preview(start: &[u8]) -> String {
    let text = from_utf16(start).unwrap_or_else(|| String::from_utf8_lossy(start).into());
    text.trim_start_matches('\u{feff}').trim_start().into()
}

/// Reads a header a line at a time, and stops exactly where the voxels may begin.
pub(super) struct Lines {
    source: Source,
    allowance: u64,
    /// Whether lines end in a lone CR, once the first has told. A LF after a CR is then a voxel.
    lone_returns: Option<bool>,
}

impl Lines {
    pub fn open(path: &Path) -> Result<Self> {
        let mut source = stream::open(path)?;
        let start = source.fill_buf().map_err(failed)?;
        if from_utf16(&start[..start.len().min(4)]).is_some() {
            let text = from_utf16(&stream::read_up_to(&mut source, LONGEST_HEADER)?).unwrap_or_default();
            let length = text.len() as u64;
            source = stream::source(Cursor::new(text), length);
        }
        if stream::starts_with(&mut source, UTF8_MARK)? {
            source.consume(UTF8_MARK.len());
        }
        Ok(Self { source, allowance: LONGEST_HEADER, lone_returns: None })
    }

    fn peek(&mut self) -> Result<Option<u8>> {
        Ok(self.source.fill_buf().map_err(failed)?.first().copied())
    }

    /// The next line, trimmed; none at the end of the file.
    pub fn next(&mut self) -> Result<Option<String>> {
        let mut line = Vec::new();
        while let Some(byte) = self.peek()? {
            self.source.consume(1);
            self.allowance =
                self.allowance.checked_sub(1).ok_or_else(|| corrupt("its header does not end"))?;
            let ends = match byte {
                b'\n' => true,
                b'\r' => {
                    let lone = !matches!(self.peek()?, Some(b'\n'));
                    *self.lone_returns.get_or_insert(lone)
                }
                _ => false,
            };
            if ends {
                self.lone_returns.get_or_insert(false);
                return Ok(Some(trimmed(&line)));
            }
            line.push(byte);
        }
        Ok((!line.is_empty()).then(|| trimmed(&line)))
    }

    /// The lines that are left, without the blank ones.
    pub fn rest(&mut self) -> Result<Vec<String>> {
        let lines = std::iter::from_fn(|| self.next().transpose());
        lines.filter(|line| !line.as_ref().is_ok_and(String::is_empty)).collect()
    }

    pub fn into_source(self) -> Source {
        self.source
    }
}

fn trimmed(line: &[u8]) -> String {
    decode(line).trim_matches(|c: char| c.is_whitespace() || c == '\x1a').into()
}

/// A header's fields, found by name whatever its letter case and spaces.
///
/// Messages quote only the fields that a reader asks for, never a line: it might name a patient.
#[derive(Default)]
pub(super) struct Table(BTreeMap<String, Vec<String>>);

impl Table {
    fn key(name: &str) -> String {
        name.split_whitespace().collect::<String>().to_ascii_lowercase()
    }

    pub fn insert(&mut self, name: &str, value: &str) {
        self.0.entry(Self::key(name)).or_default().push(value.trim().into());
    }

    pub fn get(&self, name: &str) -> Result<Option<&str>> {
        match self.0.get(&Self::key(name)).map(Vec::as_slice) {
            Some([first, rest @ ..]) if rest.iter().all(|value| value == first) => Ok(Some(first)),
            Some(_) => Err(corrupt(format!("its header gives `{name}` twice, with different values"))),
            None => Ok(None),
        }
    }

    /// In lower case, with single spaces.
    pub fn word(&self, name: &str) -> Result<Option<String>> {
        Ok(self.get(name)?.map(|value| value.split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase()))
    }

    /// Exactly `count` numbers.
    pub fn numbers<T: FromStr>(&self, name: &str, count: usize) -> Result<Option<Vec<T>>> {
        let parse = |value: &str| {
            let numbers = value.split_whitespace().map(|word| word.parse().ok()).collect::<Option<Vec<T>>>();
            numbers.filter(|numbers| numbers.len() == count).ok_or_else(|| bad_field(name, value))
        };
        self.get(name)?.map(parse).transpose()
    }

    pub fn number<T: FromStr>(&self, name: &str) -> Result<Option<T>> {
        Ok(self.numbers(name, 1)?.and_then(|mut numbers| numbers.pop()))
    }
}

/// Two fields that say one thing differently.
pub(super) fn clashing_fields(one: &str, other: &str) -> Error {
    unfit(
        format!("the header's `{one}` and `{other}` disagree"),
        "Remove the wrong one, or export the segmentation again",
    )
}

pub(super) fn missing_field(name: &str) -> Error {
    corrupt(format!("its header lacks `{name}`"))
}

pub(super) fn bad_field(name: &str, value: &str) -> Error {
    // With a line end lost, the rest of the value would be some other field.
    let shown: String = value.split([':', '=']).next().unwrap_or("").chars().take(80).collect();
    unfit(
        format!("the header's `{name}` cannot be {shown:?}"),
        "Correct that line, with a point for decimals, or export the segmentation again",
    )
}
