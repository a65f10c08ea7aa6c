//! The thickness of any solid, and the spacing of mid-axes.

use super::*;
use crate::morphometry::local_thickness;
use crate::testing::masks::noise;

#[test]
fn a_wall_keeps_its_thickness_where_the_faces_cut_it() {
    let grid = centred([56, 52, 10], Matrix3::identity());
    for axis in [Point::z(), Point::new(0.25, 0.1, 1.0).normalize()] {
        let wall = phantom(&grid, |p| (15.0..22.0).contains(&p.cross(&axis).norm()));
        let surface = crate::surface(&wall, &Settings::default()).unwrap();
        let (spread, map) = local_thickness(&wall.mask, surface.mesh(), &grid).unwrap();
        close(spread.mean, 7.0, 3.0);
        assert!(
            spread.sd < 0.5 && voxels(map.region).all(|voxel| (map.get(voxel) > 0.0) == wall.mask.get(voxel))
        );
    }
}

#[test]
fn voxels_just_under_the_surface_have_their_plates_thickness() {
    let (_, [bone, _], _) = outcome(&phantom(&cube(40), plates), None);
    let inner = voxels(Region { start: [2; 3], end: [38; 3] }).map(|voxel| bone.get(voxel));
    assert_eq!(inner.filter(|&mm| mm > 0.0 && mm < 2.0).count(), 0);
}

#[test]
fn nothing_is_thinner_than_a_voxel() {
    let mask = noise([14; 3], 0.4, 1);
    let (found, maps, _) = outcome(&segmentation(&cube(14), |voxel| mask.get(voxel)), None);
    assert!(maps.iter().flat_map(|map| &map.values).all(|&mm| mm == 0.0 || mm >= 1.0));
    assert_eq!(found.bv_tv_voxels, mask.count() as f64 / 14_f64.powi(3));
}

#[test]
fn the_direct_number_of_plates_is_one_over_their_period() {
    let mirrored = centred([80, 60, 44], Matrix3::from_diagonal(&Point::new(-0.75, 1.0, 1.4)));
    for (grid, roi) in [(&cube(60), None), (&mirrored, Some(phantom(&mirrored, |p| p.norm() < 24.0)))] {
        let found = indices(&phantom(grid, plates), roi);
        close(found.tb_n_direct_per_mm, 1.0 / 12.0, 5.0);
        assert!(found.tb_1n_sd_mm.unwrap() < 1.2);
    }
}

#[test]
fn uneven_plates_have_the_mean_and_sd_of_their_gaps() {
    // Mid-planes 10 and 20 apart in turn, so that a third of the volume lies in the narrow gaps.
    let bone = segmentation(&centred([12, 12, 151], Matrix3::identity()), |[_, _, z]| {
        [29, 0, 1, 9, 10, 11].contains(&(z % 30))
    });
    let found = indices(&bone, None);
    close(found.tb_n_direct_per_mm, 3.0 / 50.0, 3.0);
    close(found.tb_1n_sd_mm, 10.0 * 2_f64.sqrt() / 3.0, 5.0);
}
