//! One of the meshes in a combined file.

use crate::Mesh;

pub(super) struct Member<'a> {
    /// No other member has it.
    pub label: i64,
    /// Without control characters.
    pub name: String,
    pub mesh: &'a Mesh,
}
