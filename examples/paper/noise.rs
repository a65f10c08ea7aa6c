//! The three methods beside a true distance with noise of order m added.

use std::path::Path;

use segmesh::internals;

use crate::shape::{SPHERE, Shape, settings};
use crate::{METHODS, Result, table};

const H: f64 = 0.1;
const BALL: Shape = Shape { minor: 2.5, extent: 10.0, ..SPHERE };

pub fn run(folder: &Path) -> Result {
    let (mut meshes, truth) = (Vec::new(), BALL.truth());
    for order in 0..=4 {
        let noisy = |voxel| {
            let point = BALL.point(H, voxel);
            (truth(point)[0]
                + H.powi(order) * (std::f64::consts::TAU / (10.0 * H) * point.iter().sum::<f64>()).sin())
                as f32
        };
        meshes.push((format!("m = {order}"), internals::mesh_of(&BALL.grid(H)?, noisy)?));
    }
    for method in METHODS {
        meshes.push((
            method.to_string(),
            segmesh::surface(&BALL.sample(H)?, &settings(method))?.mesh().clone(),
        ));
    }
    table("Added noise", "Field | RMS distance from the sphere, mm | RMS error of H, %");
    for (name, mesh) in &meshes {
        let [distance, mean] = BALL.mesh_errors(mesh);
        println!("| {name} | {distance:.5} | {:.1} |", 100.0 * mean);
    }
    for (name, rows) in [("noise.png", 1..4), ("sphere.png", 5..8)] {
        let shown: Vec<_> = meshes[rows].iter().map(|(caption, mesh)| (caption.as_str(), mesh)).collect();
        std::fs::write(folder.join(name), internals::side_by_side(&shown, [-1.2, 1.2], 20.0))?;
    }
    Ok(())
}
