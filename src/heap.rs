//! Keeps glibc's heap small, and its pages in use. Other allocators are left alone.
//!
//! The first touch of a page costs as much as the work on the vertices in it, so memory that one stage frees
//! should serve the next.

use std::sync::atomic::{AtomicBool, Ordering};

/// The work on a mesh with fewer vertices frees too little to repay touching its pages again.
const WORTHWHILE: usize = 300_000;
/// More threads than this would wait for each other in one heap.
const FEW_THREADS: usize = 8;
/// The bytes of address space that a shared heap starts with. It takes no memory until it is used.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
const KEPT: usize = 512 << 20;

static SHARED: AtomicBool = AtomicBool::new(false);

/// Lets all of a process's threads use one heap, which keeps what they free, in large pages where the system has
/// them. It must come before the first thread. It is for the command: a library must not tell its host how to
/// allocate.
pub fn share(threads: usize) {
    if threads <= FEW_THREADS {
        #[cfg(all(target_os = "linux", target_env = "gnu"))]
        // SAFETY: the options have no preconditions. The advice is for whole pages of a block that is ours, changes
        // no content, and the block is freed once.
        unsafe {
            use rustix::process::{Resource, getrlimit};
            libc::mallopt(libc::M_ARENA_MAX, 1);
            libc::mallopt(libc::M_MMAP_MAX, 0);
            libc::mallopt(libc::M_TRIM_THRESHOLD, 2 * KEPT as i32);
            let unlimited = [Resource::As, Resource::Data].iter().all(|&of| getrlimit(of).current.is_none());
            let block = if unlimited { libc::malloc(KEPT) } else { std::ptr::null_mut() };
            if !block.is_null() {
                let page = rustix::param::page_size();
                libc::madvise(block.byte_add(block.align_offset(page)), KEPT - page, libc::MADV_HUGEPAGE);
                libc::free(block);
            }
            libc::mallopt(libc::M_MMAP_THRESHOLD, 32 << 20);
            libc::mallopt(libc::M_MMAP_MAX, 1 << 16);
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
