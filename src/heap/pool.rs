//! An allocator that keeps large blocks apart from small ones.
//!
//! In one heap, small blocks that live long settle between a stage's thousands of tiles. When those are freed, the next
//! stage's arrays fit nowhere among them, and touch new pages. Here few do, and each that does is paid for with a
//! free page, so that the pages in use follow the blocks in use.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ops::Range;
use std::sync::{Mutex, OnceLock};

use super::spans::Spans;
use crate::parallel::lock;

/// Blocks are made of these, in bytes, and are aligned to them.
const UNIT: usize = 64;
/// The least size of a large block. The nodes of [`Spans`] are smaller, so its own needs never lead back to it.
const LARGE: usize = 8 << 10;

/// The least size of one that is aligned to a unit, as the cubes of a field are. They too come by the thousand.
const LARGE_ALIGNED: usize = 2 << 10;

/// The pages of a region.
pub const PAGES: usize = 256;

/// What the system does with a whole page, given its start. Neither may allocate.
#[derive(Clone, Copy)]
pub struct Paging {
    /// Takes back one of this length, after which it reads as zeros.
    pub discard: unsafe fn(*mut u8, usize),
    /// Makes it ready for use, and changes none of its bytes.
    pub prepare: fn(*mut u8),
}

struct Region {
    addresses: Range<usize>,
    /// The units of a page.
    page: u32,
    paging: Paging,
}

struct State {
    free: Spans,
    /// Whether each page may have been written since it was last all zero.
    is_used: [bool; PAGES],
    /// The first page that no block has come near.
    untouched: u32,
    /// Whether a large block has found no room.
    is_outgrown: bool,
}

/// Serves large blocks from a region of its own, while that has room. The system's allocator serves all others.
pub struct Pool {
    region: OnceLock<Region>,
    state: Mutex<State>,
}

fn is_large(layout: Layout) -> bool {
    layout.align() <= UNIT && layout.size() >= if layout.align() == UNIT { LARGE_ALIGNED } else { LARGE }
}

fn units(bytes: usize) -> u32 {
    bytes.div_ceil(UNIT).try_into().unwrap_or(u32::MAX)
}

impl Region {
    fn at(&self, unit: u32) -> *mut u8 {
        std::ptr::with_exposed_provenance_mut(self.addresses.start + UNIT * unit as usize)
    }
}

impl State {
    /// Discards up to so many free pages.
    fn give_back(&mut self, region: &Region, most: usize) {
        let long = self.free.longest_first().take_while(|span| span.len() >= region.page as usize);
        let free = long.flat_map(|span| span.start.div_ceil(region.page)..span.end / region.page);
        for page in free.filter(|&page| std::mem::take(&mut self.is_used[page as usize])).take(most) {
            // SAFETY: the page holds no block, and none is handed out while the state is borrowed.
            unsafe { (region.paging.discard)(region.at(page * region.page), UNIT * region.page as usize) };
        }
    }

    /// Accounts for a block that has just been taken. Returns how many of its units may not be zero.
    fn occupy(&mut self, region: &Region, block: Range<u32>) -> u32 {
        let (mut new, mut end) = (0, block.start);
        for page in block.start / region.page..block.end.div_ceil(region.page) {
            match std::mem::replace(&mut self.is_used[page as usize], true) {
                true => end = block.end.min((page + 1) * region.page),
                false => new += 1,
            }
        }
        self.give_back(region, new);
        end - block.start
    }
}

impl Pool {
    pub const fn new() -> Self {
        let state = State { free: Spans::NONE, is_used: [false; _], untouched: 0, is_outgrown: false };
        Self { region: OnceLock::new(), state: Mutex::new(state) }
    }

    /// Gives it a region of [`PAGES`] pages, unless it has one.
    ///
    /// # Safety
    /// The region must be all zero, and `paging.discard` must do what it says to any of its pages.
    pub unsafe fn open(&self, region: &'static mut [u8], paging: Paging) {
        let (start, len) = (region.as_mut_ptr().expose_provenance(), region.len());
        assert!(
            start.is_multiple_of(UNIT)
                && len.is_multiple_of(PAGES * UNIT)
                && (1..1 << 30).contains(&(len / UNIT))
        );
        let mut state = lock(&self.state);
        if self.region.set(Region { addresses: start..start + len, page: units(len / PAGES), paging }).is_ok()
        {
            state.free.give(0..units(len));
        }
    }

    /// Discards the free pages: `always`, or else only if large blocks have had to go elsewhere.
    pub fn trim(&self, always: bool) {
        let mut state = lock(&self.state);
        if let Some(region) = self.region.get().filter(|_| always || state.is_outgrown) {
            state.give_back(region, PAGES);
        }
    }

    /// A block from the region, and how many of its bytes may not be zero.
    fn take(&self, layout: Layout) -> Option<(*mut u8, usize)> {
        let region = self.region.get().filter(|_| is_large(layout))?;
        let (length, mut state) = (units(layout.size()), lock(&self.state));
        let Some(start) = state.free.take(length) else {
            state.is_outgrown = true;
            state.give_back(region, length.div_ceil(region.page) as usize);
            return None;
        };
        let used = state.occupy(region, start..start + length);
        // Threads that fill one page with their blocks would all wait for the next. This way one waits, while there is
        // room for the others.
        let next = (start + length).div_ceil(region.page);
        let is_close = length.max(next * region.page - (start + length)) < region.page / 2;
        let is_first = is_close && (state.untouched..PAGES as u32).contains(&next);
        state.untouched = state.untouched.max(next + u32::from(is_first));
        drop(state);
        if is_first {
            (region.paging.prepare)(region.at(next * region.page));
        }
        Some((region.at(start), layout.size().min(UNIT * used as usize)))
    }

    /// The units of a block, if it lies in the region.
    fn units_of(&self, block: *mut u8, layout: Layout) -> Option<(&Region, Range<u32>)> {
        let region = self.region.get().filter(|region| region.addresses.contains(&block.addr()))?;
        let start = units(block.addr() - region.addresses.start);
        Some((region, start..start + units(layout.size())))
    }

    /// Returns whether a block could change its length where it is.
    fn resize(&self, region: &Region, old: &Range<u32>, length: u32) -> bool {
        let (end, mut state) = (old.start.saturating_add(length), lock(&self.state));
        if end < old.end {
            state.free.give(end..old.end);
        } else if end > old.end {
            if !state.free.take_at(old.end..end) {
                return false;
            }
            state.occupy(region, old.end..end);
        }
        true
    }
}

// SAFETY: a block in the region is a span that `Spans` has handed out and not had back, so no two overlap. Each is
// aligned to `UNIT`, and has the units of its layout's size. Every other block is the system's, from start to end.
unsafe impl GlobalAlloc for Pool {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are passed on, here and below.
        self.take(layout).map_or_else(|| unsafe { System.alloc(layout) }, |(block, _)| block)
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        let Some((block, used)) = self.take(layout) else { return unsafe { System.alloc_zeroed(layout) } };
        // SAFETY: those bytes lie in the block.
        unsafe { block.write_bytes(0, used) };
        block
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        match self.units_of(block, layout) {
            Some((_, units)) => lock(&self.state).free.give(units),
            None => unsafe { System.dealloc(block, layout) },
        }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        match self.units_of(block, layout) {
            Some((region, old)) if size >= LARGE && self.resize(region, &old, units(size)) => return block,
            None if size < LARGE || layout.size() >= LARGE => {
                return unsafe { System.realloc(block, layout, size) };
            }
            _ => {}
        }
        unsafe { moved(self, block, layout, size) }
    }
}

/// [`GlobalAlloc::realloc`] by way of a new block.
///
/// # Safety
/// As for that.
pub unsafe fn moved(allocator: &impl GlobalAlloc, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
    // SAFETY: the caller promises that the new size makes a layout. Both blocks hold the bytes that are copied.
    unsafe {
        let new = allocator.alloc(Layout::from_size_align_unchecked(size, layout.align()));
        if !new.is_null() {
            new.copy_from_nonoverlapping(block, size.min(layout.size()));
            allocator.dealloc(block, layout);
        }
        new
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const REGION: usize = 1 << 20;

    fn pool_of(len: usize, prepare: fn(*mut u8)) -> Pool {
        let (pool, bytes) = (Pool::new(), vec![0; len + UNIT].leak());
        let start = bytes.as_ptr().align_offset(UNIT);
        // SAFETY: the region is zero, and so is each page after its discarding.
        unsafe {
            let paging = Paging { discard: |page, len| page.write_bytes(0, len), prepare };
            pool.open(&mut bytes[start..][..len], paging);
        }
        pool
    }

    fn pool() -> Pool {
        pool_of(REGION, |_| {})
    }

    #[test]
    fn a_block_that_fits_no_hole_takes_no_more_pages() {
        let (pool, size) =
            (pool(), |pages: usize| Layout::from_size_align(pages * REGION / PAGES, 8).unwrap());
        let used = || lock(&pool.state).is_used.iter().filter(|&&used| used).count();
        // SAFETY: each block is freed once at most, with its layout.
        unsafe {
            let blocks = [10, 4, 10, 4].map(|pages| pool.alloc(size(pages)));
            [0, 2].into_iter().for_each(|i| pool.dealloc(blocks[i], size(10)));
            assert!(used() == 28 && pool.alloc(size(15)) > blocks[3] && used() == 28);
        }
        pool.trim(false);
        assert_eq!(used(), 28);
        pool.trim(true);
        assert_eq!(used(), 23);
    }

    #[test]
    fn each_page_is_prepared_once_before_small_blocks_reach_it() {
        static PREPARED: Mutex<Vec<usize>> = Mutex::new(Vec::new());
        let (pool, page) =
            (pool_of(4 * REGION, |page| lock(&PREPARED).push(page.addr())), 4 * REGION / PAGES);
        let layout = Layout::from_size_align(LARGE_ALIGNED, UNIT).unwrap();
        // SAFETY: the layout has a size.
        let first = unsafe { pool.alloc(layout) }.addr();
        for _ in 1..4 * REGION / LARGE_ALIGNED {
            let block = unsafe { pool.alloc(layout) }.addr();
            assert!(block < first + page || lock(&PREPARED).contains(&(block - (block - first) % page)));
        }
        assert!(lock(&PREPARED).iter().copied().eq((1..PAGES).map(|i| first + i * page)));
    }

    #[test]
    fn blocks_keep_their_bytes_through_any_use_on_many_threads() {
        let pool = pool();
        let work = |seed: u8| {
            let (mut random, mut held) = (fastrand::Rng::with_seed(seed.into()), Vec::new());
            for turn in 0..1500 {
                let size = random.usize(1..=[2 * LARGE, 20 * LARGE, 2 * REGION][turn % 50 / 24]);
                // SAFETY: each block is used within its layout, and freed once.
                unsafe {
                    let bytes = |block, len| std::slice::from_raw_parts_mut(block, len);
                    let (block, layout) = if held.len() < 5 {
                        let layout = Layout::from_size_align(size, 1 << random.u8(..9)).unwrap();
                        let block = pool.alloc_zeroed(layout);
                        assert!(bytes(block, size).iter().all(|&byte| byte == 0));
                        (block, layout)
                    } else {
                        let (block, layout, mark): (_, Layout, u8) = held.swap_remove(random.usize(..5));
                        let block = pool.realloc(block, layout, size);
                        assert!(bytes(block, size.min(layout.size())).iter().all(|&byte| byte == mark));
                        (block, Layout::from_size_align(size, layout.align()).unwrap())
                    };
                    assert!(block.addr().is_multiple_of(layout.align()));
                    let mark = random.u8(1..);
                    bytes(block, size).fill(mark);
                    if random.bool() { held.push((block, layout, mark)) } else { pool.dealloc(block, layout) }
                }
            }
            held.into_iter().for_each(|(block, layout, _)| unsafe { pool.dealloc(block, layout) });
        };
        std::thread::scope(|scope| (0..3).for_each(|seed| _ = scope.spawn(move || work(seed))));
        let state = lock(&pool.state);
        assert!(state.is_outgrown && state.is_used.contains(&true));
        assert!(state.free.longest_first().eq(std::iter::once(0..units(REGION))));
    }
}
