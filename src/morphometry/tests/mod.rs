//! The indices of shapes whose values are known.

mod regions;
mod widths;

use std::f64::consts::PI;

use nalgebra::{Matrix3, Rotation3, Vector3};

use super::{Morphometry, check_roi};
use crate::pipeline::{Case, Outcome, Plan};
use crate::sdt::Extent;
use crate::testing::grids::about;
use crate::testing::masks::{blobs, voxels};
use crate::testing::on_threads;
use crate::testing::shapes::{Point, phantom, segmentation};
use crate::volume::{DenseField, Region};
use crate::{Grid, Segmentation, Settings, Space};

/// A grid whose middle is near the origin.
pub(super) fn centred(dims: [usize; 3], axes: Matrix3<f64>) -> Grid {
    about(dims, axes, [-0.13, -0.29, -0.37])
}

fn cube(side: usize) -> Grid {
    centred([side; 3], Matrix3::identity())
}

/// The indices, the two maps and the thickness at the vertices. Whatever is undefined has a note.
fn outcome(bone: &Segmentation, roi: Option<Segmentation>) -> (Morphometry, [DenseField; 2], Vec<f32>) {
    let settings = Settings { morphometry: true, maps: true, ..Settings::default() };
    let plan = Plan::new(Case { roi: roi.as_ref(), ..Case::alone(bone) }, settings, Extent::Surface).unwrap();
    let Outcome { summary, mut products } = plan.run(None, &()).unwrap();
    let found = summary.morphometry.unwrap();
    let json = serde_json::to_value(&found).unwrap();
    for (key, value) in json.as_object().unwrap() {
        assert!(!value.to_string().contains("null") || found.notes.contains_key(key.as_str()), "{key}");
    }
    assert!(found.notes.keys().all(|key| json.get(key).is_some()));
    assert!(!format!("{found:?}").contains("NaN"));
    (found, products.bone.maps.unwrap(), products.mesh.scalars.swap_remove(0).values)
}

fn indices(bone: &Segmentation, roi: Option<Segmentation>) -> Morphometry {
    outcome(bone, roi).0
}

#[track_caller]
pub(super) fn close(found: impl Into<Option<f64>>, truth: f64, percent: f64) {
    let found = found.into().unwrap();
    assert!((found / truth - 1.0).abs() <= percent / 100.0, "{found} is not within {percent}% of {truth}");
}

fn noted(found: &Morphometry, key: &str, words: &str) -> bool {
    found.notes.get(key).is_some_and(|notes| notes.iter().any(|note| note.contains(words)))
}

fn tilted() -> Point {
    Point::new(0.41, -0.27, 0.83).normalize()
}

/// Plates 5 thick and 7 apart.
fn plates(point: Point) -> bool {
    point.dot(&tilted()).rem_euclid(12.0) < 5.0
}

/// Rods along the three axes, meeting every 12.
fn lattice(point: Point) -> bool {
    let p = point.map(|mm| mm.rem_euclid(12.0) - 6.0);
    p.xy().norm().min(p.yz().norm()).min(p.xz().norm()) < 2.5
}

#[test]
fn plates_on_any_grid() {
    let turn = Rotation3::from_euler_angles(0.3, 0.9, -0.4).into_inner();
    let oblique = centred([90, 64, 44], turn * Matrix3::from_diagonal(&Point::new(-0.7, 1.0, 1.5)));
    for grid in [cube(64), oblique] {
        let found = indices(&phantom(&grid, plates), None);
        close(found.bv_tv, 5.0 / 12.0, 1.0);
        close(found.bs_bv_per_mm, 2.0 / 5.0, 2.0);
        close(found.tb_th_mm, 5.0, 3.5);
        close(found.tb_sp_mm, 7.0, 3.5);
        close(found.tb_n_per_mm, 1.0 / 12.0, 3.0);
        close(found.tb_n_plate_per_mm, 1.0 / 12.0, 2.0);
        close(found.da, 1.0, 1.0);
        close(found.mil_mm[2], 5.0, 3.0);
        close(Point::from(found.da_directions.unwrap()[2]).dot(&tilted()), 1.0, 0.1);
        assert!(found.smi.unwrap().abs() < 0.1 && !found.notes.contains_key("bv_tv"));
    }
}

#[test]
fn plates_between_voxels_have_their_whole_thickness() {
    for dims in [[9, 9, 40], [12, 1, 40]] {
        let found = indices(
            &segmentation(&centred(dims, Matrix3::identity()), |[_, _, z]| (16..24).contains(&z)),
            None,
        );
        close(found.tb_th_mm, 8.0, 1.5);
        assert!(found.tb_th_sd_mm.unwrap() < 0.05);
    }
}

#[test]
fn a_rod_at_any_scale() {
    for unit in [1e-4, 1e3] {
        let grid = centred([48; 3], Matrix3::identity() * unit);
        let found = indices(&phantom(&grid, |p| p.cross(&tilted()).norm() < 4.0 * unit), None);
        close(found.tb_th_mm, 8.0 * unit, 2.5);
        close(found.smi, 3.0, 4.0);
        close(found.tbpf_per_mm, 0.25 / unit, 4.0);
        close(Point::from(found.da_directions.unwrap()[0]).dot(&tilted()), 1.0, 0.1);
        assert!(noted(&found, "bv_tv", "no ROI") && noted(&found, "sphericity", "cut off"));
    }
}

#[test]
fn each_of_two_joined_balls_has_its_own_diameter() {
    let (grid, small) = (cube(48), Point::new(9.0, 8.0, 7.0));
    let (found, [bone, marrow], at_vertices) =
        outcome(&phantom(&grid, |p| p.norm() < 11.0 || (p - small).norm() < 6.0), None);
    for voxel in voxels(Region::whole(grid.dims())) {
        let p = Point::from(grid.to_world(voxel.map(|i| i as f64)));
        assert!((bone.get(voxel) > 0.0) != (marrow.get(voxel) > 0.0));
        if p.norm() < 10.5 {
            close(f64::from(bone.get(voxel)), 22.0, 3.0);
        } else if p.norm() > 14.0 && (p - small).norm() < 5.5 {
            close(f64::from(bone.get(voxel)), 12.0, 5.0);
        }
    }
    // The smooth surface dips by 0.3 voxel beside the crease, and the ball must fit within it.
    close(found.tb_th_max_mm, 22.0, 3.0);
    assert!(at_vertices.iter().all(|&mm| mm > 0.0 && mm < 22.5));
}

#[test]
fn a_hollow_ball_inside_its_outline() {
    let grid = cube(56);
    let outline = || phantom(&grid, |p| p.norm() < 24.0);
    let found = indices(&phantom(&grid, |p| (19.0..24.0).contains(&p.norm())), Some(outline()));
    close(found.tb_th_mm, 5.0, 3.0);
    close(found.tb_sp_mm, 38.0, 1.0);
    close(found.bs_mm2, 4.0 * PI * (24.0 * 24.0 + 19.0 * 19.0), 1.0);
    close(found.bv_tv, 1.0 - (19.0_f64 / 24.0).powi(3), 1.0);
    close(found.concave_fraction, 19.0 * 19.0 / (24.0 * 24.0 + 19.0 * 19.0), 1.0);
    close(found.smi_concave.unwrap() / found.smi_convex.unwrap(), -19.0 / 24.0, 1.0);
    assert!(noted(&found, "conn_d_per_mm3", "cavities 1") && noted(&found, "tb_th_mm", "outer surface"));

    let found = indices(&outline(), Some(outline()));
    assert_eq!((found.bv_tv, found.tb_sp_mm, found.connectivity), (1.0, None, Some(0.0)));
    close(found.tb_th_mm, 48.0, 1.0);
    close(found.smi, 4.0, 1.0);
    close(found.gaussian_curvature_per_mm2, 1.0 / (24.0 * 24.0), 1.0);
    close(found.sphericity, 1.0, 0.2);
    assert!(found.da.unwrap() < 0.01 && noted(&found, "principal_axes", "arbitrary"));
}

#[test]
fn cuts_by_the_roi_are_no_surface() {
    let (grid, within) = (cube(64), |p: Point| p.norm() < 27.0);
    let open = indices(&phantom(&grid, plates), Some(phantom(&grid, within)));
    let masked = indices(&phantom(&grid, |p| plates(p) && within(p)), Some(phantom(&grid, within)));
    for (found, percent) in [(&open, 2.0), (&masked, 4.0)] {
        close(found.bv_tv, 5.0 / 12.0, 2.0);
        close(found.bs_bv_per_mm, 2.0 / 5.0, percent);
        close(found.tb_th_mm, 5.0, percent);
        close(found.tb_sp_mm, 7.0, 2.0 * percent);
        assert!(found.smi.unwrap().abs() < 0.1 && found.da.unwrap() > 0.99);
    }
    assert!(noted(&masked, "bs_mm2", "taken as cuts") && !open.notes.contains_key("bs_mm2"));
}

#[test]
fn an_roi_of_the_whole_image_changes_no_value() {
    let (grid, mask) = (cube(30), blobs([30; 3], 25, 7.0, 3));
    let bone = segmentation(&grid, |voxel| mask.get(voxel));
    let (whole, within) = (indices(&bone, None), indices(&bone, Some(segmentation(&grid, |_| true))));
    close(within.bv_mm3, whole.bv_mm3, 1e-9);
    let exact =
        |found: &Morphometry| (found.bs_mm2, found.tb_th_mm, found.tb_sp_mm, found.da, found.euler_corrected);
    assert_eq!(exact(&within), exact(&whole));
}

#[test]
fn a_lattice_has_two_loops_a_cell() {
    let grid = cube(72);
    let bone = phantom(&grid, lattice);
    assert_eq!(indices(&bone, None).euler_corrected, -2.0 * 216.0);
    let boxed = segmentation(&grid, |voxel| voxel.iter().all(|i| (12..60).contains(i)));
    assert_eq!(indices(&bone, Some(boxed)).euler_corrected, -2.0 * 64.0);
    // A ball does not hold whole cells, so its count is right only on average.
    let round = indices(&bone, Some(phantom(&grid, |p| p.norm() < 34.0)));
    close(round.conn_d_per_mm3, 2.0 / 12.0_f64.powi(3), 10.0);
}

#[test]
fn an_ellipsoid_has_its_axes() {
    let (turn, centre) = (Rotation3::from_euler_angles(0.5, -0.3, 0.8), Point::new(2.0, -1.0, 1.5));
    let radii = Point::new(22.0, 14.0, 9.0);
    let bone = phantom(&cube(56), |p| (turn.inverse() * (p - centre)).component_div(&radii).norm() < 1.0);
    for (space, flip) in [(Space::Ras, 1.0), (Space::Lps, -1.0)] {
        let found = indices(&bone.clone().in_space(space), None);
        let in_ras = |[x, y, z]: [f64; 3]| Point::new(flip * x, flip * y, z);
        assert!((in_ras(found.centroid_mm) - centre).norm() < 0.05);
        for a in 0..3 {
            for axes in [found.principal_axes, found.da_directions.unwrap()] {
                close(in_ras(axes[a]).dot(&turn.matrix().column(a)).abs(), 1.0, 0.01);
            }
            close(found.extents_mm[a], 2.0 * radii[a], 1.0);
            // The mean chord along an axis is two thirds of the longest.
            close(found.mil_mm[a], 4.0 / 3.0 * radii[a], 1.0);
        }
        close(found.max_diameter_mm, 44.0, 1.0);
        close(found.da, 1.0 - (9.0_f64 / 22.0).powi(2), 1.0);
    }
}

#[test]
fn the_diameter_is_that_of_trying_all_pairs() {
    for seed in 0..6 {
        let mask = blobs([16; 3], 6, 5.0, seed);
        let settings = Settings { morphometry: true, ..Settings::default() };
        let bone = segmentation(&cube(16), |voxel| mask.get(voxel));
        let surface = crate::surface(&bone, &settings).unwrap();
        let points = || surface.mesh().vertices.iter().map(|&vertex| Vector3::from(vertex));
        let longest = points().flat_map(|a| points().map(move |b| (a - b).norm())).fold(0.0, f32::max);
        close(surface.summary().morphometry.as_ref().unwrap().max_diameter_mm, longest.into(), 0.01);
    }
}

#[test]
fn what_is_undefined_is_none() {
    let grid = cube(20);
    let full = indices(&segmentation(&grid, |_| true), None);
    close(full.bv_tv, 1.0, 1e-4);
    assert_eq!((full.bs_mm2, full.tb_th_mm, full.tb_sp_mm, full.smi, full.da), (0.0, None, None, None, None));

    let ball = |radius: f64| phantom(&grid, move |p| p.norm() < radius);
    let apart = indices(&ball(3.0), Some(phantom(&grid, |p| p.x > 6.0)));
    assert_eq!(
        (apart.bv_mm3, apart.bs_bv_per_mm, apart.tb_th_mm, apart.connectivity),
        (0.0, None, None, None)
    );

    let inside = indices(&ball(8.0), Some(ball(4.0)));
    assert_eq!((inside.bv_tv, inside.bs_mm2, inside.smi), (1.0, 0.0, None));
    close(inside.tb_th_mm, 16.0, 2.0);

    let speck = indices(&segmentation(&grid, |voxel| voxel == [7; 3]), None);
    assert!(speck.tb_th_mm.unwrap() < 1.8 && noted(&speck, "tb_th_mm", "voxels across"));
}

#[test]
fn threads_change_nothing() {
    let (grid, mask) = (cube(70), blobs([70; 3], 150, 9.0, 4));
    let (bone, roi) = (segmentation(&grid, |voxel| mask.get(voxel)), phantom(&grid, |p| p.norm() < 40.0));
    let [one, three] = [1, 3].map(|threads| on_threads(threads, || outcome(&bone, Some(roi.clone()))));
    assert!(one == three);
}

#[test]
fn an_roi_on_another_grid_is_refused_with_both() {
    let grid = Grid::with_spacing([4, 5, 6], [1.0; 3], Space::Ras).unwrap();
    assert!(check_roi(&grid, &grid.in_space(Space::Lps)).is_ok());
    for (dims, side) in [([4, 5, 7], 1.0), ([4, 5, 6], 1.1)] {
        let other = Grid::with_spacing(dims, [side; 3], Space::Ras).unwrap();
        let text = check_roi(&grid, &other).unwrap_err().to_string();
        assert!(
            text.contains("4×5×6 voxels of 1.0")
                && text.contains(&format!("4×5×{} voxels of {side}", dims[2]))
        );
    }
}
