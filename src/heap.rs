//! Gives freed memory back to the system.

/// The work on a mesh with fewer vertices frees too little to repay touching its pages again.
const WORTHWHILE: usize = 300_000;

/// glibc keeps the small blocks that one stage frees, and takes the large arrays of the next from elsewhere.
/// The peak would then be the sum of the two. Other allocators are left alone.
pub fn release(vertices: usize) {
    if vertices >= WORTHWHILE {
        #[cfg(all(target_os = "linux", target_env = "gnu"))]
        // SAFETY: it has no preconditions, and touches only memory that is free.
        unsafe {
            libc::malloc_trim(0);
        }
    }
}
