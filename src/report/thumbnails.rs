//! Thumbnails travel in the head of the page that shows their object, and a cohort's page copies them from
//! there. So they outlast the run that made them.

use std::collections::HashMap;
use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use serde_json::Value;

use super::row::{Row, fingerprint};

/// The most bytes of thumbnails on a cohort's page.
const BUDGET: usize = 8 << 20;
/// No page's head is longer than this many bytes.
const MAX_HEAD: u64 = 64 << 20;
const OPENING: &str = r#"<meta name="thumbnail "#;
const MIDDLE: &str = r#"" content=""#;
const CLOSING: &str = r#"">"#;

/// With the object's fingerprint, since a later run may have replaced the page that a summary names.
fn name(row: Option<usize>, object: &Value) -> String {
    format!("{} {}", row.unwrap_or_default(), fingerprint(object))
}

/// A line for a page's head. `png` is in base 64.
pub fn tag(row: Option<usize>, object: &Value, png: &str) -> String {
    format!("{OPENING}{}{MIDDLE}{png}{CLOSING}\n", name(row, object))
}

/// A page's thumbnails by name.
fn read(page: &Path) -> HashMap<String, String> {
    let Some(Ok(file)) = page.is_file().then(|| File::open(page)) else { return HashMap::new() };
    let lines = BufReader::new(file.take(MAX_HEAD)).lines().map_while(Result::ok);
    let parse = |line: String| {
        let (name, png) = line.strip_prefix(OPENING)?.strip_suffix(CLOSING)?.split_once(MIDDLE)?;
        let is_base64 = png.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"+/=".contains(&byte));
        is_base64.then(|| (name.to_owned(), png.to_owned()))
    };
    lines.take_while(|line| line != "<style>").filter_map(parse).collect()
}

/// Hands out rows' thumbnails until the budget is spent. Each page is read once.
pub struct Thumbnails<'a> {
    pages: HashMap<&'a Path, HashMap<String, String>>,
    room: usize,
}

impl<'a> Thumbnails<'a> {
    pub fn new() -> Self {
        Self { pages: HashMap::new(), room: BUDGET }
    }

    pub fn are_spent(&self) -> bool {
        self.room == 0
    }

    /// A PNG in base 64. None if the row's page is gone, is older than thumbnails, or shows something else.
    pub fn of(&mut self, row: &'a Row) -> Option<&str> {
        let link = row.page.as_ref().filter(|_| !self.are_spent())?;
        let page = self.pages.entry(&link.file).or_insert_with(|| read(&link.file));
        let png = page.get(&name(link.row, row.object))?;
        self.room = self.room.saturating_sub(png.len());
        Some(png)
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::report::{Link, html};

    #[test]
    fn a_row_gets_only_its_own_objects_thumbnail_while_there_is_room() {
        let folder = tempfile::tempdir().unwrap();
        let [small, large] = [1, 2].map(|voxels| json!({"voxels": voxels, "volume_mm3": 0.1}));
        let head = tag(Some(0), &small, "AA==") + &tag(Some(3), &large, "BB+/") + &tag(Some(4), &large, "'>");
        let mut page = File::create(folder.path().join("a.html")).unwrap();
        html::write("<style>", &head, &tag(Some(5), &large, "CC"), &[], &mut page).unwrap();
        let row = |(file, row, object): (&str, usize, _)| Row {
            page: Some(Link { file: folder.path().join(file), steps: vec![], row: Some(row) }),
            ..Row::of("", Ok(object))
        };
        let absent =
            [("a.html", 0, &large), ("a.html", 4, &large), ("a.html", 5, &large), ("b.html", 0, &small)];
        let (absent, present) = (absent.map(row), [("a.html", 3, &large), ("a.html", 0, &small)].map(row));
        let mut thumbnails = Thumbnails { room: 8, ..Thumbnails::new() };
        assert!(absent.iter().all(|row| thumbnails.of(row).is_none()));
        assert_eq!(thumbnails.of(&present[0]), Some("BB+/"));
        assert_eq!(thumbnails.of(&present[1]), Some("AA=="));
        assert!(thumbnails.of(&present[1]).is_none() && thumbnails.are_spent());
    }
}
