//! Refuses `pred/*.nii --reference gt/*.nii`. The shell makes one list of the two, so that the first of `gt` would be
//! everyone's reference and the rest would be inputs.

use std::path::{Path, PathBuf};

use clap::ArgMatches;

use crate::{Error, ErrorKind, Result};

/// A path's words and numbers.
fn words(path: &Path) -> Vec<String> {
    let letters = Vec::from_iter(path.to_string_lossy().chars());
    let runs =
        letters.chunk_by(|a, b| a.is_alphabetic() && b.is_alphabetic() || a.is_numeric() && b.is_numeric());
    runs.filter(|run| run[0].is_alphanumeric()).map(String::from_iter).collect()
}

/// How many words two paths share at their start, and then at their end.
fn shared(a: &[String], b: &[String]) -> [usize; 2] {
    let start = a.iter().zip(b).take_while(|(a, b)| a == b).count();
    [start, a[start..].iter().rev().zip(b[start..].iter().rev()).take_while(|(a, b)| a == b).count()]
}

/// Whether an option's `value` and the input right `after` it come from one glob, and other inputs from another.
fn is_glob(value: &Path, before: &[&PathBuf], after: &[&PathBuf]) -> bool {
    let (value, next) = (words(value), words(after[0]));
    let [start, end] = shared(&value, &next);
    if value == next {
        return false;
    }
    // What the star stood for.
    let stars = [&value, &next].map(|words| &words[start..words.len() - end]);
    let is_apart = |other: &Vec<String>| {
        let [its_start, its_end] = shared(other, &next);
        (its_start < start || its_end < end) && *other != next
    };
    let has = |other: &[String], star: &[String]| {
        !star.is_empty() && other.windows(star.len()).any(|part| part == star)
    };
    let [before, after] = [before, after].map(|paths| Vec::from_iter(paths.iter().map(|path| words(path))));
    let is_twin =
        |other: &Vec<String>| *other != value && *other != next && stars.iter().any(|star| has(other, star));
    before.iter().any(|other| is_apart(other) || is_twin(other))
        || after[1..].iter().any(|other| is_apart(other) && *other != value && has(other, stars[0]))
}

pub fn check(matches: &ArgMatches) -> Result<()> {
    let inputs = matches.get_many::<PathBuf>("inputs").into_iter().flatten();
    let (places, inputs): (Vec<_>, Vec<_>) =
        matches.indices_of("inputs").into_iter().flatten().zip(inputs).unzip();
    for option in ["reference", "roi", "image"] {
        let Some((at, value)) = matches.index_of(option).zip(matches.get_one::<PathBuf>(option)) else {
            continue;
        };
        let Some(next) = places.iter().position(|&place| place == at + 1) else { continue };
        if is_glob(value, &inputs[..next], &inputs[next..]) {
            let cause = format!(
                "--{option} takes one file, so {} would serve every input, and {} would be an input",
                value.display(),
                inputs[next].display()
            );
            let mend = format!(
                "To pair files, write 'pred/{{subject}}.nii.gz' --{option} 'other/{{subject}}.nii.gz'. For one file \
                 that serves all, put the inputs first"
            );
            return Err(Error::new(ErrorKind::Settings, cause, mend));
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The option's value follows the `|`.
    fn refused(line: &str) -> bool {
        let (before, after) = line.split_once('|').unwrap();
        let [before, after] =
            [before, after].map(|text| Vec::from_iter(text.split_whitespace().map(PathBuf::from)));
        is_glob(&after[0], &Vec::from_iter(&before), &Vec::from_iter(&after[1..]))
    }

    #[test]
    fn two_globs_are_told_from_one_reference_for_all() {
        let globs = [
            "p/a.nii p/b.nii | g/a.nii g/b.nii",
            "p/c.nii | g/a.nii g/b.nii",
            "| g/s1.nii g/s2.nii g/s10.nii p/s1.nii p/s2.nii",
            "a/pred.nii b/pred.nii | a/gt.nii b/gt.nii",
            "s1_pred.nii s2_pred.nii | s1_gt.nii s2_gt.nii",
            "s1.nii s2.nii | s1_gt.nii s2_gt.nii",
            "pred1.nii pred2.nii | gt1.nii gt2.nii",
        ];
        let lists = [
            "| gt.nii a.nii b.nii",
            "a.nii | gt.nii b.nii",
            "| g/a.nii p/a.nii q/a.nii",
            "| g/a.nii p/a.nii p/b.nii",
            "| r/a.nii r/a.nii r/b.nii",
            "| r/a.nii r/b.nii other/c.nii",
            "p/a.nii | g/a.nii q/a.nii",
        ];
        globs.iter().for_each(|line| assert!(refused(line), "{line}"));
        lists.iter().for_each(|line| assert!(!refused(line), "{line}"));
    }
}
