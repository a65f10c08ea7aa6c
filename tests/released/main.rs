//! Programs and commands that were written against release 060fb23 still work, and what it stored still opens.
//!
//! Never edit these tests to suit a change. They leave room for new keys, columns and files, and for
//! surfaces and curvatures that come nearer to the truth.
//!
//! `060fb23/` has three generated masks with voxels of 0.8 × 0.8 × 1 mm: a ball of radius 10 mm about
//! the origin, a region of 12.5 mm, and a ring (label 1) with a bead above it (label 2). That release's
//! binary wrote the other files there, by the commands in `commands.rs`.

mod commands;
mod program;

use std::path::{Path, PathBuf};

fn stored(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/released/060fb23").join(name)
}

#[track_caller]
fn near(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "{found} is not {expected} ± {tolerance}");
}
