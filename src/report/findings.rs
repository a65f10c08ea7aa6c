//! An object's findings, as its JSON has them: how grave, how large, and their markup.

use std::cmp::Reverse;

use serde_json::Value;

use super::row::{Row, Status};
use super::terms::{items, text, title};
use crate::qa::{CODES, Severity};
use crate::text::escape_markup;

/// The gravest first.
pub const SEVERITIES: [Severity; 3] = [Severity::Error, Severity::Warning, Severity::Note];
/// The share of an object that one handle is ranked as. A count has no size of its own.
const HANDLE: f64 = 0.01;

/// None in a summary from before findings were graded.
pub fn grade(finding: &Value) -> Option<Severity> {
    SEVERITIES.into_iter().find(|known| finding["severity"] == known.name())
}

/// One without a grade is shown and ranked as a warning.
pub fn severity(finding: &Value) -> Severity {
    grade(finding).unwrap_or(Severity::Warning)
}

/// Lower is graver. An unknown kind comes after the known ones.
pub fn kind(finding: &Value) -> usize {
    CODES.iter().take_while(|&&code| finding["code"] != code).count()
}

/// Whether the field of view or the voxel size is its cause, and so no fault of the segmentation.
pub fn is_of_the_image(finding: &Value) -> bool {
    ["touches_border", "under_resolved"].iter().any(|&code| finding["code"] == code)
}

pub fn gravest(object: &Value) -> Option<Severity> {
    items(&object["findings"]).iter().map(severity).max()
}

/// How much of its object a finding concerns, from 0 to 1, so that sizes in different units compare.
pub fn share(finding: &Value, object: &Value) -> f64 {
    let volume = object["volume_mm3"].as_f64();
    let whole = match finding["size_unit"].as_str() {
        Some("mm3") => volume,
        Some("mm2") => object["area_mm2"].as_f64(),
        Some("mm") => volume.map(f64::cbrt),
        Some("handles") => Some(1.0 / HANDLE),
        _ => Some(1.0),
    };
    if finding["code"] == "missing" {
        return 1.0;
    }
    let share =
        finding["size"].as_f64().unwrap_or_default() / whole.unwrap_or_default().max(f64::MIN_POSITIVE);
    share.clamp(0.0, 1.0)
}

/// By severity, then by kind.
pub fn sorted(object: &Value) -> Vec<&Value> {
    let mut findings = Vec::from_iter(items(&object["findings"]));
    findings.sort_by_key(|finding| (Reverse(severity(finding)), kind(finding)));
    findings
}

/// `word` is never the user's.
pub fn badge(word: &str) -> String {
    format!(r#"<span class="badge {word}">{word}</span> "#)
}

/// Badges that say that a row failed or is empty, and how grave its findings are.
pub fn status(row: &Row) -> String {
    let unusual = Some(row.status).filter(|&status| status != Status::Ok).map(Status::name);
    unusual.into_iter().chain(gravest(row.object).map(Severity::name)).map(badge).collect()
}

/// A button for each finding. `place` gives where it lies in the slices, if it does.
pub fn buttons(object: &Value, place: impl Fn(&Value) -> Option<[f64; 3]>) -> String {
    let button = |finding: &Value| {
        let [code, message, mm, voxel] = ["code", "message", "location_mm", "location_voxel"]
            .map(|key| escape_markup(&text(&finding[key])));
        let (title, severity) = (escape_markup(&title(&text(&finding["code"]))), severity(finding).name());
        let index = place(finding).map_or(String::new(), |index| format!(r#" data-index="{index:?}""#));
        let at = match finding["location_mm"] {
            Value::Null => String::new(),
            _ => format!("<small>At {mm} mm<br>Voxel {voxel}</small>"),
        };
        format!(
            "<button class=\"finding {severity}\" aria-pressed=\"false\" data-code=\"{code}\"{index}>{}\
             <b>{title}</b><span class=\"message\">{message}</span>{at}</button>",
            badge(severity)
        )
    };
    sorted(object).into_iter().map(button).collect()
}
