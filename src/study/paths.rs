//! The names of one input's outputs.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use crate::write::json;
use crate::{Error, ErrorKind, Result, read, text};

/// The files that describe one object.
#[derive(Clone, Debug)]
pub struct Paths {
    /// At least one, once an input has them.
    pub meshes: Vec<PathBuf>,
    /// Then the meshes and their histograms are not written, and the first only names the summary.
    pub meshless: bool,
    /// Whether the histograms are written.
    pub histograms: bool,
    pub sdt: Option<PathBuf>,
    pub cleaned: Option<PathBuf>,
    /// Of thickness, separation, then cortical thickness.
    pub maps: [Option<PathBuf>; 3],
    pub compartments: Option<PathBuf>,
    pub sections: Option<PathBuf>,
    /// The one file with all of a subject's meshes.
    pub combined: Option<PathBuf>,
    pub report: Option<PathBuf>,
    pub png: Option<PathBuf>,
    /// The table, with a row for each object. An input of a cohort has none of its own.
    pub rows: Option<PathBuf>,
}

/// `path` with `suffix` before its extension, of which `.nii.gz` is one.
fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let compressed = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("gz"));
    let inner = if compressed { path.with_extension("") } else { path.to_owned() };
    let mut name = OsString::from(inner.file_stem().unwrap_or_default());
    name.push(suffix);
    for extension in inner.extension().into_iter().chain(path.extension().filter(|_| compressed)) {
        name.extend([".".as_ref(), extension]);
    }
    path.with_file_name(name)
}

impl Paths {
    /// The names for an input that is not one of a cohort.
    pub fn alone(&self, stem: &str) -> Self {
        let default = self.meshes.is_empty().then(|| PathBuf::from(format!("{stem}.ply")));
        Self { meshes: self.meshes.iter().cloned().chain(default).collect(), ..self.clone() }
    }

    /// The names for one input of a cohort. Meshes, picture and page take only their extensions from
    /// the options, and volumes their whole names: `femur.vtp`, `femur_sdt.nii`.
    pub fn in_cohort(&self, folder: &Path, stem: &str) -> Self {
        let file = |joint: &str, ending: Option<&OsStr>| {
            let name = OsString::from_iter([stem.as_ref(), joint.as_ref(), ending.unwrap_or_default()]);
            folder.join(name)
        };
        let volume = |path: &Option<PathBuf>| path.as_ref().map(|path| file("_", path.file_name()));
        let meshes = self.meshes.iter().map(|path| file(".", path.extension()));
        Self {
            meshes: meshes.chain(self.meshes.is_empty().then(|| file(".ply", None))).collect(),
            meshless: self.meshless,
            histograms: self.histograms,
            sdt: volume(&self.sdt),
            cleaned: volume(&self.cleaned),
            maps: self.maps.each_ref().map(volume),
            compartments: volume(&self.compartments),
            sections: volume(&self.sections),
            combined: volume(&self.combined),
            report: self.report.as_ref().map(|_| file(".html", None)),
            png: self.png.as_ref().map(|_| file(".png", None)),
            rows: None,
        }
    }

    /// The names for one label among many: `femur_5.ply`, or with `named`, `femur_5_liver.ply`.
    pub fn of_label(&self, label: Option<i64>, name: Option<&str>, named: bool) -> Self {
        let name = name.filter(|_| named).map(text::safe_name).filter(|name| !name.is_empty());
        let parts = label.map(|label| label.to_string()).into_iter().chain(name);
        self.with_suffix(&String::from_iter(parts.map(|part| format!("_{part}"))))
    }

    /// The names for one of a subject's files: `s1_femur_left.ply`.
    pub fn of_structure(&self, name: &str) -> Self {
        Self { report: None, ..self.with_suffix(&format!("_{name}")) }
    }

    /// All of a subject's outputs whose names are known before its files, of these `structures`, are read.
    pub fn foreseen(&self, structures: &[&str]) -> Vec<PathBuf> {
        let own = if structures.is_empty() { self.all() } else { Vec::from_iter(self.report.clone()) };
        structures
            .iter()
            .flat_map(|name| self.of_structure(name).all())
            .chain(own)
            .chain(self.combined.clone())
            .chain([self.summary()])
            .collect()
    }

    fn with_suffix(&self, suffix: &str) -> Self {
        let rename = |path: &PathBuf| with_suffix(path, suffix);
        Self {
            meshes: self.meshes.iter().map(rename).collect(),
            meshless: self.meshless,
            histograms: self.histograms,
            sdt: self.sdt.as_ref().map(rename),
            cleaned: self.cleaned.as_ref().map(rename),
            maps: self.maps.each_ref().map(|map| map.as_ref().map(rename)),
            compartments: self.compartments.as_ref().map(rename),
            sections: self.sections.as_ref().map(rename),
            combined: None,
            report: self.report.as_ref().map(rename),
            png: self.png.as_ref().map(rename),
            rows: None,
        }
    }

    /// Whether any of these files needs the mesh itself.
    pub fn shows_mesh(&self) -> bool {
        !self.meshless || self.png.is_some() || self.report.is_some()
    }

    pub fn written_meshes(&self) -> &[PathBuf] {
        if self.meshless { &[] } else { &self.meshes }
    }

    pub fn bins(&self) -> PathBuf {
        self.meshes[0].with_extension("curvature.csv")
    }

    pub fn plot(&self) -> PathBuf {
        self.meshes[0].with_extension("curvature.svg")
    }

    /// The one summary for all of an input's objects.
    pub fn summary(&self) -> PathBuf {
        self.meshes[0].with_extension("json")
    }

    /// An object's files that are written only on request.
    pub fn optional(&self) -> impl Iterator<Item = &PathBuf> {
        let others = [&self.compartments, &self.sections, &self.report, &self.png];
        [&self.sdt, &self.cleaned].into_iter().chain(&self.maps).chain(others).flatten()
    }

    /// All but those that an input's objects share.
    pub fn all(&self) -> Vec<PathBuf> {
        self.written_meshes()
            .iter()
            .cloned()
            .chain([self.bins(), self.plot()].into_iter().filter(|_| self.histograms))
            .chain(self.optional().cloned())
            .collect()
    }

    /// Refuses to put the summary over an input's own JSON sidecar, as in a BIDS data set. The user
    /// never named that file.
    pub fn spare_sidecar(&self, input: &Path) -> Result<()> {
        let sidecar = input.with_file_name(read::stem(input) + ".json");
        let summary = self.summary();
        let same = sidecar.canonicalize().is_ok_and(|sidecar| summary.canonicalize().ok() == Some(sidecar));
        if !same || json::is_ours(&sidecar) {
            return Ok(());
        }
        let cause = "the summary would overwrite this sidecar of the input";
        Err(Error::new(ErrorKind::Settings, cause, "Give [[out]] another name or folder").in_file(&summary))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_suffix_goes_before_the_whole_extension() {
        assert_eq!(with_suffix(Path::new("a.b/m.v2.ply"), "_5"), Path::new("a.b/m.v2_5.ply"));
        assert_eq!(with_suffix(Path::new("phi.NII.GZ"), "_5"), Path::new("phi_5.NII.GZ"));
    }
}
