//! The library's entry points, and what they return.

mod distance;
mod joint;
mod kept;
mod packed;
mod surface;
mod together;

pub use distance::{SignedDistance, signed_distance, signed_distance_with};
pub use joint::{joint_cases, joint_surfaces, joint_surfaces_with, save_combined, save_kept, touching};
pub use kept::Kept;
pub use packed::Packed;
pub use surface::{Surface, surface, surface_with};
pub use together::{check_together, missed, pair};
