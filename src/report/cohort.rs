//! The page of a cohort.

use std::collections::HashSet;
use std::io::{self, Write};
use std::path::is_separator;

use serde_json::Value;

use super::findings::{self, SEVERITIES};
use super::html::{self, tile};
use super::rank::{MEASURES, MIN_PEERS, Measure, Outlier, Ranked, THRESHOLD, rank};
use super::row::{Row, Status, fingerprint};
use super::terms::{self, items, number, text};
use super::thumbnails::Thumbnails;
use crate::qa::{CODES, Severity};
use crate::text::escape_markup;

/// The rows on show at first. A browser lays these out at once, however many are hidden.
const FIRST_ROWS: usize = 200;
const MODULES: &[&str] = &[
    include_str!("web/common.js"),
    include_str!("web/keys.js"),
    include_str!("web/table.js"),
    include_str!("web/verdicts.js"),
    include_str!("web/cohort.js"),
];
/// What rows can be filtered by, besides the codes of findings. The first five are counted at the top.
const KINDS: [(&str, &str); 8] = [
    ("error", "Failed"),
    ("gravest-error", "Severity: error"),
    ("gravest-warning", "Severity: warning"),
    ("outlier", "Outlying"),
    ("empty", "Empty"),
    ("gravest-note", "Severity: note"),
    ("findings", "With findings"),
    ("warning", "With remarks"),
];

/// What a row can be filtered by.
fn kinds<'a>(ranked: &'a Ranked) -> impl Iterator<Item = &'a str> {
    let Row { status, object, .. } = *ranked.row;
    let [error, warning, note] = SEVERITIES.map(|severity| findings::gravest(object) == Some(severity));
    let holds = [
        matches!(status, Status::Error(_)),
        error,
        warning,
        !ranked.outliers.is_empty(),
        status == Status::Empty,
        note,
        !ranked.findings().is_empty(),
        !items(&object["warnings"]).is_empty(),
    ];
    let codes = ranked.findings().iter().filter_map(|finding| finding["code"].as_str());
    KINDS.into_iter().zip(holds).filter_map(|((kind, _), holds)| holds.then_some(kind)).chain(codes)
}

/// A line that opens into a list. `summary` is markup.
fn details(class: &str, summary: &str, lines: impl Iterator<Item = String>) -> String {
    let list: String = lines.map(|line| format!("<p>{}</p>", escape_markup(&line))).collect();
    if list.is_empty() {
        return list;
    }
    format!(r#"<details><summary class="{class}">{summary}</summary>{list}</details>"#)
}

/// Why a row is ranked where it is.
fn reasons(row: &Ranked) -> String {
    let object = row.row.object;
    if let Status::Error(message) = row.row.status {
        return format!(r#"<span class="failed">Error: {}</span>"#, escape_markup(message));
    }
    let (mut why, sorted) = (String::new(), findings::sorted(object));
    for equals in sorted.chunk_by(|a, b| findings::severity(a) == findings::severity(b)) {
        let title = |same: &[&Value]| match (terms::title(&text(&same[0]["code"])), same.len()) {
            (title, 1) => title,
            (title, count) => format!("{title} ×{count}"),
        };
        let titles = Vec::from_iter(equals.chunk_by(|a, b| a["code"] == b["code"]).map(title)).join(", ");
        let severity = findings::severity(equals[0]).name();
        let messages = equals.iter().map(|finding| text(&finding["message"]));
        why += &details(severity, &(findings::badge(severity) + &escape_markup(&titles)), messages);
    }

    let brief = |far: &Outlier| format!("{} {}", far.measure.title, if far.z > 0.0 { "high" } else { "low" });
    let full = |&Outlier { measure, value, median, peers, z }: &Outlier| {
        let (Measure { title, unit, .. }, [value, median]) = (measure, [value, median].map(number));
        let (value, z) = (format!("{value} {unit}"), format!("{z:+.1}").replace('-', "−"));
        format!("{title} is {}; the median of {peers} is {median} (z = {z}).", value.trim_end())
    };
    let outlying = format!("Outlying: {}", Vec::from_iter(row.outliers.iter().map(brief)).join("; "));
    why += &details("outlier", &outlying, row.outliers.iter().map(full));
    if row.row.status == Status::Empty {
        why += r#"<span class="faint">Empty</span>"#;
    } else if why.is_empty() {
        why = match row.farthest {
            0.0 => r#"<span class="faint">No findings</span>"#.into(),
            z => format!(r#"<span class="faint">No findings; largest |z| is {z:.1}</span>"#),
        };
    }
    why + &details("faint", "Remarks", items(&object["warnings"]).iter().map(text))
}

/// The folder that all inputs lie in, with its separator; or nothing.
fn common_folder<'a>(rows: &[Row<'a>]) -> &'a str {
    let first = rows.first().map_or("", |row| row.input);
    let mut folders =
        first.trim_end_matches(is_separator).rmatch_indices(is_separator).map(|(at, _)| &first[..=at]);
    let holds = |folder: &str, input: &str| input.len() > folder.len() && input.starts_with(folder);
    folders.find(|folder| rows.iter().all(|row| holds(folder, row.input))).unwrap_or_default()
}

/// The columns that some row has a value for.
struct Columns<'a> {
    subject: bool,
    /// Taken off the inputs.
    folder: &'a str,
    measures: Vec<&'static Measure>,
}

impl Columns<'_> {
    fn head(&self) -> String {
        let mut head = String::from(r#"<th class="number" aria-sort="ascending"><button>Rank</button></th>"#);
        head += r#"<th>Front, left</th>"#;
        let titles =
            ["Subject", "Structure", "Input", "Why", "Review"].into_iter().skip(usize::from(!self.subject));
        head.extend(titles.map(|title| format!("<th><button>{title}</button></th>")));
        for Measure { title, unit, .. } in &self.measures {
            head += &format!(r#"<th class="number"><small>{unit}</small><br><button>{title}</button></th>"#);
        }
        head
    }

    fn row(&self, place: usize, ranked: &Ranked, thumbnail: Option<&str>) -> String {
        let row @ Row { object, .. } = ranked.row;
        let mut input = escape_markup(&row.input[self.folder.len()..]);
        if let Some(page) = &row.page {
            input = format!(r#"<a href="{}">{input}</a>"#, page.href());
        }
        let picture = thumbnail.map_or(String::new(), |png| {
            format!(r#"<i class="thumbnail" style="background-image: url(data:image/png;base64,{png})"></i>"#)
        });
        let subject = row.subject.unwrap_or_default();
        let subject_cell =
            self.subject.then(|| format!(r#"<td class="subject">{}</td>"#, escape_markup(subject)));
        let structure = row.structure.or(object["name"].as_str()).unwrap_or_default();
        let label = object["label"].as_i64().map_or(String::new(), |label| label.to_string());
        // In a study a structure's name says it all: each of its files holds 1.
        let number = if self.subject && !structure.is_empty() { "" } else { &label };
        let mut codes = Vec::from_iter(findings::sorted(object).iter().map(|finding| text(&finding["code"])));
        codes.dedup();
        // For the filter, and for the review and its CSV.
        let data = [
            ("kinds", &*Vec::from_iter(kinds(ranked)).join(" ")),
            ("subject", subject),
            ("structure", structure),
            ("label", &label),
            ("input", row.input),
            ("status", row.status.name()),
            ("severity", findings::gravest(object).map_or("", Severity::name)),
            ("findings", &codes.join(" ")),
            ("fingerprint", &fingerprint(object)),
        ];
        let data = data.iter().filter(|(_, value)| !value.is_empty());
        format!(
            "<tr{}{}><td class=\"number\" data-value=\"{place}\">{place}</td><td class=\"picture\">{picture}</td>{}\
             <td class=\"name\">{} <small>{number}</small></td><td class=\"input\">{input}</td>\
             <td class=\"why\">{}</td><td class=\"verdict\"></td>{}</tr>\n",
            String::from_iter(data.map(|(key, value)| format!(r#" data-{key}="{}""#, escape_markup(value)))),
            if place > FIRST_ROWS { " hidden" } else { "" },
            subject_cell.unwrap_or_default(),
            escape_markup(structure),
            reasons(ranked),
            String::from_iter(self.measures.iter().map(|measure| measurement(ranked, measure))),
        )
    }
}

fn measurement(ranked: &Ranked, measure: &Measure) -> String {
    let Some(value) = ranked.value(measure) else { return "<td></td>".into() };
    let far =
        if ranked.outliers.iter().any(|far| far.measure.pointer == measure.pointer) { " far" } else { "" };
    let notes = terms::notes(ranked.row.object, &measure.pointer);
    let mark = match escape_markup(&Vec::from_iter(notes.iter().map(text)).join(" ")) {
        notes if notes.is_empty() => notes,
        notes => format!(r#"<abbr title="{notes}">*</abbr>"#),
    };
    format!(r#"<td class="number{far}" data-value="{value:.6e}">{}{mark}</td>"#, number(value))
}

/// Ranks the rows, says why, links to their pages, and lets a reviewer accept or reject each.
pub fn write_cohort(title: &str, rows: &[Row], out: &mut impl Write) -> io::Result<()> {
    let ranked = rank(rows);
    let count = |kind: &str| ranked.iter().filter(|row| kinds(row).any(|own| own == kind)).count();
    let subjects = HashSet::<_>::from_iter(rows.iter().map(|row| row.subject.unwrap_or(row.input))).len();
    let counts = KINDS[..5].iter().map(|&(kind, title)| (title, count(kind)));
    let counts = [("Subjects", subjects), ("Rows", rows.len())].into_iter().chain(counts);
    let titles = KINDS.map(|(kind, title)| (kind, title.to_owned()));
    let option = |(kind, title): (&str, String)| match count(kind) {
        0 => String::new(),
        count => format!(r#"<option value="{kind}">{title} ({count})</option>"#),
    };
    let options = titles.into_iter().chain(CODES.iter().map(|&code| (code, terms::title(code)))).map(option);

    let columns = Columns {
        subject: rows.iter().any(|row| row.subject.is_some()),
        folder: common_folder(rows),
        measures: MEASURES
            .iter()
            .filter(|measure| ranked.iter().any(|row| row.value(measure).is_some()))
            .collect(),
    };
    let (mut thumbnails, mut body, mut spent) = (Thumbnails::new(), String::new(), String::new());
    for (place, row) in (1..).zip(&ranked) {
        if thumbnails.are_spent() && spent.is_empty() {
            spent = format!("To keep this page small, rows from rank {place} on have no thumbnail.");
        }
        body += &columns.row(place, row, thumbnails.of(row.row));
    }
    let parts = [
        ("threshold", &*THRESHOLD.to_string()),
        ("peers", &MIN_PEERS.to_string()),
        ("spent", &spent),
        ("tiles", &String::from_iter(counts.map(|(title, count)| tile(title, &count.to_string(), "")))),
        ("kinds", &String::from_iter(options)),
        ("folder", &escape_markup(columns.folder)),
        ("head", &columns.head()),
        ("rows", &body),
    ];
    html::write(title, "", &html::fill(include_str!("web/cohort.html"), &parts), MODULES, out)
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
            subject: Some(HOSTILE),
            structure: Some(HOSTILE),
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
