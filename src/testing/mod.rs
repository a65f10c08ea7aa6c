//! What the tests of several stages share.

pub mod grids;
pub mod masks;
pub mod shapes;
pub mod verify;

/// Runs `job` on a pool of `threads` threads.
pub fn on_threads<T: Send>(threads: usize, job: impl FnOnce() -> T + Send) -> T {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(job)
}
