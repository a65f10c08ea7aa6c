//! Paths with `{subject}` or `{structure}` in them.

use std::cmp::Ordering;
use std::path::{Component, Path, PathBuf};

use crate::{Error, ErrorKind, Result};

pub const SUBJECT: &str = "{subject}";
pub const STRUCTURE: &str = "{structure}";
const FIELDS: [&str; 2] = [SUBJECT, STRUCTURE];

/// What `{subject}` and `{structure}` stand for.
pub type Names = [Option<String>; 2];

/// Whether `path` has `field` in it, and is not simply a file of that name.
pub fn has(path: &Path, field: &str) -> bool {
    path.to_str().is_some_and(|text| text.contains(field)) && !path.exists()
}

pub fn is_pattern(path: &Path) -> bool {
    FIELDS.iter().any(|field| has(path, field))
}

pub fn is_per_subject(path: &Path) -> bool {
    has(path, SUBJECT)
}

/// The text before the first field, that field's number, and the text after it.
fn split(pattern: &str) -> Option<(&str, usize, &str)> {
    let (at, field) = (0..2).filter_map(|field| Some((pattern.find(FIELDS[field])?, field))).min()?;
    Some((&pattern[..at], field, &pattern[at + FIELDS[field].len()..]))
}

/// `path` with the given names put in, in one pass, so that no name is taken for a field.
pub fn fill(path: &Path, names: [Option<&str>; 2]) -> PathBuf {
    let Some(mut rest) = path.to_str().filter(|_| !path.exists()) else { return path.into() };
    let mut filled = String::new();
    while let Some((before, field, after)) = split(rest) {
        filled.extend([before, names[field].unwrap_or(FIELDS[field])]);
        rest = after;
    }
    (filled + rest).into()
}

/// The names with which `pattern` becomes `text`. Where several would do, the first field is the shortest.
fn fit(pattern: &str, text: &str, names: &Names) -> Option<Names> {
    let Some((before, field, after)) = split(pattern) else {
        return (pattern == text).then(|| names.clone());
    };
    let text = text.strip_prefix(before)?;
    if let Some(name) = &names[field] {
        return fit(after, text.strip_prefix(name)?, names);
    }
    (1..=text.len()).filter(|&end| text.is_char_boundary(end)).find_map(|end| {
        let mut names = names.clone();
        names[field] = Some(text[..end].into());
        fit(after, &text[end..], &names)
    })
}

/// Every file or folder that fits `pattern` and the `known` names, in natural order. As in a shell, a field does not
/// stand for a leading dot.
pub fn find(pattern: &Path, known: Names) -> Result<Vec<(Names, PathBuf)>> {
    // A known name may span folders.
    let pattern =
        fill(pattern, [known[0].as_deref().filter(|name| name.contains(std::path::is_separator)), None]);
    let mut found = vec![(known, PathBuf::new())];
    for part in pattern.components() {
        let Some(wild) = part.as_os_str().to_str().filter(|text| split(text).is_some()) else {
            found.iter_mut().for_each(|(_, path)| path.push(part));
            continue;
        };
        for (names, folder) in std::mem::take(&mut found) {
            for name in entries(&folder)?.iter().filter(|name| name.starts_with('.') == wild.starts_with('.'))
            {
                found.extend(fit(wild, name, &names).map(|names| (names, folder.join(name))));
            }
        }
    }
    // A link that leads nowhere, or a folder that may not be opened, is kept for its error.
    found.retain(|(_, path)| !path.symlink_metadata().is_err_and(|error| is_absent(&error)));
    let order = |a: &Option<String>, b: &Option<String>| {
        natural(a.as_deref().unwrap_or(""), b.as_deref().unwrap_or(""))
    };
    found.sort_by(|(a, _), (b, _)| order(&a[0], &b[0]).then_with(|| order(&a[1], &b[1])));
    Ok(found)
}

fn is_absent(error: &std::io::Error) -> bool {
    matches!(error.kind(), std::io::ErrorKind::NotFound | std::io::ErrorKind::NotADirectory)
}

/// The names in a folder, of which there are none if it is no folder.
fn entries(folder: &Path) -> Result<Vec<String>> {
    let folder = if folder.as_os_str().is_empty() { Component::CurDir.as_ref() } else { folder };
    let names =
        |all: std::fs::ReadDir| all.map(|entry| Ok(entry?.file_name().to_string_lossy().into())).collect();
    match folder.read_dir().and_then(names) {
        Err(error) if is_absent(&error) => Ok(Vec::new()),
        listed => listed.map_err(|error| {
            Error::new(ErrorKind::Io, format!("cannot list this folder: {error}"), "Check its permissions")
                .in_file(folder)
        }),
    }
}

/// Runs of digits count as numbers, so that `s2` comes before `s10`.
pub fn natural(a: &str, b: &str) -> Ordering {
    let key = |text: &str| {
        let runs = text.as_bytes().chunk_by(|a, b| a.is_ascii_digit() && b.is_ascii_digit());
        Vec::from_iter(runs.map(|run| match run[0].is_ascii_digit() {
            true => {
                let digits = &run[run.iter().take_while(|&&digit| digit == b'0').count()..];
                (b'0', digits.len(), digits.to_vec())
            }
            false => (run[0].to_ascii_lowercase(), 0, Vec::new()),
        }))
    };
    key(a).cmp(&key(b)).then_with(|| a.cmp(b))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_field_means_the_same_wherever_it_stands() {
        let folder = tempfile::tempdir().unwrap();
        for file in [
            "s10/s10_rib_2.nii",
            "s2/s2_rib_10.nii",
            "s2/s2_rib_9.nii",
            "s2/s3_hip.nii",
            "é_1/é_1_a.nii",
            ".s/.s_a.nii",
        ] {
            let path = folder.path().join(file);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, "").unwrap();
        }
        std::fs::write(folder.path().join("notes.txt"), "").unwrap();
        let found =
            find(&folder.path().join("{subject}/{subject}_{structure}.nii"), Names::default()).unwrap();
        let names = Vec::from_iter(found.into_iter().map(|(names, _)| names.map(Option::unwrap).join(" ")));
        assert_eq!(names, ["s2 rib_9", "s2 rib_10", "s10 rib_2", "é_1 a"]);
    }

    #[test]
    fn a_name_is_not_taken_for_a_field() {
        let filled = fill(Path::new("{subject}/{structure}"), [Some(STRUCTURE), Some("hip")]);
        assert_eq!(filled, Path::new("{structure}/hip"));
    }
}
