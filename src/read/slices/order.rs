//! The slices in a folder, in natural order.

use std::path::PathBuf;

use crate::Result;
use crate::read::faults::unfit;

/// A file's name as its text and the numbers between: `s2.tif` sorts before `s10.tif`.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Name {
    pattern: String,
    numbers: Vec<u128>,
    path: PathBuf,
}

impl Name {
    fn new(path: PathBuf) -> Self {
        let stem = path.file_stem().unwrap_or_default().to_string_lossy().to_lowercase();
        let (mut pattern, mut numbers) = (String::new(), Vec::new());
        for part in stem.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()) {
            let part = String::from_utf8_lossy(part);
            match part.parse() {
                Ok(number) => {
                    numbers.push(number);
                    pattern.push('/');
                }
                Err(_) => pattern.push_str(&part),
            }
        }
        Self { pattern, numbers, path }
    }

    fn shown(&self) -> String {
        format!("{:?}", self.path.file_name().unwrap_or_default())
    }
}

/// `files`, which is not empty, in order, and the step between their numbers. A stray file or a lost slice
/// would deform the object, so both are refused.
pub fn sorted(files: Vec<PathBuf>, warnings: &mut Vec<String>) -> Result<(Vec<PathBuf>, u128)> {
    let mut names: Vec<Name> = files.into_iter().map(Name::new).collect();
    names.sort();
    let (first, mut least) = (&names[0], 1);
    if let Some(other) = names.iter().find(|name| name.pattern != first.pattern) {
        let cause = format!("{} and {} are not numbered slices of one stack", first.shown(), other.shown());
        return Err(unfit(cause, "Move the other pictures out of the folder"));
    }
    let varies = |&index: &usize| names.iter().any(|name| name.numbers[index] != first.numbers[index]);
    match (0..first.numbers.len()).filter(varies).collect::<Vec<_>>()[..] {
        [] if names.len() == 1 => {}
        [index] => {
            let step = |pair: &[Name]| pair[1].numbers[index] - pair[0].numbers[index];
            least = names.windows(2).map(step).min().unwrap_or(1).max(1);
            if let Some(pair) = names.windows(2).find(|pair| step(pair) != least) {
                let cause = format!("a slice is missing or repeated between {} and {}", pair[0].shown(), pair[1].shown());
                return Err(unfit(cause, "Restore it, or number the files without gaps"));
            }
        }
        _ => warnings.push("The files' names hold no single slice number. Check that their natural order is the slices' order.".into()),
    }
    Ok((names.into_iter().map(|name| name.path).collect(), least))
}
