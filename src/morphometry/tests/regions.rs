//! The region's edge, and what it should not hold.

use super::*;
use crate::RoiEdge;

fn stack() -> Grid {
    centred([64, 64, 24], Matrix3::identity())
}

fn within(radius: f64) -> Segmentation {
    phantom(&stack(), |p| p.xy().norm() < radius)
}

/// Plates in a wall from a radius of 22 to `outer`.
fn walled(outer: f64) -> Segmentation {
    phantom(&stack(), |p| p.xy().norm() < outer && (plates(p) || p.xy().norm() >= 22.0))
}

fn told(bone: &Segmentation, roi: Segmentation, edge: RoiEdge) -> Morphometry {
    let settings =
        Settings { morphometry: true, roi: Some(roi), roi_edge: Some(edge), ..Settings::default() };
    crate::surface(bone, &settings).unwrap().summary().morphometry.clone().unwrap()
}

#[test]
fn a_rim_of_cortex_is_no_outline() {
    for outer in [22.7, 23.5] {
        let (whole, masked) =
            (indices(&walled(29.0), Some(within(outer))), indices(&walled(outer), Some(within(outer))));
        close(masked.bs_mm2, whole.bs_mm2, 3.0);
        assert!(noted(&masked, "bs_mm2", "\"cut\" is a guess") && noted(&masked, "smi", "roi_edge"));
    }
    assert!(noted(&indices(&walled(28.0), Some(within(28.0))), "bs_mm2", "\"outline\" is a guess"));
}

#[test]
fn an_edge_that_is_given_overrules_the_guess() {
    let [outline, cut] = [RoiEdge::Outline, RoiEdge::Cut].map(|edge| told(&walled(28.0), within(28.0), edge));
    close(outline.bs_mm2 - cut.bs_mm2, 2.0 * PI * 28.0 * 24.0, 2.0);
    assert!(!noted(&outline, "bs_mm2", "guess") && !noted(&cut, "bs_mm2", "guess"));
}

#[test]
fn a_cortex_is_noted_and_trabeculae_alone_are_not() {
    let has_note = |bone: Segmentation, roi| noted(&indices(&bone, roi), "tb_th_mm", "compartments");
    assert!(has_note(walled(28.0), None) && has_note(walled(24.0), None));
    assert!(!has_note(walled(28.0), Some(within(20.0))));
    let slab_on_one_side = |p: Point| p.x > 8.0 || lattice(p * 1.5);
    assert!(has_note(phantom(&cube(48), slab_on_one_side), None));
    for sample in [plates, lattice] {
        assert!(!has_note(phantom(&cube(40), sample), None));
        assert!(!has_note(phantom(&stack(), |p| sample(p) && p.xy().norm() < 28.0), None));
    }
    assert!(!has_note(within(20.0), None));
}

#[test]
fn a_pit_in_a_face_is_noted() {
    // Rods meet the face x = 0 about this voxel.
    let rods = |voxel: [usize; 3]| lattice(Point::from(voxel.map(|i| i as f64)));
    let sound = indices(&segmentation(&cube(24), rods), None);
    let pitted = indices(&segmentation(&cube(24), |voxel| rods(voxel) && voxel != [0, 6, 6]), None);
    assert_eq!((pitted.connectivity.unwrap() + 0.5, pitted.cavities), (sound.connectivity.unwrap(), 0));
    assert!(noted(&pitted, "conn_d_per_mm3", "edge number 1") && !sound.notes.contains_key("conn_d_per_mm3"));
}
