//! The tiled SIMD kernels against plain ones, and the whole transform against analytic truth.

mod cuts;
mod flat;
mod thick;

use std::collections::HashMap;

use fearless_simd::Level;
use nalgebra::Vector3;

use super::band::{Band, STENCIL};
use super::blur::Blur;
use super::constrain::{Basis, constrain};
use super::continued::Continued;
use super::dual::Demand;
use super::finest::constrain_voxels;
use super::guess::Guess;
use super::spline::{self, CUBIC, QUINTIC, Taps};
use crate::simd::dispatch;
use crate::testing::grids::{centred, cube, world};
use crate::testing::masks::{blobs, voxels};
use crate::testing::shapes::{Torus, segmentation};
use crate::testing::{on_threads, verify};
use crate::volume::{Block, Mask, Region, Window};
use crate::{Segmentation, Settings, Surface};

/// A voxel's row of B, as lattice points with their weights.
fn row<const TAPS: usize>(band: &Band, voxel: [isize; 3], steps: [f64; 3]) -> Vec<([isize; 3], f64)> {
    let taps: [_; 3] = std::array::from_fn(|a| Taps::at::<TAPS>(voxel[a] - band.tiling.origin[a], steps[a]));
    let entry = |step: [usize; 3]| {
        (
            std::array::from_fn(|a| taps[a].0 + step[a] as isize),
            (0..3).map(|a| f64::from(taps[a].1[step[a]])).product(),
        )
    };
    voxels(Region::whole([TAPS; 3])).map(entry).collect()
}

type Coefficients = HashMap<[isize; 3], f64>;

fn apply(row: &[([isize; 3], f64)], c: &Coefficients) -> f64 {
    row.iter().map(|(point, weight)| weight * c.get(point).unwrap_or(&0.0)).sum()
}

fn deposit(row: &[([isize; 3], f64)], amount: f64, c: &mut Coefficients) {
    row.iter().for_each(|(point, weight)| *c.entry(*point).or_default() += weight * amount);
}

/// Each site's voxel, sign and area in faces.
fn sites(mask: &Mask) -> Vec<([isize; 3], f64, f64)> {
    let inside = |voxel: [isize; 3]| mask.window(voxel) & 1 == 1;
    let site = |voxel: [isize; 3]| {
        let neighbour =
            |face: usize| std::array::from_fn(|a| voxel[a] + isize::from(a == face / 2) * [-1, 1][face % 2]);
        let faces = (0..6).filter(|&face| inside(neighbour(face)) != inside(voxel)).count();
        (faces > 0).then(|| (voxel, if inside(voxel) { -1.0 } else { 1.0 }, faces as f64))
    };
    voxels(Region::whole(mask.dims())).filter_map(|voxel| site(voxel.map(|i| i as isize))).collect()
}

/// A bent rod that spans two tiles and is cut by the image's edge.
fn rod() -> Mask {
    Mask::from_fn([44, 12, 11], |[x, y, z]| {
        (y as f64 - 4.0 - 0.002 * (x * x) as f64).hypot(z as f64 - 5.2) < 3.1
    })
}

#[test]
fn the_band_holds_the_stencil_of_every_site() {
    // Specks far apart, so that some tiles on each side hold only the rim of a stencil.
    for seed in 0..12 {
        let mask = blobs([100, 100, 100], 24, 2.5, seed);
        let mut band = Band::new(&mask);
        band.tiles.iter_mut().for_each(|tile| tile.blocks = vec![Block::ZERO; tile.slots.len()]);
        for (site, ..) in sites(&mask) {
            for corner in 0..8 {
                let point = std::array::from_fn(|a| site[a] + [-1, 1][corner >> a & 1] * STENCIL as isize);
                assert!(band.get(point).is_some(), "{point:?} beside {site:?}, with seed {seed}");
            }
        }
    }
}

#[test]
fn the_guess_is_the_plain_blur_less_its_mean_over_the_faces() {
    let (mask, steps) = (rod(), [2.3, 1.5, 0.7]);
    let mut band = Band::new(&mask);
    let continued = Continued::new(&mask, steps);
    Guess::new(&continued, &band.tiling, [1.0; 3], steps).fill(&mut band);

    let mean = |samples: &mut dyn Iterator<Item = ([isize; 3], f64, f64)>| {
        let (mut sums, mut weights) = (Coefficients::new(), Coefficients::new());
        for (voxel, value, weight) in samples {
            let row = row::<QUINTIC>(&band, voxel, steps);
            deposit(&row, value * weight, &mut sums);
            deposit(&row, weight, &mut weights);
        }
        sums.iter_mut().for_each(|(point, sum)| *sum /= weights[point].max(1e-30));
        sums
    };
    let height = steps.iter().product::<f64>().cbrt() * std::f64::consts::FRAC_PI_2.sqrt();
    let padded = voxels(Region::whole([44 + 28, 12 + 18, 11 + 4]))
        .map(|[x, y, z]| [x as isize - 14, y as isize - 9, z as isize - 2]);
    let blur = mean(
        &mut padded.map(|voxel| (voxel, if cuts::inside(&continued, voxel) { -height } else { height }, 1.0)),
    );
    let at = |voxel, c: &Coefficients| apply(&row::<QUINTIC>(&band, voxel, steps), c);
    let offset = mean(&mut sites(&mask).into_iter().map(|(voxel, _, area)| (voxel, at(voxel, &blur), area)));
    for (voxel, ..) in sites(&mask) {
        assert!(
            (f64::from(band.get(voxel).unwrap()) - at(voxel, &blur) + at(voxel, &offset)).abs() < 1e-4,
            "at {voxel:?}"
        );
    }
}

#[test]
fn the_blur_is_the_same_in_any_box_of_lattice_points() {
    let (mask, mut rng) = (blobs([200, 45, 40], 150, 7.0, 1), fastrand::Rng::with_seed(2));
    for steps in [[4.0; 3], [1.3, 2.7, 0.6], [0.8, 1.0, 5.5], [17.0, 2.0, 1.5]] {
        let (tiling, continued) = (Band::new(&mask).tiling, Continued::new(&mask, steps));
        let basis = spline::Basis::<QUINTIC>::new(&tiling, steps);
        let (blur, mut window) = (Blur::new(&tiling, &basis), Window::default());
        for _ in 0..8 {
            let tile = tiling.counts.map(|count| rng.usize(..count));
            let points = std::array::from_fn(|a| {
                let [first, last] = [rng.usize(..=tile[a]), rng.usize(tile[a]..tiling.counts[a])];
                basis.span(a, first).points().start..basis.span(a, last).points().end
            });
            dispatch!(Level::new(), simd => blur.on(simd, &continued, points, 1.0))
                .load(basis.on(tile), &mut window);
            // Narrow steps leave the outer points without weight.
            let point = window.dims.map(|len| rng.usize(1..len - 2));
            let [xs, ys, zs] = [0, 1, 2].map(|a| {
                let weight = |voxel: isize| {
                    let (first, weights) = Taps::at::<QUINTIC>(voxel, steps[a]);
                    let weight = *weights.get((window.start[a] + point[a] as isize - first) as usize)?;
                    (weight > 0.0).then_some((tiling.origin[a] + voxel, f64::from(weight)))
                };
                Vec::from_iter((-200..500).filter_map(weight))
            });
            let (mut sum, mut total) = (0.0, 0.0);
            for [i, j, k] in voxels(Region::whole([xs.len(), ys.len(), zs.len()])) {
                let weight = xs[i].1 * ys[j].1 * zs[k].1;
                sum += if cuts::inside(&continued, [xs[i].0, ys[j].0, zs[k].0]) { -weight } else { weight };
                total += weight;
            }
            let found = f64::from(window.values[window.offset(point)]);
            assert!((found - sum / total).abs() < 2e-5, "{found} for {} with {steps:?}", sum / total);
        }
    }
}

#[test]
fn a_level_finds_the_one_minimum_of_its_problem() {
    assert_minimum([3.0, 3.0, 2.0], 0.02, |band, steps, demand| {
        constrain(band, &Basis::new(&band.tiling, steps), demand)
    });
    // A narrow basis moves fewer sites.
    assert_minimum([1.0, 0.8, 0.5], 0.01, constrain_voxels);
}

fn assert_minimum(steps: [f64; 3], least_change: f64, solve: impl Fn(&mut Band, [f64; 3], Demand) -> bool) {
    let mask = rod();
    let demand = Demand { margin: 0.05, gain: 0.0, softness: 0.3, limit: 0.2, slack: 0.12 };
    let mut band = Band::new(&mask);
    Guess::new(&Continued::new(&mask, [3.0; 3]), &band.tiling, [1.0; 3], [3.0; 3]).fill(&mut band);
    let sites = sites(&mask);
    let before: Vec<f64> = sites.iter().map(|site| band.get(site.0).unwrap().into()).collect();
    let rows: Vec<_> = sites.iter().map(|site| row::<CUBIC>(&band, site.0, steps)).collect();

    // Plain coordinate descent, in another order and to convergence.
    let (mut c, mut lambdas) = (Coefficients::new(), vec![0.0; sites.len()]);
    for i in (0..60).flat_map(|_| (0..sites.len()).rev()) {
        let lack = 0.05 - sites[i].1 * (before[i] + apply(&rows[i], &c));
        let lambda = ((lambdas[i] + lack) / 1.3).clamp(0.0, 0.2);
        let energy: f64 = rows[i].iter().map(|(_, weight)| weight * weight).sum();
        deposit(
            &rows[i],
            sites[i].1 * (lambda - std::mem::replace(&mut lambdas[i], lambda)) / energy,
            &mut c,
        );
    }
    assert!(solve(&mut band, steps, demand));
    let rms = |value: &dyn Fn(usize) -> f64| {
        ((0..sites.len()).map(|i| value(i).powi(2)).sum::<f64>() / sites.len() as f64).sqrt()
    };
    let change = rms(&|i| apply(&rows[i], &c));
    let error = rms(&|i| f64::from(band.get(sites[i].0).unwrap()) - before[i] - apply(&rows[i], &c));
    assert!(change > least_change && error < 0.1 * change, "the change is {change}, and the error {error}");
}

fn checked(object: &Segmentation, settings: &Settings) -> Surface {
    let surface = crate::surface(object, settings).unwrap();
    verify::guarantee(surface.mesh(), &object.mask, &object.grid);
    surface
}

#[test]
fn balls_and_tori_are_accurate_in_any_pose() {
    let cases = [
        (0.0, 25.0, [1.0; 3], [0.025, 0.06, 0.12]),
        (0.0, 8.0, [1.0; 3], [0.03, 0.035, 0.07]),
        (18.0, 8.0, [1.0; 3], [0.025, 0.045, 0.11]),
        (18.0, 2.5, [1.0; 3], [0.05, 0.06, 0.35]),
        (0.0, 22.0, [0.8, 0.8, 2.5], [0.1, 0.1, 0.2]),
    ];
    for (seed, &(major, minor, spacing, bars)) in cases.iter().cycle().take(10).enumerate() {
        let torus = Torus::posed(major, minor, seed as u64);
        let surface = checked(&torus.sample(&cube(58.0, spacing)), &Settings::default());
        let (errors, summary) = (torus.errors(surface.mesh()), surface.summary());
        assert!((0..3).all(|i| errors[i] < bars[i]), "{torus:?}: {errors:?}");
        assert_eq!(summary.euler_mesh, if major > 0.0 { 0 } else { 2 });
        assert!((summary.euler_gauss_bonnet - summary.euler_mesh as f64).abs() < 1e-3);
        assert_eq!((summary.normals_turned, &summary.warnings), (0, &Vec::new()));
    }
}

#[test]
fn principal_curvatures_are_consistent_and_tell_shapes_apart() {
    let torus = Torus::posed(14.0, 6.0, 1);
    let surface = checked(&torus.sample(&cube(44.0, [1.0; 3])), &Settings::default());
    let (mesh, mut error) = (surface.mesh(), 0.0);
    for (i, vertex) in mesh.vertices.iter().enumerate() {
        let [k1, k2] = mesh.principal_curvatures(i);
        assert!((k1 * k2 - mesh.gaussian[i]).abs() < 1e-6 && ((k1 + k2) / 2.0 - mesh.mean[i]).abs() < 1e-6);
        let true_k2 = (6.0 * torus.at(vertex.map(f64::from))[2]) as f32;
        let true_index = std::f32::consts::FRAC_2_PI * (1.0 / 6.0 + true_k2).atan2(1.0 / 6.0 - true_k2);
        assert!((mesh.shape_index(i) - true_index).abs() < 0.1);
        let ratio = mesh.curvedness(i) / (true_k2.hypot(1.0 / 6.0) / 2_f32.sqrt());
        error += (ratio - 1.0).abs() / mesh.vertices.len() as f32;
    }
    assert!(error < 0.03, "{error}");
}

#[test]
fn thin_parts_keep_their_volume() {
    // A mesh through the faces' centres would hold ½ of the first rod and ¾ of the second.
    for (size, bar) in
        [([1, 1, 20], 0.4), ([20, 1, 2], 0.3), ([2, 20, 2], 0.15), ([20, 20, 1], 0.3), ([2, 20, 20], 0.1)]
    {
        let object = segmentation(&cube(40.0, [1.0; 3]), |voxel| {
            (0..3).all(|a| (10..10 + size[a]).contains(&voxel[a]))
        });
        let summary = checked(&object, &Settings::default()).summary().clone();
        assert!(
            (summary.volume_mm3 / summary.voxels as f64 - 1.0).abs() < bar,
            "{size:?}: {}",
            summary.volume_mm3
        );
    }
}

#[test]
fn a_cut_cylinder_keeps_its_curvature_up_to_the_cut() {
    let grid = cube(36.0, [1.0; 3]);
    let object = segmentation(&grid, |voxel| {
        (world(&grid, voxel)[1] - 0.3).hypot(world(&grid, voxel)[2] + 0.2) < 10.0
    });
    let surface = checked(&object, &Settings::default());
    let (mesh, summary) = (surface.mesh(), surface.summary());
    assert!(mesh.mean.iter().zip(&mesh.cap).all(|(mean, &cap)| cap || (mean * 20.0 - 1.0).abs() < 0.2));
    let pi = std::f64::consts::PI;
    for (found, truth) in [
        (summary.area_mm2, 720.0 * pi),
        (summary.cap_area_mm2, 200.0 * pi),
        (summary.euler_gauss_bonnet, 2.0),
    ] {
        assert!((found / truth - 1.0).abs() < 0.01, "{found} for {truth}");
    }
}

#[test]
fn noise_keeps_the_guarantee_and_is_called_out() {
    let mut rng = fastrand::Rng::with_seed(1);
    let called_out = |object: Segmentation| {
        let summary = checked(&object, &Settings::default()).summary().clone();
        assert!(summary.findings.iter().any(|finding| finding.code == "under_resolved"));
        summary.warnings
    };
    called_out(segmentation(
        &centred([40, 17, 12], [[-0.5, 0.0, 0.0], [0.0, 0.7, 0.0], [0.0, 0.0, 2.0]]),
        |_| rng.bool(),
    ));
    let checkerboard = segmentation(&cube(16.0, [1.0; 3]), |[x, y, z]| (x + y + z) % 2 == 0);
    assert!(called_out(checkerboard)[0].contains("stopped short"));
}

#[test]
fn padding_and_threads_change_nothing() {
    let torus = Torus::posed(20.0, 4.0, 3);
    let run = |extent: f64, threads: usize| {
        on_threads(threads, || crate::surface(&torus.sample(&cube(extent, [1.0; 3])), &Settings::default()))
            .unwrap()
    };
    assert_eq!(run(54.0, 1).mesh(), run(54.0, 5).mesh());
    assert_eq!(run(54.0, 1).mesh(), run(100.0, 2).mesh());
}

#[test]
fn distances_are_true_over_the_whole_image() {
    let (grid, torus) = (
        centred([70, 60, 40], [[0.9, 0.2, 0.0], [0.0, -1.0, 0.0], [0.0, 0.0, 1.4]]),
        Torus::posed(13.0, 7.0, 4),
    );
    let object = torus.sample(&grid);
    let phi = crate::signed_distance(&object, &Settings::default()).unwrap();
    let (mut error, mut residuals) = (0.0, Vec::new());
    for voxel in voxels(Region::whole(grid.dims())) {
        assert!(phi[voxel] != 0.0 && (phi[voxel] < 0.0) == object.mask.get(voxel));
        let miss = (f64::from(phi[voxel]) - torus.at(world(&grid, voxel))[0]).abs();
        assert!(miss < 0.2, "{miss} at {voxel:?}");
        error += miss / phi.len() as f64;
        if (0..3).all(|a| (1..grid.dims()[a] - 1).contains(&voxel[a])) {
            let at = |a: usize, step: isize| {
                phi[std::array::from_fn::<_, 3, _>(|b| {
                    voxel[b].wrapping_add_signed(step * isize::from(a == b))
                })]
            };
            let slope =
                grid.inverse_axes().tr_mul(&Vector3::from_fn(|a, _| f64::from(at(a, 1) - at(a, -1)) / 2.0));
            residuals.push((slope.norm() - 1.0).abs());
        }
    }
    let residual = residuals.iter().sum::<f64>() / residuals.len() as f64;
    assert!(error < 0.03 && residual < 0.005, "the error is {error}, and the Eikonal residual {residual}");
}
