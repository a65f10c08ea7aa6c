//! Runs the library without the GIL, and turns its errors into exceptions.

use std::ops::ControlFlow;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;
use std::{panic, thread};

use pyo3::exceptions::{PyFileNotFoundError, PyMemoryError, PyOSError, PyValueError};
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
use segmesh::{Caller, Error, ErrorKind, Result};

/// How long Ctrl-C may go unnoticed.
const PATIENCE: Duration = Duration::from_millis(50);

pyo3::create_exception!(segmesh._native, EmptyError, PyValueError, "No voxel is left to mesh.");

pub fn exception(error: Error) -> PyErr {
    let error = error.to(Caller::Python);
    match error.kind() {
        ErrorKind::Io if error.path().is_some_and(|path| !path.exists()) => {
            PyFileNotFoundError::new_err(error.to_string())
        }
        ErrorKind::Io => PyOSError::new_err(error.to_string()),
        ErrorKind::TooLarge => PyMemoryError::new_err(error.to_string()),
        ErrorKind::Empty => EmptyError::new_err(error.to_string()),
        _ => PyValueError::new_err(error.to_string()),
    }
}

/// Of all cores if `threads` is 0. Each call has a pool of its own, since a lasting one would hang in a
/// process that `multiprocessing` has forked.
fn pool(threads: usize) -> PyResult<ThreadPool> {
    let pool = ThreadPoolBuilder::new().num_threads(threads).build();
    pool.map_err(|error| PyOSError::new_err(error.to_string()))
}

/// Runs `work` to its end, on one thread.
pub fn run<T: Send>(py: Python, work: impl FnOnce() -> Result<T> + Send) -> PyResult<T> {
    let pool = pool(1)?;
    py.detach(|| pool.install(work)).map_err(exception)
}

/// Runs `work` while the calling thread, which alone may handle signals, tells `progress` of each step.
/// An exception from either is raised at once, and the work is dropped before its next step.
pub fn watch<T: Send + 'static>(
    py: Python,
    threads: usize,
    progress: Option<&Bound<PyAny>>,
    work: impl FnOnce(&(dyn Fn(&str) -> ControlFlow<()> + Sync)) -> Result<T> + Send + 'static,
) -> PyResult<T> {
    let (pool, (tell, mut steps)) = (pool(threads)?, mpsc::channel());
    let ask = move |step: &str| {
        let (allow, answer) = mpsc::channel();
        _ = tell.send((step.to_owned(), allow));
        answer.recv().map_or(ControlFlow::Break(()), ControlFlow::Continue)
    };
    let worker = thread::Builder::new().spawn(move || pool.install(|| work(&ask)))?;
    loop {
        // Only a unique borrow of a receiver may leave the GIL.
        let steps = &mut steps;
        let next = py.detach(move || steps.recv_timeout(PATIENCE));
        py.check_signals()?;
        match next {
            Ok((step, allow)) => {
                progress.map(|progress| progress.call1((step,))).transpose()?;
                _ = allow.send(());
            }
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => break,
        }
    }
    worker.join().unwrap_or_else(|cause| panic::resume_unwind(cause)).map_err(exception)
}
