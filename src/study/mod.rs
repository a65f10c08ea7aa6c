//! From files to files: subjects and their references, their outputs' names, scheduling, resuming, and the table.

mod beside;
pub(crate) mod cohort;
mod context;
mod entry;
mod gate;
pub(crate) mod job;
mod joint;
mod options;
mod outputs;
mod overview;
mod paths;
mod pattern;
mod reference;
mod resume;
mod roster;
mod schedule;
pub(crate) mod start;
mod stems;
mod stored;
mod structures;
pub(crate) mod subjects;
mod table;

pub(crate) use context::Context;
pub(crate) use entry::{Entry, Line, list};
pub(crate) use gate::{Stop, gravest};
pub(crate) use options::Options;
pub(crate) use paths::Paths;
pub(crate) use schedule::Scheduler;
pub(crate) use subjects::Subject;
