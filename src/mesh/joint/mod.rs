//! Meshes of objects that touch.
