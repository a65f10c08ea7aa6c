//! Small blocks that take no lock. Masks come a slice at a time, and threads that share a heap wait for each other.
//!
//! Each thread cuts blocks from slabs of its own, and keeps those that it frees for its next of that size. Nothing is
//! ever given back, so the region is small, and once it is used up a thread that has no block goes elsewhere.

use std::alloc::Layout;
use std::cell::Cell;
use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

/// The greatest size of a block, in bytes.
const LARGEST: usize = 8 << 10;
/// Of every block. Its size is a multiple of this.
const ALIGNMENT: usize = 16;
/// What a thread takes from the region at once.
const SLAB: usize = 4 * LARGEST;

/// Four sizes for each doubling: a size's number among them, and the least that holds `bytes`.
const fn class(bytes: usize) -> (usize, usize) {
    let last = (bytes - 1) / ALIGNMENT;
    let shift = (last | 4).ilog2() as usize - 2;
    (4 * shift + (last >> shift), (((last >> shift) + 1) << shift) * ALIGNMENT)
}

/// One thread's blocks.
pub struct Cache {
    /// For each size, the address of a free block or else 0. Each free block starts with that of the next.
    free: [Cell<usize>; class(LARGEST).0 + 1],
    /// What is left of its slab.
    slab: Cell<(usize, usize)>,
}

impl Cache {
    pub const fn new() -> Self {
        Self { free: [const { Cell::new(0) }; _], slab: Cell::new((0, 0)) }
    }
}

pub struct Small {
    addresses: OnceLock<Range<usize>>,
    /// The bytes that have been given to threads.
    used: AtomicUsize,
}

impl Small {
    pub const fn new() -> Self {
        Self { addresses: OnceLock::new(), used: AtomicUsize::new(0) }
    }

    /// Gives it a region, unless it has one.
    pub fn open(&self, region: &'static mut [u8]) {
        let start = region.as_mut_ptr().expose_provenance();
        assert!(start.is_multiple_of(ALIGNMENT));
        _ = self.addresses.set(start..start + region.len());
    }

    pub fn has(&self, block: *mut u8) -> bool {
        self.addresses.get().is_some_and(|addresses| addresses.contains(&block.addr()))
    }

    /// Whether one of its blocks serves as it is for another size.
    pub fn fits(layout: Layout, size: usize) -> bool {
        class(size) == class(layout.size())
    }

    #[cold]
    fn slab(&self) -> Option<(usize, usize)> {
        let addresses = self.addresses.get()?;
        let more = |used: usize| Some(used + SLAB).filter(|&used| used <= addresses.len());
        let start =
            addresses.start + self.used.fetch_update(Ordering::Relaxed, Ordering::Relaxed, more).ok()?;
        Some((start, start + SLAB))
    }

    /// A block for a layout that has a size, unless that is not small or there is no room.
    #[inline]
    pub fn take(&self, cache: &Cache, layout: Layout) -> Option<*mut u8> {
        if layout.size() >= LARGEST || layout.align() > ALIGNMENT {
            return None;
        }
        let (class, size) = class(layout.size());
        if let free @ 1.. = cache.free[class].get() {
            let block = std::ptr::with_exposed_provenance_mut::<usize>(free);
            // SAFETY: `give` wrote this, and the block has had no other user since.
            cache.free[class].set(unsafe { block.read() });
            return Some(block.cast());
        }
        let (start, end) =
            Some(cache.slab.get()).filter(|(start, end)| start + size <= *end).or_else(|| self.slab())?;
        cache.slab.set((start + size, end));
        Some(std::ptr::with_exposed_provenance_mut(start))
    }

    /// # Safety
    /// The block must be from [`Small::take`], on any thread, for a layout that [fits](Small::fits) this one. It must
    /// not be used again.
    #[inline]
    pub unsafe fn give(cache: &Cache, block: *mut u8, layout: Layout) {
        let next = cache.free[class(layout.size()).0].replace(block.addr());
        // SAFETY: every block has the room and the alignment of an address, whatever its layout says.
        unsafe { std::ptr::with_exposed_provenance_mut::<usize>(block.addr()).write(next) };
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Mutex;

    use super::*;

    fn small(bytes: usize) -> Small {
        let small = Small::new();
        small.open(bytemuck::cast_slice_mut(vec![0_u128; bytes / 16].leak()));
        small
    }

    #[test]
    fn each_size_has_the_least_class_that_holds_it() {
        for bytes in 1..=LARGEST {
            let ((number, size), (next, next_size)) = (class(bytes), class(bytes + 1));
            assert!(
                size.is_multiple_of(ALIGNMENT)
                    && (bytes..bytes + ALIGNMENT.max(bytes / 4 + 1)).contains(&size)
            );
            assert_eq!((next, next_size > size), (number + usize::from(bytes == size), bytes == size));
        }
    }

    #[test]
    fn a_full_region_still_serves_what_has_been_freed() {
        let (small, cache, layout) = (small(2 * SLAB), Cache::new(), Layout::new::<[u8; 1000]>());
        let blocks = Vec::from_iter(std::iter::from_fn(|| small.take(&cache, layout)));
        assert!(blocks.len() == 2 * SLAB / 1024 && blocks.iter().all(|&block| small.has(block)));
        // SAFETY: it was taken with that layout.
        unsafe { Small::give(&cache, blocks[3], layout) };
        assert_eq!(small.take(&cache, Layout::new::<[u8; 1025]>()), None);
        assert_eq!([(); 2].map(|()| small.take(&cache, Layout::new::<[u8; 900]>())), [Some(blocks[3]), None]);
    }

    #[test]
    fn blocks_keep_their_bytes_whichever_thread_frees_them() {
        let (small, held) = (small(1 << 20), Mutex::new(Vec::new()));
        let work = |seed: u64| {
            let (cache, mut random, mut served) = (Cache::new(), fastrand::Rng::with_seed(seed), 0);
            for _ in 0..5000 {
                let (bits, mark) = (random.u32(1..15), random.u8(..));
                let layout =
                    Layout::from_size_align(random.usize(1..1 << bits), 1 << random.u8(..6)).unwrap();
                let Some(block) = small.take(&cache, layout) else { continue };
                assert!(small.has(block) && block.addr().is_multiple_of(layout.align()));
                // SAFETY: each block is used within its layout, and freed once.
                let bytes = unsafe { std::slice::from_raw_parts_mut(block, layout.size()) };
                bytes.fill(mark);
                let mut held = held.lock().unwrap();
                held.push((bytes, layout, mark));
                if held.len() > 40 {
                    let (bytes, layout, mark) = held.swap_remove(random.usize(..40));
                    assert!(bytes.iter().all(|&byte| byte == mark));
                    unsafe { Small::give(&cache, bytes.as_mut_ptr(), layout) };
                }
                served += 1;
            }
            served
        };
        let served = std::thread::scope(|scope| {
            [0, 1, 2].map(|seed| scope.spawn(move || work(seed))).map(|thread| thread.join().unwrap())
        });
        assert!(served.iter().sum::<usize>() > 3000);
    }
}
