//! The cortical and trabecular compartments of a bone.

mod cells;
mod doubts;
mod enclosure;
mod endosteum;
mod find;
mod frame;
mod given;
mod indices;
mod level;
mod measure;
mod periosteum;
#[cfg(test)]
mod tests;
mod texture;

use doubts::Doubt;
use frame::Frame;
pub use indices::Cortical;
pub(crate) use measure::{Measured, memory};

use crate::volume::Mask;
use crate::wording::Caller;

/// A bone, divided. The masks are the frame's.
pub(crate) struct Compartments {
    frame: Frame,
    bone: Mask,
    /// All within the periosteum.
    solid: Mask,
    /// With its pores. Either compartment may be empty.
    cortex: Mask,
    trabecular: Mask,
    doubts: Vec<Doubt>,
}

impl Compartments {
    /// The cortical compartment, then the trabecular one, in the image.
    pub fn masks(&self) -> [Mask; 2] {
        [&self.cortex, &self.trabecular].map(|mask| self.frame.put(mask))
    }

    pub fn warnings(&self, caller: Caller) -> Vec<String> {
        self.doubts.iter().map(|doubt| doubt.message().to(caller)).collect()
    }
}
