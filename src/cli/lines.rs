//! One object's measurements, as lines for the terminal.
//!
//! A quantity that is listed with a line gets its value and its unit. Only lines that join several are worded here.

use serde_json::Value;

use crate::pipeline::quantities::{self, COMPARISON, CORTICAL, MORPHOMETRY, OBJECT};
use crate::pipeline::summary::Threshold;
use crate::text::{self, hundredths, percent, significant};
use crate::{Comparison, Contact, GreyValues, Morphometry, Summary};

/// A short name and a text.
type Line = (&'static str, String);

fn number(value: impl Into<Option<f64>>) -> String {
    value.into().map_or("undefined".into(), |value| significant(value, 4))
}

/// The value of a key, with its unit.
fn amount(part: &Value, key: &str) -> String {
    let text = match &part[key] {
        Value::Number(whole) if !whole.is_f64() => whole.to_string(),
        Value::Number(real) => number(real.as_f64()),
        _ => return number(None),
    };
    format!("{text} {}", quantities::unit(key)).trim_end().into()
}

fn direction(axis: [f64; 3]) -> String {
    format!("({})", axis.map(hundredths).join(", "))
}

/// The key and the line of each quantity of a part that has one.
fn listed<'a>(json: &'a Value, part: &'a str) -> impl Iterator<Item = (&'static str, Line)> {
    quantities::all().filter(move |(its, _)| *its == part).filter_map(move |(_, quantity)| {
        let (key, part) = (quantity.key, json.pointer(part)?);
        // One that is left out, with no note, does not apply to this input.
        part.get(key).or(part["notes"].get(key))?;
        Some((key, (quantity.line?, amount(part, key))))
    })
}

fn threshold(&Threshold { value, density_mg_ha_per_cm3: density, grey_share }: &Threshold) -> Line {
    let density =
        density.map(|density| format!(", which is {} mg HA/cm³", number(density))).unwrap_or_default();
    let placed = match grey_share {
        0.0 => "the mask alone places the surface".into(),
        0.995.. => "grey values place the surface".into(),
        share => format!("grey values place {} of the surface", percent(share)),
    };
    ("threshold", format!("{} in the file's own unit{density}; {placed}", value as f32))
}

fn surface(object: &Summary) -> Vec<Line> {
    let only = |holds: bool, text: String| if holds { text } else { String::new() };
    let Summary {
        voxels, voxels_added: added, voxels_removed: removed, voxels_changed_side: flipped, ..
    } = *object;
    let Summary { vertices, triangles, components, .. } = *object;
    let [area, caps, volume] =
        [object.area_mm2, object.cap_area_mm2, object.volume_mm3].map(|value| significant(value, 5));
    let cleaning = only(added + removed > 0, format!(" (cleaning added {added} and removed {removed})"));
    let caps = only(object.cap_area_mm2 > 0.0, format!(", and {caps} mm² cut by the image's edge"));
    let bound = significant(object.tolerance_mm, 3);
    let parts = if components == 1 { "closed surface" } else { "closed surfaces" };
    let mut lines = vec![
        (
            "voxels",
            format!(
                "{voxels}{cleaning}{}",
                only(flipped > 0, format!("; {flipped} changed side, by at most {bound} mm"))
            ),
        ),
        ("mesh", format!("{vertices} vertices, {triangles} triangles, {components} {parts}")),
        ("area", format!("{area} mm²{caps}")),
        ("volume", format!("{volume} mm³")),
    ];
    for (name, moments, unit) in
        [("H", object.mean_curvature_per_mm, "1/mm"), ("K", object.gaussian_curvature_per_mm2, "1/mm²")]
    {
        let values = moments.map(|moments| [moments.mean, moments.sd].map(|value| significant(value, 3)));
        lines.extend(values.map(|[mean, sd]| (name, format!("mean {mean}, SD {sd} {unit}"))));
    }
    lines.extend(object.noise_mm.map(|noise| {
        let [noise, scale] = [noise, object.curvature_scale_mm].map(|mm| significant(mm, 2));
        ("noise", format!("{noise} mm RMS; H and K are at a scale of {scale} mm"))
    }));
    let gauss_bonnet = hundredths(object.euler_gauss_bonnet);
    lines.push(("Euler", format!("{} by V − E + F, {gauss_bonnet} by Gauss-Bonnet", object.euler_mesh)));
    lines
}

fn spread(mean: &str, sd: Option<f64>, max: Option<f64>) -> Option<String> {
    Some(format!("{mean}, SD {}, max {}", number(sd?), number(max)))
}

/// The text of a line of the bone indices, if it says more than `plain`.
fn index(found: &Morphometry, json: &Value, key: &str, plain: &str) -> Option<String> {
    match key {
        "bv_tv" => {
            let [bv, tv, counted] = ["bv_mm3", "tv_mm3", "bv_tv_voxels"].map(|key| amount(json, key));
            Some(format!("{plain} (BV {bv}, TV {tv}); {counted} by voxels"))
        }
        "tb_n_direct_per_mm" => found.tb_n_direct_per_mm.map(|_| format!("{plain}, by the direct method")),
        "bs_bv_per_mm" => Some(format!("{plain} (BS {})", amount(json, "bs_mm2"))),
        "tb_th_mm" => spread(plain, found.tb_th_sd_mm, found.tb_th_max_mm),
        "tb_sp_mm" => spread(plain, found.tb_sp_sd_mm, found.tb_sp_max_mm),
        "smi" => Some(format!(
            "{plain} (convex {}, concave {})",
            number(found.smi_convex?),
            number(found.smi_concave)
        )),
        "conn_d_per_mm3" => Some(format!(
            "{plain} (Euler number {}, {} with edge correction)",
            found.euler_voxels, found.euler_corrected
        )),
        "da" => Some(format!("{plain}, mainly along {}", direction(found.da_directions?[0]))),
        "centroid_mm" => Some(format!("({}) mm", found.centroid_mm.map(|mm| significant(mm, 5)).join(", "))),
        "extents_mm" => {
            let extents = found.extents_mm.map(number).join(" × ");
            Some(format!("{extents} mm, the first along {}", direction(found.principal_axes[0])))
        }
        _ => None,
    }
}

/// The indices of both compartments. Notes are numbered, and follow them.
fn indices(object: &Summary, json: &Value) -> Vec<Line> {
    let (mut lines, mut notes) = (Vec::new(), Vec::new());
    for part in [MORPHOMETRY, CORTICAL] {
        let Some(values) = json.pointer(part) else { continue };
        for (key, (name, plain)) in listed(json, part) {
            let fuller = match key {
                "ct_th_mm" => object
                    .cortical
                    .as_ref()
                    .and_then(|found| spread(&plain, found.ct_th_sd_mm, found.ct_th_max_mm)),
                _ => object.morphometry.as_ref().and_then(|found| index(found, values, key, &plain)),
            };
            let mut text = fuller.unwrap_or(plain);
            for note in values["notes"][key].as_array().into_iter().flatten().filter_map(Value::as_str) {
                if !notes.contains(&note) {
                    notes.push(note);
                }
                text += &format!(" [{}]", 1 + notes.iter().take_while(|&&other| other != note).count());
            }
            lines.push((name, text));
        }
    }
    lines.extend(headed("notes", (1..).zip(notes).map(|(i, note)| format!("[{i}] {note}"))));
    lines
}

/// The mesh that is written, if that is not the full one.
fn written(json: &Value) -> Option<Line> {
    let (name, part) = [("decimated", "decimation"), ("remeshed", "remeshing")]
        .into_iter()
        .find_map(|(name, key)| Some((name, json.get(key)?)))?;
    let [vertices, triangles, error] = ["vertices", "triangles", "error_mm"].map(|key| amount(part, key));
    Some((name, format!("{vertices} vertices, {triangles} triangles, up to {error} from the full mesh")))
}

fn contact(Contact { label, name, area_mm2 }: &Contact) -> String {
    let neighbour = text::label(*label, name.as_deref()).or(name.clone()).unwrap_or_default();
    format!("{} mm² with {}", number(*area_mm2), text::printable(&neighbour))
}

fn comparison(found: &Comparison) -> [Line; 3] {
    let [mean, hd95, largest, tolerance, volume] = [
        found.assd_mm,
        found.hd95_mm,
        found.hausdorff_mm,
        found.surface_dice_tolerance_mm,
        found.reference_volume_mm3,
    ]
    .map(|value| significant(value, 3));
    let voxels = found.dice_voxels.map(|dice| format!(" ({dice:.4} by voxels)")).unwrap_or_default();
    [
        (
            "reference",
            format!("{volume} mm³; the object differs by {:+.2}%", found.volume_difference_percent),
        ),
        (
            "Dice",
            format!("{:.4}{voxels}; surface Dice {:.4} at {tolerance} mm", found.dice, found.surface_dice),
        ),
        ("distance", format!("mean {mean}, 95th percentile {hd95}, largest {largest} mm")),
    ]
}

/// Lines of which only the first has a name.
fn headed(name: &'static str, texts: impl Iterator<Item = String>) -> impl Iterator<Item = Line> {
    std::iter::once(name).chain(std::iter::repeat("")).zip(texts)
}

pub fn lines(object: &Summary) -> Vec<Line> {
    let json = serde_json::to_value(object).expect("a summary's keys are text");
    let mut lines = Vec::from_iter(object.threshold.as_ref().map(threshold));
    lines.extend(surface(object));
    lines.extend(listed(&json, OBJECT).map(|(_, line)| line));
    lines.extend(headed("contacts", object.contacts.iter().flatten().map(contact)));
    lines.extend(written(&json));
    lines.extend(indices(object, &json));
    lines.extend(object.comparison.iter().filter(|found| !found.assd_mm.is_nan()).flat_map(comparison));
    lines.extend(listed(&json, COMPARISON).map(|(_, line)| line));
    lines.extend(object.image.iter().map(|&GreyValues { mean, sd, min, max }| {
        let [mean, sd, min, max] = [mean, sd, min, max].map(number);
        ("scan", format!("mean {mean}, SD {sd}, from {min} to {max}"))
    }));
    let findings = object.findings.iter().map(|finding| {
        let [x, y, z] = finding.location_voxel;
        format!("{} at voxel {x}, {y}, {z} ({}): {}", finding.code, finding.severity.name(), finding.message)
    });
    lines.extend(headed("findings", findings));
    lines
}
