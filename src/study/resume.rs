//! Tells finished work from work whose input, options or outputs have changed since.

use std::collections::BTreeSet;
use std::io::BufRead;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::entry::link;
use super::{Options, Subject};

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
            let names: BTreeSet<_> = names.collect::<Result<_, _>>().ok()?;
            names.iter().for_each(|name| hasher.update(name.as_encoded_bytes()));
        } else {
            let file = path.is_file().then(|| std::fs::File::open(path))?.ok()?;
            let mut file = std::io::BufReader::with_capacity(1 << 16, file);
            while let chunk @ [_, ..] = file.fill_buf().ok()? {
                let length = chunk.len();
                hasher.update(chunk);
                file.consume(length);
                bytes += length as u64;
            }
        }
        Some(Self { path: path.to_str()?.to_owned(), bytes, crc32: Some(hasher.finalize()) })
    }

    /// Whether an input is as it was. None if it is not found from `folder`.
    fn holds(&self, folder: &Path) -> Option<bool> {
        Self::of_input(&folder.join(&self.path)).map(|now| (now.bytes, now.crc32) == (self.bytes, self.crc32))
    }
}

/// The `resume` entry of a summary.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Record {
    /// Where the command ran, as seen from the summary. The summary's paths start there.
    #[serde(skip_serializing_if = "Option::is_none")]
    folder: Option<String>,
    /// Of the version, the names of the files, and every option that shapes an output. None for work that is
    /// never skipped: it has no `--out-dir`, or a file that cannot be read again or named in JSON.
    #[serde(skip_serializing_if = "Option::is_none")]
    options_crc32: Option<u32>,
    inputs: Vec<Stamp>,
    outputs: Vec<Stamp>,
}

fn options_crc32(options: &Options, subject: &Subject) -> u32 {
    let (version, files) = (env!("CARGO_PKG_VERSION"), subject.all_files(options));
    crc32fast::hash(format!("{version} {} {files:?}", (options.fingerprint)(&subject.input)).as_bytes())
}

impl Record {
    /// One that says only where the command runs.
    pub fn beside(summary: &Path) -> Self {
        let way = link(summary, Path::new("_"));
        Self { folder: way.map(|way| way.strip_suffix("/_").unwrap_or(".").to_owned()), ..Self::default() }
    }

    /// `files` are those that were read.
    pub fn new(options: &Options, subject: &Subject, files: &[PathBuf], summary: &Path) -> Self {
        let paths = BTreeSet::from_iter(files.iter().chain(subject.files.iter().map(|file| &file.path)));
        let inputs = Vec::from_iter(paths.iter().filter_map(|path| Stamp::of_input(path)));
        let resumable = options.out_dir.is_some() && inputs.len() == paths.len();
        Self {
            options_crc32: resumable.then(|| options_crc32(options, subject)),
            inputs,
            ..Self::beside(summary)
        }
    }

    /// Adds the outputs, each with its size, if the work can be skipped later.
    pub fn with_outputs(self, outputs: impl Iterator<Item = (PathBuf, Option<u64>)>) -> Self {
        let stamp = |(path, bytes): (PathBuf, Option<u64>)| {
            Some(Stamp { path: path.to_str()?.to_owned(), bytes: bytes?, crc32: None })
        };
        match self.options_crc32.and_then(|_| outputs.map(stamp).collect()) {
            Some(outputs) => Self { outputs, ..self },
            None => Self { options_crc32: None, ..self },
        }
    }

    pub fn of(document: &Value) -> Self {
        Self::deserialize(&document["resume"]).unwrap_or_default()
    }

    /// Where the paths of the summary at `path` start. One that does not say is taken to be from here.
    pub fn start(&self, path: &Path) -> PathBuf {
        self.folder.as_ref().map_or_else(PathBuf::new, |folder| path.with_file_name(folder))
    }

    /// An input that is still there, and has changed since the summary at `path` was written.
    pub fn changed(&self, path: &Path) -> Option<&str> {
        let start = self.start(path);
        self.inputs.iter().find(|stamp| stamp.holds(&start) == Some(false)).map(|stamp| &*stamp.path)
    }

    /// Whether its paths, from here, lead to files as they were.
    pub fn holds_here(&self) -> bool {
        self.inputs.iter().all(|stamp| stamp.holds(Path::new("")) == Some(true))
    }
}

/// The summary at `path`, if running `subject` again would only repeat it.
pub fn finished(options: &Options, subject: &Subject, path: &Path) -> Option<Value> {
    let document: Value = serde_json::from_slice(&std::fs::read(path).ok()?).ok()?;
    let record = Record::of(&document);
    let unchanged = record.options_crc32 == Some(options_crc32(options, subject))
        && document.get("failed").is_none()
        && record.outputs.iter().all(|then| Stamp::of_output(then.path.as_ref()).as_ref() == Some(then))
        && record.holds_here();
    unchanged.then_some(document)
}
