//! The flow for objects that are meshed together.
