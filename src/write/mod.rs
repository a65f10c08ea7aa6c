//! Output files.

mod arrays;
pub(crate) mod colour;
pub(crate) mod combined;
mod gifti;
mod glb;
pub(crate) mod histogram;
pub(crate) mod json;
mod leftovers;
mod member;
mod mesh_file;
pub(crate) mod nifti;
mod obj;
mod plot;
mod ply;
pub(crate) mod png;
#[cfg(test)]
mod round_trip;
pub(crate) mod sections;
pub(crate) mod staging;
mod stl;
mod vtp;

use std::io::{self, Write};
use std::path::Path;

pub(crate) use mesh_file::MeshFile;
pub use mesh_file::SaveOptions;
use staging::Staging;

use crate::{Error, ErrorKind, Result};

/// A mesh format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    Ply,
    Vtp,
    Stl,
    Obj,
    Glb,
    Gifti,
}

impl Format {
    const EXTENSIONS: &[(&str, Self)] = &[
        ("ply", Self::Ply),
        ("vtp", Self::Vtp),
        ("stl", Self::Stl),
        ("obj", Self::Obj),
        ("glb", Self::Glb),
        ("gii", Self::Gifti),
    ];

    /// The format that a file's extension names, in any letter case.
    pub fn of(path: &Path) -> Result<Self> {
        Self::among(path, &[])
    }

    /// The same, for a caller who also writes files with the extensions `others`. The mend lists those too.
    pub fn among(path: &Path, others: &[&str]) -> Result<Self> {
        let extension = path.extension().unwrap_or_default();
        let known = Self::EXTENSIONS.iter().find(|(known, _)| extension.eq_ignore_ascii_case(known));
        known.map(|&(_, format)| format).ok_or_else(|| {
            let all = Self::EXTENSIONS.iter().map(|(extension, _)| extension).chain(others).copied();
            let mend = format!("End the name with one of .{}", Vec::from_iter(all).join(", ."));
            Error::new(ErrorKind::Settings, "the extension names no mesh format", mend).in_file(path)
        })
    }

    pub fn stage(self, file: &MeshFile, path: &Path, staging: &Staging) -> Result<()> {
        let is_binary_ply = self == Self::Ply && !file.options.ascii;
        let bytes = if is_binary_ply { ply::least_bytes(file.mesh) } else { 0 };
        staging.write_at_least(path, bytes, |out| self.write(file, out))
    }

    pub fn write(self, file: &MeshFile, out: &mut impl Write) -> io::Result<()> {
        match self {
            Self::Ply => ply::write(file, out),
            Self::Vtp => vtp::write(file.mesh, file.colours(), out),
            Self::Stl => stl::write(file.mesh, out),
            Self::Obj => obj::write(file.mesh, file.colours(), out),
            Self::Glb => glb::write(file.mesh, file.colours(), out),
            Self::Gifti => gifti::write(file.mesh, out),
        }
    }
}
