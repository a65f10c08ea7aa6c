//! The search for slices that are missing, shifted or badly contoured, along any axis.
//!
//! A voxel is odd if it differs from the slices on both sides. Anatomy makes few odd voxels, and about
//! as many in one slice as in the next. A faulty slice makes many, and its neighbours agree without it.
//! The weights below were set on real bones. The rates in docs/findings.md show what they achieve.

use std::ops::Range;

use super::artefact::{Artefact, Fault};
use super::profile::Stack;
use super::section::{MARGIN, Section};
use super::sparse;

/// A slice may have this many odd voxels...
const ODD_ALLOWED: f64 = 14.0;
/// ...and this many for each one that is usual in the slices nearby...
const ODD_PER_USUAL: f64 = 4.0;
/// ...for each voxel side of the contour...
const ODD_PER_SIDE: f64 = 0.15;
/// ...and for each voxel in which the slices on its two sides differ.
const ODD_PER_CHANGE: f64 = 0.05;
/// With this share of its allowance, a slice is still a fault if a shift explains it, or if it has a patch.
const SUSPECT: f64 = 0.4;
/// A patch holds this many odd squares of three by three voxels. Single sound bones have up to 5.
const MIN_PATCH: f64 = 12.0;
/// Odd voxels without a patch need this share in squares of two by two...
const WIDE: f64 = 0.1;
/// ...or to line this share of the contour...
const RIM: f64 = 0.35;
/// ...not counting straight rows of this many.
const LINE: usize = 6;
/// A shift explains a slice if undoing it leaves at most this share of the odd voxels.
const LEFT_BY_SHIFT: f64 = 0.3;
/// Around a parabola's crest, the voxels that three slices share and the next on each side do not are
/// three times as many as the odd ones. Half of that makes a slice a crest, and no fault.
const CREST: f64 = 1.5;
/// A patch of odd voxels is part of a sheet if, within this many voxels of it...
const AROUND: usize = 3;
/// ...the sheet goes on over this share of the patch's area. The gaps between vertebrae have 1.1 to 2.1.
const TAPER: f64 = 0.7;
/// The most suspects along an axis that are given that closer look, the likeliest first.
const MAX_SUSPECTS: usize = 4;

/// The stack steps sideways if, between two slices, it both gains and loses more than this many voxels...
const STEP_ALLOWED: f64 = 12.0;
/// ...and this many for each that it does nearby...
const STEP_PER_USUAL: f64 = 2.5;
/// ...and for each voxel side of the contour.
const STEP_PER_SIDE: f64 = 0.08;
/// The two slices of a step differ this many times as much as the pairs before and after them.
const STEP_CONTRAST: f64 = 1.5;
/// A shift explains a step if undoing it leaves at most this share of the difference.
const LEFT_BY_STEP: f64 = 0.5;

/// More empty slices than this in a row are taken for a true gap between two parts.
const MAX_MISSING: usize = 5;
/// The slices on both sides of a fault have at least this many voxels...
const MIN_BESIDE: u32 = 6;
/// ...and areas within this factor of each other...
const ALIKE: u32 = 4;
/// One of those beside missing slices has this share of the area two slices further off. The end of a
/// ball has about 1/3 at most, and the side of a rod 0.58.
const BLUNT: f64 = 0.7;

/// Whether slices of these areas can show what belongs between them.
fn alike(a: u32, b: u32) -> bool {
    a.min(b) >= MIN_BESIDE.max(a.max(b) / ALIKE)
}

/// The second largest: the usual level, even beside another fault.
fn usual<const N: usize>(mut values: [u32; N]) -> f64 {
    values.sort_unstable();
    f64::from(values[N - 2])
}

/// The shift at which `cost` is least, by descent from none, and that cost.
fn best_shift(cost: impl Fn([isize; 2]) -> u32) -> ([isize; 2], u32) {
    let mut best = ([0_isize, 0], cost([0, 0]));
    loop {
        let [u, v] = best.0;
        let steps = [[u - 1, v], [u + 1, v], [u, v - 1], [u, v + 1]].into_iter();
        let allowed = steps.filter(|shift| shift.iter().all(|step| step.unsigned_abs() < MARGIN));
        match allowed.map(|shift| (shift, cost(shift))).min_by_key(|next| next.1) {
            Some(next) if next.1 < best.1 => best = next,
            _ => return best,
        }
    }
}

impl<'a> Stack<'a> {
    /// The slices with others of the object on both sides.
    fn inner(&self) -> Range<usize> {
        self.bounds.start[self.axis] + 1..self.bounds.end[self.axis] - 1
    }

    fn gaps(&'a self) -> impl Iterator<Item = Artefact<'a>> {
        let starts = self.inner().filter(|&k| self.at(k, 0).area == 0 && self.at(k, -1).area > 0);
        starts.filter_map(|start| {
            let end = (start..=start + MAX_MISSING).find(|&k| self.at(k, 0).area > 0)?;
            let [a, b, behind_a, behind_b] =
                [(start, -1), (end, 0), (start, -3), (end, 2)].map(|(k, offset)| self.at(k, offset).area);
            let blunt = |area, behind| behind > 0 && f64::from(area) >= BLUNT * f64::from(behind);
            if !(alike(a, b) && (blunt(a, behind_a) || blunt(b, behind_b))) {
                return None;
            }
            let voxels = self.section(start - 1).with(&self.section(end), |a, b| a & b).count();
            (voxels > 0).then_some(Artefact {
                stack: self,
                slices: start..end,
                fault: Fault::Missing,
                voxels,
            })
        })
    }

    /// The odd voxels of slice `k`, as a share of its allowance.
    fn oddness(&self, k: usize) -> f64 {
        let [before, own, after] = [-1, 0, 1].map(|offset| self.at(k, offset));
        // A faulty slice makes its neighbours odd too, though less so.
        if own.area == 0 || !alike(before.area, after.area) || own.odd <= before.odd || own.odd < after.odd {
            return 0.0;
        }
        let allowance = ODD_ALLOWED * self.repeats()
            + ODD_PER_USUAL * usual([-4, -3, -2, 2, 3, 4].map(|offset| self.at(k, offset).odd))
            + ODD_PER_SIDE * f64::from(before.perimeter.max(after.perimeter))
            + ODD_PER_CHANGE * f64::from(self.change_across(k));
        f64::from(own.odd) / allowance
    }

    /// Whether slice `k` only tops a bulge or a waist that the slices around it share.
    fn is_crest(&self, k: usize) -> bool {
        let [first, before, own, after, last] =
            [k.saturating_sub(2), k - 1, k, k + 1, (k + 2).min(self.len() - 1)].map(|k| self.section(k));
        let differs = |other: &Section| own.with(other, |a, b| a != b);
        let outer = differs(&first).with(&differs(&last), |a, b| a & b);
        let inner = differs(&before).with(&differs(&after), |a, b| a | b);
        f64::from(outer.with(&inner, |a, b| a & !b).count()) >= CREST * f64::from(self.at(k, 0).odd)
    }

    fn shift_of(&self, k: usize) -> Option<[isize; 2]> {
        let [before, own, after] = [k - 1, k, k + 1].map(|k| self.section(k));
        let (shift, mismatch) =
            best_shift(|shift| own.mismatch(&before, shift) + own.mismatch(&after, shift));
        // An odd voxel differs from both sides, and a voxel in which they differ from one.
        let odd = f64::from(mismatch.saturating_sub(self.change_across(k))) / 2.0;
        (odd <= LEFT_BY_SHIFT * f64::from(self.at(k, 0).odd)).then_some(shift)
    }

    /// The slices that score at least [`SUSPECT`], with their scores, the highest first.
    fn suspects(&self, score: impl Fn(usize) -> f64) -> impl Iterator<Item = (usize, f64)> {
        let mut suspects: Vec<_> = self.inner().map(|k| (k, score(k))).filter(|s| s.1 >= SUSPECT).collect();
        suspects.sort_by(|a, b| b.1.total_cmp(&a.1));
        suspects.into_iter()
    }

    fn odd_slices(&'a self) -> impl Iterator<Item = Artefact<'a>> {
        self.suspects(|k| self.oddness(k)).enumerate().filter_map(|(rank, (k, oddness))| {
            let shift = (rank < MAX_SUSPECTS).then(|| self.shift_of(k)).flatten();
            let fault = shift.map_or(Fault::Contour, Fault::Shifted);
            let found = Artefact { stack: self, slices: k..k + 1, fault, voxels: self.at(k, 0).odd };
            let is_fault =
                shift.is_some() || (oddness >= 1.0 || rank < MAX_SUSPECTS) && found.is_miscontoured(oddness);
            (is_fault && !self.is_crest(k)).then_some(found)
        })
    }

    fn steps(&'a self) -> impl Iterator<Item = Artefact<'a>> {
        let sideways = |k, offset: isize| self.at(k, offset - 1).bare[1].min(self.at(k, offset).bare[0]);
        let score = move |k| {
            let allowance = STEP_ALLOWED
                + STEP_PER_USUAL * usual([-3, -2, -1, 1, 2, 3].map(|offset| sideways(k, offset)))
                + STEP_PER_SIDE * f64::from(self.at(k, 0).perimeter);
            let change =
                |offset: isize| f64::from(self.at(k, offset - 1).bare[1] + self.at(k, offset).bare[0]);
            let stands_out = change(0) >= STEP_CONTRAST * change(-1).max(change(1));
            if stands_out { f64::from(sideways(k, 0)) / allowance } else { 0.0 }
        };
        self.suspects(score).take(MAX_SUSPECTS).filter(|&(_, score)| score >= 1.0).filter_map(|(k, _)| {
            let (before, own) = (self.section(k - 1), self.section(k));
            let voxels = own.mismatch(&before, [0, 0]);
            let (shift, left) = best_shift(|shift| own.mismatch(&before, shift));
            let step = Artefact { stack: self, slices: k - 1..k + 1, fault: Fault::Step(shift), voxels };
            (f64::from(left) <= LEFT_BY_STEP * f64::from(voxels)).then_some(step)
        })
    }
}

impl Artefact<'_> {
    /// Whether the odd voxels are more than the lines and specks that a smooth surface leaves where it
    /// only just passes a row of voxel centres.
    fn is_miscontoured(&self, oddness: f64) -> bool {
        let wrong = self.wrong();
        let blocks = |size| f64::from(wrong.blocks(size).count());
        let (odd, perimeter) = (f64::from(self.voxels), self.stack.at(self.slices.start, 0).perimeter);
        let is_rim = || odd - blocks([LINE, 1]) - blocks([1, LINE]) >= RIM * f64::from(perimeter);
        let is_odd = blocks([3, 3]) >= MIN_PATCH * self.stack.repeats()
            || oddness >= 1.0 && (blocks([2, 2]) >= WIDE * odd || is_rim());
        is_odd && !self.is_sheet(&wrong)
    }

    /// Whether the `wrong` voxels are only where a plate or a joint's gap is thinnest: around them it goes on, two or
    /// three slices thick. A faulty contour ends abruptly.
    fn is_sheet(&self, wrong: &Section) -> bool {
        let (stack, k) = (self.stack, self.slices.start);
        let own = stack.section(k);
        let reach = (2.0 * stack.upsampling.0[stack.axis]).round() as isize;
        let ends = |way: isize| {
            let others = (1..=reach).map(|steps| k.saturating_add_signed(way * steps).min(stack.len() - 1));
            let changes = others.map(|other| own.with(&stack.section(other), |a, b| a != b));
            changes.reduce(|a, b| a.with(&b, |a, b| a | b)).expect("a mask is not upsampled by less than 1")
        };
        let thin = ends(-1).with(&ends(1), |a, b| a & b);
        let patch = wrong.blocks([2, 2]).grown(AROUND);
        let [odd, all] = [wrong, &thin].map(|voxels| f64::from(voxels.with(&patch, |a, b| a & b).count()));
        all - odd > TAPER * odd
    }
}

/// The faults along all axes, the largest first.
pub fn artefacts<'a>(stacks: &'a [Stack<'a>]) -> Vec<Artefact<'a>> {
    let mut all: Vec<Artefact> = Vec::new();
    let faults = |stack: &'a Stack| {
        // Every terrace of an upsampled mask is a step.
        let steps = stack.upsampling.0[stack.axis] == 1.0;
        sparse::stretches(stack)
            .chain(stack.gaps())
            .chain(stack.odd_slices())
            .chain(stack.steps().take_while(move |_| steps))
    };
    for found in stacks.iter().flat_map(faults) {
        if !all.iter().any(|known| found.slices.clone().any(|k| known.is_near(found.stack, k))) {
            all.push(found);
        }
    }
    all.sort_by(|a, b| b.area().total_cmp(&a.area()));
    all
}
