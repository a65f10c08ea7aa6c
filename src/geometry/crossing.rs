//! Whether triangles cross.
