//! The ways in which any format refuses an input.

use crate::wording::Message;
use crate::{Error, ErrorKind};

/// An input that is sound, but is not a segmentation that can be meshed as it stands.
pub(super) fn unfit(cause: impl Into<String>, mend: impl Into<Message>) -> Error {
    Error::new(ErrorKind::Input, cause, mend)
}

/// An input that breaks the rules of its format.
pub(super) fn corrupt(detail: impl std::fmt::Display) -> Error {
    unfit(format!("the file is corrupt: {detail}"), "Copy or export the segmentation again")
}

/// An input that ends before its header says it does.
pub(super) fn truncated() -> Error {
    unfit("the file is truncated: it ends before its last voxel", "Copy or export the segmentation again")
}
