//! A bone under the three methods: curvature histograms, Gauss-Bonnet and a picture.

use std::path::Path;

use segmesh::{Length, Mesh, ReadOptions, Segmentation, internals};

use crate::plot::{Line, Panel, figure};
use crate::shape::settings;
use crate::{METHODS, Result, table};

const BINS: usize = 81;

/// The share of the area in each bin between ±`reach`, in per cent.
fn histogram(mesh: &Mesh, values: &[f32], reach: f64) -> Vec<(f64, f64)> {
    let (mut areas, mut total, width) = ([0.0; BINS], 0.0, 2.0 * reach / BINS as f64);
    for triangle in mesh.triangles() {
        let [a, b, c] = triangle.map(|vertex| nalgebra::Vector3::from(mesh.vertices()[vertex as usize]));
        let third = f64::from((b - a).cross(&(c - a)).norm()) / 6.0;
        for vertex in triangle.iter().map(|&vertex| vertex as usize).filter(|&vertex| !mesh.cap()[vertex]) {
            let bin = ((f64::from(values[vertex]) + reach) / width).floor() as isize;
            areas.get_mut(bin as usize).into_iter().for_each(|area| *area += third);
            total += third;
        }
    }
    (0..BINS).map(|bin| ((bin as f64 + 0.5) * width - reach, 100.0 * areas[bin] / total)).collect()
}

pub fn run(path: &Path, folder: &Path) -> Result {
    let bone = Segmentation::read(path, &ReadOptions::default())?;
    let voxel = bone.grid().spacing().iter().product::<f64>().cbrt();
    let mut panels = [
        Panel::linear("Mean curvature H (1/mm)", "Share of the area (%)"),
        Panel::linear("Gaussian curvature K (1/mm²)", "Share of the area (%)"),
    ];
    let mut surfaces = Vec::new();
    table(
        "The bone, cleaned with radius 1",
        "Method | V − E + F | Gauss-Bonnet | Area, mm² | Volume, mm³ | SD of H, 1/mm",
    );
    for method in METHODS {
        let mut settings = settings(method);
        settings.radius = Length::Voxels(1.0);
        let surface = segmesh::surface(&bone, &settings)?;
        let (mesh, summary) = (surface.mesh(), surface.summary());
        let spread = serde_json::to_value(summary)?["mean_curvature_per_mm"]["sd"].as_f64().unwrap_or(0.0);
        println!(
            "| `{method}` | {} | {:.2} | {:.0} | {:.0} | {spread:.3} |",
            summary.euler_mesh, summary.euler_gauss_bonnet, summary.area_mm2, summary.volume_mm3
        );
        let curves = [
            histogram(mesh, mesh.mean_curvature(), 0.6 / voxel),
            histogram(mesh, mesh.gaussian_curvature(), 0.06 / (voxel * voxel)),
        ];
        panels
            .iter_mut()
            .zip(curves)
            .for_each(|(panel, points)| panel.lines.push(Line { name: method.to_string(), points }));
        surfaces.push((method.to_string(), surface));
    }
    let meshes: Vec<_> = surfaces.iter().map(|(name, surface)| (name.as_str(), surface.mesh())).collect();
    let reach: f32 = format!("{:.0e}", 0.2 / voxel).parse()?;
    std::fs::write(folder.join("methods.png"), internals::side_by_side(&meshes, [-reach, reach], 170.0))?;
    figure(&folder.join("histograms.svg"), &panels)
}
