//! The cleaning stage: what it does to a mask, and what the user should know of that.

use std::borrow::Cow;
use std::sync::Arc;

use serde::Serialize;

use super::clean::{Halves, ball_memory, clean_by};
use super::solid::{solid, solid_memory};
use crate::morphology::{self, Topology};
use crate::volume::{Mask, Region};
use crate::wording::Message;
use crate::{Error, ErrorKind, Length, Result};

/// Closing and opening that change more than this share of the voxels earn a warning. On whole
/// bones from clinical CT, radius 1 changes under 3%.
const MUCH_VOLUME: f64 = 0.05;

/// Bytes for each run of foreground while parts are counted: it and the gap after it, each with a label.
const PER_RUN: u64 = 32;

/// The steps. Their order is: close, make solid, open, keep the largest part, fill cavities.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Options {
    /// Of the ball that closes, then opens.
    pub radius: Length,
    /// Each half's own, in place of `radius`.
    pub close: Option<Length>,
    pub open: Option<Length>,
    /// Of the ball that finds what is inside.
    pub solid: Option<Length>,
    pub keep_largest: bool,
    pub fill_cavities: bool,
}

/// Components, handles and cavities of a mask.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub(crate) struct Betti {
    pub components: usize,
    pub handles: usize,
    pub cavities: usize,
}

impl From<Topology> for Betti {
    fn from(topology: Topology) -> Self {
        Self { components: topology.components, handles: topology.handles(), cavities: topology.cavities }
    }
}

/// What the steps of cleaning changed. A step that was not asked for has no entry.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub(crate) struct Steps {
    /// A closing and an opening by one ball, with nothing between them.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ball: Option<BallStep>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub close: Option<BallStep>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub solid: Option<BallStep>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub open: Option<BallStep>,
    /// The voxels that `keep_largest` removed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fragment_voxels_removed: Option<u64>,
    /// The voxels that `fill_cavities` added.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cavity_voxels_added: Option<u64>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct BallStep {
    pub voxels_added: u64,
    pub voxels_removed: u64,
    pub before: Betti,
    pub after: Betti,
}

pub(crate) struct Cleaned {
    pub mask: Arc<Mask>,
    pub options: Options,
    /// Over all steps.
    pub added: u64,
    pub removed: u64,
    pub steps: Steps,
    pub warnings: Vec<Message>,
}

impl BallStep {
    /// A sentence on how the topology changed, if it did.
    pub fn topology_change(&self) -> Option<String> {
        let (a, b) = (self.before, self.after);
        let counts = [
            ("parts", a.components, b.components),
            ("handles", a.handles, b.handles),
            ("cavities", a.cavities, b.cavities),
        ];
        let changed =
            counts.iter().filter(|(_, a, b)| a != b).map(|(name, a, b)| format!("{name} from {a} to {b}"));
        let changed: Vec<_> = changed.collect();
        (!changed.is_empty()).then(|| format!("Cleaning changed the topology: {}.", changed.join(", ")))
    }

    fn warnings(&self, halves: Halves, voxels: u64) -> Vec<Message> {
        let [added, removed] =
            [self.voxels_added, self.voxels_removed].map(|count| 100.0 * count as f64 / voxels as f64);
        let volume = (added + removed > 100.0 * MUCH_VOLUME).then(|| match halves {
            Halves::Both => Message::new(
                format!("Cleaning added {added:.1}% to the volume and removed {removed:.1}%."),
                "The ball closes gaps and deletes parts that are thinner than itself, such as trabeculae: \
                 use a smaller [[radius]], or 0, to keep them.",
            ),
            Halves::Close => Message::new(
                format!("Closing added {added:.1}% to the volume."),
                "The ball fills every gap that is narrower than itself: use a smaller [[close]] to keep them.",
            ),
            Halves::Open => Message::new(
                format!("Opening removed {removed:.1}% of the volume."),
                "The ball deletes every part that is thinner than itself: use a smaller [[open]], or 0, to keep them.",
            ),
        });
        self.topology_change().map(Message::from).into_iter().chain(volume).collect()
    }
}

/// What a ball is used for.
#[derive(Clone, Copy)]
enum Use {
    Clean(Halves),
    Solid,
}

impl Use {
    fn apply(self, mask: &Mask, radius: Length, spacing: [f64; 3]) -> Result<Mask> {
        match self {
            Self::Clean(halves) => clean_by(halves, mask, radius, spacing),
            Self::Solid => solid(mask, radius, spacing),
        }
    }
}

impl Steps {
    fn of(&self, halves: Halves) -> Option<&BallStep> {
        match halves {
            Halves::Both => self.ball.as_ref(),
            Halves::Close => self.close.as_ref(),
            Halves::Open => self.open.as_ref(),
        }
    }
}

impl Options {
    /// The steps that take a ball, in order. A closing and an opening by one ball, with nothing between, are one.
    fn balls(self) -> Vec<(Use, Length)> {
        let [close, open] = [self.close, self.open].map(|half| half.unwrap_or(self.radius));
        let solid = self.solid.filter(|radius| radius.value() > 0.0);
        let mut balls = match solid {
            None if close == open => vec![(Use::Clean(Halves::Both), close)],
            None => vec![(Use::Clean(Halves::Close), close), (Use::Clean(Halves::Open), open)],
            Some(solid) => {
                vec![
                    (Use::Clean(Halves::Close), close),
                    (Use::Solid, solid),
                    (Use::Clean(Halves::Open), open),
                ]
            }
        };
        balls.retain(|(_, radius)| radius.value() > 0.0);
        balls
    }

    /// The error for an opening that has erased `what`.
    pub fn erased(self, what: &str) -> Error {
        let (step, radius, mend) = match self.open {
            Some(open) => ("opening", open, "Use a smaller [[open]], or 0"),
            None => ("cleaning", self.radius, "Use a smaller [[radius]], or 0"),
        };
        Error::new(ErrorKind::Empty, format!("{step} with radius {radius} erased {what}"), mend)
    }

    /// What to do if cleaning needs too much memory.
    pub fn to_save_memory(self) -> &'static str {
        match (self.close.or(self.open), self.solid) {
            (None, None) => "Crop the image, use a smaller [[radius]], or allow more with [[memory]]",
            _ => {
                "Crop the image, give [[close]], [[open]] or [[solid]] a smaller radius, or allow more with [[memory]]"
            }
        }
    }
}

impl Cleaned {
    /// For each closing or opening that changed the topology: a sentence on how, and the masks before and after.
    /// The other steps change the topology because they are asked to.
    pub fn topology_changes<'a>(
        &'a self,
        original: &'a Mask,
        spacing: [f64; 3],
    ) -> Vec<(String, [Cow<'a, Mask>; 2])> {
        let sentence = |used: Use| match used {
            Use::Clean(halves) => self.steps.of(halves)?.topology_change(),
            Use::Solid => None,
        };
        let balls = self.options.balls();
        let needed = balls.iter().rposition(|&(used, _)| sentence(used).is_some()).map_or(0, |last| last + 1);
        let (mut before, mut changes) = (Cow::Borrowed(original), Vec::new());
        for (i, &(used, radius)) in balls[..needed].iter().enumerate() {
            let last = i + 1 == balls.len() && !self.options.keep_largest && !self.options.fill_cavities;
            let again = (!last).then(|| used.apply(&before, radius, spacing).ok()).flatten();
            let after = again.map_or(Cow::Borrowed(&*self.mask), Cow::Owned);
            changes.extend(sentence(used).map(|sentence| (sentence, [before, after.clone()])));
            before = after;
        }
        changes
    }
}

/// The peak memory of [`clean`] in bytes, for a mask with this many `runs` of foreground along x.
pub(crate) fn memory(mask: &Mask, runs: u64, spacing: [f64; 3], options: Options) -> u64 {
    let balls = options.balls();
    let counts = !balls.is_empty() || options.keep_largest || options.fill_cavities;
    let bytes = |(used, radius)| match used {
        Use::Clean(_) => ball_memory(mask, radius, spacing),
        Use::Solid => solid_memory(mask, radius, spacing) + PER_RUN * runs,
    };
    balls.into_iter().map(bytes).fold(u64::from(counts) * PER_RUN * runs, u64::max)
}

/// Applies the cleaning that `options` ask for.
pub(crate) fn clean(original: &Arc<Mask>, spacing: [f64; 3], options: Options) -> Result<Cleaned> {
    let (mut mask, mut steps, mut warnings) = (original.clone(), Steps::default(), Vec::new());
    let mut known = None;
    for (used, radius) in options.balls() {
        let cleaned = used.apply(&mask, radius, spacing)?;
        if cleaned.is_empty() {
            return Err(options.erased(&format!("all {} voxels", mask.count())));
        }
        let (voxels_added, voxels_removed) = morphology::changes(&mask, &cleaned);
        let betti = |mask: &Mask| Betti::from(morphology::topology(mask));
        let (before, after) = rayon::join(|| known.unwrap_or_else(|| betti(&mask)), || betti(&cleaned));
        let step = BallStep { voxels_added, voxels_removed, before, after };
        match used {
            Use::Clean(halves) => warnings.extend(step.warnings(halves, mask.count())),
            Use::Solid
                if voxels_added > 0 && cleaned.count() == Region::whole(mask.dims()).voxels() as u64 =>
            {
                warnings.push(
                    "[[solid]] filled the whole image: its ball found no room outside the object.".into(),
                );
            }
            Use::Solid => {}
        }
        *match used {
            Use::Clean(Halves::Both) => &mut steps.ball,
            Use::Clean(Halves::Close) => &mut steps.close,
            Use::Clean(Halves::Open) => &mut steps.open,
            Use::Solid => &mut steps.solid,
        } = Some(step);
        (mask, known) = (Arc::new(cleaned), Some(after));
    }
    if options.keep_largest {
        let largest = morphology::keep_largest(&mask);
        steps.fragment_voxels_removed = Some(mask.count() - largest.count());
        mask = Arc::new(largest);
    }
    if options.fill_cavities {
        let filled = morphology::fill_cavities(&mask);
        steps.cavity_voxels_added = Some(filled.count() - mask.count());
        mask = Arc::new(filled);
    }
    let (added, removed) = match &steps.ball {
        _ if Arc::ptr_eq(original, &mask) => (0, 0),
        Some(ball) if !options.keep_largest && !options.fill_cavities => {
            (ball.voxels_added, ball.voxels_removed)
        }
        _ => morphology::changes(original, &mask),
    };
    Ok(Cleaned { mask, options, added, removed, steps, warnings })
}

#[cfg(test)]
mod tests;
