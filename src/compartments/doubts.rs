//! Reasons not to trust the compartments.

use crate::text::{percent, significant};
use crate::wording::Message;

const OWN_MASKS: &str =
    "Check the contours in the HTML report, or give your own as [[roi]] and [[cortical_roi]].";

/// Shares are from 0 to 1, and lengths in mm.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Doubt {
    /// This share of the bone is in neither compartment.
    LeftOut(f64),
    /// The bone's radius is only this many of the voxel's longest side.
    Coarse(f64),
    /// The image has only this many slices of the bone.
    Short(usize),
    /// By a ball of this radius.
    Bridged(f64),
    Open,
    NoCortex,
    /// This share of the periosteum has no cortex under it.
    Bare(f64),
    /// This share of the cortical compartment is not bone.
    Porous(f64),
    NoMarrow,
    /// The trabecular compartment is in this many pieces.
    Cavities(usize),
    /// This share of the trabecular compartment is bone.
    Dense(f64),
    NoTrabeculae,
    /// The user's two masks have this many voxels in common.
    Overlap(u64),
}

impl Doubt {
    pub fn message(self) -> Message {
        let (text, advice) = match self {
            Self::LeftOut(share) => (
                format!("{} of the bone lies apart from its largest part, and is in neither compartment.", percent(share)),
                "To measure a second bone, crop or label the image. The shape and any [[sections]] still include it, \
                 unless [[keep_largest]] drops it.",
            ),
            Self::Coarse(voxels) => (
                format!("The bone is only about {:.0} voxels across, too few to tell its compartments apart.", 2.0 * voxels),
                OWN_MASKS,
            ),
            Self::Short(slices) => {
                (format!("The bone is in too few slices ({slices}) to tell trabeculae from cortex in 3D."), OWN_MASKS)
            }
            Self::Bridged(mm) => (
                format!(
                    "The cortex has a wide gap or an open end, which a ball of radius {} mm was needed to span. \
                     A canal through the bone is spanned too, and taken for marrow.",
                    significant(mm, 2)
                ),
                OWN_MASKS,
            ),
            Self::Open => {
                ("The cortex has a gap too wide to span, so marrow lies outside the periosteal surface.".into(), OWN_MASKS)
            }
            Self::NoCortex => (
                "No cortex was found, so all of the bone is in the trabecular compartment.".into(),
                "For a sample of trabecular bone, give [[roi]] in place of [[compartments]].",
            ),
            Self::Bare(share) => (
                format!("{} of the periosteal surface has no cortex under it, and Ct.Th leaves that out.", percent(share)),
                OWN_MASKS,
            ),
            Self::Porous(share) => (
                format!("{} of the cortical compartment is not bone, which is more than a cortex has.", percent(share)),
                OWN_MASKS,
            ),
            Self::NoMarrow => (
                "No marrow cavity was found, so all of the bone is cortex, and there are no trabecular indices.".into(),
                "The mask may be a filled outline, or a bone that is cut open along its length.",
            ),
            Self::Cavities(count) => (
                format!("The marrow is in {count} separate cavities, which are measured together: two bones may touch."),
                OWN_MASKS,
            ),
            Self::Dense(share) => (
                format!("{} of the trabecular compartment is bone, so its border with the cortex is uncertain.", percent(share)),
                OWN_MASKS,
            ),
            Self::NoTrabeculae => (
                "The marrow cavity holds no trabeculae.".into(),
                "The trabecular indices describe only the roughness of its wall.",
            ),
            Self::Overlap(voxels) => (
                format!("The cortical and trabecular regions share {voxels} voxels."),
                "Those count in both, and are cortical in the map.",
            ),
        };
        Message::new(text, advice)
    }
}
