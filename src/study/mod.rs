//! From files to files: subjects, their outputs' names, scheduling, resuming, and the table.

pub(crate) mod cohort;
mod companions;
mod context;
pub(crate) mod job;
mod options;
mod outputs;
mod overview;
mod paths;
mod resume;
mod schedule;
mod stems;
mod table;

pub(crate) use companions::Companions;
pub(crate) use context::Context;
pub(crate) use options::Options;
pub(crate) use overview::Entry;
pub(crate) use paths::Paths;
pub(crate) use schedule::Scheduler;
