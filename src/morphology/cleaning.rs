//! The cleaning stage: what it does to a mask, and what the user should know of that.

use std::sync::Arc;

use serde::Serialize;

use super::clean::ball_memory;
use crate::morphology::{self, Topology};
use crate::volume::Mask;
use crate::wording::Message;
use crate::{Error, ErrorKind, Length, Result};

/// Closing and opening that change more than this share of the voxels earn a warning. On whole
/// bones from clinical CT, radius 1 changes under 3%.
const MUCH_VOLUME: f64 = 0.05;

/// Bytes for each run of foreground while parts are counted: it and the gap after it, each with a label.
const PER_RUN: u64 = 32;

/// The steps, in the order in which they are taken.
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
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ball: Option<BallStep>,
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

    fn warnings(&self, voxels: u64) -> Vec<Message> {
        let [added, removed] =
            [self.voxels_added, self.voxels_removed].map(|count| count as f64 / voxels as f64);
        let volume = (added + removed > MUCH_VOLUME).then(|| {
            Message::new(
                format!(
                    "Cleaning added {:.1}% to the volume and removed {:.1}%.",
                    100.0 * added,
                    100.0 * removed
                ),
                "The ball closes gaps and deletes parts that are thinner than itself, such as trabeculae: \
                 use a smaller [[radius]], or 0, to keep them.",
            )
        });
        self.topology_change().map(Message::from).into_iter().chain(volume).collect()
    }
}

/// The peak memory of [`clean`] in bytes, for a mask with this many `runs` of foreground along x.
pub(crate) fn memory(mask: &Mask, runs: u64, spacing: [f64; 3], options: Options) -> u64 {
    let cleans = options.radius.value() > 0.0 || options.keep_largest || options.fill_cavities;
    ball_memory(mask, options.radius, spacing).max(u64::from(cleans) * PER_RUN * runs)
}

/// Applies the cleaning that `options` ask for.
pub(crate) fn clean(original: &Arc<Mask>, spacing: [f64; 3], options: Options) -> Result<Cleaned> {
    let (mut mask, mut steps, mut warnings) = (original.clone(), Steps::default(), Vec::new());
    if options.radius.value() > 0.0 {
        let cleaned = morphology::clean(original, options.radius, spacing)?;
        if cleaned.is_empty() {
            let cause =
                format!("cleaning with radius {} erased all {} voxels", options.radius, original.count());
            return Err(Error::new(ErrorKind::Empty, cause, "Use a smaller [[radius]], or 0"));
        }
        let (voxels_added, voxels_removed) = morphology::changes(original, &cleaned);
        let (before, after) =
            rayon::join(|| morphology::topology(original), || morphology::topology(&cleaned));
        let step = BallStep { voxels_added, voxels_removed, before: before.into(), after: after.into() };
        warnings = step.warnings(original.count());
        (mask, steps.ball) = (Arc::new(cleaned), Some(step));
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
        _ if options.keep_largest || options.fill_cavities => morphology::changes(original, &mask),
        Some(ball) => (ball.voxels_added, ball.voxels_removed),
        None => (0, 0),
    };
    Ok(Cleaned { mask, options, added, removed, steps, warnings })
}
