//! The quantities of a mesh that is written in place of the full one.

use super::{Section, quantity};

pub const DECIMATED: Section = Section {
    heading: "Decimated mesh",
    part: "/decimation",
    quantities: &[
        quantity("vertices", "Vertices"),
        quantity("triangles", "Triangles"),
        quantity("error_mm", "Distance to the full mesh, at most"),
    ],
};

pub const REMESHED: Section = Section { heading: "Even mesh", part: "/remeshing", quantities: &[] };
