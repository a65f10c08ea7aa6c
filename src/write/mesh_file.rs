//! A mesh as the writers take it.

use super::colour::ColourMap;
use crate::mesh::Quantity;
use crate::{Error, ErrorKind, Mesh, Result};

#[derive(Clone, Copy, Debug, Default)]
pub struct MeshOptions {
    pub colour_by: Quantity,
    /// PLY as text.
    pub ascii: bool,
    /// PLY with the principal curvatures, shape index and curvedness.
    pub all_scalars: bool,
}

/// A mesh with its colours.
pub struct MeshFile<'a> {
    pub mesh: &'a Mesh,
    pub map: ColourMap,
    pub colours: Vec<[u8; 3]>,
    pub options: MeshOptions,
}

impl<'a> MeshFile<'a> {
    pub fn new(mesh: &'a Mesh, options: MeshOptions) -> Result<Self> {
        let values = options.colour_by.values(mesh).ok_or_else(|| {
            let cause = format!("the mesh has no {} to colour by", options.colour_by.name());
            Error::new(
                ErrorKind::Settings,
                cause,
                "Thickness needs [[morphometry]], and distance needs [[reference]]",
            )
        })?;
        let map = ColourMap::new(options.colour_by, &values, &mesh.cap);
        Ok(Self { mesh, colours: map.paint(&values, &mesh.cap), map, options })
    }
}
