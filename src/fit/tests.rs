//! The fit against analytic truth, on masks with the faults of real ones.

use std::f64::consts::{LN_2, TAU};

use nalgebra::Vector3;

use super::Upsampling;
use crate::geometry::TriangleTree;
use crate::testing::grids::{centred, cube, world};
use crate::testing::masks::{noise, voxels};
use crate::testing::shapes::{Point, Torus, phantom, segmentation};
use crate::testing::{on_threads, verify};
use crate::volume::{Mask, Region};
use crate::{Grid, Length, Method, Segmentation, Settings, Surface};

/// Noise with an RMS of 1, in waves of 3 to 8 mm.
fn ripples(seed: u64) -> impl Fn(Point) -> f64 {
    const WAVES: usize = 24;
    let mut rng = fastrand::Rng::with_seed(seed);
    let mut wave = || {
        let direction = Vector3::from_fn(|_, _| rng.f64() - 0.5).normalize();
        (direction * TAU / (3.0 + 5.0 * rng.f64()), TAU * rng.f64())
    };
    let waves: [_; WAVES] = std::array::from_fn(|_| wave());
    move |p| {
        waves.iter().map(|(number, phase)| (number.dot(&p) + phase).cos()).sum::<f64>()
            * (2.0 / WAVES as f64).sqrt()
    }
}

/// With the boundary moved by `by`, which stays under 3 mm.
fn moved(torus: &Torus, grid: &Grid, by: impl Fn(Point) -> f64) -> Segmentation {
    phantom(grid, |p| match torus.at(p.into())[0] {
        distance if distance.abs() < 3.0 => distance < by(p),
        distance => distance < 0.0,
    })
}

fn noisy(torus: &Torus, grid: &Grid, size: f64, seed: u64) -> Segmentation {
    let ripples = ripples(seed);
    moved(torus, grid, |p| size * ripples(p))
}

/// Made in voxels that are `factors` times those of `grid`.
fn upsampled(torus: &Torus, grid: &Grid, factors: [f64; 3]) -> Segmentation {
    segmentation(grid, |voxel| {
        let coarse = std::array::from_fn(|a| {
            (((voxel[a] as f64 + 0.5) / factors[a]).floor() + 0.5) * factors[a] - 0.5
        });
        torus.at(grid.to_world(coarse))[0] < 0.0
    })
}

fn surface(object: &Segmentation, change: impl FnOnce(&mut Settings)) -> Surface {
    let mut settings = Settings::default();
    change(&mut settings);
    let surface = crate::surface(object, &settings).unwrap();
    let summary = surface.summary();
    assert!(
        (summary.euler_gauss_bonnet - summary.euler_mesh as f64).abs() < 0.01
            || settings.method != Method::Smooth
    );
    surface
}

fn names_the_tolerance(surface: &Surface) -> bool {
    surface.summary().warnings.iter().any(|warning| warning.contains("auto_tolerance"))
}

/// The mean of a value over the vertices that are `wanted`.
fn mean(surface: &Surface, wanted: impl Fn(Point) -> bool, value: impl Fn(usize, Point) -> f64) -> f64 {
    let places = surface.mesh().vertices.iter().map(|&vertex| Vector3::from(vertex).cast()).enumerate();
    let values = Vec::from_iter(places.filter(|(_, p)| wanted(*p)).map(|(vertex, p)| value(vertex, p)));
    values.iter().sum::<f64>() / values.len() as f64
}

#[test]
fn noise_leaves_the_curvature_right_and_is_measured() {
    let cases = [
        (0.0, 18.0, [1.0; 3], [0.04, 0.1]),
        (14.0, 7.0, [1.0; 3], [0.08, 0.3]),
        (0.0, 18.0, [0.7, 0.7, 2.0], [0.04, 0.1]),
    ];
    for (seed, &(major, minor, spacing, bars)) in (0..).zip(cases.iter().cycle().take(6)) {
        let (torus, size) = (Torus::posed(major, minor, seed), [0.12, 0.25][seed as usize % 2]);
        let object = noisy(&torus, &cube(48.0, spacing), size, seed);
        let (fitted, own) =
            (surface(&object, |_| ()), surface(&object, |s| s.curvature_scale = Some(Length::Mm(0.0))));
        verify::guarantee(fitted.mesh(), &object.mask, &object.grid);
        assert_eq!(fitted.mesh().vertices, own.mesh().vertices);
        let ([_, h, k], noise) = (torus.errors(fitted.mesh()), fitted.summary().noise_mm.unwrap());
        assert!(h < bars[0] && k < bars[1] && torus.errors(own.mesh())[1] > 4.0 * h, "{seed}: {h}, {k}");
        assert!((noise / size - 1.0).abs() < 0.4, "{seed}: {noise}");
        for surface in [&fitted, &own] {
            let (mesh, errors) = (surface.mesh(), surface.mesh().scalar("mean_curvature_error").unwrap());
            let off = |vertex: usize, p: Point| (f64::from(mesh.mean[vertex]) - torus.at(p.into())[1]).abs();
            let covered = mean(
                surface,
                |_| true,
                |vertex, p| f64::from(off(vertex, p) < 2.0 * f64::from(errors[vertex])),
            );
            // It is not to cover the truth by being huge. Below a few per cent of H, it does not tell errors apart.
            let stated = mean(surface, |_| true, |vertex, _| errors[vertex].into());
            let most = (3.0 * mean(surface, |_| true, off))
                .max(0.05 * mean(surface, |_| true, |_, p| torus.at(p.into())[1]));
            assert!(covered > 0.8 && stated < most, "{seed}: {covered}, {stated}, {most}");
        }
    }
}

#[test]
fn a_clean_mask_has_no_noise_and_no_warning() {
    let clean = surface(&Torus::posed(14.0, 7.0, 1).sample(&cube(48.0, [1.0; 3])), |_| ());
    assert!(clean.summary().noise_mm.unwrap() < 0.04 && clean.summary().warnings.is_empty());
}

#[test]
fn the_edges_of_a_box_are_no_noise() {
    for half in [[10.0; 3], [5.0; 3], [5.0, 5.0, 14.0]] {
        let object = phantom(&cube(36.0, [1.0; 3]), |p| (0..3).all(|a| (p[a] + 0.5).abs() < half[a]));
        let (exact, fitted) = (surface(&object, |_| ()), surface(&object, |s| s.auto_tolerance = true));
        let face =
            mean(&exact, |p| p.xy().amax() < 1.5, |vertex, _| f64::from(exact.mesh().mean[vertex].abs()));
        assert!(exact.summary().warnings.is_empty() && exact.summary().noise_mm < Some(0.02), "{half:?}");
        assert!(face < 0.01 && fitted.summary().voxels_changed_side == 0, "{half:?}: {face}");
    }
}

#[test]
fn a_knob_survives_the_scale_that_suits_the_rest() {
    let (ball, ripples) = (Torus { centre: Point::zeros(), ..Torus::posed(0.0, 18.0, 0) }, ripples(1));
    let pole = Point::new(1.0, 2.0, 2.0) * 6.0;
    let object = moved(&ball, &cube(48.0, [1.0; 3]), |p| {
        2.5 * (-(p.normalize() * 18.0 - pole).norm_squared() / 18.0).exp() + 0.15 * ripples(p)
    });
    let found = surface(&object, |_| ());
    let h = |vertex: usize, _| f64::from(found.mesh().mean[vertex]);
    // At the tip, H is 1/r + height × (18/r)² / 3², with r = 20.5.
    let tip = mean(&found, |p| (p.normalize() * 18.0 - pole).norm() < 1.0, h);
    let far = mean(&found, |p| p.dot(&pole) < 0.0, |vertex, p| (18.0 * h(vertex, p) - 1.0).abs());
    assert!((tip / 0.263 - 1.0).abs() < 0.4 && far < 0.04, "{tip}, {far}");
}

#[test]
fn a_chosen_scale_halves_the_wave_that_its_gaussian_does() {
    let rows = [[0.5, 0.0, 0.0], [0.0, 0.5, 0.0], [0.0, 0.0, 0.5]];
    let (grid, along) = (centred([150, 150, 24], rows), Point::new(0.8, 0.6, 0.0));
    for scale in [2.5, 3.5] {
        let number = (2.0 * LN_2).sqrt() / scale;
        let wave = |p: Point| (number * along.dot(&p)).cos();
        let found = surface(&phantom(&grid, |p| p.z - 0.05 * p.x < 0.5 * wave(p)), |s| {
            s.curvature_scale = Some(Length::Mm(scale))
        });
        let inner = |p: Point| p.xy().amax() < 25.0 && p.z > -4.0;
        let gain = mean(&found, inner, |vertex, p| f64::from(found.mesh().mean[vertex]) * wave(p))
            / mean(&found, inner, |_, p| 0.25 * (number * wave(p)).powi(2));
        assert!((gain - 0.5).abs() < 0.07, "{scale}: {gain}");
        assert_eq!(found.summary().curvature_scale_mm, scale);
    }
}

#[test]
fn any_scale_and_any_method_give_finite_curvature() {
    let ball = Torus::posed(0.0, 9.0, 3);
    let object = ball.sample(&cube(24.0, [1.0; 3]));
    for (method, scale) in [(Method::Smooth, 0.3), (Method::Smooth, 1e300), (Method::Exact, 4.0)] {
        let found =
            surface(&object, |s| (s.method, s.curvature_scale) = (method, Some(Length::Voxels(scale))));
        verify::manifold(found.mesh());
        assert!(ball.errors(found.mesh())[1] < 0.06 && found.summary().curvature_scale_mm < 20.0, "{scale}");
    }
}

#[test]
fn the_residual_shows_a_bad_slice() {
    let object = moved(&Torus::posed(0.0, 18.0, 2), &cube(48.0, [1.0; 3]), |p| f64::from(p.z == 3.0));
    let found = surface(&object, |_| ());
    let residual = |vertex: usize, _| f64::from(found.mesh().scalar("residual").unwrap()[vertex]);
    let (on, off) =
        (mean(&found, |p| p.z == 3.0, residual), mean(&found, |p| p.z < -4.0, |v, p| residual(v, p).abs()));
    assert!(on > 0.3 && off < 0.04, "{on}, {off}");
}

#[test]
fn upsampling_is_found_and_undone() {
    for (seed, factors) in (0..).zip([[3.4; 3], [1.0, 1.0, 5.0], [1.7, 1.7, 1.0], [2.0, 3.0, 1.0]]) {
        let ball = Torus::posed(0.0, 24.0, seed);
        let object = upsampled(&ball, &cube(58.0, [1.0; 3]), factors);
        let found = Upsampling::of(&object.mask).0;
        assert!((0..3).all(|a| (found[a] / factors[a] - 1.0).abs() < 0.03), "{found:?}");
        let (exact, fitted) = (surface(&object, |_| ()), surface(&object, |s| s.auto_tolerance = true));
        assert!(names_the_tolerance(&exact) && !names_the_tolerance(&fitted));
        assert!(exact.summary().findings.is_empty(), "{:?}", exact.summary().findings);
        let ([_, h, _], [distance, _, k]) = (ball.errors(exact.mesh()), ball.errors(fitted.mesh()));
        let area = fitted.summary().area_mm2 / (2.0 * TAU * 24.0 * 24.0);
        // The terraces of a small factor, along only some axes, are partly taken for anatomy.
        let bars = if factors[2] == 1.0 { [0.12, 0.6] } else { [0.04, 0.2] };
        assert!(
            h < bars[0] && k < bars[1] && distance < 0.35 && (area - 1.0).abs() < 0.015,
            "{factors:?}: {h}, {k}, {distance}, {area}"
        );
    }
}

#[test]
fn regular_structures_are_not_taken_for_upsampling() {
    let shapes: [fn([usize; 3]) -> bool; 5] = [
        |[x, ..]| x % 10 < 5,
        |[x, ..]| x % 20 < 5,
        |[x, ..]| x % 7 == 0,
        |[x, y, _]| (x % 12).abs_diff(5).pow(2) + (y % 12).abs_diff(5).pow(2) < 12,
        |[x, y, z]| [x, y, z].iter().filter(|&&i| i % 16 < 4).count() >= 2,
    ];
    for (i, shape) in shapes.into_iter().enumerate() {
        assert_eq!(Upsampling::of(&Mask::from_fn([100, 64, 40], shape)), Upsampling::NONE, "{i}");
    }
    (0..20).for_each(|seed| assert_eq!(Upsampling::of(&noise([40, 30, 20], 0.01, seed)), Upsampling::NONE));
}

#[test]
fn a_true_cut_in_an_upsampled_mask_is_still_found() {
    let (grid, ball) = (cube(58.0, [1.0; 3]), Torus::posed(0.0, 24.0, 1));
    let whole = upsampled(&ball, &grid, [1.0, 1.0, 3.0]);
    let cut = surface(&segmentation(&grid, |voxel| voxel[2] < 36 && whole.mask.get(voxel)), |_| ());
    assert_eq!(Vec::from_iter(cut.summary().findings.iter().map(|finding| finding.code)), ["flat_cut"]);
}

/// Asserts that the mesh keeps its guarantee for the voxels as they now are, and its stated bound.
fn relaxed(object: &Segmentation, change: impl Fn(&mut Settings)) -> Surface {
    let (found, mut settings, grid) = (surface(object, &change), Settings::default(), &object.grid);
    change(&mut settings);
    let (phi, bound) = (crate::signed_distance(object, &settings).unwrap(), found.summary().tolerance_mm);
    verify::guarantee(found.mesh(), &Mask::from_fn(grid.dims(), |voxel| phi[voxel] < 0.0), grid);
    let changed = Vec::from_iter(
        voxels(Region::whole(grid.dims())).filter(|&voxel| (phi[voxel] < 0.0) != object.mask.get(voxel)),
    );
    assert_eq!(changed.len() as u64, found.summary().voxels_changed_side);
    let triangles = TriangleTree::new(found.mesh().vertices(), found.mesh().triangles(), 1.0);
    assert!(changed.iter().all(|&voxel| triangles.any_within(world(grid, voxel), bound)));
    assert!(changed.iter().all(|&voxel| f64::from(phi[voxel].abs()) <= settings.tolerance_mm(grid)));
    found
}

#[test]
fn a_tolerance_smooths_a_staircase_and_its_bound_holds() {
    let (grid, ball) = (cube(54.0, [1.0; 3]), Torus::posed(0.0, 20.0, 2));
    let steps = upsampled(&ball, &grid, [3.0; 3]);
    // With a speck and a whisker that no smoothing may drop.
    let object = segmentation(&grid, |voxel| {
        steps.mask.get(voxel) || voxel == [3; 3] || (voxel[0] == 27 && voxel[1] == 27 && voxel[2] > 27)
    });
    // The steps stand 1.5 voxels out of the ball, so only the last tolerance can remove them.
    for (tolerance, bar) in [(0.5, 0.62), (1.0, 0.45), (2.0, 0.21)] {
        let found = relaxed(&object, |s| s.tolerance = Length::Voxels(tolerance));
        let roughness = mean(&found, |_| true, |_, p| ball.at(p.into())[0].abs().min(2.0));
        assert!(found.summary().tolerance_mm <= tolerance && roughness < bar, "{tolerance}: {roughness}");
        assert_eq!(found.summary().euler_mesh, 4);
    }
}

#[test]
fn the_fitted_surface_is_nearer_the_truth_up_to_a_cut() {
    let torus = Torus::posed(0.0, 18.0, 5);
    let object =
        noisy(&torus, &centred([46, 46, 24], [[1.0, 0.0, 0.0], [0.0, -1.0, 0.0], [0.0, 0.0, 1.0]]), 0.3, 5);
    let (exact, fitted) = (surface(&object, |_| ()), relaxed(&object, |s| s.auto_tolerance = true));
    let ([before, ..], [after, h, _]) = (torus.errors(exact.mesh()), torus.errors(fitted.mesh()));
    assert!(after < 0.65 * before && h < 0.05, "{before}, {after}, {h}");
    // Noise in waves this long adds only about 2% to the area.
    assert!(!names_the_tolerance(&exact));
    assert_eq!((fitted.summary().euler_mesh, fitted.summary().noise_mm), (2, exact.summary().noise_mm));
}

#[test]
fn awkward_masks_keep_the_guarantee_under_a_tolerance() {
    let grid = centred([12, 10, 8], [[0.5, 0.0, 0.0], [0.0, 0.7, 0.0], [0.0, 0.0, 2.0]]);
    let speckle = noise(grid.dims(), 0.5, 1);
    let shapes: [&dyn Fn([usize; 3]) -> bool; 4] =
        [&|_| true, &|voxel| voxel == [4; 3], &|voxel| voxel[2] == 3, &|voxel| speckle.get(voxel)];
    for shape in shapes {
        let settings = Settings { auto_tolerance: true, ..Settings::default() };
        verify::manifold(crate::surface(&segmentation(&grid, shape), &settings).unwrap().mesh());
    }
}

#[test]
fn pinholes_and_specks_still_count_in_gauss_bonnet() {
    let (grid, ball) = (cube(48.0, [1.0; 3]), Torus::posed(0.0, 17.0, 4));
    let (rough, holes) = (noisy(&ball, &grid, 0.3, 4), noise(grid.dims(), 0.004, 4));
    let object = segmentation(&grid, |voxel| {
        rough.mask.get(voxel) != (holes.get(voxel) && ball.at(world(&grid, voxel))[0].abs() < 2.0)
    });
    for scale in [None, Some(Length::Mm(8.0))] {
        assert!(surface(&object, |s| s.curvature_scale = scale).summary().components > 10);
    }
}

#[test]
fn threads_change_nothing() {
    let object = noisy(&Torus::posed(0.0, 33.0, 6), &cube(72.0, [1.0; 3]), 0.25, 6);
    let [one, three] =
        [1, 3].map(|threads| on_threads(threads, || surface(&object, |s| s.auto_tolerance = true)));
    assert!(one.mesh() == three.mesh() && one.summary() == three.summary());
}
