//! The order of the steps, and what each reports.

use super::*;
use crate::testing::masks::{blobs, length};
use crate::wording::Caller;

/// Radii in voxels: `radius`, `close`, `solid` and `open`.
fn cleaned(mask: &Mask, radius: f64, others: [Option<f64>; 3]) -> Result<Cleaned> {
    let ([close, solid, open], radius) = (others.map(|r| r.map(Length::Voxels)), Length::Voxels(radius));
    let options = Options { radius, close, open, solid, keep_largest: false, fill_cavities: false };
    clean(&Arc::new(mask.clone()), [1.0; 3], options)
}

/// Two voxels thick, with a hole of radius 1.5.
fn pierced_shell() -> Mask {
    Mask::from_fn([28; 3], |voxel| {
        let [x, y, z] = voxel.map(|i| i as f64 - 13.7);
        (9.0..11.0).contains(&length([x, y, z])) && !(x.hypot(y) < 1.5 && z > 0.0)
    })
}

#[test]
fn a_half_replaces_that_half_of_the_radius() {
    let mask = blobs([30, 20, 20], 25, 5.0, 1);
    let result = |radius, others| cleaned(&mask, radius, others).unwrap().mask;
    assert!(result(0.0, [Some(2.0), None, Some(2.0)]) == result(2.0, [None; 3]));
    assert!(result(2.0, [None, None, Some(0.0)]) == result(0.0, [Some(2.0), None, None]));
    let by = |halves, mask: &Mask, radius| clean_by(halves, mask, Length::Voxels(radius), [1.0; 3]).unwrap();
    assert!(*result(2.0, [Some(3.0), None, None]) == by(Halves::Open, &by(Halves::Close, &mask, 3.0), 2.0));
}

#[test]
fn filling_comes_before_the_opening_that_would_erase_a_shell() {
    let shell = pierced_shell();
    let error = cleaned(&shell, 0.0, [None, None, Some(3.0)]).err().unwrap().to(Caller::Command);
    assert!(error.kind() == ErrorKind::Empty && error.to_string().contains("--open"), "{error}");
    let done = cleaned(&shell, 0.0, [Some(1.0), Some(3.0), Some(3.0)]).unwrap();
    let steps = [&done.steps.close, &done.steps.solid, &done.steps.open].map(|step| step.clone().unwrap());
    assert_eq!(steps[2].after, Betti { components: 1, handles: 0, cavities: 0 });
    assert_eq!([steps[0].voxels_removed, steps[1].voxels_removed, steps[2].voxels_added], [0; 3]);
    let net = steps[0].voxels_added + steps[1].voxels_added - steps[2].voxels_removed;
    assert_eq!([done.mask.count() - shell.count(), done.added - done.removed], [net; 2]);
    assert!((done.mask.count() as f64 / (4.18879 * 11.0_f64.powi(3)) - 1.0).abs() < 0.02);
}

#[test]
fn a_closing_that_changes_the_topology_is_found_again_behind_later_steps() {
    let shell = pierced_shell();
    let closed = cleaned(&shell, 0.0, [Some(3.5), None, None]).unwrap();
    assert!(closed.warnings[0].to(Caller::Command).contains("cavities from 0 to 1"));
    let filled = cleaned(&shell, 0.0, [Some(3.5), Some(2.0), None]).unwrap();
    let [(_, [before, after])] = &filled.topology_changes(&shell, [1.0; 3])[..] else { panic!("not one") };
    assert!(**before == shell && **after == *closed.mask && filled.added > closed.added);
}
