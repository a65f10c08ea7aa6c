//! Keeps the heap small, and its pages in use. It acts only on Linux with glibc.
//!
//! The first touch of a page costs about as much as the work on the vertices in it, so memory that one stage frees
//! should serve the next.

#![cfg_attr(not(all(target_os = "linux", target_env = "gnu")), allow(dead_code))]

mod pool;
mod small;
mod spans;

use std::alloc::{GlobalAlloc, Layout};

use pool::Pool;
use small::{Cache, Small};

static POOL: Pool = Pool::new();
static SMALL: Small = Small::new();
// It has no destructor, so it is there for as long as its thread can allocate.
thread_local!(static CACHE: Cache = const { Cache::new() });

/// The command's allocator. Until [`share`] is called, it is the system's.
pub struct Allocator;

// SAFETY: a block goes back to whichever of the two it came from, as its address shows, and with a layout that fits.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        CACHE.with(|cache| SMALL.take(cache, layout)).unwrap_or_else(|| unsafe { POOL.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        let Some(block) = CACHE.with(|cache| SMALL.take(cache, layout)) else {
            return unsafe { POOL.alloc_zeroed(layout) };
        };
        unsafe { block.write_bytes(0, layout.size()) };
        block
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        match SMALL.has(block) {
            true => CACHE.with(|cache| unsafe { Small::give(cache, block, layout) }),
            false => unsafe { POOL.dealloc(block, layout) },
        }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        match SMALL.has(block) {
            true if Small::fits(layout, size) => block,
            true => unsafe { pool::moved(self, block, layout, size) },
            false => unsafe { POOL.realloc(block, layout, size) },
        }
    }
}

/// The work on a mesh with fewer vertices frees too little to repay touching its pages again.
const WORTHWHILE: usize = 300_000;
/// More threads than this might wait for each other in one heap.
const FEW_THREADS: usize = 8;

#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod system {
    use std::sync::atomic::{AtomicUsize, Ordering};

    use rustix::process::{Resource, getrlimit};

    use super::pool::{PAGES, Paging};
    use super::{POOL, SMALL};

    /// The address space of the pool, and that with which a shared heap starts, in bytes. It takes no memory until
    /// it is used.
    const START: usize = 512 << 20;
    /// Past that, blocks of this many bytes are mapped by themselves, and go back to the system when freed.
    const LARGE: i32 = 32 << 20;
    /// The most that small blocks of the threads' own can add to the peak of memory.
    const FOR_SMALL: usize = 8 << 20;

    /// How much of the heap's free end is kept between stages.
    static KEPT: AtomicUsize = AtomicUsize::new(0);

    /// Gives the pool and the small blocks their regions, in large pages, unless the system refuses.
    fn open_regions() {
        const PAGE: usize = START / PAGES;
        let (access, kind) = (
            libc::PROT_READ | libc::PROT_WRITE,
            libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE,
        );
        // SAFETY: the mapping is new and so zero, is never unmapped, and has no other name. A private page that is not
        // needed reads as zeros, and one that the system will not take, such as a locked one, is cleared.
        unsafe {
            let mapping = libc::mmap(std::ptr::null_mut(), START + FOR_SMALL + PAGE, access, kind, -1, 0);
            if mapping != libc::MAP_FAILED {
                let start = mapping.byte_add(mapping.addr().wrapping_neg() % PAGE);
                libc::madvise(start, START + FOR_SMALL, libc::MADV_HUGEPAGE);
                let paging = Paging {
                    discard: |page, len| {
                        if libc::madvise(page.cast(), len, libc::MADV_DONTNEED) != 0 {
                            page.write_bytes(0, len);
                        }
                    },
                    // One byte brings in a large page whole. Small ones are better left until they are used.
                    prepare: |page| _ = libc::madvise(page.cast(), 1, libc::MADV_POPULATE_WRITE),
                };
                POOL.open(std::slice::from_raw_parts_mut(start.cast(), START), paging);
                SMALL.open(std::slice::from_raw_parts_mut(start.byte_add(START).cast(), FOR_SMALL));
            }
        }
    }

    /// A process inherits a ban on them, and importing SimpleITK sets one for a script. The system's own setting holds.
    fn allow_large_pages() {
        let zero: libc::c_ulong = 0;
        // SAFETY: it sets a flag of this process, and reads no memory.
        unsafe { libc::prctl(libc::PR_SET_THP_DISABLE, zero, zero, zero, zero) };
    }

    pub fn share() {
        if [Resource::As, Resource::Data].iter().any(|&limit| getrlimit(limit).current.is_some()) {
            return;
        }
        allow_large_pages();
        let page = rustix::param::page_size();
        // SAFETY: the options have no preconditions. The advice changes no content, and is for whole pages of a
        // block that is ours until it is freed.
        unsafe {
            libc::mallopt(libc::M_ARENA_MAX, 1);
            libc::mallopt(libc::M_TRIM_THRESHOLD, 2 * START as i32);
            libc::mallopt(libc::M_MMAP_MAX, 0);
            let block = libc::malloc(START);
            if !block.is_null() {
                libc::madvise(block.byte_add(block.align_offset(page)), START - page, libc::MADV_HUGEPAGE);
                libc::free(block);
            }
            libc::mallopt(libc::M_MMAP_MAX, 1 << 16);
            libc::mallopt(libc::M_MMAP_THRESHOLD, LARGE);
        }
        KEPT.store(START, Ordering::Relaxed);
        open_regions();
    }

    pub fn trim(all: bool) {
        POOL.trim(all);
        // SAFETY: it has no preconditions, and touches only memory that is free.
        unsafe { libc::malloc_trim(if all { 0 } else { KEPT.load(Ordering::Relaxed) }) };
    }

    #[test]
    fn a_ban_on_large_pages_is_lifted() {
        let [zero, one]: [libc::c_ulong; 2] = [0, 1];
        // SAFETY: as in `allow_large_pages`.
        let flag = |option, value: libc::c_ulong| unsafe { libc::prctl(option, value, zero, zero, zero) };
        assert_eq!([flag(libc::PR_SET_THP_DISABLE, one), flag(libc::PR_GET_THP_DISABLE, zero)], [0, 1]);
        allow_large_pages();
        assert_eq!(flag(libc::PR_GET_THP_DISABLE, zero), 0);
    }
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
mod system {
    pub fn share() {}

    pub fn trim(_all: bool) {}
}

/// Lets all of a process's threads use one heap, which keeps what they free, in large pages where the system has
/// them. It must come before the first thread. It is for the command: a library must not tell its host how to
/// allocate.
pub fn share(threads: usize) {
    if threads <= FEW_THREADS {
        system::share();
    }
}

/// Gives all free memory back to the system.
pub fn release_all() {
    system::trim(true);
}

fn release_after(vertices: usize, all: bool) {
    if vertices >= WORTHWHILE {
        system::trim(all);
    }
}

/// Before a mesh is written. Pages that have just been used are cheaper for the system's cache than idle ones.
pub fn release_for_files(vertices: usize) {
    release_after(vertices, true);
}

/// Between stages. glibc keeps the small blocks that one stage frees, and takes the large arrays of the next from
/// elsewhere. The peak would then be the sum of the two.
pub fn release(vertices: usize) {
    release_after(vertices, false);
}
