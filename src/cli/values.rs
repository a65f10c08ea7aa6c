//! Reads the values of options.

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};

use crate::mesh::{QUANTITIES, Quantity};
use crate::read::Label;
use crate::study::Stop;
use crate::{Caller, Length};

/// None is `auto`. Under its own name, clap would take it for an option that may be left out.
pub type OrAuto = Option<Length>;

pub fn or_auto(text: &str) -> Result<OrAuto, String> {
    if text.trim().eq_ignore_ascii_case("auto") {
        return Ok(None);
    }
    text.parse().map(Some).map_err(|_| "give auto, voxels such as 1.5, or millimetres such as 0.8mm".into())
}

pub fn quantity() -> impl TypedValueParser<Value = Quantity> {
    let choices = QUANTITIES
        .iter()
        .map(|about| PossibleValue::new(about.choice).help(Caller::Command.word(about.help)));
    PossibleValuesParser::new(choices).try_map(|choice| choice.parse::<Quantity>())
}

pub fn stop() -> impl TypedValueParser<Value = Stop> {
    PossibleValuesParser::new(Stop::all().map(|(name, _)| name))
        .try_map(|name| Stop::all().find(|(known, _)| *known == name).map(|(_, stop)| stop).ok_or("unknown"))
}

pub fn finite(text: &str) -> Result<f64, String> {
    text.trim()
        .parse()
        .ok()
        .filter(|value: &f64| value.is_finite())
        .ok_or_else(|| "give a number, such as 0.5".into())
}

pub fn positive(text: &str) -> Result<f64, String> {
    finite(text).ok().filter(|&value| value as f32 > 0.0).ok_or_else(|| "give a number above zero".into())
}

pub fn millimetres(text: &str) -> Result<f64, String> {
    positive(text.trim_end_matches("mm"))
}

pub fn spacing(text: &str) -> Result<[f64; 3], String> {
    match text.split(',').map(millimetres).collect::<Result<Vec<_>, _>>().as_deref() {
        Ok(&[x, y, z]) => Ok([x, y, z]),
        Ok(&[side]) => Ok([side; 3]),
        _ => Err("give three sizes in mm, such as 0.7,0.7,2.5, or one for cubic voxels".into()),
    }
}

/// Splits at commas. A name that holds one writes it as `\,`.
pub fn labels(list: &str) -> impl Iterator<Item = Label> {
    let label = |text: &str| {
        text.trim().parse().map_or_else(|_| Label::Name(text.trim().replace('\0', ",")), Label::Number)
    };
    list.replace("\\,", "\0").split(',').map(label).collect::<Vec<_>>().into_iter()
}
