//! The text of a page, from a JSON summary. Keys that are not known here are shown too.

use serde_json::Value;

use super::html::tile;
use super::terms::{self, items, text};
use crate::pipeline::quantities::{self, OBJECT, Quantity, SECTIONS, unit};
use crate::text::escape_markup;

/// Settings that are in voxels unless they say otherwise.
const LENGTHS: [&str; 11] = [
    "blur",
    "radius",
    "close",
    "open",
    "solid",
    "smoothing",
    "tolerance",
    "curvature_scale",
    "decimate",
    "remesh",
    "dice_tolerance",
];

/// The headline figures, where the object has them. One that needs a footnote is left to the tables.
pub fn tiles(object: &Value) -> String {
    let headline = |(part, &Quantity { key, name, .. }): (&str, &Quantity)| {
        let pointer = format!("{part}/{key}");
        let value = object.pointer(&pointer).filter(|_| terms::notes(object, &pointer).is_empty())?;
        Some(tile(name, &text(value), unit(key)))
    };
    quantities::all().filter(|(_, quantity)| quantity.headline).filter_map(headline).collect()
}

pub fn subtitle(document: &Value) -> String {
    let (input, settings) = (&document["input"], &document["settings"]);
    let [dims, spacing] = ["dims", "spacing_mm"].map(|key| text(&input[key]).replace(", ", " × "));
    let [method, space] = [&settings["method"], &document["space"]].map(text);
    escape_markup(&format!("{dims} voxels of {spacing} mm · {method} transform · coordinates in {space}"))
}

pub fn warnings<'a>(all: impl Iterator<Item = &'a Value>) -> String {
    let list: String = all.map(|warning| format!("<li>{}</li>", escape_markup(&text(warning)))).collect();
    if list.is_empty() {
        list
    } else {
        format!(r#"<section class="card warnings"><h2>Warnings</h2><ul>{list}</ul></section>"#)
    }
}

/// A row for a value, or one for each value inside it, which takes the outer unit unless it has its own.
/// `marks` is markup that follows the title.
fn rows(title: &str, marks: &str, unit: &str, value: &Value) -> String {
    let Some(inner) = value.as_object() else {
        let [title, value] = [title, &text(value)].map(escape_markup);
        return format!(r#"<tr><th>{title}{marks}</th><td>{value}</td><td class="unit">{unit}</td></tr>"#);
    };
    let row = |(key, value): (&String, &Value)| {
        let unit = Some(quantities::unit(key)).filter(|own| !own.is_empty()).unwrap_or(unit);
        rows(&format!("{title}, {}", terms::title(key)), marks, unit, value)
    };
    inner.iter().map(row).collect()
}

/// The `listed` entries of `part`, then those `others` that are wanted. Its `notes`, which are sentences by
/// key, become footnotes.
fn table(heading: &str, part: &Value, listed: &[Quantity], others: impl Fn(&str, &Value) -> bool) -> String {
    let Some(entries) = part.as_object() else { return String::new() };
    let mut others =
        Vec::from_iter(entries.iter().filter(|(key, value)| *key != "notes" && others(key, value)));
    others.sort_by_key(|(key, _)| terms::order(key));
    let listed =
        listed.iter().filter_map(|&Quantity { key, name, .. }| Some((key, name.into(), entries.get(key)?)));
    let entries = listed.chain(others.into_iter().map(|(key, value)| (&**key, terms::title(key), value)));
    let (mut body, mut notes) = (String::new(), Vec::new());
    for (key, title, value) in entries {
        let mark = |note: &Value| {
            let note = escape_markup(&text(note));
            let place = notes.iter().take_while(|&known| *known != note).count();
            let mark = format!(r#" <sup title="{note}">{}</sup>"#, place + 1);
            notes.extend((place == notes.len()).then_some(note));
            mark
        };
        let marks: String = items(&part["notes"][key]).iter().map(mark).collect();
        let (unit, value) = match value {
            Value::String(length) if LENGTHS.contains(&key) => match length.strip_suffix("mm") {
                Some(mm) => ("mm", &mm.into()),
                None if length == "auto" => ("", value),
                None => ("voxels", value),
            },
            // It is read against a whole number.
            _ if key == "euler_gauss_bonnet" => ("", &value.as_f64().map(terms::two_decimals).into()),
            _ => (unit(key), value),
        };
        body += &rows(&title, &marks, unit, value);
    }
    if body.is_empty() {
        return body;
    }
    let notes: String = notes.iter().map(|note| format!("<li>{note}</li>")).collect();
    format!("<section><h3>{heading}</h3><table>{body}</table><ol>{notes}</ol></section>\n")
}

pub fn measurements(object: &Value) -> String {
    let mut html = String::new();
    for (i, section) in SECTIONS.iter().enumerate() {
        // The first section of a part takes the keys that no section lists.
        let takes_others =
            section.part != OBJECT && SECTIONS[..i].iter().all(|earlier| earlier.part != section.part);
        let listed =
            |key: &str| quantities::all().any(|(part, quantity)| (part, quantity.key) == (section.part, key));
        let part = object.pointer(section.part).unwrap_or(&Value::Null);
        html += &table(section.heading, part, section.quantities, |key, _| takes_others && !listed(key));
    }
    html
}

/// The input and the settings.
pub fn provenance(document: &Value) -> String {
    let chosen = |_: &str, value: &Value| !matches!(value, Value::Null | Value::Bool(false));
    table("Input", &document["input"], &[], |key, _| key != "affine")
        + &table("Settings", &document["settings"], &[], chosen)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn an_unsound_index_is_no_headline() {
        let html =
            tiles(&json!({"morphometry": {"bv_tv": 0.1, "tb_th_mm": 0.2, "notes": {"bv_tv": ["No ROI."]}}}));
        assert!(html.contains("Tb.Th") && !html.contains("BV/TV"));
    }

    #[test]
    fn indices_come_in_order_with_units_nulls_and_notes() {
        let part = json!({
            "a_new_mm2": {"sd": 2}, "smi": null, "tb_th_mm": 0.25, "notes": {"tb_th_mm": ["&"], "smi": ["Flat.", "&"]},
        });
        let html = table("T", &part, SECTIONS[1].quantities, |key, _| key == "a_new_mm2");
        let words = html
            .split('<')
            .filter_map(|tag| Some(tag.split_once('>')?.1.trim()))
            .filter(|word| !word.is_empty());
        let expected = "T|Tb.Th|1|0.2500|mm|SMI|2|1|n/a|A new, SD|2|mm²|&amp;|Flat.";
        assert_eq!(Vec::from_iter(words).join("|"), expected);
    }
}
