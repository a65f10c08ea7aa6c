//! A picture of the coloured mesh.

use std::io::{self, Write};

use super::MeshFile;

pub fn write(_file: &MeshFile, _out: &mut impl Write) -> io::Result<()> {
    todo!()
}
