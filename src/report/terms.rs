//! The summary's keys and values as people read them.

use serde_json::Value;

use crate::pipeline::quantities::split_unit;
use crate::text::{hundredths, significant};

/// The titles of keys that are no quantities, in the order in which they are shown.
const TITLES: [(&str, &str); 6] = [
    ("mean", "mean"),
    ("sd", "SD"),
    ("path", "File"),
    ("dims", "Voxels"),
    ("spacing_mm", "Voxel size"),
    ("roi", "Region"),
];

/// The titles of findings that are not just their codes spelt out.
const FINDINGS: [(&str, &str); 5] = [
    ("low_dice", "Low Dice"),
    ("slice_artifact", "Slice artefact"),
    ("cleaning_changed_topology", "Cleaning changed the topology"),
    ("touches_border", "Touches the image's edge"),
    ("under_resolved", "Under-resolved"),
];

/// The title of a key that is no quantity, or of a finding's code. An unknown one is spelt out.
pub fn title(key: &str) -> String {
    if let Some((_, title)) = TITLES.iter().chain(&FINDINGS).find(|(known, _)| *known == key) {
        return (*title).into();
    }
    let spell = |(i, c): (usize, char)| if i == 0 { c.to_ascii_uppercase() } else { c };
    split_unit(key).0.replace('_', " ").char_indices().map(spell).collect()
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
    typeset(&hundredths(value))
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
        let read = |key| format!("{} ({})", title(key), split_unit(key).1);
        let keys = ["pore_d_per_mm3", "roi", "pore_area_mm2", "pore_n_per_mm"];
        assert_eq!(keys.map(read), ["Pore d (1/mm³)", "Region ()", "Pore area (mm²)", "Pore n (1/mm)"]);
    }

    #[test]
    fn values_read_well() {
        let values = json!([-123456, 1234, 0.123456, 1234567.8, null, true]);
        assert_eq!(text(&values).replace('\u{202f}', "_"), "−123_456, 1234, 0.1235, 1_234_568, n/a, yes");
    }
}
