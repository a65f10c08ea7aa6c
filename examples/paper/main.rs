//! Reruns the experiments of Besler et al. for all three methods. It prints Markdown tables, and
//! writes the plots to a folder.
//!
//!     cargo run --release --features internals --example paper -- assets/femur.nii docs/images

mod bone;
mod convergence;
mod noise;
mod order;
mod plot;
mod shape;

use std::path::Path;

use segmesh::Method;

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

const METHODS: [Method; 3] = [Method::Exact, Method::Sweep, Method::Smooth];

/// Prints the start of a table, whose columns are separated by ` | `.
fn table(title: &str, columns: &str) {
    println!("\n## {title}\n\n| {columns} |\n|{}", "---|".repeat(columns.split(" | ").count()));
}

fn main() -> Result {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [bone, folder] = &arguments[..] else {
        return Err("give a bone's segmentation, and a folder for the plots".into());
    };
    let folder = Path::new(folder);
    std::fs::create_dir_all(folder)?;
    bone::run(Path::new(bone), folder)?;
    noise::run(folder)?;
    order::table_one()?;
    order::of_smooth(folder)?;
    convergence::run(folder)
}
