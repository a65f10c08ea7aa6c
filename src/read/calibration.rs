//! From a Scanco scan's values to mineral density.
//!
//! A value over `Mu_Scaling` is a linear attenuation in 1/cm. A slope and an intercept from the scanner's
//! phantom turn that into mg HA/cm³.

use super::stream::{self, Source};
use crate::Result;

const LONGEST: u64 = 1 << 20;
/// The unit of density, as the files write it.
const UNIT: &str = "mg HA/ccm";
const BLOCK: usize = 512;
/// In the list of an ISQ's extended header: the bytes of an entry, and where it has its name and its blocks.
const ENTRY: usize = 128;
const ENTRY_NAME: usize = 8;
const ENTRY_BLOCKS: usize = 24;
/// In its calibration.
const UNIT_AT: usize = 648;
const SLOPE_AT: usize = 664;
const INTERCEPT_AT: usize = 672;

/// A density in mg HA/cm³ is `slope` times a value plus `intercept`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Calibration {
    pub slope: f64,
    pub intercept: f64,
}

/// The next `length` bytes, or none of them if they are too many to be a log or an extended header.
pub(super) fn read_if_short(source: &mut Source, length: u64) -> Result<Vec<u8>> {
    if length > LONGEST {
        stream::skip(source, length).map(|_| Vec::new())
    } else {
        stream::read_exactly(source, length)
    }
}

/// VAX's G format is IEEE's with its quarters reversed and an exponent that is greater by two.
fn vax_double(bytes: &[u8]) -> Option<f64> {
    let words = bytes.first_chunk::<8>()?.as_chunks().0.iter();
    Some(f64::from_bits(words.fold(0, |bits, &word| bits << 16 | u64::from(u16::from_le_bytes(word)))) / 4.0)
}

impl Calibration {
    fn new(mu_scaling: f64, slope: f64, intercept: f64) -> Option<Self> {
        let sound =
            mu_scaling > 0.0 && slope > 0.0 && (slope / mu_scaling).is_normal() && intercept.is_finite();
        sound.then_some(Self { slope: slope / mu_scaling, intercept })
    }

    /// From an AIM's processing log. None if a later step has made the values something else, such as a thickness.
    pub(super) fn of_log(log: &[u8]) -> Option<Self> {
        let log = String::from_utf8_lossy(log);
        let last = |keys: &[&str]| {
            log.lines()
                .rev()
                .find_map(|line| keys.iter().find_map(|key| line.strip_prefix(key)))
                .map(str::trim)
        };
        let number = |key: &str| last(&[key])?.parse::<f64>().ok();
        let mu_scaling = number("Mu_Scaling")?;
        let attenuation = last(&["Parameter name", "Parameter (before) name"])
            .is_none_or(|name| name.eq_ignore_ascii_case("Linear Attenuation"));
        let as_scanned =
            number("Scaled by factor").is_none_or(|factor| (factor / mu_scaling - 1.0).abs() < 1e-5);
        if !(attenuation && as_scanned && last(&["Density: unit"])? == UNIT) {
            return None;
        }
        Self::new(mu_scaling, number("Density: slope")?, number("Density: intercept")?)
    }

    /// From the blocks between an ISQ's header and its voxels.
    pub(super) fn of_blocks(blocks: &[u8], mu_scaling: f64) -> Option<Self> {
        let named =
            |entry: &[u8], name: &[u8]| entry.get(ENTRY_NAME..).is_some_and(|rest| rest.starts_with(name));
        let blocks = if named(blocks, b"MultiHeader") { blocks.get(BLOCK..)? } else { blocks };
        let (list, mut rest) = blocks.split_at_checked(BLOCK)?;
        for entry in list.as_chunks::<ENTRY>().0 {
            if named(entry, b"Calibration") && rest.get(UNIT_AT..)?.starts_with(UNIT.as_bytes()) {
                let [slope, intercept] = [SLOPE_AT, INTERCEPT_AT].map(|at| vax_double(rest.get(at..)?));
                return Self::new(mu_scaling, slope?, intercept?);
            }
            let count = u32::from_le_bytes(*entry[ENTRY_BLOCKS..].first_chunk()?) as usize;
            rest = rest.get(count.checked_mul(BLOCK)?..)?;
        }
        None
    }

    pub fn density(self, value: f64) -> f64 {
        self.slope * value + self.intercept
    }

    pub fn value(self, density: f64) -> f64 {
        (density - self.intercept) / self.slope
    }
}
