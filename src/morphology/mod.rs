//! Cleaning a mask, and counting its parts.
