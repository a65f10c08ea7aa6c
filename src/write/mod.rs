//! Output files.

pub(crate) mod colour;
pub(crate) mod histogram;
pub(crate) mod json;
mod mesh_file;
pub(crate) mod nifti;
mod ply;
pub(crate) mod staging;
pub(crate) mod text;

use std::io::{self, Write};
use std::path::Path;

pub(crate) use mesh_file::{MeshFile, MeshOptions};

use crate::{Error, ErrorKind, Result};

/// A mesh format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    Ply,
}

impl Format {
    const EXTENSIONS: &[(&str, Self)] = &[("ply", Self::Ply)];

    /// The format that a file's extension names, in any letter case.
    pub fn of(path: &Path) -> Result<Self> {
        let extension = path.extension().unwrap_or_default();
        let known = Self::EXTENSIONS.iter().find(|(known, _)| extension.eq_ignore_ascii_case(known));
        known.map(|&(_, format)| format).ok_or_else(|| {
            let all: Vec<_> = Self::EXTENSIONS.iter().map(|(extension, _)| format!(".{extension}")).collect();
            let mend = format!("End the name with one of {}", all.join(", "));
            Error::new(ErrorKind::Settings, "the extension names no mesh format", mend).in_file(path)
        })
    }

    pub fn write(self, file: &MeshFile, out: &mut impl Write) -> io::Result<()> {
        match self {
            Self::Ply => ply::write(file, out),
        }
    }
}
