//! Boxes keep their flat faces, and nothing round is taken for one.

use nalgebra::Vector3;

use super::super::band::Band;
use super::super::facets::flat_runs;
use super::checked;
use crate::testing::grids::{cube, world};
use crate::testing::on_threads;
use crate::testing::shapes::{Point, from_ring, phantom, segmentation};
use crate::{Grid, Segmentation, Settings, Space};

/// `inside` a box of `size` voxels, with `padding` around it.
fn boxed(
    size: [usize; 3],
    padding: [usize; 3],
    spacing: [f64; 3],
    inside: impl Fn([usize; 3]) -> bool,
) -> Segmentation {
    let grid = Grid::with_spacing([0, 1, 2].map(|a| size[a] + 2 * padding[a]), spacing, Space::Ras).unwrap();
    segmentation(&grid, |voxel| {
        let within = [0, 1, 2].map(|a| voxel[a].wrapping_sub(padding[a]));
        (0..3).all(|a| within[a] < size[a]) && inside(within)
    })
}

/// For each vertex, its place in voxels and its distance from the nearest plane of voxel faces.
fn gaps(object: &Segmentation) -> Vec<([f64; 3], f64)> {
    let gap = |vertex: &[f32; 3]| {
        let index = object.grid.to_index(vertex.map(f64::from));
        (index, index.map(|i| (i.rem_euclid(1.0) - 0.5).abs()).into_iter().fold(1.0, f64::min))
    };
    checked(object, &Settings::default()).mesh().vertices.iter().map(gap).collect()
}

fn is_flattened(object: &Segmentation) -> bool {
    !flat_runs(&Band::new(&object.mask), &object.mask, object.grid.spacing()).is_empty()
}

#[test]
fn boxes_lie_on_their_voxel_faces() {
    let (solid, cubic) = (|_| true, [1.0; 3]);
    let objects = [
        boxed([11, 17, 37], [3; 3], cubic, solid),
        boxed([24, 24, 3], [1; 3], cubic, solid),
        boxed([6, 40, 6], [3; 3], cubic, solid),
        boxed([40, 30, 3], [3; 3], [0.4, 0.4, 5.0], solid),
        boxed([14, 25, 11], [3; 3], [1.2, 0.6, 2.0], solid),
        boxed([16; 3], [3; 3], cubic, |voxel| voxel.iter().any(|i| !(2..14).contains(i))),
        boxed([22, 22, 14], [3; 3], cubic, |[x, y, _]| x < 9 || y < 9),
        boxed([24, 20, 16], [3; 3], cubic, |[x, _, z]| z < 4 + x / 6 * 4),
        boxed([24, 24, 10], [3; 3], cubic, |[x, y, z]| z < 6 || (x.min(y) > 6 && x.max(y) < 17)),
        boxed([20, 14, 1], [3, 3, 0], cubic, solid),
    ];
    for (i, object) in objects.iter().enumerate() {
        assert!(gaps(object).iter().all(|(_, gap)| *gap < 1e-4), "object {i}");
        let summary = checked(object, &Settings::default()).summary().clone();
        let volume = summary.volume_mm3 / (summary.voxels as f64 * object.grid.voxel_volume());
        assert!((volume - 1.0).abs() < 0.02, "object {i}: {volume}");
        assert!((summary.euler_gauss_bonnet - summary.euler_mesh as f64).abs() < 1e-3, "object {i}");
    }
}

#[test]
fn a_slab_is_flat_up_to_the_edge_of_the_image() {
    for thickness in [1, 2, 5] {
        let slab = boxed([thickness, 18, 13], [6, 0, 0], [1.0; 3], |_| true);
        let surface = checked(&slab, &Settings::default());
        let (mesh, summary) = (surface.mesh(), surface.summary());
        assert!((summary.volume_mm3 / summary.voxels as f64 - 1.0).abs() < 0.005, "{}", summary.volume_mm3);
        assert!(mesh.mean.iter().all(|mean| mean.abs() < 1e-4), "{thickness}");
    }
}

#[test]
fn a_cylinder_has_flat_ends_and_a_round_side() {
    let from_axis = |x: f64, y: f64| (x - 11.3).hypot(y - 11.6);
    let cylinder = boxed([24, 24, 20], [0, 0, 3], [1.0; 3], |[x, y, _]| from_axis(x as f64, y as f64) < 10.0);
    for ([x, y, z], gap) in gaps(&cylinder) {
        assert!(from_axis(x, y) > 8.0 || gap < 1e-4, "the end is {gap} off");
        assert!((z - 12.5).abs() > 3.0 || (from_axis(x, y) - 10.0).abs() < 0.2);
    }
}

#[test]
fn a_bevel_or_a_stray_voxel_does_not_spoil_a_face() {
    let on_edge = |voxel: [usize; 3]| voxel.iter().filter(|i| [0, 17].contains(i)).count() > 1;
    let object = boxed([18; 3], [3; 3], [1.0; 3], |voxel| !on_edge(voxel) && voxel != [4, 4, 17]);
    let middle = |index: &[f64; 3]| index.iter().filter(|&&i| (9.0..17.0).contains(&i)).count() == 2;
    assert!(gaps(&object).iter().all(|(index, gap)| !middle(index) || *gap < 1e-4));
}

#[test]
fn round_shapes_along_the_grid_have_no_flat_faces() {
    let mut rng = fastrand::Rng::with_seed(1);
    for (spacing, smallest) in [([1.0; 3], 3.2), ([0.7, 0.7, 2.0], 4.5), ([0.6, 0.6, 4.0], 7.0)] {
        for radius in (0..10).map(|i| smallest * 1.1_f64.powi(i)) {
            let centre = Vector3::from(spacing.map(|h| h * (rng.f64() - 0.5)));
            let shapes: [&dyn Fn(Point) -> f64; 4] = [
                &|p| p.norm(),
                &|p| p.xy().norm(),
                &|p| Vector3::new(p.x / 1.5, p.y / 1.2, p.z).norm(),
                &|p| 1.2 * from_ring(p, radius + 1.0),
            ];
            for (i, shape) in shapes.into_iter().enumerate() {
                let object = phantom(&cube(4.0 * radius + 8.0, spacing), |p| shape(p - centre) < radius);
                assert!(!is_flattened(&object), "shape {i} of radius {radius} in {spacing:?}");
            }
        }
    }
}

#[test]
fn slopes_and_upsampled_balls_have_no_flat_faces() {
    let grid = cube(48.0, [1.0; 3]);
    for (x, y) in [(0.03, 0.0), (0.1, 0.0), (0.04, -0.07), (0.3, 0.02)] {
        assert!(!is_flattened(&phantom(&grid, |p| (p.z + x * p.x + y * p.y + 0.1).abs() < 3.0)), "{x}, {y}");
    }
    for factors in [[2; 3], [3; 3], [1, 1, 5]] {
        let coarse = |voxel: [usize; 3]| world(&grid, [0, 1, 2].map(|a| voxel[a] / factors[a] * factors[a]));
        let ball = segmentation(&grid, |voxel| Vector3::from(coarse(voxel)).add_scalar(0.7).norm() < 19.0);
        assert!(!is_flattened(&ball), "{factors:?}");
    }
}

#[test]
fn threads_and_padding_change_no_flat_face() {
    let run = |padding: usize, threads: usize| {
        let object = boxed([45, 38, 9], [padding; 3], [1.0; 3], |[x, y, _]| x < 9 || y < 9 + x / 4);
        on_threads(threads, || crate::surface(&object, &Settings::default())).unwrap().mesh().normals.clone()
    };
    assert_eq!(run(1, 1), run(6, 3));
}
