//! Measurements of a mesh.
