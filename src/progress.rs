//! How the pipeline tells a caller what it is doing, and how the caller stops it.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use crate::{Error, ErrorKind, Result};

/// Hears of each stage of the work. It may be called from any thread.
pub(crate) trait Progress: Sync {
    /// A stage, or a step of one, is about to begin. An error ends the work.
    fn begin(&self, _what: &str) -> Result<()> {
        Ok(())
    }

    /// A stage has ended.
    fn end(&self, _stage: &'static str, _took: Duration) {}
}

/// Listens to nothing.
impl Progress for () {}

impl<F: Fn(&str) -> ControlFlow<()> + Sync> Progress for F {
    fn begin(&self, what: &str) -> Result<()> {
        let cancelled =
            || Error::new(ErrorKind::Cancelled, "the work was cancelled", "Run it again for a result");
        self(what).continue_value().ok_or_else(cancelled)
    }
}

impl dyn Progress + '_ {
    /// Runs one stage.
    pub fn stage<T>(&self, name: &'static str, work: impl FnOnce() -> Result<T>) -> Result<T> {
        self.begin(name)?;
        let start = Instant::now();
        let result = work();
        self.end(name, start.elapsed());
        result
    }
}

/// Tells of stages as steps of the named one, whose time they are part of.
pub(crate) struct Within<'a>(pub &'a dyn Progress, pub &'static str);

impl Progress for Within<'_> {
    fn begin(&self, what: &str) -> Result<()> {
        self.0.begin(&format!("{}: {what}", self.1))
    }
}
