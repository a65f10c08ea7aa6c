//! A mesh as the writers take it.

use std::borrow::Cow;
use std::sync::OnceLock;

use super::colour::ColourMap;
use crate::mesh::Quantity;
use crate::{Error, ErrorKind, Mesh, Result};

/// How to save a surface. Start from the default and change fields.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct SaveOptions {
    /// What the vertex colours show.
    pub color_by: Quantity,
    /// PLY as text.
    pub ascii: bool,
    /// PLY with the principal curvatures, shape index, curvedness, the error of H and the residual.
    pub all_scalars: bool,
}

/// A mesh with its colours.
pub struct MeshFile<'a> {
    pub mesh: &'a Mesh,
    pub map: ColourMap,
    /// What the colours show.
    pub values: Cow<'a, [f32]>,
    pub options: SaveOptions,
    colours: OnceLock<Vec<[u8; 3]>>,
}

impl<'a> MeshFile<'a> {
    pub fn new(mesh: &'a Mesh, options: SaveOptions) -> Result<Self> {
        let values = options.color_by.values(mesh).ok_or_else(|| {
            let cause = format!("the mesh has no {} to colour by", options.color_by.name());
            Error::new(
                ErrorKind::Settings,
                cause,
                "Thickness needs [[morphometry]], distance needs [[reference]], and the others need [[method smooth]]",
            )
        })?;
        let map = ColourMap::new(options.color_by, &values, &mesh.cap);
        Ok(Self { mesh, map, values, options, colours: OnceLock::new() })
    }

    pub fn colours(&self) -> &[[u8; 3]] {
        // Painting waits on the thread pool, which must not happen while others wait for the result.
        self.colours.get().unwrap_or_else(|| {
            let painted = self.map.paint(&self.values, &self.mesh.cap);
            self.colours.get_or_init(|| painted)
        })
    }
}
