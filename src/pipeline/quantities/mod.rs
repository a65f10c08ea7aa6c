//! Each quantity of a summary, once. The table, the pages and the terminal are made from this list.
//!
//! A quantity is a field of [`Summary`](super::summary::Summary) or of one of its parts, and a line here.
//! The field's name is its key in the JSON, and the key's ending is its unit.

mod bone;
mod cortex;
mod entry;
mod written;

use Column::*;
use entry::quantity;
pub use entry::{
    COMPARISON, CORTICAL, Column, IMAGE, MOMENTS, MORPHOMETRY, OBJECT, Quantity, Section, THRESHOLD,
};

pub const SECTIONS: &[Section] = &[
    Section {
        heading: "Surface",
        part: OBJECT,
        quantities: &[
            quantity("volume_mm3", "Volume").column(First(10)).headline().ranked(),
            quantity("area_mm2", "Area").column(First(8)).headline().ranked(),
            quantity("cap_area_mm2", "Area of cuts by the image's edge").column(First(9)),
            quantity("components", "Closed surfaces").column(First(7)).headline(),
            quantity("euler_mesh", "Euler number").column(First(11)).headline(),
            quantity("euler_gauss_bonnet", "Euler number by Gauss-Bonnet").column(First(12)),
            quantity("mean_curvature_per_mm", "H").moments().column(First(13)).ranked(),
            quantity("gaussian_curvature_per_mm2", "K").moments().column(First(14)),
            quantity("curvature_scale_mm", "Scale of H and K").column(Last(2)),
            quantity("vertices", "Vertices").column(First(5)),
            quantity("triangles", "Triangles").column(First(6)),
        ],
    },
    bone::INDICES,
    cortex::INDICES,
    bone::FABRIC,
    bone::SHAPE,
    Section {
        heading: "Against the reference",
        part: COMPARISON,
        quantities: &[
            quantity("dice", "Dice").headline().ranked(),
            quantity("dice_voxels", "Dice by voxels"),
            quantity("dice_common_view", "Dice where the images overlap"),
            quantity("outside_common_view", "Share outside the other image"),
            quantity("surface_dice", "Surface Dice"),
            quantity("surface_dice_tolerance_mm", "Tolerance of surface Dice"),
            quantity("assd_mm", "Mean distance").ranked(),
            quantity("mean_signed_distance_mm", "Mean signed distance"),
            quantity("hd95_mm", "HD95").headline().ranked(),
            quantity("hd95_pooled_mm", "HD95, pooled"),
            quantity("hausdorff_mm", "Hausdorff distance"),
            quantity("hausdorff_location_mm", "Largest distance at"),
            quantity("reference_volume_mm3", "Reference volume"),
            quantity("volume_difference_mm3", "Volume difference"),
            quantity("volume_difference_percent", "Volume difference"),
        ],
    },
    Section {
        heading: "The scan within the object",
        part: IMAGE,
        quantities: &[
            quantity("mean", "Mean in the scan").column(Last(4)).ranked(),
            quantity("sd", "SD").column(Last(5)),
            quantity("min", "Least").column(Last(6)),
            quantity("max", "Greatest").column(Last(7)),
        ],
    },
    Section {
        heading: "Mask",
        part: OBJECT,
        quantities: &[
            quantity("voxels", "Voxels after cleaning").column(First(1)),
            quantity("voxels_added", "Voxels added").column(First(2)),
            quantity("voxels_removed", "Voxels removed").column(First(3)),
            quantity("voxels_changed_side", "Voxels left on the other side").column(First(4)),
            quantity("tolerance_mm", "Their distance, at most").column(Last(3)),
            quantity("noise_mm", "Noise of the boundary").column(Last(1)),
        ],
    },
    Section {
        heading: "Threshold",
        part: THRESHOLD,
        quantities: &[
            quantity("value", "In the file's own unit").column(Last(100)),
            quantity("density_mg_ha_per_cm3", "As a density").column(Last(101)),
            quantity("grey_share", "Share of the surface placed by grey values").column(Last(102)),
        ],
    },
    written::DECIMATED,
    written::REMESHED,
];

/// Longer endings come before those that they end in.
const UNITS: [(&str, &str); 10] = [
    ("_mg_ha_per_cm3", "mg HA/cm³"),
    ("_mm4", "mm⁴"),
    ("_degrees", "°"),
    ("_per_mm3", "1/mm³"),
    ("_per_mm2", "1/mm²"),
    ("_per_mm", "1/mm"),
    ("_mm3", "mm³"),
    ("_mm2", "mm²"),
    ("_mm", "mm"),
    ("_percent", "%"),
];

/// Each quantity, after the part that holds it.
pub fn all() -> impl Iterator<Item = (&'static str, &'static Quantity)> {
    SECTIONS.iter().flat_map(|section| section.quantities.iter().map(|quantity| (section.part, quantity)))
}

/// A key without its unit, and that unit as people write it, which may be empty.
pub fn split_unit(key: &str) -> (&str, &'static str) {
    UNITS.iter().find_map(|&(ending, unit)| Some((key.strip_suffix(ending)?, unit))).unwrap_or((key, ""))
}

pub fn unit(key: &str) -> &'static str {
    split_unit(key).1
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use ndarray::Array3;

    use super::*;
    use crate::testing::grids::upright;
    use crate::{Length, Scan, Segmentation, Selection, Settings};

    #[test]
    fn the_list_and_the_summary_have_the_same_keys() {
        const NO_QUANTITIES: [&str; 9] = [
            "label",
            "name",
            "normals_turned",
            "upsampled_from_mm",
            "cleaning",
            "solver",
            "findings",
            "warnings",
            "notes",
        ];
        // A shaft with a rod in its marrow.
        let shaft = Array3::from_shape_fn([31; 3], |(x, y, _)| {
            let radius = (x as f64 - 15.0).hypot(y as f64 - 15.0);
            u8::from(radius < 2.0 || (9.0..13.0).contains(&radius))
        });
        let shaft = Segmentation::from_array(shaft.view(), upright(31), Selection::Threshold(1.0)).unwrap();
        let settings = Settings {
            morphometry: true,
            compartments: true,
            reference: Some(shaft.clone()),
            image: Scan::from_array(Array3::<u8>::zeros([31; 3]).view(), upright(31)).ok(),
            max_triangles: Some(5000),
            ..Settings::default()
        };
        let mut summary = crate::surface(&shaft, &settings).unwrap().summary().clone();
        let remeshed = Settings { remesh: Some(Length::Voxels(3.0)), ..Settings::default() };
        summary.remeshing = crate::surface(&shaft, &remeshed).unwrap().summary().remeshing.clone();
        // Only a calibrated file has densities.
        let (trabecular, cortical) =
            (summary.morphometry.as_mut().unwrap(), summary.cortical.as_mut().unwrap());
        (trabecular.bmd_mg_ha_per_cm3, trabecular.tmd_mg_ha_per_cm3) = (Some(1.0), Some(1.0));
        (cortical.bmd_mg_ha_per_cm3, cortical.tmd_mg_ha_per_cm3) = (Some(1.0), Some(1.0));
        let object = serde_json::to_value(summary).unwrap();
        let parts = BTreeSet::from_iter(all().map(|(part, _)| part));
        let written = parts.iter().flat_map(|part| {
            let keys = object.pointer(part).unwrap().as_object().unwrap().keys();
            keys.filter(|key| !NO_QUANTITIES.contains(&key.as_str())).map(move |key| format!("{part}/{key}"))
        });
        let listed = all().map(|(part, quantity)| format!("{part}/{}", quantity.key));
        assert_eq!(
            BTreeSet::from_iter(written.filter(|key| !parts.contains(key.as_str()))),
            listed.collect()
        );
        for (part, quantity) in all() {
            assert_eq!(object.pointer(part).unwrap()[quantity.key].is_object(), quantity.moments);
            assert!(part != OBJECT || quantity.column != WithPart, "{} needs a column", quantity.key);
        }
    }
}
