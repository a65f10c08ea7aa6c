//! The page of a cohort.

use std::io::{self, Write};
use std::path::is_separator;

use super::Row;
use super::html::{self, tile};
use super::rank::{MEASURES, MIN_PEERS, Measure, Outlier, Ranked, THRESHOLD, rank};
use super::terms::{self, FINDINGS, items, number, text};
use crate::text::escape_markup;

/// The rows on show at first. A browser lays these out at once, however many are hidden.
const FIRST_ROWS: usize = 200;

/// What a row can be filtered by.
fn kinds<'a>(row: &'a Ranked) -> impl Iterator<Item = &'a str> {
    let warned = row.subject.result().is_ok_and(|object| !items(&object["warnings"]).is_empty());
    let broad = [
        ("error", row.subject.result().is_err()),
        ("findings", !row.findings().is_empty()),
        ("outlier", !row.outliers.is_empty()),
        ("warning", warned),
    ];
    let codes = row.findings().iter().filter_map(|finding| finding["code"].as_str());
    broad.into_iter().filter_map(|(kind, holds)| holds.then_some(kind)).chain(codes)
}

/// A line that opens into a list.
fn details(class: &str, summary: &str, lines: impl Iterator<Item = String>) -> String {
    let list: String = lines.map(|line| format!("<p>{}</p>", escape_markup(&line))).collect();
    if list.is_empty() {
        return list;
    }
    format!(r#"<details><summary class="{class}">{}</summary>{list}</details>"#, escape_markup(summary))
}

/// Why a row is ranked where it is.
fn reasons(row: &Ranked) -> String {
    let object = match row.subject.result() {
        Ok(object) => object,
        Err(message) => return format!(r#"<span class="error">Error: {}</span>"#, escape_markup(message)),
    };
    let codes = Vec::from_iter(row.findings().iter().map(|finding| text(&finding["code"])));
    let counted = codes.chunk_by(|a, b| a == b).map(|same| match same.len() {
        1 => terms::title(&same[0]),
        count => format!("{} ×{count}", terms::title(&same[0])),
    });
    let messages = row.findings().iter().map(|finding| text(&finding["message"]));
    let mut why = details("found", &Vec::from_iter(counted).join(", "), messages);

    let brief = |far: &Outlier| format!("{} {}", far.measure.title, if far.z > 0.0 { "high" } else { "low" });
    let full = |&Outlier { measure, value, median, peers, z }: &Outlier| {
        let (Measure { title, unit, .. }, [value, median]) = (measure, [value, median].map(number));
        let (value, z) = (format!("{value} {unit}"), format!("{z:+.1}").replace('-', "−"));
        format!("{title} is {}; the median of {peers} is {median} (z = {z}).", value.trim_end())
    };
    let outlying = format!("Outlying: {}", Vec::from_iter(row.outliers.iter().map(brief)).join("; "));
    why += &details("outlier", &outlying, row.outliers.iter().map(full));
    if why.is_empty() {
        why = match row.farthest {
            0.0 => r#"<span class="faint">No findings</span>"#.into(),
            z => format!(r#"<span class="faint">No findings; largest |z| is {z:.1}</span>"#),
        };
    }
    why + &details("faint", "Warnings", items(&object["warnings"]).iter().map(text))
}

/// The folder that all inputs lie in, with its separator; or nothing.
fn common_folder<'a>(subjects: &[Row<'a>]) -> &'a str {
    let first = subjects.first().map_or("", |subject| subject.input);
    let mut folders =
        first.trim_end_matches(is_separator).rmatch_indices(is_separator).map(|(at, _)| &first[..=at]);
    let holds = |folder: &str, input: &str| input.len() > folder.len() && input.starts_with(folder);
    folders.find(|folder| subjects.iter().all(|subject| holds(folder, subject.input))).unwrap_or_default()
}

fn table_row(place: usize, row: &Ranked, folder: &str, measures: &[&Measure]) -> String {
    let mut input = escape_markup(&row.subject.input[folder.len()..]);
    if let Some(page) = &row.subject.page {
        input = format!(r#"<a href="{}">{input}</a>"#, html::link(&page.steps));
    }
    let label = row.subject.result().into_iter().flat_map(|object| [&object["label"], &object["name"]]);
    let label = escape_markup(&Vec::from_iter(label.filter(|part| !part.is_null()).map(text)).join(" "));
    let cell = |measure: &&Measure| {
        let far =
            if row.outliers.iter().any(|far| far.measure.pointer == measure.pointer) { " far" } else { "" };
        let notes = row.subject.result().map_or(&[][..], |object| terms::notes(object, &measure.pointer));
        let mark = match escape_markup(&Vec::from_iter(notes.iter().map(text)).join(" ")) {
            notes if notes.is_empty() => notes,
            notes => format!(r#"<abbr title="{notes}">*</abbr>"#),
        };
        let cell = |value| {
            format!(r#"<td class="number{far}" data-value="{value:.6e}">{}{mark}</td>"#, number(value))
        };
        row.value(measure).map_or("<td></td>".into(), cell)
    };
    format!(
        "<tr data-kinds=\"{}\"{}><td class=\"number\" data-value=\"{place}\">{place}</td><td class=\"input\">{input}</td>\
         <td>{label}</td><td class=\"why\">{}</td>{}</tr>\n",
        escape_markup(&Vec::from_iter(kinds(row)).join(" ")),
        if place > FIRST_ROWS { " hidden" } else { "" },
        reasons(row),
        measures.iter().map(cell).collect::<String>(),
    )
}

/// Ranks the subjects, says why, and links to their pages.
pub fn write_cohort(title: &str, subjects: &[Row], out: &mut impl Write) -> io::Result<()> {
    let ranked = rank(subjects);
    let count = |kind: &str| ranked.iter().filter(|row| kinds(row).any(|own| own == kind)).count();
    let broad = [
        ("error", "Errors"),
        ("findings", "With findings"),
        ("outlier", "Outlying"),
        ("warning", "With warnings"),
    ];
    let tiles = broad.map(|(kind, title)| tile(title, &count(kind).to_string(), "")).concat();
    let option = |&(kind, title): &(&str, &str)| match count(kind) {
        0 => String::new(),
        count => format!(r#"<option value="{kind}">{title} ({count})</option>"#),
    };

    let measured = |measure: &&Measure| ranked.iter().any(|row| row.value(measure).is_some());
    let measures = Vec::from_iter(MEASURES.iter().filter(measured));
    let mut head = String::from(r#"<th class="number" aria-sort="ascending"><button>Rank</button></th>"#);
    head.extend(["Input", "Label", "Why"].map(|title| format!("<th><button>{title}</button></th>")));
    for Measure { title, unit, .. } in &measures {
        head += &format!(r#"<th class="number"><small>{unit}</small><br><button>{title}</button></th>"#);
    }
    let folder = common_folder(subjects);
    let rows: String =
        (1..).zip(&ranked).map(|(place, row)| table_row(place, row, folder, &measures)).collect();
    let parts = [
        ("threshold", &*THRESHOLD.to_string()),
        ("peers", &MIN_PEERS.to_string()),
        ("tiles", &(tile("Subjects", &ranked.len().to_string(), "") + &tiles)),
        ("kinds", &broad.iter().chain(&FINDINGS).map(option).collect::<String>()),
        ("folder", &escape_markup(folder)),
        ("head", &head),
        ("rows", &rows),
    ];
    html::write(
        title,
        &html::fill(include_str!("web/cohort.html"), &parts),
        &[include_str!("web/cohort.js")],
        out,
    )
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn only_whole_folders_are_taken_off_the_inputs() {
        let folder = |inputs: [&'static str; 2]| common_folder(&inputs.map(|input| Row::of(input, Err(""))));
        let cohorts = [["é/s1/a.nii", "é/s10/a.nii"], ["a.nii", "b/a.nii"], ["a/tiffs/", "a/tiffs/"]];
        assert_eq!(cohorts.map(folder), ["é/", "", "a/"]);
    }

    #[test]
    fn users_text_stays_text_and_late_rows_are_hidden() {
        const HOSTILE: &str = "<img src=x>\"'{{rows}}";
        let finding = json!({"code": HOSTILE, "message": HOSTILE});
        let object =
            json!({"name": HOSTILE, "volume_mm3": 1.0, "findings": [finding], "warnings": [HOSTILE]});
        let subject = |result| Row {
            page: Some(crate::report::Link { file: HOSTILE.into(), steps: vec![HOSTILE.into()], row: None }),
            ..Row::of(HOSTILE, result)
        };
        let subjects =
            Vec::from_iter((0..FIRST_ROWS).map(|_| Ok(&object)).chain([Err(HOSTILE)]).map(subject));
        let mut page = Vec::new();
        write_cohort(HOSTILE, &subjects, &mut page).unwrap();
        let page = String::from_utf8(page).unwrap();
        assert!(!page.contains("<img") && !page.contains("\"'"));
        assert_eq!(
            [" hidden><td", "<a href=\"%3Cimg"].map(|part| page.matches(part).count()),
            [1, FIRST_ROWS + 1]
        );
        write_cohort("Nobody", &[], &mut Vec::new()).unwrap();
    }
}
