//! Python's keywords, as the library's settings.

use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use segmesh::{Caller, Settings};

use crate::image::Scan;
use crate::segmentation::Segmentation;
use crate::together::Findings;
use crate::work::exception;

pub struct Options<'py> {
    pub settings: Settings,
    /// 0 for all cores.
    pub threads: usize,
    pub progress: Option<Bound<'py, PyAny>>,
}

fn bytes(gigabytes: f64) -> PyResult<u64> {
    let refusal = || PyValueError::new_err("memory must be a number of GB above zero");
    (gigabytes > 0.0).then_some((gigabytes * 1e9) as u64).ok_or_else(refusal)
}

impl<'py> Options<'py> {
    /// Lengths may be numbers, or text with a unit.
    pub fn new(keywords: &Bound<'py, PyDict>) -> PyResult<Self> {
        let (mut settings, mut threads, mut progress) = (Settings::default(), 0, None);
        settings.caller = Caller::Python;
        for (name, value) in keywords.iter().filter(|(_, value)| !value.is_none()) {
            let (name, text) = (name.to_string(), || value.to_string());
            let length = || text().parse().map_err(exception);
            let auto = || text().trim().eq_ignore_ascii_case("auto");
            let count = || {
                text()
                    .parse()
                    .map_err(|_| PyValueError::new_err(format!("{name} must be a whole number, 0 or more")))
            };
            let other = || PyResult::Ok(value.cast::<Segmentation>()?.get().0.clone());
            match name.as_str() {
                "radius" => settings.radius = length()?,
                "close" => settings.close = Some(length()?),
                "open" => settings.open = Some(length()?),
                "solid" => settings.solid = Some(length()?),
                "keep_largest" => settings.keep_largest = value.is_truthy()?,
                "fill_cavities" => settings.fill_cavities = value.is_truthy()?,
                "method" => settings.method = text().parse().map_err(exception)?,
                "smoothing" => settings.smoothing = length()?,
                "tolerance" if auto() => settings.auto_tolerance = true,
                "tolerance" => settings.tolerance = length()?,
                "curvature_scale" => settings.curvature_scale = (!auto()).then(length).transpose()?,
                "iterations" => settings.iterations = count()?,
                "convergence" => settings.convergence = Some(value.extract()?),
                "decimate" => settings.decimate = Some(length()?),
                "max_triangles" => settings.max_triangles = Some(count()?),
                "remesh" => settings.remesh = Some(length()?),
                "expect_genus" => settings.expect_genus = Some(count()?),
                "morphometry" => settings.morphometry = value.is_truthy()?,
                "maps" => settings.maps = value.is_truthy()?,
                "roi" => settings.roi = Some(other()?),
                "roi_edge" => settings.roi_edge = Some(text().parse().map_err(exception)?),
                "compartments" => settings.compartments = value.is_truthy()?,
                "cortical_roi" => settings.cortical_roi = Some(other()?),
                "sections" => settings.sections = value.is_truthy()?,
                "reference" => settings.reference = Some(other()?),
                "dice_tolerance" => settings.dice_tolerance = length()?,
                "min_dice" => settings.min_dice = Some(value.extract()?),
                "image" => settings.image = Some(value.cast::<Scan>()?.get().0.clone()),
                "found" => settings.found = value.cast::<Findings>()?.get().0.clone(),
                "unmatched" => settings.unmatched = value.is_truthy()?,
                "band" => settings.band = Some(value.extract()?),
                "memory" => settings.memory = Some(bytes(value.extract()?)?),
                "threads" => threads = count()?,
                "progress" => progress = Some(value),
                _ => return Err(PyTypeError::new_err(format!("unexpected keyword argument {name:?}"))),
            }
        }
        Ok(Self { settings, threads, progress })
    }
}
