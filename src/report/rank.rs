//! Which rows to look at first.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::LazyLock;

use serde_json::Value;

use super::findings;
use super::row::{Row, Status};
use super::terms::{items, title};
use crate::measure::median;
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

/// A measurement that lies far from those of the same structure.
#[derive(Debug)]
pub struct Outlier {
    pub measure: &'static Measure,
    pub value: f64,
    pub median: f64,
    pub peers: usize,
    pub z: f64,
}

pub struct Ranked<'a> {
    pub row: &'a Row<'a>,
    /// Its place among the rows as they were given.
    pub index: usize,
    /// The farthest first.
    pub outliers: Vec<Outlier>,
    /// The largest |z|, outlying or not.
    pub farthest: f64,
}

impl Ranked<'_> {
    pub fn findings(&self) -> &[Value] {
        items(&self.row.object["findings"])
    }

    pub fn value(&self, measure: &Measure) -> Option<f64> {
        self.row.object.pointer(&measure.pointer)?.as_f64()
    }

    /// Lower comes first.
    fn key(&self) -> impl Ord + use<> {
        let (object, severity) = (self.row.object, findings::gravest(self.row.object));
        let gravest =
            || self.findings().iter().filter(|finding| Some(findings::severity(finding)) == severity);
        let size: f64 = gravest().map(|finding| findings::share(finding, object)).sum();
        // The bits of numbers that are not negative are in the numbers' order.
        let falling = |number: f64| Reverse(number.abs().to_bits());
        (
            !matches!(self.row.status, Status::Error(_)),
            self.row.is_idle(),
            Reverse(severity),
            gravest().all(findings::is_of_the_image),
            falling(size),
            gravest().map(findings::kind).min(),
            Reverse(self.findings().len()),
            falling(self.farthest),
        )
    }
}

/// The median, and an estimate of the SD that outliers do not move.
fn centre_and_spread(values: &[f64]) -> (f64, f64) {
    let centre = median(values.iter().copied()).expect("there are peers");
    let deviations = || values.iter().map(|value| (value - centre).abs());
    let spread = match median(deviations()).expect("there are peers") {
        // More than half are the same.
        0.0 => SD_PER_MEAN * deviations().sum::<f64>() / values.len() as f64,
        deviation => SD_PER_MEDIAN * deviation,
    };
    (centre, spread.max(MIN_SPREAD * centre.abs()).max(f64::MIN_POSITIVE))
}

/// Inputs that failed; then findings, by severity and by size; then the rest, by their farthest measurement;
/// then empty structures.
pub fn rank<'a>(rows: &'a [Row<'a>]) -> Vec<Ranked<'a>> {
    let unranked = |(index, row)| Ranked { row, index, outliers: Vec::new(), farthest: 0.0 };
    let mut ranked = Vec::from_iter(rows.iter().enumerate().map(unranked));
    let mut structures = BTreeMap::<_, Vec<usize>>::new();
    for (i, row) in rows.iter().enumerate().filter(|(_, row)| row.status == Status::Ok) {
        structures.entry(&row.peers).or_default().push(i);
    }
    for (members, measure) in
        structures.values().flat_map(|members| MEASURES.iter().map(move |measure| (members, measure)))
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
    ranked.sort_by_cached_key(Ranked::key);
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
        let order = Vec::from_iter(ranked.iter().map(|ranked| ranked.row.input));
        assert_eq!(order, ["bad", "fragments", "fragment", "edge", "large", "alone", "median"]);
        let outliers = Vec::from_iter(ranked.iter().flat_map(|row| &row.outliers));
        assert!(
            matches!(outliers[..], [Outlier { median: 100.0, peers: 5, z, .. }] if (z - 100.0 / 14.826).abs() < 1e-9)
        );
    }

    #[test]
    fn severity_then_size_and_empty_structures_last() {
        let found = |code: &str, severity: Option<&str>, size: f64, unit: &str| {
            let finding = json!({"code": code, "severity": severity, "size": size, "size_unit": unit});
            json!({"volume_mm3": 1000.0, "area_mm2": 500.0, "findings": [finding]})
        };
        let expected = [
            (Status::Error(""), Value::Null),
            (Status::Empty, json!({"findings": [{"code": "missing", "severity": "error"}]})),
            (Status::Ok, found("low_dice", Some("error"), 0.8, "share")),
            (Status::Ok, found("low_dice", Some("error"), 0.3, "share")),
            (Status::Ok, found("fragment", Some("error"), 100.0, "mm3")),
            (Status::Ok, found("flat_cut", Some("warning"), 150.0, "mm2")),
            (Status::Ok, found("fragment", None, 200.0, "mm3")),
            (Status::Ok, found("overlap", Some("warning"), 0.1, "share")),
            (Status::Ok, found("touches_border", Some("warning"), 400.0, "mm2")),
            (Status::Ok, found("fragment", Some("note"), 900.0, "mm3")),
            (Status::Ok, json!({})),
            (Status::Empty, json!({})),
        ];
        let rows =
            expected.iter().rev().map(|(status, object)| Row { status: *status, ..Row::of("", Ok(object)) });
        let rows = Vec::from_iter(rows);
        assert_eq!(
            Vec::from_iter(rank(&rows).iter().map(|ranked| ranked.index)),
            Vec::from_iter((0..12).rev())
        );
    }

    #[test]
    fn peers_are_the_same_structure_whatever_its_label_and_never_empty() {
        let object = |label: i64, dice: f64| json!({"label": label, "comparison": {"dice": dice}});
        let objects = [(1, 0.9), (1, 0.9), (1, 0.91), (1, 0.89), (255, 0.5), (1, 0.4), (1, 0.0)];
        let objects = objects.map(|(label, dice)| object(label, dice));
        let mut rows =
            objects.each_ref().map(|object| Row { peers: "hip".into(), ..Row::of("", Ok(object)) });
        (rows[5].peers, rows[6].status) = ("rib".into(), Status::Empty);
        let ranked = rank(&rows);
        let outlying = ranked.iter().filter_map(|row| Some((row.index, row.outliers.first()?.peers)));
        assert_eq!(Vec::from_iter(outlying), [(4, 5)]);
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
