//! Faults are planted in a phantom's spine, ribs and hips, on several grids.

use super::structure::Point;
use super::{Member, between};
use crate::qa::finding::{CODES, MAX_LISTED};
use crate::testing::grids::{about, turned, world};
use crate::testing::masks::{noise, voxels};
use crate::testing::on_threads;
use crate::volume::{Grid, Mask, Region, resampled};
use crate::{Finding, Severity, Space};

/// From one vertebra to the next, in mm.
const PITCH: f64 = 20.0;
const LEVELS: [&str; 7] = ["T11", "T12", "L1", "L2", "L3", "L4", "L5"];

/// The vertebra at a point, from 0 at the top: a body, and an arch that meets the next in a small joint.
fn vertebra(p: Point) -> Option<usize> {
    let level = (3.5 - p.z / PITCH).floor();
    let z = p.z - (3.0 - level) * PITCH;
    let body = p.xy().norm() < 12.0 && z.abs() < 7.5;
    let arch = p.x.hypot(z) < 3.0 && (-20.0..0.0).contains(&p.y) || p.x.hypot(p.y + 20.0) < 3.5;
    ((0.0..7.0).contains(&level) && (body || arch)).then_some(level as usize)
}

/// Upright; anisotropic, oblique and left-handed; and sagittal, in LPS.
fn grids() -> [Grid; 3] {
    let sagittal = nalgebra::Matrix3::new(0.0, 0.0, 2.0, -1.2, 0.0, 0.0, 0.0, -1.2, 0.0);
    [
        turned([24, 38, 104], [1.5; 3], [0.0; 3]),
        turned([44, 66, 80], [1.1, -1.1, 2.0], [0.1, -0.1, 0.2]),
        about([46, 130, 18], sagittal, [0.3; 3]).in_space(Space::Lps),
    ]
}

/// A mask for each of `count` structures. Their surfaces are rough by 0.4 mm. `which` takes points in RAS.
fn masks(grid: &Grid, count: usize, which: impl Fn(Point) -> Option<usize>) -> Vec<Mask> {
    let (ras, dims, mut rng) = (grid.in_space(Space::Ras), grid.dims(), fastrand::Rng::with_seed(1));
    let shaken = |voxel| which(Point::from(world(&ras, voxel)).map(|mm| mm + 0.8 * (rng.f64() - 0.5)));
    let owners = Vec::from_iter(voxels(Region::whole(dims)).map(shaken));
    (0..count)
        .map(|own| Mask::from_fn(dims, |[x, y, z]| owners[(z * dims[1] + y) * dims[0] + x] == Some(own)))
        .collect()
}

fn named<S: AsRef<str>>(names: &[S], masks: &[Mask], grid: &Grid) -> Vec<Vec<Finding>> {
    let members = names.iter().zip(masks).map(|(name, mask)| Member {
        oriented: true,
        label: None,
        name: Some(name.as_ref()),
        mask: (!mask.is_empty()).then_some((mask, grid)),
    });
    between(&Vec::from_iter(members))
}

/// As a label map: numbers from 18, and no member for an empty mask.
fn numbered(masks: &[Mask], grid: &Grid) -> Vec<Vec<Finding>> {
    let used = (18..).zip(masks).filter(|(_, mask)| !mask.is_empty());
    let members = used.map(|(label, mask)| Member {
        oriented: true,
        label: Some(label),
        name: None,
        mask: Some((mask, grid)),
    });
    let mut found = between(&Vec::from_iter(members)).into_iter();
    masks.iter().map(|mask| if mask.is_empty() { Vec::new() } else { found.next().unwrap() }).collect()
}

fn vertebrae(levels: &[&str]) -> Vec<String> {
    levels.iter().map(|level| format!("vertebrae_{level}")).collect()
}

/// The member and the code of each finding that is at least this grave.
fn graver(found: &[Vec<Finding>], least: Severity) -> Vec<(usize, &'static str)> {
    assert!(found.iter().flatten().all(|finding| CODES.contains(&finding.code)));
    let all = found.iter().enumerate().flat_map(|(i, own)| own.iter().map(move |finding| (i, finding)));
    all.filter(|(_, finding)| finding.severity >= least).map(|(i, finding)| (i, finding.code)).collect()
}

fn errors(found: &[Vec<Finding>]) -> Vec<(usize, &'static str)> {
    graver(found, Severity::Error)
}

fn all(found: &[Vec<Finding>]) -> Vec<(usize, &'static str)> {
    graver(found, Severity::Note)
}

/// The findings by name and by number on each grid, once `relabel` has changed the spine.
fn spines(relabel: impl Fn(usize, Point) -> Option<usize>) -> [[Vec<Vec<Finding>>; 2]; 3] {
    grids().map(|grid| {
        let masks = masks(&grid, 7, |p| relabel(vertebra(p)?, p));
        [named(&vertebrae(&LEVELS), &masks, &grid), numbered(&masks, &grid)]
    })
}

#[test]
fn a_sound_spine_has_no_finding() {
    spines(|level, _| Some(level)).iter().flatten().for_each(|found| assert_eq!(all(found), []));
}

#[test]
fn finds_part_of_a_vertebra_under_its_neighbour() {
    // A corner that is apart from the rest of its label; and a half that hangs on it by the joint.
    let pieces: [fn(Point) -> bool; 2] = [|p| p.z > 0.0 && p.x > 0.0 && p.y > -8.0, |p| p.x > -1.0];
    for piece in pieces {
        for found in spines(|level, p| Some(if level == 3 && piece(p) { 2 } else { level })).iter().flatten()
        {
            assert_eq!(errors(found), [(2, "mixed_labels"), (3, "mixed_labels")]);
            assert!(found[2][0].location_mm[2].abs() < 7.5, "{:?}", found[2]);
        }
    }
}

#[test]
fn finds_two_vertebrae_under_one_label() {
    for [by_name, by_number] in spines(|level, _| Some(if level == 3 { 2 } else { level })) {
        assert_eq!(errors(&by_name), [(2, "mixed_labels"), (3, "missing")]);
        assert_eq!(errors(&by_number), [(2, "missing"), (2, "mixed_labels")]);
    }
    for found in spines(|level, _| Some(if level >= 3 { level - 1 } else { level })).iter().flatten() {
        assert_eq!(errors(found), [(2, "mixed_labels")]);
    }
}

#[test]
fn a_missing_vertebra_is_raised_on_its_empty_member_or_else_on_a_neighbour() {
    for [by_name, by_number] in spines(|level, _| (level != 3).then_some(level)) {
        assert_eq!((errors(&by_name), errors(&by_number)), (vec![(3, "missing")], vec![(2, "missing")]));
        assert!(by_name[3][0].location_mm[2].abs() < 2.0 && by_number[2][0].message.contains("21"));
    }
    for [by_name, _] in spines(|level, _| (level != 3).then_some(level - usize::from(level > 3))) {
        assert!(errors(&by_name) == [(2, "missing")] && by_name[2][0].message.contains("no label"));
    }
    for [by_name, _] in spines(|level, p| (level != 3 || p.y < -17.0 && p.z.abs() < 8.0).then_some(level)) {
        assert_eq!(errors(&by_name), [(3, "missing")]);
    }
}

#[test]
fn finds_vertebrae_out_of_order() {
    for (a, b) in [(2, 3), (1, 5)] {
        let swap = |level| if level == a || level == b { a + b - level } else { level };
        for found in spines(|level, _| Some(swap(level))).iter().flatten() {
            assert_eq!(all(found), [(a, "wrong_order"), (b, "wrong_order")]);
        }
    }
    for [by_name, by_number] in spines(|level, _| Some(6 - level)) {
        assert_eq!((errors(&by_name).len(), all(&by_number).len()), (7, 0));
    }
}

#[test]
fn the_spine_may_vary() {
    let grid = &grids()[0];
    let masks = masks(grid, 7, vertebra);
    let variants = [
        ["T9", "T10", "T11", "L1", "L2", "L3", "L4"],
        ["T12", "T13", "L1", "L2", "L3", "L4", "S1"],
        ["L1", "L2", "L3", "L4", "L5", "L6", "S1"],
    ];
    variants.iter().for_each(|levels| assert_eq!(all(&named(&vertebrae(levels), &masks, grid)), []));
    let miscounted = vertebrae(&["T3", "T4", "T5", "T7", "T8", "T9", "T10"]);
    assert_eq!(errors(&named(&miscounted, &masks, grid)), [(2, "missing")]);
}

#[test]
fn a_large_last_member_without_a_name_may_be_the_sacrum() {
    for [by_name, by_number] in spines(|level, _| Some(if level == 5 { 6 } else { level })) {
        assert_eq!(errors(&by_name), [(5, "missing"), (6, "mixed_labels")]);
        assert_eq!(
            (all(&by_number), errors(&by_number)),
            (vec![(4, "missing"), (6, "mixed_labels")], vec![])
        );
    }
}

#[test]
fn what_lies_outside_the_field_of_view_is_not_missing() {
    for slices in 24..44 {
        let grid = turned([24, 38, slices], [1.5, 1.5, 2.0], [0.15, 0.0, 0.0]);
        assert_eq!(
            all(&named(&vertebrae(&LEVELS), &masks(&grid, 7, vertebra), &grid)),
            [],
            "{slices} slices"
        );
    }
    let grid = &grids()[0];
    let lower = masks(grid, 7, |p| vertebra(p).filter(|&level| level > 2));
    let found = named(&vertebrae(&LEVELS), &lower, grid);
    assert_eq!((all(&found), errors(&found)), (vec![(2, "missing")], vec![]));
}

#[test]
fn files_may_be_cropped_or_have_other_spacings() {
    let fine = turned([36, 56, 156], [1.0; 3], [0.0; 3]);
    let check = |piece: fn(Point) -> bool| {
        let whole =
            masks(&fine, 7, |p| vertebra(p).map(|level| if level == 3 && piece(p) { 2 } else { level }));
        let cropped = |(level, mask): (usize, &Mask)| {
            let (bounds, step) = (mask.bounds().unwrap(), 1 + level % 2);
            let ([x, y, z], h) = (world(&fine, bounds.start), step as f64);
            let affine = [[h, 0.0, 0.0, x], [0.0, h, 0.0, y], [0.0, 0.0, h, z]];
            let grid = Grid::new(bounds.dims().map(|n| n.div_ceil(step)), affine, Space::Ras).unwrap();
            (resampled(mask, &fine, &grid), grid)
        };
        let (files, names) = (Vec::from_iter(whole.iter().enumerate().map(cropped)), vertebrae(&LEVELS));
        let members = files.iter().zip(&names);
        let members = members.map(|((mask, grid), name)| Member {
            oriented: true,
            label: None,
            name: Some(name),
            mask: Some((mask, grid)),
        });
        errors(&between(&Vec::from_iter(members)))
    };
    assert_eq!(check(|_| false), []);
    assert_eq!(check(|p| p.x > -1.0), [(2, "mixed_labels"), (3, "mixed_labels")]);
}

/// Five ribs a side that slope down to the front, left first, and then a vertebra.
fn rib(p: Point) -> Option<usize> {
    let height = p.z + 0.4 * p.y;
    let level = (2.5 - height / 14.0).floor();
    let off = (p.xy().norm() - 40.0).hypot(height - (2.0 - level) * 14.0);
    let is_rib = (0.0..5.0).contains(&level) && off < 3.5 && p.x.abs() > 12.0;
    let own = is_rib.then(|| level as usize + if p.x > 0.0 { 5 } else { 0 });
    own.or(((p - Point::new(0.0, -36.0, 0.0)).norm() < 9.0).then_some(10))
}

fn rib_cage(slices: usize, relabel: impl Fn(usize, Point) -> Option<usize>) -> Vec<Vec<Finding>> {
    let grid = turned([62, 62, slices], [1.5, 1.5, 2.0], [0.0, 0.05, 0.1]).in_space(Space::Lps);
    let mut names =
        Vec::from_iter((0..10).map(|i| format!("rib_{}_{}", ["left", "right"][i / 5], 4 + i % 5)));
    names.push("T6 vertebra".into());
    named(&names, &masks(&grid, 11, |p| relabel(rib(p)?, p)), &grid)
}

fn ribs(slices: usize, relabel: impl Fn(usize, Point) -> Option<usize>) -> Vec<(usize, &'static str)> {
    errors(&rib_cage(slices, relabel))
}

#[test]
fn a_rib_that_goes_on_under_the_next_label_is_a_warning_where_they_meet() {
    let found = rib_cage(60, |own, p| (own != 4).then_some(if own == 3 && p.y > 0.0 { 4 } else { own }));
    assert_eq!((all(&found), errors(&found)), (vec![(3, "mixed_labels"), (4, "mixed_labels")], vec![]));
    let seam = Point::new(40.0, 0.0, -14.0);
    assert!((Point::from(found[3][0].location_mm) - seam).norm() < 5.0, "{:?}", found[3]);
}

#[test]
fn finds_faults_among_ribs() {
    let swap = |a, b| ribs(60, move |own, _| Some(if own == a || own == b { a + b - own } else { own }));
    assert_eq!(swap(1, 2), [(1, "wrong_order"), (2, "wrong_order")]);
    assert_eq!(swap(1, 6), [(1, "wrong_side"), (6, "wrong_side")]);
    assert_eq!(ribs(60, |own, _| (own != 7).then_some(own)), [(7, "missing")]);
    assert_eq!(
        ribs(60, |own, _| Some(if own == 2 { 1 } else { own })),
        [(1, "mixed_labels"), (2, "missing")]
    );
    let front = ribs(60, |own, p| Some(if own == 2 && p.y > 0.0 { 3 } else { own }));
    assert_eq!(front, [(2, "mixed_labels"), (3, "mixed_labels")]);
    assert_eq!(ribs(60, |own, _| Some(if own == 5 { 0 } else { own })), [(0, "mixed_labels")]);
    assert_eq!(ribs(60, |own, _| (own != 0).then_some(if own == 5 { 0 } else { own })), [(0, "wrong_side")]);
    for slices in [8, 15, 22, 30, 41, 60] {
        assert_eq!(all(&rib_cage(slices, |own, _| Some(own))), [], "{slices} slices");
    }
}

fn balls(grid: &Grid, balls: &[([f64; 3], f64)]) -> Vec<Mask> {
    let ball = |&(centre, radius): &([f64; 3], f64)| {
        masks(grid, 1, |p| ((p - Point::from(centre)).norm() < radius).then_some(0)).remove(0)
    };
    balls.iter().map(ball).collect()
}

#[test]
fn sides_are_the_patients_in_either_space() {
    for space in [Space::Ras, Space::Lps] {
        let grid = turned([40, 40, 20], [-1.5, 1.5, 2.0], [0.0, 0.2, 0.3]).in_space(space);
        let pair = balls(&grid, &[([-15.0, 2.0, 0.0], 9.0), ([15.0, 0.0, 3.0], 8.0)]);
        assert_eq!(all(&named(&["Left kidney", "Right kidney"], &pair, &grid)), []);
        assert_eq!(
            errors(&named(&["Femur_R", "Femur_L"], &pair, &grid)),
            [(0, "wrong_side"), (1, "wrong_side")]
        );
        let guessed = [("Femur_R", &pair[0]), ("Femur_L", &pair[1])].map(|(name, mask)| Member {
            label: None,
            name: Some(name),
            oriented: false,
            mask: Some((mask, &grid)),
        });
        assert_eq!((all(&between(&guessed)).len(), errors(&between(&guessed))), (2, vec![]));
        assert_eq!(all(&named(&["Femur_R", "Tibia_L"], &pair, &grid)), []);
        let chambers = balls(&grid, &[([2.0, -12.0, 0.0], 9.0), ([-2.0, 12.0, 0.0], 9.0)]);
        assert_eq!(all(&named(&["atrium_left", "atrium_right"], &chambers, &grid)), []);
    }
}

#[test]
fn an_overlap_is_an_error_only_where_it_cannot_be_meant() {
    let grid = turned([36, 24, 24], [1.5; 3], [0.2, 0.0, 0.1]);
    let check = |names: [&str; 2], x: f64, radius: f64| {
        let pair = balls(&grid, &[([-8.0, 0.0, 0.0], 12.0), ([x, 0.0, 0.0], radius)]);
        let found = named(&names, &pair, &grid);
        let (own, both) = (&found[1][0], crate::volume::shared(&pair[0], &pair[1]));
        assert!(own.code == "overlap" && own.message.contains(names[0]) && both.get(own.location_voxel));
        assert_eq!(own.size, both.count() as f64 * grid.voxel_volume());
        own.severity
    };
    let bones = [15.0, 12.0, 6.0].map(|x| check(["hip_left", "femur_left"], x, 12.0));
    assert_eq!(bones, [Severity::Note, Severity::Warning, Severity::Error]);
    assert_eq!(check(["lung_left", "lung_right"], 6.0, 12.0), Severity::Error);
    assert_eq!(check(["target", "bladder"], 6.0, 12.0), Severity::Warning);
    for names in [["liver", "lesion"], ["sacrum", "vertebrae_S1"], ["skull", "mandible"]] {
        assert_eq!(check(names, -8.0, 6.0), Severity::Note);
    }
}

#[test]
fn labels_that_divide_one_solid_have_no_finding() {
    let (grid, mut rng) = (turned([30, 30, 60], [1.5; 3], [0.0; 3]), fastrand::Rng::with_seed(2));
    let seeds = Vec::from_iter(
        (0..60).map(|_| Point::new(rng.f64(), rng.f64(), 2.0 * rng.f64() - 0.5).add_scalar(-0.5) * 40.0),
    );
    let nearest = |p: Point| (0..60).min_by(|&a, &b| (seeds[a] - p).norm().total_cmp(&(seeds[b] - p).norm()));
    assert_eq!(all(&numbered(&masks(&grid, 60, |p| nearest(p).filter(|_| p.xy().norm() < 20.0)), &grid)), []);
    // A cord in uneven levels, one of them out of turn.
    let ends = [-40.0, -30.0, -12.0, -4.0, 6.0, 24.0, 32.0, 40.0];
    let level =
        |p: Point| ends.windows(2).position(|ends| (ends[0]..ends[1]).contains(&p.z) && p.xy().norm() < 9.0);
    let cord = masks(&grid, 7, |p| level(p).map(|level| [0, 1, 3, 2, 4, 5, 6][level]));
    assert_eq!(all(&numbered(&cord, &grid)), []);
    assert_eq!(all(&named(&["L1", "L2", "L3", "L4", "L5", "L6", "S1"], &cord, &grid)), []);
}

#[test]
fn noise_is_summarised_alike_on_any_number_of_threads() {
    let grid = turned([20; 3], [1.0; 3], [0.0; 3]);
    let names = vertebrae(&["C1", "C2", "C4", "T1", "T1", "T12", "L5", "L6", "S1"]);
    let masks = Vec::from_iter((0..9).map(|seed| noise([20; 3], [0.0002, 0.3, 1.0][seed % 3], seed as u64)));
    let found = on_threads(1, || named(&names, &masks, &grid));
    assert_eq!(found, on_threads(3, || named(&names, &masks, &grid)));
    let overlaps = Vec::from_iter(found[2].iter().filter(|finding| finding.code == "overlap"));
    let others = masks.iter().filter(|mask| !mask.is_empty()).count() - 1;
    assert_eq!((overlaps.len(), overlaps.iter().map(|finding| finding.count).sum()), (MAX_LISTED, others));
    assert!(
        found
            .iter()
            .flatten()
            .all(|finding| finding.size.is_finite() && finding.location_mm.iter().all(|mm| mm.is_finite()))
    );
    assert!(between(&[]).is_empty());
}
