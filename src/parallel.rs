//! Ways to share arrays among threads.

use std::sync::{Mutex, MutexGuard, PoisonError};

use rayon::prelude::*;

/// As `vec![value; count]`, but all threads take part. The first touch of memory is much of its cost.
pub fn filled<T: Copy + Send + Sync>(count: usize, value: T) -> Vec<T> {
    const BYTES: usize = 1 << 20;
    (0..count).into_par_iter().with_min_len(BYTES / size_of::<T>().max(1)).map(|_| value).collect()
}

/// Cuts a slice into consecutive runs of the given lengths.
pub fn split<T>(mut items: &mut [T], lengths: impl Iterator<Item = usize>) -> Vec<&mut [T]> {
    lengths.map(|length| items.split_off_mut(..length).expect("the runs add up to the whole")).collect()
}

/// Shares `count` items out among tasks that mostly use consecutive ones, given the `lowest` that each uses.
pub fn shares(lowest: &[usize], count: usize) -> Vec<std::ops::Range<usize>> {
    let (mut ranges, mut end) = (vec![0..0; lowest.len()], count);
    for (task, range) in ranges.iter_mut().enumerate().rev() {
        *range = if task == 0 { 0 } else { end.min(lowest[task]) }..end;
        end = range.start;
    }
    ranges
}

/// A panic in another thread ends the work anyway, so what it left is of no concern.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shares_cover_every_item_once_whatever_the_order_of_the_tasks() {
        assert_eq!(shares(&[2, 5, 9], 12), [0..5, 5..9, 9..12]);
        assert_eq!(shares(&[0, 7, usize::MAX, 4, usize::MAX], 9), [0..4, 4..4, 4..4, 4..9, 9..9]);
    }
}
