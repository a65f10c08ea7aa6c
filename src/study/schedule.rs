//! Runs several pieces of work side by side, within a budget of memory.
//!
//! Waiting for memory happens on threads of its own. A thread of the pool must never wait: it may
//! have set aside work that holds the very memory it waits for.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Condvar, Mutex, OnceLock, PoisonError};

use rayon::ThreadPool;

use crate::parallel::lock;
use crate::pipeline::memory;

pub struct Scheduler {
    pub pool: ThreadPool,
    /// In bytes. Unless the user gave it, it is what the machine has when it is first needed.
    budget: OnceLock<u64>,
    reserved: Mutex<u64>,
    freed: Condvar,
}

struct Reservation<'a>(&'a Scheduler, u64);

impl Drop for Reservation<'_> {
    fn drop(&mut self) {
        *lock(&self.0.reserved) -= self.1;
        self.0.freed.notify_all();
    }
}

impl Scheduler {
    pub fn new(pool: ThreadPool, budget: Option<u64>) -> Self {
        let budget = budget.map_or_else(OnceLock::new, OnceLock::from);
        Self { pool, budget, reserved: Mutex::new(0), freed: Condvar::new() }
    }

    /// Runs `work` on the pool once `bytes` fit in the budget beside the work that is running. Work
    /// that exceeds the budget by itself runs alone, and is left to refuse itself.
    pub fn within<T: Send>(&self, bytes: u64, work: impl FnOnce() -> T + Send) -> T {
        let budget = || *self.budget.get_or_init(|| memory::available().unwrap_or(u64::MAX));
        let reserved = lock(&self.reserved);
        let full = |reserved: &mut u64| *reserved > 0 && reserved.saturating_add(bytes) > budget();
        *self.freed.wait_while(reserved, full).unwrap_or_else(PoisonError::into_inner) += bytes;
        let _reservation = Reservation(self, bytes);
        self.pool.install(work)
    }
}

/// Maps `items` in order, with up to `width` of them under way at once.
pub fn side_by_side<T: Sync, R: Send + Sync>(
    items: &[T],
    width: usize,
    work: impl Fn(&T) -> R + Sync,
) -> Vec<R> {
    let (next, results) = (AtomicUsize::new(0), Vec::from_iter(items.iter().map(|_| OnceLock::new())));
    let drive = || {
        for i in
            std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed)).take_while(|&i| i < items.len())
        {
            results[i].get_or_init(|| work(&items[i]));
        }
    };
    std::thread::scope(|scope| {
        // Fewer threads than were asked for still do all the work.
        (1..width.min(items.len())).for_each(|_| _ = std::thread::Builder::new().spawn_scoped(scope, drive));
        drive();
    });
    results.into_iter().filter_map(OnceLock::into_inner).collect()
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::AtomicU64;

    use super::*;

    #[test]
    fn keeps_the_order_and_the_budget() {
        let scheduler =
            Scheduler::new(rayon::ThreadPoolBuilder::new().num_threads(4).build().unwrap(), Some(10));
        let (used, sizes) = (AtomicU64::new(0), [6, 3, 25, 4, 4, 9, 1, 7].repeat(20));
        let results = side_by_side(&sizes, 4, |&size| {
            scheduler.within(size, || {
                let others = used.fetch_add(size, Ordering::SeqCst);
                std::thread::yield_now();
                used.fetch_sub(size, Ordering::SeqCst);
                assert!(others == 0 || others + size <= 10);
                size
            })
        });
        assert_eq!(results, sizes);
    }
}
