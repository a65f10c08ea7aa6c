//! The one error type: which file, what is wrong, and how to mend it.

use std::fmt;
use std::path::{Path, PathBuf};

use crate::wording::{Caller, Message};

/// The result of anything in segmesh that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// The broad cause of an [`Error`], for programs that react to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A file could not be opened, read or written.
    Io,
    /// An input is corrupt, or is not a 3D segmentation that segmesh reads.
    Input,
    /// No voxel is left to mesh: the mask is empty, a label is absent, or cleaning erased it.
    Empty,
    /// The work is past a stated limit, or past the machine's memory.
    TooLarge,
    /// The settings are out of range, or contradict each other or the input.
    Settings,
    /// The caller stopped the work.
    Cancelled,
}

/// A failure. Its text names the file, the cause and the mend.
#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    path: Option<PathBuf>,
    cause: String,
    mend: Message,
    caller: Caller,
}

impl Error {
    /// `cause` is a clause in lower case and `mend` a sentence, both without a full stop.
    pub(crate) fn new(kind: ErrorKind, cause: impl Into<String>, mend: impl Into<Message>) -> Self {
        Self { kind, path: None, cause: cause.into(), mend: mend.into(), caller: Caller::Rust }
    }

    /// The same error, naming options as `caller` does.
    #[doc(hidden)]
    #[must_use]
    pub fn to(self, caller: Caller) -> Self {
        Self { caller, ..self }
    }

    /// Names the file at fault, unless one is named already.
    pub(crate) fn in_file(mut self, path: &Path) -> Self {
        self.path.get_or_insert_with(|| path.to_owned());
        self
    }

    /// The cause and the mend, without the file.
    pub(crate) fn message(&self) -> String {
        format!("{}. {}.", self.cause, self.mend.to(self.caller))
    }

    /// The broad cause.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The file at fault, if there is one.
    pub fn path(&self) -> Option<&Path> {
        self.path.as_deref()
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(path) = &self.path {
            write!(f, "{}: ", path.display())?;
        }
        f.write_str(&self.message())
    }
}

impl std::error::Error for Error {}
