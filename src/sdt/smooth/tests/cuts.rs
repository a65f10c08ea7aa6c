//! A surface keeps its slope, and so its curvature, up to the image's edge.

use nalgebra::{Matrix3, Vector3};

use super::super::continued::Continued;
use super::checked;
use crate::testing::grids::about;
use crate::testing::masks::voxels;
use crate::testing::on_threads;
use crate::testing::shapes::phantom;
use crate::volume::{Mask, Region};
use crate::{Grid, Settings};

pub(super) fn inside(continued: &Continued, voxel: [isize; 3]) -> bool {
    let mut row = [0];
    continued.windows(voxel, &mut row);
    row[0] & 1 == 1
}

fn grid(dims: [usize; 3], spacing: [f64; 3]) -> Grid {
    about(dims, Matrix3::from_diagonal(&spacing.into()), [0.3, 0.1, 0.45])
}

/// The share of the voxels within 6 of the image at which its continuation differs from the edge voxels.
fn changed(mask: &Mask) -> f64 {
    let (continued, around) = (Continued::new(mask, [4.0; 3]), Region::whole(mask.dims().map(|n| n + 12)));
    let points = voxels(around).map(|voxel| voxel.map(|i| i as isize - 6));
    points.filter(|&point| inside(&continued, point) != mask.nearest(point)).count() as f64
        / around.voxels() as f64
}

#[test]
fn a_slanted_cylinder_keeps_its_curvature_in_the_last_two_slices() {
    for (axis, degrees, thickness) in [(0, 20.0, 1.0), (1, 45.0, 1.0), (2, 12.0, 1.0), (2, 30.0, 3.0)] {
        let (mut dims, mut spacing) = ([56; 3], [1.0; 3]);
        (dims[axis], spacing[axis]) = (14, thickness);
        let slope = f64::to_radians(degrees).tan();
        let along = Vector3::from_fn(|a, _| [1.0, 0.8 * slope, -0.6 * slope][(a + 3 - axis) % 3]).normalize();
        let grid = grid(dims, spacing);
        let surface = checked(&phantom(&grid, |p| p.cross(&along).norm() < 9.0), &Settings::default());
        let mesh = surface.mesh();
        let by_a_cut = |&i: &usize| (grid.to_index(mesh.vertices[i].map(f64::from))[axis] - 6.5).abs() > 5.0;
        let near = (0..mesh.vertices.len()).filter(|&i| !mesh.cap[i]).filter(by_a_cut);
        let squares: Vec<_> = near.map(|i| (18.0 * mesh.mean[i] - 1.0).powi(2)).collect();
        let error = (squares.iter().sum::<f32>() / squares.len() as f32).sqrt();
        assert!(error < 0.08, "{error} at {degrees}° to axis {axis}");
    }
}

#[test]
fn an_oblique_plane_is_flat_into_the_corners_of_the_image() {
    let normal = Vector3::new(0.53, -0.61, 0.59).normalize();
    let surface = checked(&phantom(&grid([26; 3], [1.0; 3]), |p| p.dot(&normal) < 9.0), &Settings::default());
    let mesh = surface.mesh();
    for i in (0..mesh.vertices.len()).filter(|&i| !mesh.cap[i]) {
        let gap = Vector3::from(mesh.vertices[i]).cast::<f64>().dot(&normal) - 9.0;
        assert!(gap.abs() < 0.2 && mesh.mean[i].abs() < 0.02, "{gap} off, with H = {}", mesh.mean[i]);
    }
}

#[test]
fn what_has_no_slope_goes_on_as_its_edge_voxels() {
    let disc = |[x, y, _]: [usize; 3]| (x as f64 - 3.0).hypot(y as f64 - 9.0) < 6.0;
    assert_eq!(changed(&Mask::from_fn([9, 8, 7], |_| true)), 0.0);
    assert_eq!(changed(&Mask::from_fn([1; 3], |_| true)), 0.0);
    assert_eq!(changed(&Mask::from_fn([20, 20, 1], |[x, y, z]| x > 6 && disc([x - 7, y, z]))), 0.0);
    assert_eq!(
        changed(&Mask::from_fn([70, 20, 12], |[x, y, z]| x > 58 && disc([x - 59, y, z]) && x < 69)),
        0.0
    );
    // A box that ends two slices from the edge.
    assert_eq!(
        changed(&Mask::from_fn([20, 20, 12], |[x, y, z]| x.min(y) > 3 && x.max(y) < 15 && z < 2)),
        0.0
    );
    let mut rng = fastrand::Rng::with_seed(2);
    let noise: Vec<_> = (0..24 * 24 * 24).map(|_| rng.bool()).collect();
    assert!(changed(&Mask::from_fn([24; 3], |[x, y, z]| noise[(z * 24 + y) * 24 + x])) < 0.02);
}

#[test]
fn rows_are_read_as_their_voxels_are() {
    let mask = Mask::from_fn([30, 70, 12], |[x, y, z]| (3 * x + 2 * y + 4 * z) % 47 < 20);
    let continued = Continued::new(&mask, [4.0; 3]);
    for start in [[-20, -15, -3], [-70, 5, 4], [11, -2, 30], [29, 60, 11]] {
        let mut rows = [0; 90];
        continued.windows(start, &mut rows);
        for [x, y, _] in voxels(Region::whole([64, 90, 1])) {
            let voxel = [start[0] + x as isize, start[1] + y as isize, start[2]];
            assert_eq!(rows[y] >> x & 1 == 1, inside(&continued, voxel), "at {voxel:?}");
        }
    }
}

#[test]
fn threads_and_padding_beside_a_cut_change_nothing() {
    // With the least padding, the continuation passes the sides of the image.
    let run = |side: usize, threads: usize| {
        let along = Vector3::new(0.5, 0.4, 1.0).normalize();
        let object = phantom(&grid([side, side, 12], [1.0; 3]), |p| p.cross(&along).norm() < 6.0);
        on_threads(threads, || crate::surface(&object, &Settings::default())).unwrap()
    };
    assert_eq!(run(24, 1).mesh(), run(90, 3).mesh());
}
