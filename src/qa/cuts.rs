//! Where an object ends in a plane of the grid: `touches_border` and `flat_cut`.

use super::Severity;
use super::artefact::Artefact;
use super::finding::{Finding, Size, rounded, summarise};
use super::profile::Stack;

/// A smaller end, in voxels, cannot be told from a rounded one.
const MIN_CUT: f64 = 40.0;
/// An end is compared with this many slices behind it, or as many as span two of the thickest voxels.
const BEHIND: isize = 3;
/// A sheer cut has this share of the area of each of those, and this many slices in all. At that
/// depth a ball's end has at most 0.4, and that of a rod or ring on its side 0.75.
const SHEER: (f64, isize) = (0.8, 6);
/// The same for a cut whose rim a network or a filter has rounded. A rod this deep has at most 0.67.
const BEVELLED: (f64, isize) = (0.7, 12);
/// The same if the end is compact, which a rod's side is not. A CT femur's has 0.66.
const BEVELLED_COMPACT: (f64, isize) = (0.6, 12);
/// A compact end has at most this squared perimeter for its area. A disc has 20.
const COMPACT: f64 = 32.0;
/// The slices behind a cut keep this share of its area. Those behind a sheet in the slice do not.
const BACKED: f64 = 0.5;
/// An end that is bevelled or ragged has this many voxels. The blunt tips of vertebrae have up to 72.
const MIN_ROUGH_CUT: f64 = 100.0;
/// The slice past a ragged cut holds up to this share of its area.
const RAGGED: f64 = 0.3;
/// The slice past that one may hold this share, such as a stray fragment.
const STRAY: f64 = 0.05;
/// Bones have flat faces of up to this breadth: 0.14 on a spinous process, and 0.08 at the pubic symphysis.
const FACET: f64 = 0.2;
/// A slice is axial if this is the cosine between its normal and the body's axis.
const AXIAL: f64 = 0.8;
/// An end that may be such a face must be as sheer as this. Those two have 0.84 and less.
const EXACT: (f64, isize) = (0.92, 6);
/// An end of this breadth makes a warning: a femur's shaft has 0.1 or more. None is an error, since the field of
/// view or the protocol may be the cause.
const BROAD: f64 = 0.03;

/// The last slice of an object in one direction.
struct End<'a> {
    stack: &'a Stack<'a>,
    index: usize,
    /// Outwards: −1 or 1.
    step: isize,
}

impl End<'_> {
    /// The foreground voxels `depth` slices inwards. Those of an upsampled mask count as they were before.
    fn voxels(&self, depth: isize) -> u32 {
        let stretched =
            |depth: isize| (depth as f64 * self.stack.upsampling.0[self.stack.axis]).round() as isize;
        let slices = if depth < 0 { stretched(depth + 1) - 1 } else { stretched(depth) };
        self.stack.at(self.index, -self.step * slices).area
    }

    fn area(&self) -> f64 {
        self.stack.area(self.voxels(0))
    }

    /// The area over the square of the object's size, which is the side of a cube of its volume.
    fn breadth(&self) -> f64 {
        self.area() / self.stack.volume.powf(2.0 / 3.0)
    }

    /// Whether it is small, and faces sideways, forwards or backwards. Scans and protocols cut across the body.
    fn may_be_anatomy(&self) -> bool {
        let normal = self.stack.grid.inverse_axes().row(self.stack.axis).normalize();
        self.breadth() < FACET && normal[2].abs() < AXIAL
    }

    /// Whether the image has a slice `steps` further out.
    fn has_room(&self, steps: isize) -> bool {
        self.index.wrapping_add_signed(self.step * steps) < self.stack.len()
    }

    fn is_flat(&self) -> bool {
        let voxels = self.voxels(0);
        let share = |depth| f64::from(self.voxels(depth)) / f64::from(voxels);
        let (size, axis) = (f64::from(voxels) / self.stack.repeats(), self.stack.axis);
        if size < MIN_CUT || share(-1) > RAGGED || share(-2) > STRAY || share(2) < BACKED {
            return false;
        }
        let spacing = self.stack.upsampling.spacing(self.stack.grid);
        let thickest = spacing.into_iter().fold(0.0, f64::max) / spacing[axis];
        let behind = ((2.0 * thickest).round() as isize).clamp(BEHIND, BEHIND.max(self.stack.len() as isize));
        let is = |(blunt, slices): (f64, isize)| {
            (1..=behind).all(|depth| blunt * share(depth) <= 1.0)
                && (1..slices).all(|depth| share(depth) > STRAY)
        };
        if self.may_be_anatomy() && !is(EXACT) {
            return false;
        }
        let large = size >= MIN_ROUGH_CUT;
        if share(-1) > STRAY {
            return large && is(SHEER) && self.has_room(2);
        }
        let compact =
            f64::from(self.stack.at(self.index, 0).perimeter).powi(2) <= COMPACT * f64::from(voxels);
        (is(SHEER) || large && is(if compact { BEVELLED_COMPACT } else { BEVELLED })) && self.has_room(1)
    }

    /// Located on the slice's outer face.
    fn finding(&self, code: &'static str, message: String) -> Finding {
        let mut at = self.stack.section(self.index).middle().expect("an end has voxels");
        // Just short of half a voxel, so that the nearest voxel is still the end's.
        at[self.stack.axis] += 0.499 * self.step as f64;
        let severity = Severity::of(self.breadth(), [BROAD, f64::INFINITY]);
        Finding::new(code, severity, message, Size::Area(self.area()), at, self.stack.grid)
    }
}

fn largest_first<'a>(ends: impl Iterator<Item = End<'a>>) -> Vec<End<'a>> {
    let mut ends: Vec<_> = ends.collect();
    ends.sort_by(|a, b| b.area().total_cmp(&a.area()));
    ends
}

/// A finding for each face of the image that the object reaches.
pub fn at_border(stacks: &[Stack]) -> Vec<Finding> {
    let faces = stacks
        .iter()
        .flat_map(|stack| [(0, -1), (stack.len() - 1, 1)].map(|(index, step)| End { stack, index, step }));
    let finding = |end: &End| {
        let (name, index, area) = (end.stack.name(), end.index, rounded(end.area()));
        let message = format!(
            "The object reaches the image's edge at {name} = {index}, over {area} mm², so it may be incomplete."
        );
        end.finding("touches_border", message)
    };
    let rest =
        |count, area| format!("The object reaches {count} more faces of the image, over {area} mm² in all.");
    summarise(&largest_first(faces.filter(|end| end.voxels(0) > 0)), finding, End::area, rest)
}

/// A finding for each flat end inside the image that no faulty slice explains.
pub fn flat(stacks: &[Stack], artefacts: &[Artefact]) -> Vec<Finding> {
    let ends = stacks.iter().flat_map(|stack| {
        stack.bounds.range(stack.axis).flat_map(move |index| [-1, 1].map(|step| End { stack, index, step }))
    });
    let unexplained = |end: &End| !artefacts.iter().any(|artefact| artefact.is_near(end.stack, end.index));
    let finding = |end: &End| {
        let (name, index, area) = (end.stack.name(), end.index, rounded(end.area()));
        let message = format!(
            "The object ends in a flat cut of {area} mm² at {name} = {index}, inside the image. The cut counts towards area and curvature."
        );
        end.finding("flat_cut", message)
    };
    let rest = |count, area| format!("{count} more flat cuts cover {area} mm² in all; the largest is here.");
    summarise(&largest_first(ends.filter(End::is_flat).filter(unexplained)), finding, End::area, rest)
}
