//! Defects are planted in phantoms, and must be found where they are.

use nalgebra::Rotation3;

use super::finding::{CODES, MAX_LISTED};
use crate::testing::grids::{turned, upright};
use crate::testing::masks::noise;
use crate::testing::on_threads;
use crate::testing::shapes::{Point, from_ring, phantom, segmentation};
use crate::{Finding, Length, Method, Segmentation, Settings, Severity, Space, surface};

fn findings(object: &Segmentation, settings: &Settings) -> Vec<Finding> {
    surface(object, settings).unwrap().summary().findings.clone()
}

fn expecting(genus: usize) -> Settings {
    Settings { expect_genus: Some(genus), ..Settings::default() }
}

/// The findings on an image that spans ±22 mm.
fn check(genus: usize, inside: impl Fn(Point) -> bool) -> Vec<Finding> {
    findings(&phantom(&upright(45), inside), &expecting(genus))
}

fn codes(findings: &[Finding]) -> Vec<&str> {
    findings.iter().map(|finding| finding.code).collect()
}

fn grades(findings: &[Finding]) -> Vec<(&str, Severity)> {
    findings.iter().map(|finding| (finding.code, finding.severity)).collect()
}

fn off(finding: &Finding, place: [f64; 3]) -> f64 {
    (Point::from(finding.location_mm) - Point::from(place)).norm()
}

fn ball(p: Point) -> bool {
    p.norm() < 15.3
}

#[test]
fn sound_phantoms_have_no_finding() {
    let mut rng = fastrand::Rng::with_seed(1);
    for trial in 0..36 {
        let (spacing, dims) = [([1.0; 3], [44; 3]), ([0.8, 0.8, 2.0], [54, 54, 22])][trial / 3 % 2];
        let mut vector = |size: f64| Point::from_fn(|_, _| size * (rng.f64() - 0.5));
        let turn = Rotation3::new(vector(if trial < 24 { 0.0 } else { 4.0 }));
        let (centre, radii) = (vector(2.0), vector(10.0).add_scalar(12.0));
        let shapes: [(usize, &dyn Fn(Point) -> bool); 3] = [
            (0, &|p| p.norm() < radii.x),
            (0, &|p| p.component_div(&radii).norm() < 1.0),
            (1, &|p| from_ring(p, 12.0) < 3.0 + radii.x / 5.0),
        ];
        let (genus, shape) = shapes[trial % 3];
        let object = phantom(&turned(dims, spacing, [0.0; 3]), |p| shape(turn * (p - centre)));
        assert_eq!(findings(&object, &expecting(genus)), [], "trial {trial}");
    }
}

#[test]
fn the_ridge_that_the_grid_leaves_on_a_rod_is_no_faulty_slice() {
    let capsule = |p: Point| (p.x.abs() - 60.0).max(0.0).hypot(p.yz().norm()) < 9.02;
    assert_eq!(findings(&phantom(&turned([143, 23, 23], [1.0; 3], [0.0; 3]), capsule), &expecting(0)), []);
}

#[test]
fn finds_a_fragment_and_a_cavity_in_either_space() {
    let (stray, hollow) = ([18.0, -17.0, 16.0], [3.0, 5.0, -2.0]);
    let near = |p: Point, centre: [f64; 3]| (p - Point::from(centre)).norm() < 3.4;
    let object = phantom(&turned([56; 3], [1.0, 1.0, -1.0], [0.1, 0.2, 0.0]), |p| {
        ball(p) && !near(p, hollow) || near(p, stray)
    });
    let found = findings(&object, &expecting(0));
    assert_eq!(codes(&found), ["fragment", "cavity"]);
    for (finding, place) in found.iter().zip([stray, hollow]) {
        assert!(off(finding, place) < 0.3 && (finding.size / 164.6 - 1.0).abs() < 0.1, "{finding:?}");
        assert_eq!(object.mask.get(finding.location_voxel), finding.code == "fragment");
    }
    let turned = &findings(&object.in_space(Space::Lps), &expecting(0))[0];
    assert!(off(turned, [-18.0, 17.0, 16.0]) < 0.3 && turned.location_voxel == found[0].location_voxel);
}

#[test]
fn locates_the_narrow_handles_of_a_ring_and_leaves_its_own() {
    let drilled = |p: Point| (p.x - 13.0).hypot(p.y) < 1.6;
    let spoke = |p: Point| p.x.hypot(p.z) < 2.3 && p.y.abs() < 13.0;
    let found = check(1, |p| from_ring(p, 13.0) < 7.0 && !drilled(p) || spoke(p));
    assert_eq!(codes(&found), ["unexpected_genus"; 2]);
    let [tunnel, bridge] = [0, 1].map(|i| Point::from(found[i].location_mm));
    assert!(found[0].message.contains("tunnel") && drilled(tunnel) && tunnel.z.abs() < 7.0, "{found:?}");
    assert!(found[1].message.contains("bridge") && spoke(bridge) && bridge.y.abs() < 7.0, "{found:?}");
}

#[test]
fn a_wide_handle_is_located_at_its_waist() {
    let found = check(0, |p| from_ring(p, 14.0) < 5.0 + p.x / 10.0);
    assert_eq!(codes(&found), ["unexpected_genus"]);
    assert!(off(&found[0], [-14.0, 0.0, 0.0]) < 5.0, "{found:?}");
    assert!((found[0].size / (std::f64::consts::TAU * 3.6) - 1.0).abs() < 0.12, "{found:?}");
}

#[test]
fn too_few_handles_is_a_finding() {
    let found = check(2, ball);
    assert_eq!(
        (codes(&found), found[0].size, found[0].size_unit),
        (vec!["unexpected_genus"], 2.0, "handles")
    );
}

#[test]
fn finds_faulty_slices_along_each_axis() {
    for axis in 0..3 {
        let aside = |voxels: f64| Point::ith((axis + 1) % 3, voxels);
        let at = |p: Point, slices: f64| (3.0..3.0 + slices).contains(&p[axis]);
        let faults: [(&str, &dyn Fn(Point) -> bool); 6] = [
            ("is missing", &|p| ball(p) && !at(p, 1.0)),
            ("25 to 27 are missing", &|p| ball(p) && !at(p, 3.0)),
            ("shifted by about 2.00 mm", &|p| ball(if at(p, 1.0) { p + aside(2.0) } else { p })),
            ("step sideways by about 3.00 mm", &|p| ball(if at(p, 99.0) { p + aside(3.0) } else { p })),
            ("out of line", &|p| ball(if at(p, 1.0) { p * 1.2 } else { p })),
            ("out of line", &|p| ball(p) && !(at(p, 1.0) && (p - aside(14.0)).norm() < 7.5)),
        ];
        for (words, inside) in faults {
            let mut found = check(0, inside);
            found.retain(|finding| !["fragment", "under_resolved"].contains(&finding.code));
            assert_eq!(codes(&found), ["slice_artifact"], "{words} along {axis}");
            assert!(found[0].message.contains(words), "{found:?}");
            assert!((found[0].location_mm[axis] - 3.0).abs() <= 1.0, "{found:?}");
        }
    }
}

#[test]
fn two_balls_a_slice_apart_are_not_one_with_a_slice_missing() {
    let found = check(0, |p| (p.abs() - Point::new(0.0, 0.0, 10.0)).norm() < 9.9);
    assert_eq!(codes(&found), ["fragment"]);
}

#[test]
fn tells_a_cut_inside_the_image_from_one_by_its_edge() {
    for (axis, sign) in [(0, 1.0), (1, -1.0), (2, 1.0)] {
        let inner = check(0, |p| ball(p) && sign * p[axis] < 0.5);
        let outer = check(0, |p| ball(p - Point::ith(axis, sign * 22.0)));
        for (found, code, at) in [(inner, "flat_cut", 0.5), (outer, "touches_border", 22.5)] {
            assert_eq!(codes(&found), [code]);
            assert!(off(&found[0], Point::ith(axis, sign * at).into()) < 0.01, "{found:?}");
            assert!((found[0].size / (std::f64::consts::PI * 15.3 * 15.3) - 1.0).abs() < 0.02, "{found:?}");
        }
    }
}

#[test]
fn finds_thin_parts_and_tiny_objects() {
    let rod =
        |p: Point| (0.0..2.0).contains(&p.x) && (0.0..2.0).contains(&p.y) && (-9.0..20.0).contains(&p.z);
    let found = check(0, |p| rod(p) || (p + Point::new(0.0, 0.0, 10.0)).norm() < 9.0);
    assert_eq!(codes(&found), ["under_resolved"]);
    assert!(off(&found[0], [0.5, 0.5, 10.0]) < 2.5, "{found:?}");
    for radius in [0.5, 1.5] {
        assert_eq!(codes(&check(0, |p| p.norm() < radius)), ["under_resolved"]);
    }
}

#[test]
fn locates_what_cleaning_did_to_the_topology() {
    let hollow = Point::new(4.0, -6.0, 2.0);
    let object = phantom(&upright(45), |p| ball(p) && p != hollow || (p.add_scalar(-16.0)).norm() < 4.0);
    for keep_largest in [false, true] {
        let settings = Settings { radius: Length::Voxels(1.0), keep_largest, ..Settings::default() };
        let mut found = findings(&object, &settings);
        found.retain(|finding| finding.code != "fragment");
        assert_eq!(codes(&found), ["cleaning_changed_topology"]);
        assert_eq!((off(&found[0], hollow.into()), found[0].size), (0.0, 1.0));
    }
}

#[test]
fn noise_is_summarised_alike_on_any_number_of_threads() {
    let speckle = noise([21; 3], 0.4, 7);
    let object = phantom(&upright(21), |p| speckle.get(p.map(|mm| (mm + 10.0) as usize).into()));
    let summary = on_threads(1, || surface(&object, &expecting(0)).unwrap().summary().clone());
    assert_eq!(summary.findings, on_threads(3, || findings(&object, &expecting(0))));
    let of = |code| summary.findings.iter().filter(move |finding| finding.code == code);
    assert!(summary.findings.iter().all(|finding| of(finding.code).count() <= MAX_LISTED));
    let count = |code| of(code).map(|finding| finding.count).sum::<usize>();
    assert_eq!(count("fragment") + count("cavity") + 1, summary.components);
    assert!(summary.findings.iter().all(|finding| CODES.contains(&finding.code)));
    assert!(summary.findings.is_sorted_by(|a, b| a.severity >= b.severity));
    assert_eq!(count("unexpected_genus") as i64, summary.components as i64 - summary.euler_mesh / 2);
}

#[test]
fn parts_and_cavities_are_sized_by_their_voxels() {
    let grid = turned([30, 28, 20], [1.5, 1.2, -2.0], [0.3, -0.2, 0.5]);
    let within = |[x, y, z]: [usize; 3], from: [usize; 3], to: [usize; 3]| {
        (from[0]..to[0]).contains(&x) && (from[1]..to[1]).contains(&y) && (from[2]..to[2]).contains(&z)
    };
    // A voxel, a sheet in a corner of the image, and a rod; a hollow voxel, and a hollow pair.
    let object = segmentation(&grid, |at| {
        let hollow = at == [8, 8, 8] || within(at, [12, 12, 8], [14, 13, 9]);
        let stray =
            at == [25, 4, 4] || within(at, [27, 26, 19], [30, 28, 20]) || within(at, [0, 22, 3], [1, 23, 7]);
        within(at, [4; 3], [20, 18, 14]) && !hollow || stray
    });
    for method in [Method::Smooth, Method::Exact] {
        let found = findings(&object, &Settings { method, ..Settings::default() });
        let voxels = |code| {
            let sizes = found.iter().filter(|finding| finding.code == code).map(|finding| finding.size);
            Vec::from_iter(sizes.map(|size| (1e6 * size / grid.voxel_volume()).round() / 1e6))
        };
        assert_eq!((voxels("fragment"), voxels("cavity")), (vec![6.0, 4.0, 1.0], vec![2.0, 1.0]));
    }
}

#[test]
fn a_rim_that_passes_close_to_a_voxel_is_not_counted() {
    let grid = turned([16, 14, 14], [0.6, 1.7, 2.2], [0.9, -0.4, 1.3]);
    for (rows, method) in (1..5).flat_map(|rows| [Method::Smooth, Method::Sweep].map(|method| (rows, method)))
    {
        let corner = |[x, y, z]: [usize; 3]| x >= 14 && (6..6 + rows).contains(&y) && z >= 12;
        let object = segmentation(&grid, |at| at.iter().all(|&i| i < 7) || corner(at));
        let found = findings(&object, &Settings { method, ..Settings::default() });
        let size = found.iter().find(|finding| finding.code == "fragment").unwrap().size;
        assert_eq!((size / grid.voxel_volume()).round(), 4.0 * rows as f64, "{method}");
    }
}

#[test]
fn the_sizes_of_the_parts_of_noise_add_up_to_its_voxels() {
    for (seed, density) in [(1, 0.15), (2, 0.4), (3, 0.85)] {
        let speckle = noise([14; 3], density, seed);
        let block = |[x, y, z]: [usize; 3]| (16..32).contains(&x) && y > 0 && z > 0;
        let grid = turned([33, 14, 14], [0.7, 0.7, 2.0], [0.2, 0.4, 0.1]);
        let found = findings(
            &segmentation(&grid, |at| block(at) || at[0] < 14 && speckle.get(at)),
            &Settings::default(),
        );
        let total = |code| {
            found.iter().filter(|finding| finding.code == code).map(|finding| finding.size).sum::<f64>()
        };
        let voxels = (total("fragment") - total("cavity")) / grid.voxel_volume();
        assert!((voxels - speckle.count() as f64).abs() < 1e-6, "{voxels} of {}", speckle.count());
    }
}

#[test]
fn a_part_is_graded_by_its_share_and_a_cavity_is_never_an_error() {
    let corner = Point::repeat(14.0);
    for (radius, severity) in [(2.0, Severity::Note), (4.0, Severity::Warning), (7.5, Severity::Error)] {
        assert_eq!(grades(&check(0, |p| ball(p) || (p - corner).norm() < radius)), [("fragment", severity)]);
        let hollow = check(0, |p| ball(p) && p.norm() >= radius);
        assert_eq!(grades(&hollow), [("cavity", severity.min(Severity::Warning))]);
    }
    let halves = check(0, |p| (Point::new(p.x.abs(), p.y, p.z) - Point::new(11.0, 0.0, 22.0)).norm() < 9.0);
    assert_eq!(grades(&halves), [("fragment", Severity::Warning), ("touches_border", Severity::Warning)]);
}

#[test]
fn faulty_slices_are_graded_by_how_much_is_wrong() {
    let grade = |inside: &dyn Fn(Point) -> bool| {
        check(0, inside)
            .iter()
            .find(|finding| finding.code == "slice_artifact")
            .map(|finding| finding.severity)
    };
    let shifted = |by: f64| grade(&|p| ball(if p.z == 3.0 { p + Point::x() * by } else { p }));
    assert_eq!([1.0, 3.0].map(shifted), [Some(Severity::Warning), Some(Severity::Error)]);
    let bitten = |radius: f64| grade(&|p| ball(p) && !(p.z == 3.0 && (p.x - 14.0).hypot(p.y) < radius));
    assert_eq!([6.5, 10.0, 19.0].map(bitten), [Severity::Note, Severity::Warning, Severity::Error].map(Some));
}

#[test]
fn finds_a_mask_painted_on_every_few_slices() {
    let grid = turned([44, 40, 30], [0.8, 0.9, 1.2], [0.2, 0.1, -0.3]);
    let solid = phantom(&grid, ball);
    for (axis, every) in [(0, 2), (1, 3), (2, 5), (2, 12)] {
        let painted = segmentation(&grid, |at| solid.mask.get(at) && at[axis] % every == 0);
        let mut found = findings(&painted, &Settings::default());
        found.retain(|finding| finding.code == "slice_artifact");
        assert_eq!(grades(&found), [("slice_artifact", Severity::Error)], "every {every}");
        assert!(found[0].message.contains("are painted") && painted.mask.get(found[0].location_voxel));
    }
    let half = check(0, |p| ball(p) && (p.z < 0.0 || p.z % 3.0 == 0.0));
    assert!(
        half.iter().any(|finding| finding.message.starts_with("Only 5 of the 13 slices k = 25 to 37")),
        "{half:?}"
    );
}

#[test]
fn the_narrowest_part_of_a_joint_is_no_faulty_slice() {
    let gap = |p: Point| p.z.abs() < 0.2 + p.xy().norm_squared() / 60.0;
    let found = check(0, |p| ball(p) && !(gap(p) && p.x < 9.0));
    assert!(!codes(&found).contains(&"slice_artifact"), "{found:?}");
}

#[test]
fn a_small_flat_face_is_a_cut_only_across_the_body_or_if_exact() {
    let is_cut = |axis: usize, flare: f64| {
        let knob = |p: Point| {
            let radius = (p - Point::ith(axis, p[axis])).norm();
            (0.0..25.5).contains(&p[axis]) && radius < 5.8 + flare * (25.0 - p[axis]).min(3.0)
        };
        let object = phantom(&upright(61), |p| (p + Point::ith(axis, 7.0)).norm() < 20.3 || knob(p));
        codes(&findings(&object, &Settings::default())).contains(&"flat_cut")
    };
    assert_eq!([is_cut(0, 0.2), is_cut(1, 0.2), is_cut(2, 0.2), is_cut(0, 0.0)], [false, false, true, true]);
}

#[test]
fn a_plate_in_one_slice_is_no_error() {
    let found = check(0, |p| p.z == 0.0 && p.xy().norm() < 15.0 || p.norm() < 5.0);
    assert!(found.iter().all(|finding| finding.severity < Severity::Error) && !found.is_empty(), "{found:?}");
}
