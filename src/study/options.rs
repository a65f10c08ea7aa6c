//! What a study is asked to do.

use std::path::{Path, PathBuf};

use super::Paths;
use crate::read::Request;
use crate::write::SaveOptions;
use crate::{Settings, Space};

pub struct Options<'a> {
    pub inputs: &'a [PathBuf],
    /// What to take from each input.
    pub request: Request,
    pub roi: Option<&'a Path>,
    /// With what to take from it.
    pub reference: Option<(&'a Path, Request)>,
    pub settings: Settings,
    /// Of the outputs; none for each input's own.
    pub space: Option<Space>,
    /// As the user gave them, before any input's or label's name is put in.
    pub paths: Paths,
    pub save: SaveOptions,
    /// Whether a label's files have its name as well as its number.
    pub named: bool,
    pub out_dir: Option<&'a Path>,
    pub resume: bool,
    /// The inputs are summaries of earlier runs.
    pub merge: bool,
    /// For an input, text that differs whenever an option that shapes its outputs does.
    pub fingerprint: Box<dyn Fn(&Path) -> String + Sync + 'a>,
}
