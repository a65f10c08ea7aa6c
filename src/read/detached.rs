//! The data files that a NRRD or MetaImage header names.

use std::path::{Path, PathBuf};

use super::faults::corrupt;
use super::names;
use super::text::{Lines, bad_field};
use crate::volume::Grid;
use crate::{Error, ErrorKind, Result};

/// No file system takes a longer name.
const LONGEST_PATTERN: usize = 1024;

/// The files named by a field that is one name, `LIST` with a name on each later line, or a pattern
/// such as `slice%03d.raw 1 90 1` with its first number, last number and step. `sizes` are those of
/// all the image's axes. A list or a pattern may end with the number of axes in each file.
pub(super) fn files(header: &Path, field: &str, sizes: &[usize], lines: &mut Lines) -> Result<Vec<PathBuf>> {
    let folder = header.parent().unwrap_or(Path::new(""));
    let find = |name: &str| {
        // The second form serves a header that was written on Windows.
        let forms = [name.to_owned(), name.trim_matches('"').replace('\\', "/")];
        forms.iter().find_map(|name| names::existing(&folder.join(name), header))
    };
    let bad = || bad_field("data file", field);
    // Unless the field says otherwise, files divide the last axis that has several samples.
    let last_axis = sizes.iter().rposition(|&size| size > 1).unwrap_or(0);
    let parts = |axes: Option<usize>| {
        let outer = &sizes[axes.map_or(last_axis, |axes| axes.min(last_axis))..];
        outer.iter().fold(1, |product: usize, &size| product.saturating_mul(size))
    };
    let (names, parts) = match field.split_whitespace().collect::<Vec<_>>()[..] {
        ["LIST"] => (lines.rest()?, parts(None)),
        ["LIST", axes] => {
            (lines.rest()?, parts(Some(axes.trim_end_matches(['D', 'd']).parse().map_err(|_| bad())?)))
        }
        _ if field.contains('%') && find(field).is_none() => {
            let (pattern, numbers) = split_numbers(field);
            let parts = parts(numbers.get(3).map(|&axes| axes as usize));
            (numbered(pattern, &numbers, parts).ok_or_else(bad)?, parts)
        }
        _ => (vec![field.into()], 1),
    };
    if names.is_empty() || !parts.is_multiple_of(names.len()) {
        return Err(corrupt(format!("its header names {} data files, where {parts} belong", names.len())));
    }
    let missing = |name: &str| {
        let shown: String = name.chars().take(200).collect();
        let cause = format!("this is only a header: its voxels belong in {shown:?}, which is missing");
        Error::new(ErrorKind::Io, cause, "Put that file beside it")
    };
    names.iter().map(|name| find(name).ok_or_else(|| missing(name))).collect()
}

/// A pattern, which may hold spaces, and the numbers after it.
fn split_numbers(mut field: &str) -> (&str, Vec<i64>) {
    let mut numbers = Vec::new();
    while let Some((rest, word)) = field.rsplit_once(char::is_whitespace)
        && let Ok(number) = word.parse::<i32>()
        && numbers.len() < 4
    {
        numbers.insert(0, number.into());
        field = rest.trim_end();
    }
    (field, numbers)
}

/// Where the range stops short, MetaIO counts `parts` files from 1 in steps of 1.
fn numbered(pattern: &str, range: &[i64], parts: usize) -> Option<Vec<String>> {
    let (first, step) = (*range.first().unwrap_or(&1), *range.get(2).unwrap_or(&1));
    let count = match range.get(1) {
        Some(last) => usize::try_from((last - first).checked_div(step)? + 1).ok()?,
        None => parts,
    };
    let (before, rest) = pattern.split_once('%')?;
    let (format, after) = rest.split_once(['d', 'i', 'u'])?;
    let width =
        if format.is_empty() { 0 } else { usize::from(format.trim_start_matches('.').parse::<u8>().ok()?) };
    // There is a file for each slice at most.
    Grid::check_dims([1, 1, count]).ok().filter(|()| pattern.len() < LONGEST_PATTERN)?;
    let name = |number: i64| match format.starts_with(['0', '.']) {
        true => format!("{before}{number:0width$}{after}"),
        false => format!("{before}{number:width$}{after}"),
    };
    Some((0..count as i64).map(|index| name(first + index * step)).collect())
}
