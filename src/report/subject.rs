//! The page of a subject with several structures.

use std::collections::HashSet;
use std::io::{self, Write};

use serde_json::Value;

use super::rank::rank;
use super::row::{Row, Status};
use super::scene::{MODULES, Part, Scene};
use super::terms::{items, text};
use super::{findings, html, tables, thumbnails};
use crate::Scan;
use crate::text::escape_markup;

pub struct SubjectPage<'a> {
    pub title: &'a str,
    /// The subject's JSON summary.
    pub document: &'a Value,
    pub rows: &'a [Row<'a>],
    /// One for each row that has a surface.
    pub parts: &'a [Option<&'a Part>],
    pub scan: Option<&'a Scan>,
}

/// Hues a golden angle apart, at three lightnesses, so that structures near in the list are told apart.
fn colour(row: usize) -> String {
    format!("hsl({} 72% {}%)", (20 + row * 275 / 2) % 360, [62, 53, 72][row % 3])
}

impl SubjectPage<'_> {
    fn part(&self, row: usize) -> Option<&Part> {
        self.parts.get(row).copied().flatten()
    }

    /// A structure in the list, with its findings.
    fn entry(&self, i: usize, scene: Option<&Scene>) -> String {
        let (row, name) = (&self.rows[i], escape_markup(&self.rows[i].name()));
        let (mut part, mut switch) = (String::new(), "<i></i>".to_owned());
        if self.part(i).is_some() {
            let earlier = (0..i).filter_map(|other| self.part(other)).count();
            part = format!(r#" data-part="{earlier}" style="--colour: {}""#, colour(i));
            switch =
                format!(r#"<input type="checkbox" checked autocomplete="off" aria-label="Show {name}">"#);
        }
        let (badge, mut lines) = (findings::status(row), String::new());
        if let Status::Error(message) = row.status {
            lines = format!(r#"<p class="failed">{}</p>"#, escape_markup(message));
        }
        lines += &findings::buttons(row.object, |finding| scene?.place(finding));
        format!(
            "<div class=\"structure\" data-row=\"{i}\"{part}><header>{switch}\
             <button class=\"name\" aria-pressed=\"false\">{name}</button>{badge}</header>{lines}</div>\n"
        )
    }

    /// A structure's measurements, which show while it is picked.
    fn details(&self, i: usize) -> String {
        let row = &self.rows[i];
        let [name, input] = [&row.name(), row.input].map(escape_markup);
        let link = row.page.as_ref().filter(|page| page.row.is_none());
        let link =
            link.map_or(String::new(), |page| format!(r#"<a href="{}">Its own page</a>"#, page.href()));
        let shared = items(&self.document["warnings"]);
        let warnings = items(&row.object["warnings"]).iter().filter(|warning| !shared.contains(warning));
        let (warnings, tables) = (tables::warnings(warnings), tables::measurements(row.object));
        format!(
            "<section class=\"card details\" id=\"details-{i}\" hidden><div class=\"bar\"><h2>{name} \
             <small>{input}</small></h2>{link}</div>{warnings}<div class=\"tables\">{tables}</div></section>\n"
        )
    }

    fn subtitle(&self) -> String {
        let count = |wanted: fn(&Status) -> bool| self.rows.iter().filter(|row| wanted(&row.status)).count();
        let counts = [
            (count(|status| *status == Status::Ok), "with a surface"),
            (count(|status| *status == Status::Empty), "empty"),
            (count(|status| matches!(status, Status::Error(_))), "failed"),
        ];
        let counts =
            counts.iter().filter(|(count, _)| *count > 0).map(|(count, how)| format!("{count} {how}"));
        let space = self.document["space"].as_str().map(|space| format!("coordinates in {space}"));
        escape_markup(&Vec::from_iter(counts.chain(space)).join(" · "))
    }
}

/// All the structures in one 3D view and in the slices, with a list of them, the gravest first.
pub fn write_subject(page: &SubjectPage, out: &mut impl Write) -> io::Result<()> {
    let rows = page.rows;
    let shown = Vec::from_iter((0..rows.len()).filter_map(|i| Some((i, page.part(i)?, rows[i].object))));
    let others = Vec::from_iter((0..rows.len()).filter(|&i| page.part(i).is_none()).map(|i| rows[i].object));
    let scene =
        Scene::new(shown.iter().map(|&(_, part, object)| (part, object)).collect(), &others, page.scan);
    let scene = scene.as_ref();

    let (idle, listed): (Vec<_>, Vec<_>) = rank(rows).into_iter().partition(|ranked| ranked.row.is_idle());
    let [idle, listed] =
        [idle, listed].map(|all| Vec::from_iter(all.iter().map(|one| page.entry(one.index, scene))));
    let mut list = listed.concat();
    if !idle.is_empty() {
        list += &format!("<details><summary>{} empty</summary>\n{}</details>", idle.len(), idle.concat());
    }
    // Each of a subject's files may bring the same warning.
    let mut said = HashSet::new();
    let warnings = items(&page.document["warnings"]).iter().filter(|warning| said.insert(text(warning)));
    let nothing =
        || r#"<p class="card faint">No structure has a surface, so there is nothing to draw.</p>"#.into();
    let parts = [
        ("subtitle", &*page.subtitle()),
        ("notice", scene.map_or("", Scene::notice)),
        ("viewer", &scene.map_or_else(nothing, Scene::viewer)),
        ("list", &list),
        ("details", &String::from_iter((0..rows.len()).map(|i| page.details(i)))),
        ("warnings", &tables::warnings(warnings)),
        ("tables", &tables::provenance(page.document)),
        ("scene", &scene.map_or("null".into(), Scene::packed)),
    ];
    let head = shown.iter().map(|&(i, part, object)| thumbnails::tag(Some(i), object, &part.thumbnail));
    let body = html::fill(include_str!("web/subject.html"), &parts);
    html::write(page.title, &String::from_iter(head), &body, MODULES, out)
}
