//! Ways to share arrays among threads.

use std::mem::MaybeUninit;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use rayon::prelude::*;

/// As `vec![value; count]`, but all threads take part. The first touch of memory is much of its cost.
pub fn filled<T: Copy + Send + Sync>(count: usize, value: T) -> Vec<T> {
    const BYTES: usize = 1 << 20;
    (0..count).into_par_iter().with_min_len(BYTES / size_of::<T>().max(1)).map(|_| value).collect()
}

/// An array that tasks are yet to write. Each task's part gets the default value only as the task starts, so unlike
/// one that is [`filled`] first, it goes to memory once.
pub struct Blank<T> {
    room: Vec<T>,
    len: usize,
    /// How many items the last set of parts has given a value.
    set: AtomicUsize,
}

impl<T: Copy + Default + Send> Blank<T> {
    pub fn new(len: usize) -> Self {
        Self { room: Vec::with_capacity(len), len, set: AtomicUsize::new(0) }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// Consecutive parts of the given lengths.
    pub fn parts(
        &mut self,
        lengths: impl Iterator<Item = usize>,
    ) -> impl IndexedParallelIterator<Item = &mut [T]> {
        *self.set.get_mut() = 0;
        let (parts, set) = (split(&mut self.room.spare_capacity_mut()[..self.len], lengths), &self.set);
        parts.into_par_iter().map(move |part| {
            part.fill(MaybeUninit::new(T::default()));
            set.fetch_add(part.len(), Ordering::Relaxed);
            // SAFETY: each item has just been written.
            unsafe { part.assume_init_mut() }
        })
    }

    /// Parts of one length, as a slice gives them.
    pub fn par_chunks_mut(&mut self, length: usize) -> impl IndexedParallelIterator<Item = &mut [T]> {
        let len = self.len;
        self.parts((0..len).step_by(length).map(move |first| length.min(len - first)))
    }

    /// # Panics
    /// If some item was in no part that a task took.
    pub fn written(mut self) -> Vec<T> {
        assert_eq!(*self.set.get_mut(), self.len, "a part was left out");
        // SAFETY: the parts do not overlap, and together they have written as many items as there are.
        unsafe { self.room.set_len(self.len) };
        self.room
    }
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

/// `count` values, to each of which its items are added in their order. The last must have one. It is quick if the
/// values are numbered in the order of their first items, since a run of items then has most of its values to itself.
pub fn fold<T: Copy + Default + Send>(
    owners: &[u32],
    count: usize,
    add: impl Fn(&mut T, usize) + Sync,
) -> Vec<T> {
    const FEWEST: usize = 1 << 12;
    let length = owners.len().div_ceil(rayon::current_num_threads()).max(FEWEST);
    let ends = owners.par_chunks(length).map(|run| run.iter().fold(0, |end, &owner| end.max(owner + 1)));
    // A run has the values that no earlier one reaches.
    let beyond = |start: &mut u32, end: u32| Some(std::mem::replace(start, end.max(*start))..*start);
    let (owned, mut values) =
        (Vec::from_iter(ends.collect::<Vec<_>>().into_iter().scan(0, beyond)), Blank::new(count));
    let of_run = |(run, (values, owners)): (usize, (&mut [T], &[u32]))| {
        let (first, mut strays) = (owned[run].start, Vec::new());
        for (item, owner) in (run * length..).zip(owners) {
            match values.get_mut(owner.wrapping_sub(first) as usize) {
                Some(value) => add(value, item),
                None => strays.push(item),
            }
        }
        strays
    };
    let runs = values.parts(owned.iter().map(ExactSizeIterator::len)).zip(owners.par_chunks(length));
    let strays: Vec<_> = runs.enumerate().map(of_run).collect();
    let mut values = values.written();
    strays.into_iter().flatten().for_each(|item| add(&mut values[owners[item] as usize], item));
    values
}

/// A panic in another thread ends the work anyway, so what it left is of no concern.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_blank_array_has_what_its_tasks_wrote_and_the_default_elsewhere() {
        let mut blank = Blank::new(7);
        blank.par_chunks_mut(3).enumerate().for_each(|(task, part)| part[0] = task + 1);
        assert_eq!(blank.written(), [1, 0, 0, 2, 0, 0, 3]);
    }

    #[test]
    #[should_panic(expected = "a part was left out")]
    fn a_part_that_is_taken_twice_does_not_stand_for_another() {
        let mut blank = Blank::<u8>::new(2);
        (0..2).for_each(|_| blank.par_chunks_mut(1).take(1).for_each(|part| part[0] = 1));
        blank.written();
    }

    #[test]
    fn a_fold_adds_in_order_whatever_the_owners_and_the_threads() {
        let mut random = fastrand::Rng::with_seed(1);
        let add = |value: &mut usize, item: usize| *value = value.wrapping_mul(31).wrapping_add(item);
        for spread in [1, 50, 9000] {
            let owners = Vec::from_iter((0..30_000).map(|item| item / 5 + random.u32(..spread)));
            let mut expected = vec![0; *owners.iter().max().unwrap() as usize + 1];
            owners.iter().enumerate().for_each(|(item, &owner)| add(&mut expected[owner as usize], item));
            for threads in [1, 2, 7] {
                assert!(
                    crate::testing::on_threads(threads, || fold(&owners, expected.len(), add)) == expected
                );
            }
        }
    }

    #[test]
    fn shares_cover_every_item_once_whatever_the_order_of_the_tasks() {
        assert_eq!(shares(&[2, 5, 9], 12), [0..5, 5..9, 9..12]);
        assert_eq!(shares(&[0, 7, usize::MAX, 4, usize::MAX], 9), [0..4, 4..4, 4..4, 4..9, 9..9]);
    }
}
