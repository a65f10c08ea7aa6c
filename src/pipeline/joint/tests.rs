//! The whole flow for several objects: cleaning, overlaps and a tolerance.

use fearless_simd::Level;
use nalgebra::Vector3;
use ndarray::Array3;

use super::{Fitting, JointPlan, Running, on_one_grid};
use crate::geometry::TriangleTree;
use crate::mesh::joint::tests::{check_joint, masks};
use crate::morphology::topology;
use crate::pipeline::{Case, Outcome, Plan};
use crate::sdt::Extent;
use crate::simd::dispatch;
use crate::testing::grids::{turned, upright, world};
use crate::testing::masks::{blobs, length, voxels};
use crate::volume::{Mask, Region, shared};
use crate::{ErrorKind, Grid, Length, Method, Result, Segmentation, Selection, Settings};

fn objects(masks: &[Mask], grid: &Grid) -> Vec<Segmentation> {
    let object = |(i, mask): (usize, &Mask)| {
        let array = Array3::from_shape_fn(grid.dims(), |voxel| u8::from(mask.get(voxel.into())));
        let object = Segmentation::from_array(array.view(), grid.clone(), Selection::NonZero).unwrap();
        Segmentation { label: Some(i as i64 + 1), ..object }
    };
    masks.iter().enumerate().map(object).collect()
}

fn run(objects: &[Segmentation], settings: &Settings) -> Result<Vec<Result<Outcome>>> {
    let objects = on_one_grid(&Vec::from_iter(objects))?;
    let cases = Vec::from_iter(objects.iter().map(Case::alone));
    JointPlan::new(&cases, settings, Extent::Surface)?.run(&vec![None; cases.len()], &())
}

/// Checked against the guarantee, with those that are erased left out.
fn checked(masks: &[Mask], grid: &Grid, settings: &Settings) -> Vec<Outcome> {
    let outcomes = run(&objects(masks, grid), settings).unwrap().into_iter();
    let erased =
        |outcome: &Result<Outcome>| outcome.as_ref().is_err_and(|error| error.kind() == ErrorKind::Empty);
    let outcomes = Vec::from_iter(outcomes.filter(|outcome| !erased(outcome)).map(Result::unwrap));
    let (meshes, cleaned): (Vec<_>, Vec<_>) =
        outcomes.iter().map(|Outcome { products, .. }| (&products.mesh, &*products.cleaned)).unzip();
    for (i, mask) in cleaned.iter().enumerate() {
        assert!(cleaned[..i].iter().all(|other| shared(mask, other).is_empty()));
    }
    check_joint(&meshes, &cleaned, grid);
    outcomes
}

#[test]
fn overlapping_masks_hold_with_any_cleaning_and_method() {
    for seed in 0..6 {
        let grid = turned([14, 13, 12], [0.8, 1.0, 1.6], [0.3, 0.0, 0.5]);
        let masks = [0, 1, 2].map(|i| blobs(grid.dims(), 7, 4.0, 3 * seed + i));
        let settings = Settings {
            radius: Length::Voxels((seed % 2) as f64 * 1.5),
            keep_largest: seed % 3 == 0,
            fill_cavities: true,
            method: [Method::Smooth, Method::Exact, Method::Sweep][seed as usize / 2],
            ..Settings::default()
        };
        for Outcome { summary, products } in checked(&masks, &grid, &settings) {
            assert_eq!(
                summary.voxels + summary.voxels_removed,
                products.original.count() + summary.voxels_added
            );
            assert_eq!(summary.triangles, products.mesh.triangles.len());
        }
    }
}

#[test]
fn a_filled_cavity_leaves_room_for_what_lies_in_it() {
    let grid = upright(21);
    let shell = |inner: f64, outer: f64| {
        Mask::from_fn([21; 3], |at| (inner..outer).contains(&length(world(&grid, at))))
    };
    let settings = Settings { fill_cavities: true, ..Settings::default() };
    let outcomes = checked(&[shell(6.5, 9.0), shell(2.0, 4.5)], &grid, &settings);
    assert!(
        *outcomes[0].products.cleaned == shell(4.5, 9.0) && *outcomes[1].products.cleaned == shell(0.0, 4.5)
    );
    let [outer, inner] = [0, 1].map(|i| &outcomes[i].summary);
    assert!(outer.warnings.iter().any(|text| text.contains("were left to label 2")), "{:?}", outer.warnings);
    assert!((inner.contacts.as_ref().unwrap()[0].area_mm2 / inner.area_mm2 - 1.0).abs() < 1e-9);
}

#[test]
fn a_shared_voxel_goes_to_the_smaller_object_and_a_copy_is_left_out() {
    let grid = upright(17);
    let [large, small] =
        [7.0, 3.0].map(|radius| Mask::from_fn([17; 3], |at| length(world(&grid, at)) < radius));
    let outcomes =
        run(&objects(&[large.clone(), small.clone(), small.clone()], &grid), &Settings::default()).unwrap();
    let [Ok(first), Ok(second), Err(third)] = &outcomes[..] else {
        panic!("the third is a copy of the second")
    };
    assert!(*first.products.cleaned == large.without(&small) && *second.products.cleaned == small);
    assert!(first.summary.warnings[0].contains(&format!("given up {} of its voxels", small.count())));
    assert!(third.kind() == ErrorKind::Empty && third.to_string().contains("label 2"));
}

#[test]
fn another_grid_and_too_little_memory_are_refused() {
    let mask = [blobs([9; 3], 3, 3.0, 1)];
    let mut two = [objects(&mask, &upright(9)), objects(&mask, &turned([9; 3], [1.1; 3], [0.0; 3]))].concat();
    assert!(run(&two, &Settings::default()).is_err_and(|error| error.to_string().contains("one grid")));
    two[1] = two[0].clone();
    let each = Plan::new(Case::alone(&two[0]), Settings::default(), Extent::Surface).unwrap().bytes();
    let settings = Settings { memory: Some(each + 1), ..Settings::default() };
    assert!(run(&two, &settings).is_err_and(|error| error.kind() == ErrorKind::TooLarge));
}

#[test]
fn an_object_that_touches_none_is_as_it_is_alone() {
    let grid = upright(25);
    let ball = |x: f64| {
        Mask::from_fn([25; 3], |at| (Vector3::from(world(&grid, at)) - Vector3::x() * x).norm() < 4.6)
    };
    let objects = objects(&[ball(-6.2), ball(6.1)], &grid);
    for tolerance in [0.0, 1.0] {
        let settings = Settings { tolerance: Length::Voxels(tolerance), ..Settings::default() };
        let alone =
            Plan::new(Case::alone(&objects[1]), settings.clone(), Extent::Surface).unwrap().run(None, &());
        let joint = run(&objects, &settings).unwrap().remove(1).unwrap();
        assert!(joint.products.mesh == alone.unwrap().products.mesh);
        assert_eq!(joint.summary.contacts, Some(Vec::new()));
    }
}

/// The meshes within a tolerance in mm, checked against the guarantee and the bound.
fn relaxed(masks: &[Mask], grid: &Grid, tolerance: f64) -> Vec<Fitting> {
    let (objects, settings) =
        (objects(masks, grid), Settings { tolerance: Length::Mm(tolerance), ..Settings::default() });
    let plan =
        JointPlan::new(&Vec::from_iter(objects.iter().map(Case::alone)), &settings, Extent::Surface).unwrap();
    let mut running = Running { places: (0..masks.len()).collect(), failures: Vec::new() };
    let all = plan.enclose(plan.clean(&mut running, &()).unwrap(), &mut running, &()).unwrap();
    let (meshes, enclosed): (Vec<_>, Vec<_>) =
        all.iter().map(|(one, _)| (&one.mesh, one.transformed.enclosed(&one.cleaned.mask))).unzip();
    check_joint(&meshes, &enclosed, grid);
    for (((one, _), mask), enclosed) in all.iter().zip(masks).zip(&enclosed) {
        let moved =
            Vec::from_iter(voxels(Region::whole(grid.dims())).filter(|&at| mask.get(at) != enclosed.get(at)));
        assert!(moved.len() as u64 == one.transformed.changed_side && one.transformed.bound <= tolerance);
        assert_eq!(topology(mask), topology(enclosed));
        let tree = TriangleTree::new(&one.mesh.vertices, &one.mesh.triangles, 1.0);
        for point in moved.into_iter().map(|voxel| world(grid, voxel).map(|mm| mm as f32)) {
            let distance =
                dispatch!(Level::new(), simd => tree.signed_distance(simd, point, &mut Default::default()));
            assert!(f64::from(distance.abs()) <= one.transformed.bound);
        }
    }
    let union = |masks: &[&Mask]| masks.iter().fold(Mask::empty(grid.dims()), |union, mask| union.with(mask));
    assert_eq!(union(&enclosed).count(), enclosed.iter().map(|mask| mask.count()).sum::<u64>());
    assert_eq!(topology(&union(&enclosed)), topology(&union(&Vec::from_iter(masks))));
    all
}

#[test]
fn a_tolerance_smooths_rough_contacts_and_keeps_its_bound() {
    const RADIUS: f64 = 10.0;
    let (grid, mut rng) = (turned([24; 3], [1.0; 3], [0.3, 0.2, 0.1]), fastrand::Rng::with_seed(4));
    // A half of a ball, and two quarters.
    let masks = masks(grid.dims(), |voxel| {
        let (at, mut noise) = (world(&grid, voxel), || 1.2 * (rng.f64() - 0.5));
        let part = if at[0] + noise() < 0.0 { 1 } else { 2 + usize::from(at[1] + noise() > 0.0) };
        part * usize::from(length(at) + noise() < RADIUS)
    });
    let exact = checked(&masks, &grid, &Settings::default());
    let rough: f64 = exact[0].summary.contacts.iter().flatten().map(|contact| contact.area_mm2).sum();
    let smooth: f64 = relaxed(&masks, &grid, 1.0)[0].1.values().sum();
    let shares = [rough, smooth].map(|area| area / (std::f64::consts::PI * RADIUS * RADIUS));
    assert!(shares[1] < shares[0] - 0.03 && (0.88..1.03).contains(&shares[1]), "{shares:?}");
}

#[test]
fn a_tolerance_holds_for_random_label_maps() {
    for seed in 0..3 {
        let (grid, mut rng) =
            (turned([12, 11, 9], [0.8, 1.0, 1.5], [0.1; 3]), fastrand::Rng::with_seed(seed));
        let parts = [0, 1, 2].map(|i| blobs(grid.dims(), 5, 5.0, 3 * seed + i));
        let masks = masks(grid.dims(), |voxel| match rng.f64() < 0.05 {
            true => rng.usize(..4),
            false => parts.iter().position(|part| part.get(voxel)).map_or(0, |part| part + 1),
        });
        assert!(relaxed(&masks, &grid, 1.5).iter().any(|(one, _)| one.transformed.changed_side > 0));
    }
}
