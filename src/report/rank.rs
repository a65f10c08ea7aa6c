//! Which subjects of a cohort to open first.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use serde_json::Value;

use super::Row;
use super::terms::{FINDINGS, items, title};
use crate::pipeline::quantities::{self, MOMENTS, Quantity};

/// A measurement is outlying past this robust z-score, the usual limit for one. One value in 2,000 from a
/// normal population is.
pub const THRESHOLD: f64 = 3.5;
/// Fewer objects than this say nothing of their spread.
pub const MIN_PEERS: usize = 5;
/// The spread counts as at least this share of the median, so that near copies do not make outliers of
/// differences far below the error of segmentation.
const MIN_SPREAD: f64 = 0.01;
/// A normal population's SD over its median absolute deviation, and over its mean one.
const SD_PER_MEDIAN: f64 = 1.4826;
const SD_PER_MEAN: f64 = 1.2533;

/// A number that is compared.
#[derive(Debug)]
pub struct Measure {
    /// Its place in an object's JSON.
    pub pointer: String,
    pub title: String,
    pub unit: &'static str,
}

pub static MEASURES: LazyLock<Vec<Measure>> = LazyLock::new(|| {
    let mut measures = Vec::new();
    for (part, &Quantity { key, name, moments, .. }) in
        quantities::all().filter(|(_, quantity)| quantity.ranked)
    {
        let mut add = |pointer, title| measures.push(Measure { pointer, title, unit: quantities::unit(key) });
        if moments {
            MOMENTS
                .iter()
                .for_each(|inner| add(format!("{part}/{key}/{inner}"), format!("{name}, {}", title(inner))));
        } else {
            add(format!("{part}/{key}"), name.into());
        }
    }
    measures
});

/// A measurement that lies far from those of the same label.
#[derive(Debug)]
pub struct Outlier {
    pub measure: &'static Measure,
    pub value: f64,
    pub median: f64,
    pub peers: usize,
    pub z: f64,
}

pub struct Ranked<'a> {
    pub subject: &'a Row<'a>,
    /// The farthest first.
    pub outliers: Vec<Outlier>,
    /// The largest |z|, outlying or not.
    pub farthest: f64,
}

impl Ranked<'_> {
    pub fn findings(&self) -> &[Value] {
        self.subject.result().map_or(&[], |object| items(&object["findings"]))
    }

    pub fn value(&self, measure: &Measure) -> Option<f64> {
        self.subject.result().ok()?.pointer(&measure.pointer)?.as_f64()
    }

    /// Lower is graver. An unknown kind of finding comes after the known ones.
    fn gravity(&self) -> usize {
        let of = |finding: &Value| FINDINGS.iter().take_while(|(code, _)| finding["code"] != *code).count();
        self.findings().iter().map(of).min().unwrap_or(usize::MAX)
    }
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[(values.len() - 1) / 2].midpoint(values[values.len() / 2])
}

/// The median, and an estimate of the SD that outliers do not move.
fn centre_and_spread(values: &[f64]) -> (f64, f64) {
    let centre = median(values.to_vec());
    let deviations = || values.iter().map(|value| (value - centre).abs());
    let spread = match median(deviations().collect()) {
        // More than half are the same.
        0.0 => SD_PER_MEAN * deviations().sum::<f64>() / values.len() as f64,
        deviation => SD_PER_MEDIAN * deviation,
    };
    (centre, spread.max(MIN_SPREAD * centre.abs()).max(f64::MIN_POSITIVE))
}

/// Errors; then findings, by the gravest kind and by number; then the rest, by their farthest measurement.
pub fn rank<'a>(subjects: &'a [Row<'a>]) -> Vec<Ranked<'a>> {
    let mut ranked = Vec::from_iter(subjects.iter().map(|subject| Ranked {
        subject,
        outliers: Vec::new(),
        farthest: 0.0,
    }));
    // A name identifies a label better than its number, which files assign as they like.
    let mut labels = BTreeMap::<_, Vec<usize>>::new();
    for (i, subject) in subjects.iter().enumerate() {
        let Ok(object) = subject.result() else { continue };
        labels.entry(object["name"].as_str().ok_or(object["label"].as_i64())).or_default().push(i);
    }
    for (members, measure) in
        labels.values().flat_map(|members| MEASURES.iter().map(move |measure| (members, measure)))
    {
        let (members, values): (Vec<_>, Vec<_>) =
            members.iter().filter_map(|&i| Some((i, ranked[i].value(measure)?))).unzip();
        if values.len() < MIN_PEERS {
            continue;
        }
        let (median, spread) = centre_and_spread(&values);
        for (&i, &value) in members.iter().zip(&values) {
            let z = (value - median) / spread;
            ranked[i].farthest = ranked[i].farthest.max(z.abs());
            if z.abs() > THRESHOLD {
                ranked[i].outliers.push(Outlier { measure, value, median, peers: values.len(), z });
            }
        }
    }
    ranked.iter_mut().for_each(|row| row.outliers.sort_by(|a, b| b.z.abs().total_cmp(&a.z.abs())));
    let key =
        |row: &Ranked| (row.subject.result().is_ok(), row.gravity(), std::cmp::Reverse(row.findings().len()));
    ranked.sort_by(|a, b| key(a).cmp(&key(b)).then(b.farthest.total_cmp(&a.farthest)));
    ranked
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn errors_then_findings_then_outliers_of_their_own_label() {
        let object = |label: i64, volume: f64, codes: &[&str]| {
            let findings = Vec::from_iter(codes.iter().map(|code| json!({"code": code})));
            json!({"label": label, "volume_mm3": volume, "findings": findings})
        };
        let objects = [
            ("alone", object(2, 9000.0, &[])),
            ("median", object(1, 100.0, &[])),
            ("large", object(1, 200.0, &[])),
            ("edge", object(1, 110.0, &["touches_border", "under_resolved"])),
            ("fragment", object(1, 90.0, &["fragment"])),
            ("fragments", object(1, 95.0, &["fragment", "fragment"])),
        ];
        let results =
            objects.iter().map(|(input, object)| (*input, Ok(object))).chain([("bad", Err("corrupt"))]);
        let subjects = Vec::from_iter(results.map(|(input, result)| Row::of(input, result)));
        let ranked = rank(&subjects);
        let order = Vec::from_iter(ranked.iter().map(|row| row.subject.input));
        assert_eq!(order, ["bad", "fragments", "fragment", "edge", "large", "alone", "median"]);
        let outliers = Vec::from_iter(ranked.iter().flat_map(|row| &row.outliers));
        assert!(
            matches!(outliers[..], [Outlier { median: 100.0, peers: 5, z, .. }] if (z - 100.0 / 14.826).abs() < 1e-9)
        );
    }

    #[test]
    fn copies_have_a_spread_that_tells_rounding_from_a_difference() {
        let z = |last: f64| {
            let (centre, spread) = centre_and_spread(&[5.0, 5.0, 5.0, 5.0, 5.0, 5.0, last]);
            (last - centre) / spread
        };
        assert!(z(5.0) == 0.0 && z(5.001) < 0.1 && z(10.0) > THRESHOLD);
        assert!(centre_and_spread(&[0.0; 5]).1 > 0.0);
    }
}
