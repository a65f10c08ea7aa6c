//! Tubes with known walls, round a lattice of rods.

use std::f64::consts::{PI, TAU};

use nalgebra::Rotation3;

use super::{Compartments, Cortical, Doubt};
use crate::morphology::topology;
use crate::testing::grids::{turned, world};
use crate::testing::masks::noise;
use crate::testing::shapes::Point;
use crate::volume::{Grid, Mask, Region, shared};

const OUTER: f64 = 22.0;
const INNER: f64 = 16.0;

fn sampled(grid: &Grid, inside: impl Fn(Point) -> bool + Sync) -> Mask {
    Mask::from_fn(grid.dims(), |voxel| inside(world(grid, voxel).into()))
}

fn stack() -> Grid {
    turned([54, 55, 20], [1.0; 3], [0.0; 3])
}

fn rods(p: Point) -> bool {
    let cell = (Rotation3::new(Point::new(0.5, -0.9, 0.3)) * p).map(|mm| mm.rem_euclid(11.0) - 5.5);
    [cell.xy(), cell.yz(), cell.xz()].iter().any(|across| across.norm() < 1.8)
}

fn canals(p: Point) -> bool {
    let angle = (p.y.atan2(p.x) / TAU * 8.0).round() * TAU / 8.0;
    (p - Point::new(angle.cos(), angle.sin(), 0.0) * (OUTER + INNER) / 2.0).xy().norm() < 1.3
}

fn wall(p: Point) -> bool {
    (INNER..OUTER).contains(&p.xy().norm())
}

fn core(p: Point) -> bool {
    p.xy().norm() < INNER
}

fn tube(p: Point) -> bool {
    wall(p) && !canals(p) || core(p) && rods(p)
}

struct Found {
    masks: [Mask; 2],
    indices: Cortical,
    doubts: Vec<Doubt>,
}

impl Found {
    fn of(mut compartments: Compartments) -> Self {
        let indices = compartments.measure(&()).unwrap().indices;
        Self { masks: compartments.masks(), indices, doubts: compartments.doubts }
    }

    fn new(bone: &Mask, grid: &Grid) -> Self {
        Self::of(Compartments::find(bone, grid, &()).unwrap())
    }
}

fn dice(a: &Mask, b: &Mask) -> f64 {
    2.0 * shared(a, b).count() as f64 / (a.count() + b.count()) as f64
}

#[track_caller]
fn assert_within(value: Option<f64>, truth: f64, percent: f64) {
    assert!((value.unwrap() / truth - 1.0).abs() < percent / 100.0, "{value:?} is not {truth}");
}

#[test]
fn a_tube_is_measured_in_any_pose_and_with_any_voxel() {
    let grids = [
        stack(),
        turned([66, 66, 24], [1.0; 3], [0.3, 0.2, 0.0]),
        turned([14, 60, 60], [1.6, 0.85, 0.85], [0.0, 1.5, 0.1]),
    ];
    for grid in grids {
        let (bone, [wall, core]) = (sampled(&grid, tube), [wall, core].map(|part| sampled(&grid, part)));
        let Found { masks: [cortex, trabecular], indices, doubts } = Found::new(&bone, &grid);
        assert_eq!(doubts, []);
        assert!(dice(&cortex, &wall) > 0.98 && dice(&trabecular, &core) > 0.98);
        assert_within(indices.ct_th_mm, OUTER - INNER, 4.0);
        assert_within(indices.tt_ar_mm2, PI * OUTER * OUTER, 1.0);
        assert_within(indices.ct_ar_mm2, PI * (OUTER * OUTER - INNER * INNER), 3.0);
        assert_within(indices.ct_pm_mm, TAU * OUTER, 1.0);
        assert_within(indices.ct_po, wall.without(&bone).count() as f64 / wall.count() as f64, 10.0);
        let fraction = |region: &Mask| shared(region, &bone).count() as f64 / region.count() as f64;
        assert_within(Some(fraction(&trabecular)), fraction(&core), 4.0);
        // Slivers of the wall would count as parts, and lower the connectivity.
        let parts = |region: &Mask| topology(&shared(region, &bone)).components;
        assert!(parts(&trabecular) <= parts(&core) + 1, "{} parts", parts(&trabecular));
    }
}

#[test]
fn the_scale_the_crop_and_blank_slices_change_nothing() {
    let (grid, bone) = (stack(), sampled(&stack(), tube));
    let whole = Found::new(&bone, &grid);
    let mouse = Found::new(&bone, &turned(grid.dims(), [1.0 / 128.0; 3], [0.0; 3]));
    assert!(mouse.masks == whole.masks);
    assert_within(mouse.indices.ct_th_mm, whole.indices.ct_th_mm.unwrap() / 128.0, 0.1);

    let bounds = bone.bounds().unwrap();
    for (corner, dims) in [(bounds.start.map(|i| i as isize), bounds.dims()), ([-3, -70, -5], [70, 130, 30])]
    {
        let other = Found::new(&bone.moved(corner, dims), &grid.boxed(corner, dims).unwrap());
        assert!(other.masks == whole.masks.each_ref().map(|mask| mask.moved(corner, dims)));
        assert_within(other.indices.ct_th_mm, whole.indices.ct_th_mm.unwrap(), 0.1);
        assert_within(other.indices.tt_ar_mm2, whole.indices.tt_ar_mm2.unwrap(), 0.1);
    }
}

#[test]
fn a_whole_bone_has_a_cortex_all_round() {
    let grid = turned([44, 44, 60], [1.0; 3], [0.2, 0.0, 0.0]);
    let depth = |p: Point| 17.0 - p.xy().norm().hypot((p.z.abs() - 10.0).max(0.0));
    let found = Found::new(&sampled(&grid, |p| depth(p) > 0.0 && (depth(p) < 4.0 || rods(p))), &grid);
    assert_eq!(found.doubts, []);
    assert_within(found.indices.ct_th_mm, 4.0, 5.0);
    assert!(dice(&found.masks[1], &sampled(&grid, |p| depth(p) >= 4.0)) > 0.98);
}

#[test]
fn compact_bone_in_the_marrow_is_not_cortex() {
    let grid = stack();
    let island = |p: Point| (p - 5.0 * Point::x()).norm() < 5.0;
    let found = Found::new(&sampled(&grid, |p| tube(p) || island(p)), &grid);
    assert!(shared(&found.masks[0], &sampled(&grid, |p| p.xy().norm() < INNER - 2.0)).is_empty());

    // Thick rods join this column to a thin wall, and only their feet may stay with that.
    let (column, inner) = (|p: Point| (p - 10.0 * Point::x()).xy().norm() < 5.0, OUTER - 3.0);
    let bone = |p: Point| p.xy().norm() < OUTER && (p.xy().norm() >= inner || rods(p) || column(p));
    let found = Found::new(&sampled(&grid, bone), &grid);
    let stray = shared(&found.masks[0], &sampled(&grid, |p| p.xy().norm() < inner - 2.0)).count();
    assert!(5 * stray < sampled(&grid, column).count(), "{stray}");
}

#[test]
fn a_second_bone_and_specks_are_left_out() {
    let grid = turned([100, 55, 16], [1.0; 3], [0.0; 3]);
    let ulna = |p: Point| (6.0..10.0).contains(&(p.x - OUTER - 12.0).hypot(p.y));
    let specks = shared(&noise(grid.dims(), 0.002, 1), &sampled(&grid, |p| p.xy().norm() > OUTER + 2.0));
    let found = Found::new(&sampled(&grid, |p| tube(p) || ulna(p)).with(&specks), &grid);
    assert!(matches!(found.doubts[..], [Doubt::LeftOut(share)] if share > 0.1));
    assert!(found.masks[0].with(&found.masks[1]) == sampled(&grid, |p| wall(p) || core(p)));
}

#[test]
fn a_slit_is_spanned_and_doubted() {
    let found = Found::new(&sampled(&stack(), |p| wall(p) && !(p.x > 0.0 && p.y.abs() < 5.0)), &stack());
    assert!(found.doubts.iter().any(|doubt| matches!(doubt, Doubt::Bridged(_))), "{:?}", found.doubts);
    assert_within(found.indices.tt_ar_mm2, PI * OUTER * OUTER, 2.0);
    assert_within(found.indices.ct_th_mm, OUTER - INNER, 4.0);
    assert!((0.04..0.08).contains(&found.indices.bare_fraction.unwrap()));
}

#[test]
fn a_missing_compartment_is_said_to_be_missing() {
    let (grid, cube) = (stack(), turned([36; 3], [1.0; 3], [0.0; 3]));
    let solid = Found::new(&sampled(&grid, |p| p.xy().norm() < OUTER && !canals(p)), &grid);
    assert!(solid.doubts == [Doubt::NoMarrow] && solid.masks[1].is_empty());
    for (bone, grid) in
        [(sampled(&grid, |p| p.xy().norm() < OUTER && rods(p)), &grid), (sampled(&cube, rods), &cube)]
    {
        let found = Found::new(&bone, grid);
        assert_eq!(found.doubts, [Doubt::NoCortex]);
        assert!(found.masks[0].is_empty() && found.indices.ct_th_mm.is_none());
        assert!(found.indices.notes.contains_key("ct_th_mm"));
    }
}

#[test]
fn any_mask_is_divided_or_doubted() {
    for (seed, dims) in (0..).zip([[1, 1, 1], [9, 1, 1], [12, 11, 1], [2, 9, 8], [13, 12, 11]]) {
        let grid = turned(dims, [1.0, 0.7, 3.0], [0.0; 3]);
        let full = Mask::filled(dims, Region::whole(dims));
        for bone in
            [full, noise(dims, 0.1, seed), noise(dims, 0.6, seed)].iter().filter(|bone| !bone.is_empty())
        {
            let Found { masks: [cortex, trabecular], doubts, .. } = Found::new(bone, &grid);
            assert!(shared(&cortex, &trabecular).is_empty() && !doubts.is_empty(), "{dims:?}");
        }
    }
}

#[test]
fn given_masks_may_leave_a_gap_but_not_overlap() {
    let grid = stack();
    let (bone, cortex) = (sampled(&grid, tube), sampled(&grid, wall));
    let peeled = sampled(&grid, |p| p.xy().norm() < INNER - 2.0);
    let found = Found::of(Compartments::given(&bone, &cortex, &peeled, &grid).unwrap());
    assert!(found.masks == [cortex.clone(), peeled.clone()] && found.doubts.is_empty());
    assert_within(found.indices.tt_ar_mm2, PI * OUTER * OUTER, 1.0);
    assert_within(found.indices.ct_pm_mm, TAU * OUTER, 1.0);
    assert_within(found.indices.ct_th_mm, OUTER - INNER, 2.0);
    assert!(Compartments::check_given(&cortex, &peeled).is_ok());
    assert!(Compartments::check_given(&cortex.with(&peeled), &peeled).is_err());
}
