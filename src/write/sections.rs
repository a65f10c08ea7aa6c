//! The sections across a bone, as a table and as a plot.
