//! How the pipeline tells a caller what it is doing.

use std::time::{Duration, Instant};

/// Hears of each stage of the work. It may be called from any thread.
pub(crate) trait Progress: Sync {
    /// A stage, or a step of one, has begun.
    fn begin(&self, _what: &str) {}

    /// A stage has ended.
    fn end(&self, _stage: &'static str, _took: Duration) {}
}

/// Listens to nothing.
impl Progress for () {}

impl dyn Progress + '_ {
    /// Runs one stage.
    pub fn stage<T>(&self, name: &'static str, work: impl FnOnce() -> T) -> T {
        self.begin(name);
        let start = Instant::now();
        let result = work();
        self.end(name, start.elapsed());
        result
    }
}
