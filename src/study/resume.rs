//! Tells finished work from work whose input, options or outputs have changed since.

use std::io::BufRead;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::Options;

/// A file as it was.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct Stamp {
    path: String,
    bytes: u64,
    /// Of an input's content, or of the names in a folder. Outputs are only measured.
    #[serde(skip_serializing_if = "Option::is_none", default)]
    crc32: Option<u32>,
}

impl Stamp {
    fn of_output(path: &Path) -> Option<Self> {
        Some(Self { path: path.to_str()?.to_owned(), bytes: path.metadata().ok()?.len(), crc32: None })
    }

    fn of_input(path: &Path) -> Option<Self> {
        let (mut hasher, mut bytes) = (crc32fast::Hasher::new(), 0);
        if path.is_dir() {
            let names = path.read_dir().ok()?.map(|entry| entry.map(|entry| entry.file_name()));
            let names: std::collections::BTreeSet<_> = names.collect::<Result<_, _>>().ok()?;
            names.iter().for_each(|name| hasher.update(name.as_encoded_bytes()));
        } else {
            let mut file = std::io::BufReader::with_capacity(1 << 16, std::fs::File::open(path).ok()?);
            while let chunk @ [_, ..] = file.fill_buf().ok()? {
                let length = chunk.len();
                hasher.update(chunk);
                file.consume(length);
                bytes += length as u64;
            }
        }
        Some(Self { path: path.to_str()?.to_owned(), bytes, crc32: Some(hasher.finalize()) })
    }
}

/// The `resume` entry of a summary.
#[derive(Debug, Serialize, Deserialize)]
pub struct Record {
    /// Of the version, the input's name, and every option that shapes an output.
    options_crc32: u32,
    inputs: Vec<Stamp>,
    /// Empty until [`Record::with_outputs`].
    outputs: Vec<Stamp>,
}

fn options_crc32(options: &Options, input: &Path) -> u32 {
    crc32fast::hash(format!("{} {}", env!("CARGO_PKG_VERSION"), (options.fingerprint)(input)).as_bytes())
}

impl Record {
    /// None if a file cannot be read again or named in JSON. Such work is never skipped.
    pub fn new(options: &Options, input: &Path, files: &[PathBuf]) -> Option<Self> {
        let paths: std::collections::BTreeSet<_> =
            files.iter().map(PathBuf::as_path).chain([input]).collect();
        let inputs = paths.into_iter().map(Stamp::of_input).collect::<Option<_>>()?;
        Some(Self { options_crc32: options_crc32(options, input), inputs, outputs: Vec::new() })
    }

    /// Adds the outputs, each with its size.
    pub fn with_outputs(self, outputs: impl Iterator<Item = (PathBuf, Option<u64>)>) -> Option<Self> {
        let stamp = |(path, bytes): (PathBuf, Option<u64>)| {
            Some(Stamp { path: path.to_str()?.to_owned(), bytes: bytes?, crc32: None })
        };
        Some(Self { outputs: outputs.map(stamp).collect::<Option<_>>()?, ..self })
    }
}

/// The summary at `path`, if running `input` again would only repeat it.
pub fn finished(options: &Options, input: &Path, path: &Path) -> Option<Value> {
    let document: Value = serde_json::from_slice(&std::fs::read(path).ok()?).ok()?;
    let record = Record::deserialize(document.get("resume")?).ok()?;
    let same = |stamps: &[Stamp], now: fn(&Path) -> Option<Stamp>| {
        stamps.iter().all(|then| now(then.path.as_ref()).as_ref() == Some(then))
    };
    let unchanged = record.options_crc32 == options_crc32(options, input)
        && same(&record.outputs, Stamp::of_output)
        && same(&record.inputs, Stamp::of_input);
    unchanged.then_some(document)
}
