//! The command line's options.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Parser, ValueHint};

use super::values::{OrAuto, finite, labels, millimetres, or_auto, positive, quantity, spacing, stop};
use crate::mesh::Quantity;
use crate::pipeline::IN_SLABS;
use crate::read::{Request, Selection};
use crate::study::{self, Paths, Stop};
use crate::write::SaveOptions;
use crate::{Caller, Length, Method, RoiEdge, Settings, Severity, Space};

const TEMPLATE: &str = "\
{about}

Examples:
  segmesh femur.nii --radius 1 --out femur.ply     Clean, mesh and measure
  segmesh spine.nii.gz --info                      List the labels
  segmesh spine.nii.gz --label 22 --out L3.vtp     One label, for Slicer or ParaView
  segmesh spine.nii.gz --each-label                One mesh a label
  segmesh bone.aim --morphometry --roi roi.aim     Bone indices within a region
  segmesh */femur.nii --out-dir qa --table qa.csv --report qa.html
                                                   Check a cohort
  segmesh 'pred/{subject}.nii.gz' --each-label --reference 'manual/{subject}.nii.gz' --table dice.csv
                                                   Compare each subject with its own reference
  segmesh '{subject}/seg/{structure}.nii.gz' --image '{subject}/ct.nii.gz' --out-dir qa --report qa.html
                                                   Review each subject's structures together

{usage-heading} {usage}

{all-args}

Lengths are in voxels, or in millimetres with a suffix: 1.5 or 0.8mm.
Exit status: 0 done; 1 an input could not be processed; 2 wrong usage; 3 findings under --fail-on or --strict.";

/// Turns a 3D segmentation into a smooth, closed, measured surface
#[derive(Clone, Debug, Parser)]
#[command(name = "segmesh", bin_name = "segmesh", version, help_template = TEMPLATE, arg_required_else_help = true, allow_negative_numbers = true, disable_help_flag = true)]
pub struct Args {
    /// Segmentations: NIfTI, Analyze, NRRD, MetaImage, Amira, AIM, ISQ, TIFF, DICOM SEG, or a folder of TIFF, BMP, PNG or DICOM slices. Or one pattern with {subject} or {structure}
    #[arg(value_name = "INPUT", required_unless_present = "completions")]
    pub inputs: Vec<PathBuf>,

    /// Take the union of these labels, by number or name [default: all that are not zero]
    #[arg(long, value_name = "L[,L...]", help_heading = "Input")]
    pub label: Vec<String>,
    /// Make one mesh for each label, or for each of --label
    #[arg(long, help_heading = "Input")]
    pub each_label: bool,
    /// Take the voxels that reach a value, `otsu` or a density such as 320mgHA. Grey values then place the surface
    #[arg(long, value_name = "T", value_parser = Selection::parse_threshold, conflicts_with_all = ["label", "each_label"], help_heading = "Input")]
    pub threshold: Option<Selection>,
    /// Blur the image before the threshold, by a Gaussian of this σ
    #[arg(long, value_name = "S", requires = "threshold", help_heading = "Input")]
    pub blur: Option<Length>,
    /// Use only each voxel's side of the threshold, not its grey value
    #[arg(long, help_heading = "Input")]
    pub binary: bool,
    /// Voxel size in mm, where the file has none or a wrong one
    #[arg(long, value_name = "X,Y,Z", value_parser = spacing, help_heading = "Input")]
    pub spacing: Option<[f64; 3]>,
    /// The scan under the mask, on any grid: it is measured within each object, and shown in the report
    #[arg(long, value_name = "FILE", help_heading = "Input")]
    pub image: Option<PathBuf>,
    /// Show the geometry, labels and voxel counts, and write nothing
    #[arg(long, help_heading = "Input")]
    pub info: bool,

    /// Close, then open, with a ball of this radius
    #[arg(long, value_name = "R", default_value = "0", help_heading = "Cleaning")]
    pub radius: Length,
    /// Close with a ball of this radius, in place of --radius
    #[arg(long, value_name = "R", help_heading = "Cleaning")]
    pub close: Option<Length>,
    /// Open with a ball of this radius, in place of --radius
    #[arg(long, value_name = "R", help_heading = "Cleaning")]
    pub open: Option<Length>,
    /// Add all that a ball of this radius cannot reach from outside
    #[arg(long, value_name = "R", help_heading = "Cleaning")]
    pub solid: Option<Length>,
    /// Drop all but the largest connected part
    #[arg(long, help_heading = "Cleaning")]
    pub keep_largest: bool,
    /// Fill enclosed cavities
    #[arg(long, help_heading = "Cleaning")]
    pub fill_cavities: bool,

    /// The transform; sweep and exact are the paper's
    #[arg(long, default_value = "smooth", help_heading = "Surface",
          value_parser = PossibleValuesParser::new(["smooth", "sweep", "exact"]).try_map(|name| name.parse::<Method>()))]
    pub method: Method,
    /// Length scale of smooth [default: 4, or 1.75 thick slices]
    #[arg(long, value_name = "S", help_heading = "Surface")]
    pub smoothing: Option<Length>,
    /// How far the surface may pass beyond a voxel centre to leave noise out; auto writes the fitted surface
    #[arg(long, value_name = "D|auto", default_value = "0", value_parser = or_auto, help_heading = "Surface")]
    pub tolerance: OrAuto,
    /// Scale of H and K: auto chooses it from the mask, and 0 gives the mesh's own. It moves no vertex
    #[arg(long, value_name = "S|auto", default_value = "auto", value_parser = or_auto, help_heading = "Surface")]
    pub curvature_scale: OrAuto,
    /// Most iterations of sweep [default: 10]
    #[arg(long, value_name = "N", help_heading = "Surface")]
    pub iterations: Option<usize>,
    /// Stop sweep once its mean change is below this many mm
    #[arg(long, value_name = "E", value_parser = finite, help_heading = "Surface")]
    pub convergence: Option<f64>,

    /// Decimate the mesh until it would stray this far; measurements stay the full mesh's
    #[arg(long, value_name = "ERROR", help_heading = "Surface")]
    pub decimate: Option<Length>,
    /// Decimate the mesh to at most this many triangles
    #[arg(long, value_name = "N", help_heading = "Surface")]
    pub max_triangles: Option<usize>,
    /// Make even triangles with edges of this length, for finite elements
    #[arg(long, value_name = "EDGE", conflicts_with_all = ["decimate", "max_triangles"], help_heading = "Surface")]
    pub remesh: Option<Length>,
    /// With --each-label or {structure}, give touching objects the same triangles where they meet
    #[arg(long, help_heading = "Surface")]
    pub joint: bool,

    /// Measure the bone indices
    #[arg(long, help_heading = "Morphometry")]
    pub morphometry: bool,
    /// Mask of the region to measure, on the same grid [default: the whole image]
    #[arg(long, value_name = "FILE", requires = "morphometry", help_heading = "Morphometry")]
    pub roi: Option<PathBuf>,
    /// The bone goes on past the region, was masked by it, or ends at it [default: guessed]
    #[arg(long, requires = "roi", help_heading = "Morphometry",
          value_parser = PossibleValuesParser::new(["open", "cut", "outline"]).try_map(|name| name.parse::<RoiEdge>()))]
    pub roi_edge: Option<RoiEdge>,
    /// Find the cortical and trabecular compartments, and measure each
    #[arg(
        long,
        group = "cortex",
        requires = "morphometry",
        conflicts_with = "roi",
        help_heading = "Morphometry"
    )]
    pub compartments: bool,
    /// Mask of the cortical compartment, beside --roi for the trabecular one
    #[arg(long, group = "cortex", value_name = "FILE", requires = "roi", help_heading = "Morphometry")]
    pub cortical_roi: Option<PathBuf>,
    /// Write the compartments as NIfTI: 1 cortical, 2 trabecular
    #[arg(long, value_name = "FILE", requires = "cortex", help_heading = "Morphometry")]
    pub compartment_map: Option<PathBuf>,
    /// Write the map of cortical thickness as NIfTI
    #[arg(long, value_name = "FILE", requires = "cortex", help_heading = "Morphometry")]
    pub cortical_thickness_map: Option<PathBuf>,
    /// Write the map of local thickness as NIfTI
    #[arg(long, value_name = "FILE", requires = "morphometry", help_heading = "Morphometry")]
    pub thickness_map: Option<PathBuf>,
    /// Write the map of local separation as NIfTI
    #[arg(long, value_name = "FILE", requires = "morphometry", help_heading = "Morphometry")]
    pub separation_map: Option<PathBuf>,
    /// Write the areas, perimeter and moments of sections across the long axis
    #[arg(long, value_name = "FILE.csv", help_heading = "Morphometry")]
    pub sections: Option<PathBuf>,

    /// Report a number of handles other than this
    #[arg(long, value_name = "N", help_heading = "Checks")]
    pub expect_genus: Option<usize>,
    /// Compare with this segmentation, on any grid. With {subject}, each subject has its own
    #[arg(long, value_name = "FILE", help_heading = "Checks")]
    pub reference: Option<PathBuf>,
    /// Labels of the reference, or 'all' [default: as for the input]
    #[arg(
        long,
        value_name = "L[,L...]",
        requires = "reference",
        conflicts_with = "each_label",
        help_heading = "Checks"
    )]
    pub reference_label: Vec<String>,
    /// Threshold of a grey reference [default: --threshold, where that fits it]
    #[arg(long, value_name = "T", value_parser = Selection::parse_threshold, requires = "reference", conflicts_with_all = ["reference_label", "each_label"], help_heading = "Checks")]
    pub reference_threshold: Option<Selection>,
    /// Report a Dice below this as an error
    #[arg(long, value_name = "D", value_parser = finite, requires = "reference", help_heading = "Checks")]
    pub min_dice: Option<f64>,
    /// Distance within which surface Dice counts a match
    #[arg(long, value_name = "D", default_value = "1mm", help_heading = "Checks")]
    pub dice_tolerance: Length,
    /// Exit with status 3 on a finding of this severity or graver (error, warning, note), or with this code
    #[arg(long, value_name = "SEVERITY|CODE[,...]", value_delimiter = ',', value_parser = stop(), hide_possible_values = true, help_heading = "Checks")]
    pub fail_on: Vec<Stop>,
    /// Exit with status 3 on any finding
    #[arg(long, help_heading = "Checks")]
    pub strict: bool,

    /// Mesh: .ply, .vtp, .stl, .obj, .glb or .gii. Repeatable. The summary and histograms go beside the first [default: the input's stem + .ply]
    #[arg(long, short, value_name = "FILE", value_hint = ValueHint::FilePath, help_heading = "Output")]
    pub out: Vec<PathBuf>,
    /// With --each-label or {structure}, also write all meshes into one .vtp or .glb, with their names
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub combined: Option<PathBuf>,
    /// Write no meshes and no histograms. A large scan then needs far less memory
    #[arg(long, help_heading = "Output")]
    pub no_mesh: bool,
    /// With --no-mesh, write the histograms all the same
    #[arg(long, requires = "no_mesh", help_heading = "Output")]
    pub histograms: bool,
    /// Write one self-contained page to look at
    #[arg(long, value_name = "FILE.html", help_heading = "Output")]
    pub report: Option<PathBuf>,
    /// Write a picture of the coloured mesh
    #[arg(long, value_name = "FILE.png", help_heading = "Output")]
    pub png: Option<PathBuf>,
    /// Space of the outputs [default: the input's]
    #[arg(long, ignore_case = true, help_heading = "Output",
          value_parser = PossibleValuesParser::new(["ras", "lps"]).map(|name| if name.eq_ignore_ascii_case("ras") { Space::Ras } else { Space::Lps }))]
    pub space: Option<Space>,
    /// What the vertex colours show
    #[arg(
        long,
        alias = "colour-by",
        value_name = "QUANTITY",
        default_value = "mean",
        value_parser = quantity(),
        help_heading = "Output"
    )]
    pub color_by: Quantity,
    /// Write PLY as text
    #[arg(long, help_heading = "Output")]
    pub ascii: bool,
    /// Add principal curvatures, shape index, curvedness, the error of H and the residual to PLY
    #[arg(long, help_heading = "Output")]
    pub all_scalars: bool,
    /// With --each-label, add each label's name to its file names
    #[arg(long, requires = "each_label", help_heading = "Output")]
    pub named: bool,
    /// Write the signed distance transform as NIfTI
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub sdt: Option<PathBuf>,
    /// Solve --sdt only up to this distance, and clamp it beyond
    #[arg(long, value_name = "MM", value_parser = millimetres, help_heading = "Output")]
    pub band: Option<f64>,
    /// Write the cleaned mask as NIfTI
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub cleaned: Option<PathBuf>,

    /// Put each input's outputs in this folder, named by its subject or its stem
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath, help_heading = "Cohorts")]
    pub out_dir: Option<PathBuf>,
    /// Take only this subject of a pattern. Repeatable
    #[arg(long, value_name = "NAME", help_heading = "Cohorts")]
    pub subject: Vec<String>,
    /// Write a table with a row for each object
    #[arg(long, value_name = "FILE.csv", help_heading = "Cohorts")]
    pub table: Option<PathBuf>,
    /// Skip inputs that are done, if neither they nor the options have changed
    #[arg(long, requires = "out_dir", help_heading = "Cohorts")]
    pub resume: bool,
    /// The inputs are JSON summaries: make only --table and --report from them
    #[arg(long, conflicts_with_all = ["out_dir", "out", "info"], help_heading = "Cohorts")]
    pub merge: bool,

    /// Outputs are the same for any number [default: all cores]
    #[arg(long, value_name = "N", help_heading = "Running")]
    pub threads: Option<NonZeroUsize>,
    /// Refuse work that needs more memory than this. With --no-mesh, also make the slabs of a large scan fit [default: what is free]
    #[arg(long, value_name = "GB", value_parser = positive, help_heading = "Running")]
    pub memory: Option<f64>,
    /// Print only warnings and errors
    #[arg(long, short, help_heading = "Running")]
    pub quiet: bool,
    /// Print the time of each stage
    #[arg(long, help_heading = "Running")]
    pub timings: bool,
    /// Print a completion script for a shell
    #[arg(long, value_name = "SHELL", exclusive = true, help_heading = "Running")]
    pub completions: Option<clap_complete::Shell>,
    /// Print this help
    #[arg(long, short, action = clap::ArgAction::HelpShort)]
    pub help: Option<bool>,
}

impl Args {
    /// The findings that fail the run.
    pub fn stops(&self) -> Vec<Stop> {
        self.fail_on.iter().copied().chain(self.strict.then_some(Stop::Severity(Severity::Note))).collect()
    }

    fn request(&self) -> Request {
        let selection = match &self.threshold {
            Some(threshold) => threshold.clone(),
            None if self.label.is_empty() => Selection::NonZero,
            None => Selection::Labels(self.label.iter().flat_map(|list| labels(list)).collect()),
        };
        Request {
            selection,
            each_label: self.each_label,
            spacing: self.spacing,
            blur: self.blur,
            binary: self.binary,
        }
    }

    /// What to take from the reference, if an option says.
    fn reference_selection(&self) -> Option<Selection> {
        match &self.reference_label[..] {
            [] => self.reference_threshold.clone(),
            [all] if all == "all" => Some(Selection::NonZero),
            lists => Some(Selection::Labels(lists.iter().flat_map(|list| labels(list)).collect())),
        }
    }

    fn maps(&self) -> [Option<PathBuf>; 3] {
        [&self.thickness_map, &self.separation_map, &self.cortical_thickness_map].map(Clone::clone)
    }

    /// All but the region, the reference and the scan, which are files to be read.
    fn settings(&self) -> Settings {
        let default = Settings::default();
        Settings {
            radius: self.radius,
            close: self.close,
            open: self.open,
            solid: self.solid,
            keep_largest: self.keep_largest,
            fill_cavities: self.fill_cavities,
            method: self.method,
            iterations: self.iterations.unwrap_or(default.iterations),
            convergence: self.convergence,
            smoothing: self.smoothing.unwrap_or(default.smoothing),
            tolerance: self.tolerance.unwrap_or(default.tolerance),
            auto_tolerance: self.tolerance.is_none(),
            curvature_scale: self.curvature_scale,
            decimate: self.decimate,
            max_triangles: self.max_triangles,
            morphometry: self.morphometry,
            remesh: self.remesh,
            joint: self.joint,
            roi_edge: self.roi_edge,
            compartments: self.compartments,
            maps: self.maps().iter().any(Option::is_some),
            sections: self.sections.is_some(),
            expect_genus: self.expect_genus,
            dice_tolerance: self.dice_tolerance,
            min_dice: self.min_dice,
            band: self.band,
            memory: self.memory.map(|gigabytes| (gigabytes * 1e9) as u64),
            caller: Caller::Command,
            ..default
        }
    }

    /// The same for two calls whose outputs for `input` are the same.
    fn fingerprint(&self, input: &Path) -> String {
        let shaping = Self {
            inputs: vec![input.to_owned()],
            report: self.report.as_ref().map(|_| PathBuf::new()),
            table: None,
            resume: false,
            subject: Vec::new(),
            fail_on: Vec::new(),
            strict: false,
            threads: None,
            // Smaller slabs change the last digits.
            memory: self.memory.filter(|&gigabytes| self.no_mesh && gigabytes * 1e9 < IN_SLABS as f64),
            quiet: false,
            timings: false,
            ..self.clone()
        };
        // With a gate, an empty input has not failed.
        format!("{shaping:?} {}", self.reference.is_some() && self.study().accepts_empty())
    }

    pub fn study(&self) -> study::Options<'_> {
        study::Options {
            inputs: &self.inputs,
            only: &self.subject,
            request: self.request(),
            roi: self.roi.as_deref(),
            cortical_roi: self.cortical_roi.as_deref(),
            reference: self.reference.as_deref(),
            reference_selection: self.reference_selection(),
            image: self.image.as_deref(),
            settings: self.settings(),
            space: self.space,
            paths: Paths {
                meshes: self.out.clone(),
                meshless: self.no_mesh,
                histograms: self.histograms || !self.no_mesh,
                sdt: self.sdt.clone(),
                cleaned: self.cleaned.clone(),
                maps: self.maps(),
                compartments: self.compartment_map.clone(),
                sections: self.sections.clone(),
                combined: self.combined.clone(),
                report: self.report.clone(),
                png: self.png.clone(),
                rows: self.table.clone(),
            },
            save: SaveOptions { color_by: self.color_by, ascii: self.ascii, all_scalars: self.all_scalars },
            named: self.named,
            out_dir: self.out_dir.as_deref(),
            resume: self.resume,
            merge: self.merge,
            gated: !self.fail_on.is_empty(),
            fingerprint: Box::new(|input| self.fingerprint(input)),
        }
    }

    /// A sentence for each option that was given and has no effect.
    pub fn idle_options(&self) -> impl Iterator<Item = String> {
        let sweep = self.method == Method::Sweep;
        let options = [
            ("--iterations", self.iterations.is_some() && !sweep, "--method sweep"),
            ("--convergence", self.convergence.is_some() && !sweep, "--method sweep"),
            ("--smoothing", self.smoothing.is_some() && self.method != Method::Smooth, "--method smooth"),
            ("--band", self.band.is_some() && self.sdt.is_none(), "--sdt"),
        ];
        options
            .into_iter()
            .filter(|(_, idle, _)| *idle)
            .map(|(name, _, needs)| format!("{name} has no effect without {needs}."))
    }
}
