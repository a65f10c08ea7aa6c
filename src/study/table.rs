//! The cohort's table: a row an object, for spreadsheets, R and pandas.

use std::io::{self, Write};

use serde_json::{Map, Value};

use super::{gravest, list};
use crate::Severity;
use crate::pipeline::quantities::{
    self, COMPARISON, CORTICAL, Column, IMAGE, MORPHOMETRY, Quantity, THRESHOLD,
};
use crate::report::{Row, Status};
use crate::text::printable;

/// Without this mark, Excel takes the file for the local code page.
const BYTE_ORDER_MARK: &str = "\u{feff}";

/// Some of a row's cells, by the names of their columns.
type Cells = Map<String, Value>;

/// Text that no spreadsheet takes for a formula, even one that splits cells at semicolons.
fn inert(text: &str) -> String {
    let guard = |part: &str| match part.trim_start().trim_start_matches('"').chars().next() {
        Some('=' | '+' | '-' | '@' | '＝' | '＋' | '－' | '＠') => format!("'{part}"),
        _ => part.to_owned(),
    };
    printable(text).split(';').map(guard).collect::<Vec<_>>().join(";")
}

fn cell(value: &Value) -> String {
    match value {
        Value::Number(number) => number.to_string(),
        Value::Bool(flag) => flag.to_string().to_uppercase(),
        Value::String(text) => inert(text),
        _ => String::new(),
    }
}

/// Gives each number under `value` a column. A list of numbers is counted from 1, and its count goes
/// before the unit: `centroid_1_mm`.
fn flatten(name: &str, value: &Value, row: &mut Cells) {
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

fn named<const N: usize>(cells: [(&str, Value); N]) -> Cells {
    cells.into_iter().map(|(name, value)| (name.to_owned(), value)).collect()
}

fn identity(row: &Row) -> Cells {
    let warnings = Vec::from_iter(texts(&row.object["warnings"], |text| text)).join(" ");
    let (status, message) = match row.status {
        Status::Ok => ("ok", warnings),
        Status::Empty => ("empty", warnings),
        Status::Error(message) => ("error", message.to_owned()),
    };
    let [label, name] = ["label", "name"].map(|key| (key, row.object[key].clone()));
    named([("input", row.input.into()), ("status", status.into()), ("message", message.into()), label, name])
}

fn place_in_study(row: &Row) -> Cells {
    let severity = gravest(list(row.object, "findings")).map(Severity::name);
    named([
        ("subject", row.subject.into()),
        ("structure", row.structure.into()),
        ("severity", severity.into()),
    ])
}

/// The object's own quantities always have their columns, and a part's only where there is that part.
fn of_quantity(object: &Value, part: &str, quantity: &Quantity) -> Cells {
    let mut cells = Cells::new();
    let Some(value) = object.pointer(part).map(|part| &part[quantity.key]) else { return cells };
    if quantity.moments {
        let (stem, unit) = quantity.key.split_at(quantities::split_unit(quantity.key).0.len());
        cells
            .extend(quantities::MOMENTS.map(|inner| (format!("{stem}_{inner}{unit}"), value[inner].clone())));
    } else if [IMAGE, THRESHOLD].contains(&part) {
        flatten(&format!("{}_{}", &part[1..], quantity.key), value, &mut cells);
    } else if part == CORTICAL
        && quantities::all().any(|(its, other)| its != part && other.key == quantity.key)
    {
        flatten(&format!("ct_{}", quantity.key), value, &mut cells);
    } else {
        flatten(quantity.key, value, &mut cells);
    }
    cells
}

fn findings(object: &Value) -> Cells {
    let mut codes: Vec<_> = texts(&object["findings"], |finding| &finding["code"]).collect();
    let mut seen = std::collections::BTreeSet::new();
    codes.retain(|&code| seen.insert(code));
    let count = object["findings"].as_array().map(Vec::len);
    named([("findings", count.into()), ("finding_codes", codes.join(" ").into())])
}

fn cortical_notes(object: &Value) -> Cells {
    let notes = object["cortical"]["notes"].as_object();
    notes.map(|notes| named([("ct_notes", join_notes(notes).into())])).unwrap_or_default()
}

/// All that a part holds but for the quantities that stand `elsewhere`.
fn of_part(object: &Value, part: &str, elsewhere: &[(&str, &Quantity)]) -> Cells {
    let mut cells = Cells::new();
    for (key, value) in object.pointer(part).and_then(Value::as_object).into_iter().flatten() {
        match value.as_object().filter(|_| key == "notes") {
            Some(notes) => _ = cells.insert(key.clone(), join_notes(notes).into()),
            None if elsewhere.iter().any(|&(its, quantity)| (its, quantity.key) == (part, key)) => {}
            None => flatten(key, value, &mut cells),
        }
    }
    cells
}

/// Each column's name and cells.
fn columns(rows: &[Row], mut placed: Vec<(&str, &Quantity)>) -> Vec<(String, Vec<String>)> {
    placed.retain(|(_, quantity)| quantity.column != Column::WithPart);
    placed.sort_by_key(|(_, quantity)| quantity.column);
    let mut columns: Vec<(String, Vec<String>)> = Vec::new();
    let mut add = |cells: &dyn Fn(&Row) -> Cells| {
        for (place, row) in rows.iter().enumerate() {
            for (name, value) in cells(row) {
                let at = columns.iter().position(|column| column.0 == name).unwrap_or_else(|| {
                    columns.push((name, vec![String::new(); rows.len()]));
                    columns.len() - 1
                });
                columns[at].1[place] = cell(&value);
            }
        }
    };
    let (first, last) =
        placed.split_at(placed.partition_point(|(_, quantity)| quantity.column < Column::WithPart));
    add(&identity);
    first.iter().for_each(|(part, quantity)| add(&|row| of_quantity(row.object, part, quantity)));
    add(&|row| findings(row.object));
    [MORPHOMETRY, COMPARISON].iter().for_each(|part| add(&|row| of_part(row.object, part, &placed)));
    add(&place_in_study);
    last.iter().for_each(|(part, quantity)| add(&|row| of_quantity(row.object, part, quantity)));
    add(&|row| cortical_notes(row.object));
    columns
}

pub fn write(rows: &[Row], out: &mut impl Write) -> io::Result<()> {
    let columns = columns(rows, quantities::all().collect());
    out.write_all(BYTE_ORDER_MARK.as_bytes())?;
    let mut table = csv::Writer::from_writer(out);
    table.write_record(columns.iter().map(|column| &column.0))?;
    (0..rows.len()).try_for_each(|row| table.write_record(columns.iter().map(|column| &column.1[row])))?;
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
        assert_eq!(cell(&json!(-2)), "-2");
    }

    #[test]
    fn new_columns_follow_all_others_even_in_a_row_that_lacks_them() {
        let like = *quantities::all().next().unwrap().1;
        let [a, b] =
            [("a_mm", 2), ("b", 1)].map(|(key, place)| Quantity { key, column: Column::Last(place), ..like });
        let objects =
            [json!({}), json!({"a_mm": 1, "morphometry": {"b": 2, "c": 3}, "comparison": {"d": 4}})];
        let rows = objects.each_ref().map(|object| Row::of("", Ok(object)));
        let columns = columns(&rows, vec![(quantities::OBJECT, &a), (MORPHOMETRY, &b)]);
        let last =
            columns[columns.len() - 7..].iter().map(|(name, cells)| format!("{name}={}", cells.join(",")));
        assert_eq!(
            Vec::from_iter(last),
            ["c=,3", "d=,4", "subject=,", "structure=,", "severity=,", "b=,2", "a_mm=,1"]
        );
    }

    #[test]
    fn lists_get_a_column_each_with_the_unit_last() {
        let mut row = Map::new();
        flatten("centroid_mm", &json!([4, 5]), &mut row);
        assert_eq!(Value::Object(row), json!({"centroid_1_mm": 4, "centroid_2_mm": 5}));
    }
}
