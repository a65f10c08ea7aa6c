//! The field of a thresholded image, in which the grey values place the surface.
//!
//! The values are [`gather`]ed on the band along the mask's surface. Its [`crossings`] tell whether they say
//! more than the mask does. A [`link`] then makes them rise evenly through the surface, so that the mesher's
//! cubic finds the threshold between two voxels. Wherever they say nothing, or cleaning has changed the mask,
//! they [`blend`] into the mask's smooth field.

mod blend;
mod crossings;
mod field;
mod gather;
mod link;
#[cfg(test)]
mod tests;

pub(crate) use field::Grey;
pub(crate) use gather::{Gathering, MOST_GIBIBYTES};
