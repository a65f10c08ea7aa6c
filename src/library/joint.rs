//! Surfaces that fit together.
