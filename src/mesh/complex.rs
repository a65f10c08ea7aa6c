//! Closed meshes that share vertices and triangles, as one.
