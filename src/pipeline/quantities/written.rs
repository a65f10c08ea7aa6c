//! The quantities of a mesh that is written in place of the full one.

use super::entry::{Section, quantity};

pub const DECIMATED: Section = Section {
    heading: "Decimated mesh",
    part: "/decimation",
    quantities: &[
        quantity("vertices", "Vertices"),
        quantity("triangles", "Triangles"),
        quantity("error_mm", "Distance to the full mesh, at most"),
        quantity("volume_mm3", "Volume"),
        quantity("moved_mm", "Vertices moved to keep the volume, at most"),
    ],
};

pub const REMESHED: Section = Section {
    heading: "Even mesh",
    part: "/remeshing",
    quantities: &[
        quantity("vertices", "Vertices"),
        quantity("triangles", "Triangles"),
        quantity("edge_mm", "Edge length asked for"),
        quantity("median_edge_mm", "Median edge length"),
        quantity("least_angle_degrees", "Least angle"),
        quantity("error_mm", "Distance to the full mesh, greatest found"),
        quantity("volume_change_percent", "Change in volume"),
        quantity("lift_mm", "Lift off the surface to keep the volume, at most"),
    ],
};
