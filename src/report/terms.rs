//! The summary's keys and values as people read them.

use serde_json::Value;

use crate::text::significant;

/// The titles of known keys, in the order in which they are shown.
const TITLES: &[(&str, &str)] = &[
    ("volume_mm3", "Volume"),
    ("area_mm2", "Area"),
    ("cap_area_mm2", "Area of cuts by the image's edge"),
    ("components", "Closed surfaces"),
    ("euler_mesh", "Euler number"),
    ("euler_gauss_bonnet", "Euler number by Gauss-Bonnet"),
    ("voxels", "Voxels after cleaning"),
    ("voxels_added", "Voxels added"),
    ("voxels_removed", "Voxels removed"),
    ("voxels_changed_side", "Voxels left on the other side"),
    ("mean", "mean"),
    ("sd", "SD"),
    ("bv_tv", "BV/TV"),
    ("bv_mm3", "BV"),
    ("tv_mm3", "TV"),
    ("bs_mm2", "BS"),
    ("bs_bv_per_mm", "BS/BV"),
    ("bs_tv_per_mm", "BS/TV"),
    ("tb_th_mm", "Tb.Th"),
    ("tb_th_sd_mm", "Tb.Th, SD"),
    ("tb_th_max_mm", "Tb.Th, largest"),
    ("tb_sp_mm", "Tb.Sp"),
    ("tb_sp_sd_mm", "Tb.Sp, SD"),
    ("tb_sp_max_mm", "Tb.Sp, largest"),
    ("tb_n_per_mm", "Tb.N"),
    ("tb_n_plate_per_mm", "Tb.N, plate model"),
    ("smi", "SMI"),
    ("smi_convex", "SMI, convex part"),
    ("smi_concave", "SMI, concave part"),
    ("concave_fraction", "Concave share of the area"),
    ("tbpf_per_mm", "TBPf"),
    ("mean_curvature_per_mm", "H"),
    ("gaussian_curvature_per_mm2", "K"),
    ("conn_d_per_mm3", "Conn.D"),
    ("connectivity", "Connectivity"),
    ("euler_voxels", "Euler number of the solid"),
    ("euler_corrected", "Euler number, edge corrected"),
    ("parts", "Parts"),
    ("cavities", "Cavities"),
    ("da", "DA"),
    ("mil_mm", "Mean intercept lengths"),
    ("da_directions", "Fabric axes"),
    ("centroid_mm", "Centroid"),
    ("extents_mm", "Extents"),
    ("principal_axes", "Principal axes"),
    ("max_diameter_mm", "Largest diameter"),
    ("sphericity", "Sphericity"),
    ("vertices", "Vertices"),
    ("triangles", "Triangles"),
    ("error_mm", "Distance to the full mesh, at most"),
    ("dice", "Dice"),
    ("dice_voxels", "Dice by voxels"),
    ("dice_common_view", "Dice where the images overlap"),
    ("outside_common_view", "Share outside the other image"),
    ("surface_dice", "Surface Dice"),
    ("surface_dice_tolerance_mm", "Tolerance of surface Dice"),
    ("assd_mm", "Mean distance"),
    ("mean_signed_distance_mm", "Mean signed distance"),
    ("hd95_mm", "HD95"),
    ("hd95_pooled_mm", "HD95, pooled"),
    ("hausdorff_mm", "Hausdorff distance"),
    ("hausdorff_location_mm", "Largest distance at"),
    ("path", "File"),
    ("dims", "Voxels"),
    ("spacing_mm", "Voxel size"),
    ("roi", "Region"),
];

/// Longer endings come before those that they end in.
const UNITS: [(&str, &str); 7] = [
    ("_per_mm3", "1/mm³"),
    ("_per_mm2", "1/mm²"),
    ("_per_mm", "1/mm"),
    ("_mm3", "mm³"),
    ("_mm2", "mm²"),
    ("_mm", "mm"),
    ("_percent", "%"),
];

/// The kinds of finding with their titles, the gravest first.
pub const FINDINGS: [(&str, &str); 8] = [
    ("slice_artifact", "Slice artefact"),
    ("unexpected_genus", "Unexpected genus"),
    ("fragment", "Fragment"),
    ("cavity", "Cavity"),
    ("cleaning_changed_topology", "Cleaning changed the topology"),
    ("flat_cut", "Flat cut"),
    ("touches_border", "Touches the image's edge"),
    ("under_resolved", "Under-resolved"),
];

/// A key without its unit, and that unit, which may be empty.
fn split(key: &str) -> (&str, &'static str) {
    UNITS.iter().find_map(|&(ending, unit)| Some((key.strip_suffix(ending)?, unit))).unwrap_or((key, ""))
}

pub fn unit(key: &str) -> &'static str {
    split(key).1
}

/// The title of a key or of a finding's code. An unknown one is spelt out.
pub fn title(key: &str) -> String {
    if let Some((_, title)) = TITLES.iter().chain(&FINDINGS).find(|(known, _)| *known == key) {
        return (*title).into();
    }
    let spell = |(i, c): (usize, char)| if i == 0 { c.to_ascii_uppercase() } else { c };
    split(key).0.replace('_', " ").char_indices().map(spell).collect()
}

/// Sorts known keys into their order, and before the others.
pub fn order(key: &str) -> usize {
    TITLES.iter().position(|(known, _)| *known == key).unwrap_or(TITLES.len())
}

/// With a true minus sign, and thin gaps in a long whole number.
fn typeset(number: &str) -> String {
    let mut text = number.to_owned();
    let digits = number.trim_start_matches('-');
    if digits.len() > 4 && digits.bytes().all(|byte| byte.is_ascii_digit()) {
        (3..digits.len()).step_by(3).for_each(|back| text.insert(number.len() - back, '\u{202f}'));
    }
    text.replace('-', "−")
}

pub fn number(value: f64) -> String {
    typeset(&significant(value, 4))
}

pub fn two_decimals(value: f64) -> String {
    // Adding zero turns −0 into 0.
    typeset(&format!("{:.2}", (value * 100.0).round() / 100.0 + 0.0))
}

/// Plain text, not yet escaped.
pub fn text(value: &Value) -> String {
    match value {
        Value::Null => "n/a".into(),
        Value::Bool(yes) => if *yes { "yes" } else { "no" }.into(),
        Value::Number(real) if real.is_f64() => number(real.as_f64().unwrap_or_default()),
        Value::Number(whole) => typeset(&whole.to_string()),
        Value::String(text) => text.clone(),
        Value::Array(rows) if rows.iter().any(Value::is_array) => {
            // Unit vectors, where small parts are noise.
            let part = |part: &Value| part.as_f64().map_or_else(|| text(part), two_decimals);
            Vec::from_iter(
                rows.iter()
                    .map(|row| format!("({})", Vec::from_iter(items(row).iter().map(part)).join(",\u{a0}"))),
            )
            .join(" ")
        }
        Value::Array(parts) => Vec::from_iter(parts.iter().map(text)).join(", "),
        Value::Object(_) => value.to_string(),
    }
}

/// Why the value at a place in an object's JSON is undefined or unsound, in sentences.
pub fn notes<'a>(object: &'a Value, pointer: &str) -> &'a [Value] {
    let (part, key) = pointer.rsplit_once('/').unwrap_or_default();
    object.pointer(part).map_or(&[], |part| items(&part["notes"][key]))
}

/// The items of an array; none of anything else.
pub fn items(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn keys_give_titles_and_units() {
        let read = |key| format!("{} ({})", title(key), unit(key));
        let keys = ["conn_d_per_mm3", "bv_tv", "pore_area_mm2", "tb_n_per_mm"];
        assert_eq!(keys.map(read), ["Conn.D (1/mm³)", "BV/TV ()", "Pore area (mm²)", "Tb.N (1/mm)"]);
    }

    #[test]
    fn values_read_well() {
        let values = json!([-123456, 1234, 0.123456, 1234567.8, null, true]);
        assert_eq!(text(&values).replace('\u{202f}', "_"), "−123_456, 1234, 0.1235, 1_234_568, n/a, yes");
    }
}
