//! The cohort's table: a row an object, for spreadsheets, R and pandas.

use std::io::{self, Write};

use serde_json::{Map, Value};

use crate::report::Subject;
use crate::text::printable;

/// Without this mark, Excel takes the file for the local code page.
const BYTE_ORDER_MARK: &str = "\u{feff}";
/// The columns that every table has after `input`, `status` and `message`, with their keys in an object.
const COLUMNS: [(&str, &str); 18] = [
    ("label", "/label"),
    ("name", "/name"),
    ("voxels", "/voxels"),
    ("voxels_added", "/voxels_added"),
    ("voxels_removed", "/voxels_removed"),
    ("voxels_changed_side", "/voxels_changed_side"),
    ("vertices", "/vertices"),
    ("triangles", "/triangles"),
    ("components", "/components"),
    ("area_mm2", "/area_mm2"),
    ("cap_area_mm2", "/cap_area_mm2"),
    ("volume_mm3", "/volume_mm3"),
    ("euler_mesh", "/euler_mesh"),
    ("euler_gauss_bonnet", "/euler_gauss_bonnet"),
    ("mean_curvature_mean_per_mm", "/mean_curvature_per_mm/mean"),
    ("mean_curvature_sd_per_mm", "/mean_curvature_per_mm/sd"),
    ("gaussian_curvature_mean_per_mm2", "/gaussian_curvature_per_mm2/mean"),
    ("gaussian_curvature_sd_per_mm2", "/gaussian_curvature_per_mm2/sd"),
];

/// Text that no spreadsheet takes for a formula, even one that splits cells at semicolons.
fn inert(text: &str) -> String {
    let guard = |part: &str| match part.trim_start().trim_start_matches('"').chars().next() {
        Some('=' | '+' | '-' | '@' | '＝' | '＋' | '－' | '＠') => format!("'{part}"),
        _ => part.to_owned(),
    };
    printable(text).split(';').map(guard).collect::<Vec<_>>().join(";")
}

fn cell(value: Option<&Value>) -> String {
    match value {
        Some(Value::Number(number)) => number.to_string(),
        Some(Value::Bool(flag)) => flag.to_string().to_uppercase(),
        Some(Value::String(text)) => inert(text),
        _ => String::new(),
    }
}

/// Gives each number under `value` a column. A list of numbers is counted from 1, and its count goes
/// before the unit: `centroid_1_mm`.
fn flatten(name: &str, value: &Value, row: &mut Map<String, Value>) {
    match value {
        Value::Object(entries) => {
            entries.iter().for_each(|(key, value)| flatten(&format!("{name}_{key}"), value, row))
        }
        Value::Array(items) => {
            let (stem, unit) = name.split_at(name.find("_per_mm").or(name.find("_mm")).unwrap_or(name.len()));
            items.iter().zip(1..).for_each(|(item, i)| flatten(&format!("{stem}_{i}{unit}"), item, row));
        }
        _ => _ = row.entry(name).or_insert(value.clone()),
    }
}

fn texts<'a>(list: &'a Value, text: impl Fn(&'a Value) -> &'a Value) -> impl Iterator<Item = &'a str> {
    list.as_array().into_iter().flatten().filter_map(move |item| text(item).as_str())
}

/// Each note once, after the indices that it is about.
fn join_notes(notes: &Map<String, Value>) -> String {
    let mut about = std::collections::BTreeMap::<_, Vec<_>>::new();
    for (index, list) in notes {
        texts(list, |text| text).for_each(|text| about.entry(text).or_default().push(index.as_str()));
    }
    Vec::from_iter(about.iter().map(|(text, indices)| format!("{}: {text}", indices.join(", ")))).join(" ")
}

fn row(subject: &Subject) -> Map<String, Value> {
    let (object, status, message) = match subject.result {
        Ok(object) => (object, "ok", texts(&object["warnings"], |text| text).collect::<Vec<_>>().join(" ")),
        Err(message) => (&Value::Null, "error", message.to_owned()),
    };
    let mut codes: Vec<_> = texts(&object["findings"], |finding| &finding["code"]).collect();
    let count = object["findings"].as_array().map(Vec::len);
    codes.dedup();
    let first = [("input", subject.input.into()), ("status", status.into()), ("message", message.into())];
    let measured = COLUMNS.map(|(name, key)| (name, object.pointer(key).cloned().unwrap_or_default()));
    let findings = [("findings", count.into()), ("finding_codes", codes.join(" ").into())];
    let mut row: Map<_, _> = first
        .into_iter()
        .chain(measured)
        .chain(findings)
        .map(|(name, value)| (name.to_owned(), value))
        .collect();
    for (key, value) in
        ["morphometry", "comparison"].iter().filter_map(|group| object[group].as_object()).flatten()
    {
        match value.as_object().filter(|_| key == "notes") {
            Some(notes) => _ = row.insert(key.clone(), join_notes(notes).into()),
            None => flatten(key, value, &mut row),
        }
    }
    row
}

pub fn write(subjects: &[Subject], out: &mut impl Write) -> io::Result<()> {
    let rows: Vec<_> = subjects.iter().map(row).collect();
    let mut names: Vec<&String> = Vec::new();
    for name in rows.iter().flat_map(Map::keys) {
        if !names.contains(&name) {
            names.push(name);
        }
    }
    out.write_all(BYTE_ORDER_MARK.as_bytes())?;
    let mut table = csv::Writer::from_writer(out);
    table.write_record(&names)?;
    rows.iter().try_for_each(|row| table.write_record(names.iter().map(|&name| cell(row.get(name)))))?;
    table.flush()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn no_text_becomes_a_formula() {
        let cases =
            [("=1+1", "'=1+1"), (" @x", "' @x"), ("a;-b", "a;'-b"), ("\t=x", "\u{fffd}=x"), ("a-b", "a-b")];
        cases.iter().for_each(|(text, safe)| assert_eq!(inert(text), *safe));
        assert_eq!(cell(Some(&json!(-2))), "-2");
    }

    #[test]
    fn lists_get_a_column_each_with_the_unit_last() {
        let mut row = Map::new();
        flatten("centroid_mm", &json!([4, 5]), &mut row);
        assert_eq!(Value::Object(row), json!({"centroid_1_mm": 4, "centroid_2_mm": 5}));
    }
}
