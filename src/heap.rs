//! Keeps glibc's heap small, and its pages in use. Other allocators are left alone.
//!
//! The first touch of a page costs as much as the work on the vertices in it, so memory that one stage frees
//! should serve the next.

use std::sync::atomic::{AtomicBool, Ordering};

/// The work on a mesh with fewer vertices frees too little to repay touching its pages again.
const WORTHWHILE: usize = 300_000;
/// More threads than this would wait for each other in one heap.
const FEW_THREADS: usize = 8;

static SHARED: AtomicBool = AtomicBool::new(false);

/// Lets all of a process's threads use one heap, which keeps what they free. It is for the command: a library
/// must not tell its host how to allocate.
pub fn share(threads: usize) {
    if threads <= FEW_THREADS {
        #[cfg(all(target_os = "linux", target_env = "gnu"))]
        for (option, value) in [
            (libc::M_ARENA_MAX, 1),
            (libc::M_MMAP_THRESHOLD, 32 << 20),
            (libc::M_TRIM_THRESHOLD, 256 << 20),
            (libc::M_TOP_PAD, 4 << 20),
        ] {
            // SAFETY: it has no preconditions.
            unsafe { libc::mallopt(option, value) };
        }
        SHARED.store(true, Ordering::Relaxed);
    }
}

/// Gives free memory back to the system.
pub fn trim() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: it has no preconditions, and touches only memory that is free.
    unsafe {
        libc::malloc_trim(0);
    }
}

/// Between stages. With a heap for each thread, glibc keeps the small blocks that one stage frees, and takes the
/// large arrays of the next from elsewhere. The peak would then be the sum of the two. So it would where those
/// arrays are too large for the heap.
pub fn release(vertices: usize) {
    if vertices >= if SHARED.load(Ordering::Relaxed) { 10 * WORTHWHILE } else { WORTHWHILE } {
        trim();
    }
}
