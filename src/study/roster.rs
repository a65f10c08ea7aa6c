//! Reads a subject: its structures, each with its region and reference, and its scan.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::reference::{Reference, ReferenceFile};
use super::schedule::side_by_side;
use super::subjects::File;
use super::{Context, Subject, beside, pattern};
use crate::pipeline::pairing::{self, Key};
use crate::read::{Reading, Source};
use crate::report::SURROUNDINGS;
use crate::{Error, Result, Scan, Segmentation, Selection, Space};

/// One row of a subject.
pub struct Structure {
    pub label: Option<i64>,
    pub name: Option<String>,
    /// Where its voxels are, or would be.
    pub file: File,
    /// In the space of the outputs. None if it has no voxel.
    pub object: Result<Option<Segmentation>>,
    pub roi: Option<Segmentation>,
    pub cortical_roi: Option<Segmentation>,
    pub reference: Option<Arc<Reference>>,
}

impl Structure {
    fn new(file: &File, object: Result<Option<Segmentation>>) -> Self {
        let label = object.iter().flatten().find_map(|object| object.label);
        let name =
            file.structure.clone().or_else(|| object.iter().flatten().find_map(|object| object.name.clone()));
        Self { label, name, file: file.clone(), object, roi: None, cortical_roi: None, reference: None }
    }

    pub fn object(&self) -> Option<&Segmentation> {
        self.object.as_ref().ok()?.as_ref()
    }
}

pub struct Roster {
    /// Of the first file that could be read.
    pub source: Arc<Source>,
    pub space: Space,
    pub structures: Vec<Structure>,
    /// Of the first file of the reference.
    pub reference: Option<Arc<Source>>,
    pub scan: Option<Scan>,
    /// Why the input has no voxel at all.
    pub emptiness: Option<Error>,
    /// Every file that was read.
    pub files: Vec<PathBuf>,
}

impl Roster {
    /// One file of several that cannot be read fails only its own structure.
    pub fn read(context: &Context, subject: &Subject) -> Result<Self> {
        let (options, pool) = (context.options, &context.scheduler.pool);
        let read = |file: &File| {
            let reading = pool.install(|| Reading::of(&file.path, options.request.clone()))?;
            Ok(reading.named(file.structure.as_deref()))
        };
        let readings: Vec<Result<Reading>> = side_by_side(&subject.files, context.width(), read);
        let first = readings.iter().find(|reading| reading.is_ok()).unwrap_or(&readings[0]).clone()?;
        let lack = first.lack.as_ref().filter(|_| !subject.has_structures());
        if let Some(lack) = lack.filter(|_| !options.scores_empty()) {
            return Err(lack.error.clone());
        }
        let mut roster = Self {
            space: options.space.unwrap_or(first.source.grid.space()),
            source: first.source.clone(),
            structures: Vec::new(),
            reference: None,
            scan: None,
            emptiness: lack.filter(|_| first.objects.is_empty()).map(|lack| lack.error.clone()),
            files: Vec::new(),
        };
        subject.files.iter().zip(readings).for_each(|(file, reading)| roster.add(file, reading, context));
        if let Some(path) = options.reference {
            roster.add_references(path, &first, context, subject)?;
        }
        if roster.structures.is_empty() {
            roster.structures.push(Structure::new(&subject.files[0], Ok(None)));
        }
        roster.add_regions(options.roi, |structure| &mut structure.roi, context, subject)?;
        roster.add_regions(
            options.cortical_roi,
            |structure| &mut structure.cortical_roi,
            context,
            subject,
        )?;
        options.image.map(|path| roster.add_scan(&subject.own(path, None), context)).transpose()?;
        Ok(roster)
    }

    fn add(&mut self, file: &File, reading: Result<Reading>, context: &Context) {
        self.files.extend(reading.iter().flat_map(|reading| reading.source.files.clone()));
        let objects = match reading {
            Ok(reading) if reading.objects.is_empty() && !context.options.request.each_label => {
                vec![Ok(None)]
            }
            Ok(reading) => {
                reading.objects.into_iter().map(|object| Ok(Some(object.in_space(self.space)))).collect()
            }
            Err(error) => vec![Err(error)],
        };
        self.structures.extend(objects.into_iter().map(|object| Structure::new(file, object)));
    }

    /// The input's file whose header and values a `file` beside it is held against.
    fn input_beside(&self, file: &File) -> &Path {
        let same = |own: &&Structure| own.object.is_ok() && own.file.structure == file.structure;
        let first = self.source.path.as_deref().expect("a subject is read from files");
        self.structures.iter().find(same).map_or(first, |own| &own.file.path)
    }

    fn add_references(
        &mut self,
        path: &Path,
        input: &Reading,
        context: &Context,
        subject: &Subject,
    ) -> Result<()> {
        let options = context.options;
        let files = beside::reference_files(subject, path)?;
        let read = |file: &File| beside::reference(self.input_beside(file), file, context);
        let mut others = Vec::new();
        for (file, read) in files.iter().zip(side_by_side(&files, context.width(), read)) {
            let ReferenceFile { reading, structures } = match (read, &file.structure) {
                (Err(error), Some(_)) => {
                    others.push((Key::new(None, file.structure.as_deref()), file, Err(error)));
                    continue;
                }
                (read, _) => read?,
            };
            if file.structure.is_none() {
                check_lack(input, &reading, context)?;
            }
            self.files.extend(reading.source.files.iter().cloned());
            self.reference.get_or_insert(reading.source);
            others.extend(structures.into_iter().map(|one| (Key::of(&one.segmentation), file, Ok(one))));
        }
        if !options.has_parts() {
            self.structures[0].reference = others.pop().map(|(.., reference)| reference).transpose()?;
            return Ok(());
        }

        let own = Vec::from_iter(self.structures.iter().map(|own| Key::new(own.label, own.name.as_deref())));
        let partners = pairing::pair(&own, &Vec::from_iter(others.iter().map(|other| other.0.clone())))
            .map_err(|error| error.in_file(&subject.input))?;
        // With `--label`, the reference's other files are of no interest.
        let chosen = matches!(options.request.selection, Selection::Labels(_)) && options.request.each_label;
        for (i, (_, file, reference)) in others.into_iter().enumerate() {
            let at = match partners.iter().position(|&partner| partner == Some(i)) {
                Some(at) => at,
                None if chosen && file.structure.is_some() => continue,
                None => {
                    let known = reference.as_ref().ok().map(|reference| &reference.segmentation);
                    let name = file.structure.clone().or_else(|| known?.name.clone());
                    self.structures.push(absent(known.and_then(|known| known.label), name, subject, context));
                    self.structures.len() - 1
                }
            };
            let structure = &mut self.structures[at];
            match reference {
                Ok(reference) => structure.reference = Some(reference),
                Err(error) => structure.object = Err(error),
            }
        }
        Ok(())
    }

    fn add_regions(
        &mut self,
        path: Option<&Path>,
        slot: fn(&mut Structure) -> &mut Option<Segmentation>,
        context: &Context,
        subject: &Subject,
    ) -> Result<()> {
        let Some(path) = path else { return Ok(()) };
        let shared = !pattern::is_per_subject(path);
        let read = |structure: Option<&str>| beside::region(&subject.own(path, structure), shared, context);
        let shared = (!pattern::has(path, pattern::STRUCTURE)).then(|| read(None)).transpose()?;
        for structure in self.structures.iter_mut().filter(|structure| structure.object().is_some()) {
            match shared.clone().map_or_else(|| read(structure.file.structure.as_deref()), Ok) {
                Ok(roi) => {
                    self.files.extend(roi.source.files.iter().cloned());
                    *slot(structure) = Some(roi);
                }
                Err(error) => structure.object = Err(error),
            }
        }
        Ok(())
    }

    fn add_scan(&mut self, path: &Path, context: &Context) -> Result<()> {
        let objects = self.structures.iter().filter_map(Structure::object);
        let boxes = Vec::from_iter(objects.filter_map(|Segmentation { grid, mask, .. }| {
            Some((grid, mask.bounds()?.grown([SURROUNDINGS; 3], grid.dims())))
        }));
        let input = self.source.path.as_deref().expect("a subject is read from files");
        let spacing = beside::spacing(input, path, context)?;
        let scan = context.scheduler.pool.install(|| Scan::read_around(path, spacing, Some(&boxes)))?;
        self.files.extend(scan.files.iter().cloned());
        self.scan = Some(scan);
        Ok(())
    }
}

/// A structure that only the reference has.
fn absent(label: Option<i64>, name: Option<String>, subject: &Subject, context: &Context) -> Structure {
    let structure =
        subject.has_structures().then(|| name.clone().or(label.map(|label| label.to_string()))).flatten();
    let path = match (&structure, context.options.pattern()) {
        (Some(structure), Some(pattern)) => subject.own(pattern, Some(structure)),
        _ => subject.input.clone(),
    };
    let label = label.filter(|_| structure.is_none());
    Structure { label, name, ..Structure::new(&File { structure, path }, Ok(None)) }
}

/// Refuses a label that neither file has, and an unfit reference that cannot be a subject's own result.
fn check_lack(input: &Reading, reference: &Reading, context: &Context) -> Result<()> {
    let options = context.options;
    let Some(lack) = &reference.lack else { return Ok(()) };
    let own = options.reference.is_some_and(pattern::is_per_subject);
    if !own && (!options.has_parts() || reference.objects.is_empty()) {
        return Err(lack.error.clone());
    }
    match &input.lack {
        Some(own) if own.labels.iter().any(|label| lack.labels.contains(label)) => Err(own.error.clone()),
        _ => Ok(()),
    }
}
