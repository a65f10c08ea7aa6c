//! Where an object ends in a plane of the grid: `touches_border` and `flat_cut`.

use super::finding::{Finding, Size, rounded, summarise};
use super::profile::Stack;
use super::slices::Artefact;

/// A smaller end, in voxels, cannot be told from a rounded one.
const MIN_CUT: u32 = 30;
/// A cut has at least this many slices behind it, since the few slices of a thin ring are all alike.
const MIN_DEPTH: isize = 6;
/// A cut has this share of the largest area in the three slices behind it. The end slice of a ball
/// has at most 0.56 at that depth, and that of a rod or a ring on its side at most 0.71.
const BLUNT: f64 = 0.8;
/// The slice past a cut may still hold this share of its area: networks leave ragged ends.
const RAGGED: f64 = 0.5;
/// The slice past that one may hold this share, such as a stray fragment.
const STRAY: f64 = 0.05;

/// The last slice of an object in one direction.
struct End<'a> {
    stack: &'a Stack<'a>,
    index: usize,
    /// Outwards: −1 or 1.
    step: isize,
}

impl End<'_> {
    /// The foreground voxels `depth` slices inwards.
    fn voxels(&self, depth: isize) -> u32 {
        self.stack.at(self.index, -self.step * depth).area
    }

    fn area(&self) -> f64 {
        self.stack.area(self.voxels(0))
    }

    /// Whether the image has a slice `steps` further out.
    fn has_room(&self, steps: isize) -> bool {
        self.index.wrapping_add_signed(self.step * steps) < self.stack.len()
    }

    fn is_flat(&self) -> bool {
        let share = |depth| f64::from(self.voxels(depth)) / f64::from(self.voxels(0));
        self.voxels(0) >= MIN_CUT
            && share(-1) <= RAGGED
            && share(-2) <= STRAY
            && self.has_room(if self.voxels(-1) == 0 { 1 } else { 2 })
            && (1..=3).all(|depth| BLUNT * share(depth) <= 1.0)
            && (1..MIN_DEPTH).all(|depth| share(depth) > STRAY)
    }

    /// Located on the slice's outer face.
    fn finding(&self, code: &'static str, message: String) -> Finding {
        let mut at = self.stack.section(self.index).middle().expect("an end has voxels");
        // Just short of half a voxel, so that the nearest voxel is still the end's.
        at[self.stack.axis] += 0.499 * self.step as f64;
        Finding::new(code, message, Size::Area(self.area()), at, self.stack.grid)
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
