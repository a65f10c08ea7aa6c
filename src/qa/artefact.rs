//! `slice_artifact`: a fault of some slices, how grave it is, and its wording.

use std::cmp::Reverse;
use std::ops::Range;

use super::Severity;
use super::finding::{Finding, Size, counted, rounded, summarise};
use super::profile::Stack;
use super::section::Section;

/// An error has this many wrong voxels in a slice, as the mask was made: about the section of a rib at 1.5 mm.
const MIN_VOXELS: f64 = 30.0;
/// A shift of this many voxels is an error. One by a single voxel is within what resampling does.
const MIN_SHIFT: isize = 2;
/// The wrong shares of a contour's area that make a warning and an error.
const SHARES: [f64; 2] = [0.1, 0.4];

#[derive(Clone, Copy)]
pub enum Fault {
    Missing,
    /// Only this many of the slices are painted.
    Sparse(usize),
    /// By this many voxels along the axes of the section.
    Shifted([isize; 2]),
    Contour,
    /// The second slice and all after it are shifted.
    Step([isize; 2]),
}

pub struct Artefact<'a> {
    pub stack: &'a Stack<'a>,
    pub slices: Range<usize>,
    pub fault: Fault,
    /// How many are wrong in one slice.
    pub voxels: u32,
}

impl Artefact<'_> {
    /// Whether it lies in or beside slice `index` of `stack`.
    pub fn is_near(&self, stack: &Stack, index: usize) -> bool {
        self.stack.axis == stack.axis && self.slices.start <= index + 1 && index <= self.slices.end
    }

    pub fn area(&self) -> f64 {
        self.stack.area(self.voxels)
    }

    /// The voxels that are wrong. Among sparse slices, those of the fullest.
    pub fn wrong(&self) -> Section {
        let (stack, Range { start, end }) = (self.stack, self.slices.clone());
        let (own, differ) = (stack.section(start), |a, b| a != b);
        let from = |k| own.with(&stack.section(k), differ);
        match self.fault {
            Fault::Sparse(_) => {
                stack.section((start..end).max_by_key(|&k| stack.at(k, 0).area).unwrap_or(start))
            }
            Fault::Step(_) => from(start + 1),
            _ => from(start - 1).with(&from(end), |a, b| a & b),
        }
    }

    fn severity(&self) -> Severity {
        let beside = [-1, 1].map(|offset| self.stack.at(self.slices.start, offset).area);
        let by_kind = match self.fault {
            Fault::Sparse(_) => return Severity::Error,
            Fault::Missing => Severity::Error,
            Fault::Shifted([u, v]) | Fault::Step([u, v]) if u.abs().max(v.abs()) >= MIN_SHIFT => {
                Severity::Error
            }
            Fault::Shifted(_) | Fault::Step(_) => Severity::Warning,
            Fault::Contour => {
                Severity::of(f64::from(self.voxels) / f64::from(beside[0].max(beside[1])), SHARES)
            }
        };
        let is_large = f64::from(self.voxels) >= MIN_VOXELS * self.stack.repeats();
        // A contour may be that of a thin sheet, unless the slices on its two sides agree, and hold more than it adds.
        let is_sure = !matches!(self.fault, Fault::Contour)
            || self.stack.change_across(self.slices.start) < self.voxels
                && self.voxels <= beside[0].min(beside[1]);
        if is_large && is_sure { by_kind } else { by_kind.min(Severity::Warning) }
    }

    fn finding(&self) -> Finding {
        let grid = self.stack.grid;
        let (name, first, last, wrong) =
            (self.stack.name(), self.slices.start, self.slices.end - 1, self.wrong());
        let by = |shift: [isize; 2]| {
            let step = |i: usize| grid.axes().column(wrong.axes[i]) * shift[i] as f64;
            format!("by about {} mm", rounded((step(0) + step(1)).norm()))
        };
        let area = rounded(self.area());
        let message = match self.fault {
            Fault::Missing if first == last => {
                format!(
                    "Slice {name} = {first} is missing: it is empty, and {area} mm² lie on both sides of it."
                )
            }
            Fault::Missing => {
                format!(
                    "Slices {name} = {first} to {last} are missing: they are empty, and {area} mm² lie on both sides."
                )
            }
            Fault::Sparse(painted) => {
                let all = self.slices.len();
                format!(
                    "Only {painted} of the {all} slices {name} = {first} to {last} are painted. Fill in between them."
                )
            }
            Fault::Shifted(shift) => {
                format!("Slice {name} = {first} is shifted {} from its neighbours.", by(shift))
            }
            Fault::Contour => {
                format!(
                    "Slice {name} = {first} is out of line: {area} mm² of it differ from both of its neighbours."
                )
            }
            Fault::Step(shift) => {
                format!("The slices step sideways {} between {name} = {first} and {last}.", by(shift))
            }
        };
        let at =
            wrong.blocks([3, 3]).middle().or_else(|| wrong.middle()).expect("an artefact has wrong voxels");
        Finding::new("slice_artifact", self.severity(), message, Size::Area(self.area()), at, grid)
    }
}

pub fn findings(mut artefacts: Vec<Artefact>) -> Vec<Finding> {
    artefacts.sort_by_key(|artefact| Reverse(artefact.severity()));
    let rest = |count, area| {
        format!("{} are out of line, by {area} mm² in all; the worst is here.", counted(count, "more slice"))
    };
    summarise(&artefacts, Artefact::finding, Artefact::area, rest)
}
