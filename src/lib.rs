//! Turns a 3D segmentation into a smooth, closed, measured surface.
//!
//! The mesh is a closed, oriented 2-manifold that encloses exactly the voxel centres of the cleaned
//! mask. Lengths are millimetres, normals point out, and a ball of radius r has H = 1/r and K = 1/r².
//!
//! ```
//! use segmesh::{Length, ReadOptions, Segmentation, Settings};
//!
//! let femur = Segmentation::read("assets/femur.nii", &ReadOptions::default())?;
//! let mut settings = Settings::default();
//! settings.radius = Length::Voxels(1.0);
//! let surface = segmesh::surface(&femur, &settings)?;
//! assert_eq!(surface.summary().euler_mesh, 2);
//! # let folder = tempfile::tempdir().unwrap();
//! # std::env::set_current_dir(&folder).unwrap();
//! surface.save("femur.ply")?;
//! # Ok::<(), segmesh::Error>(())
//! ```
//!
//! The work runs on rayon's current thread pool, and its results do not depend on the pool's size.

// Some writers, and the cohort's page, serve only the command.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod compartments;
mod error;
mod fit;
mod geometry;
mod heap;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;
mod library;
mod measure;
mod mesh;
mod morphology;
mod morphometry;
mod parallel;
mod pipeline;
mod progress;
mod qa;
mod read;
mod report;
mod sdt;
mod simd;
#[cfg(feature = "cli")]
mod study;
#[cfg(test)]
mod testing;
mod text;
mod volume;
mod wording;
mod write;

pub use compartments::Cortical;
pub use error::{Error, ErrorKind, Result};
#[doc(hidden)]
pub use library::{Kept, Packed, joint_cases, missed, pair, save_kept, touching};
pub use library::{
    SignedDistance, Surface, check_together, joint_surfaces, joint_surfaces_with, save_combined,
    signed_distance, signed_distance_with, surface, surface_with,
};
pub use measure::{GreyValues, Histogram};
pub use mesh::{Mesh, Quantity};
pub use morphometry::{Morphometry, RoiEdge, Section, Sections};
pub use ndarray;
pub use pipeline::settings::Settings;
pub use pipeline::summary::{Contact, Summary};
pub use qa::{Comparison, Finding, Severity};
pub use read::{Contents, Info, Label, LabelInfo, ReadOptions, Scan, Segmentation, Selection, Voxel, info};
pub use sdt::Method;
pub use volume::{Grid, Length, Space};
#[doc(hidden)]
pub use wording::Caller;
pub use write::SaveOptions;
