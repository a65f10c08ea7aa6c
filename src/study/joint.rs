//! A subject's structures, meshed together.
