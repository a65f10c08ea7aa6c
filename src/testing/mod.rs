//! What the tests of several stages share.

pub mod shapes;
pub mod verify;
