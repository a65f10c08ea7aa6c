//! The default smoothing follows thick slices, and no other does.

use super::super::recover::{DEFAULT, scales};
use super::checked;
use crate::testing::grids::cube;
use crate::testing::shapes::Torus;
use crate::{Grid, Length, Settings, Space};

#[test]
fn a_ball_in_thick_slices_shows_no_terraces() {
    for (seed, spacing) in [[0.5, 0.5, 4.0], [4.5, 0.5, 0.5]].into_iter().enumerate() {
        let ball = Torus::posed(0.0, 20.0, seed as u64);
        let [distance, mean, _] =
            ball.errors(checked(&ball.sample(&cube(56.0, spacing)), &Settings::default()).mesh());
        assert!(distance < 0.1 && mean < 0.1, "{distance} mm and {mean} in {spacing:?}");
    }
}

#[test]
fn only_the_default_is_widened_and_it_is_never_refused() {
    assert_eq!(Settings::default().smoothing, DEFAULT);
    let scale = |slices, thickness, smoothing| {
        let grid = Grid::with_spacing([9, 9, slices], [1.0, 1.0, thickness], Space::Ras).unwrap();
        (scales(&grid, smoothing).unwrap().0.scale * 1e6).round() / 1e6
    };
    assert_eq!([1.0, 3.0, 8.0, 1e4].map(|thickness| scale(9, thickness, DEFAULT)), [4.0, 4.0, 7.0, 64.0]);
    assert_eq!(scale(1, 8.0, DEFAULT), 4.0);
    assert_eq!([Length::Voxels(5.0), Length::Mm(8.0)].map(|given| scale(9, 8.0, given)), [5.0, 4.0]);
}
