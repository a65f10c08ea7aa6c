//! Visits tiles in parallel, with the result of visiting them one by one.
//!
//! Tiles come in a fixed order, by colour: no two of one colour are near each other. A tile waits only while one that
//! is near it is under way, so no thread waits for the end of a colour.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

use crate::parallel::lock;

/// Tiles that share values with those within `overlap` of them along each axis.
#[derive(Clone, Copy)]
pub struct Turns<'a> {
    pub indices: &'a [[usize; 3]],
    pub overlap: [usize; 3],
}

struct Queue<'a, F> {
    turns: Turns<'a>,
    order: Vec<usize>,
    /// The turns that have been taken or passed over, and how many there are.
    next: usize,
    end: usize,
    /// Those that have been passed over since a visit began or ended.
    passed: usize,
    under_way: Vec<usize>,
    pending: Vec<bool>,
    after: F,
}

enum Next {
    Visit(usize),
    Wait,
    Done,
}

impl<F> Queue<'_, F> {
    fn next(&mut self) -> Next {
        let Turns { indices, overlap } = self.turns;
        while self.next < self.end && self.passed < self.order.len() {
            let tile = self.order[self.next % self.order.len()];
            let is_near =
                |&other: &usize| (0..3).all(|a| indices[tile][a].abs_diff(indices[other][a]) <= overlap[a]);
            if self.under_way.iter().any(is_near) {
                return Next::Wait;
            }
            (self.next, self.passed) = (self.next + 1, self.passed + 1);
            if std::mem::take(&mut self.pending[tile]) {
                self.under_way.push(tile);
                self.passed = 0;
                return Next::Visit(tile);
            }
        }
        Next::Done
    }
}

/// Ends the work of the other threads if its own panics, since they might wait for ever.
struct Alarm<'a>(&'a AtomicUsize);

impl Drop for Alarm<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.0.store(PANICKED, Ordering::Relaxed);
        }
    }
}

/// In place of a count of visits, which never gets so far.
const PANICKED: usize = usize::MAX / 2;

impl Turns<'_> {
    /// Visits each tile that is `pending` when its turn comes, for up to so many `rounds`. Returns those that still are.
    ///
    /// `after` is given a visit's result, and may make tiles near it pending. `visit` must not wait on the thread pool.
    pub fn take<R>(
        self,
        (rounds, pending): (usize, Vec<bool>),
        visit: impl Fn(usize) -> R + Sync,
        after: impl FnMut(usize, R, &mut [bool]) + Send,
    ) -> Vec<bool> {
        let colour = |&tile: &usize| [2, 1, 0].map(|a| self.indices[tile][a] % (self.overlap[a] + 1));
        let mut order = Vec::from_iter(0..self.indices.len());
        order.sort_by_cached_key(colour);
        let widest = order.chunk_by(|a, b| colour(a) == colour(b)).map(<[_]>::len).max().unwrap_or(0);
        let (end, under_way, visits) = (rounds * order.len(), Vec::new(), AtomicUsize::new(0));
        let queue =
            Mutex::new(Queue { turns: self, order, next: 0, end, passed: 0, under_way, pending, after });
        (0..widest.min(rayon::current_num_threads())).into_par_iter().with_max_len(1).for_each(|_| {
            let (_alarm, mut done) = (Alarm(&visits), None);
            loop {
                let mut own = lock(&queue);
                if let Some((tile, result)) = done.take() {
                    let Queue { after, pending, under_way, passed, .. } = &mut *own;
                    after(tile, result, pending);
                    under_way.retain(|&other| other != tile);
                    *passed = 0;
                    visits.fetch_add(1, Ordering::Relaxed);
                }
                let (next, seen) = (own.next(), visits.load(Ordering::Relaxed));
                drop(own);
                match next {
                    Next::Visit(tile) => done = Some((tile, visit(tile))),
                    Next::Wait if seen < PANICKED => {
                        while visits.load(Ordering::Relaxed) == seen {
                            std::thread::yield_now();
                        }
                    }
                    _ => return,
                }
            }
        });
        std::mem::take(&mut lock(&queue).pending)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn on_threads<R: Send>(threads: usize, work: impl FnOnce() -> R + Send) -> R {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(work)
    }

    fn tiles() -> Vec<[usize; 3]> {
        Vec::from_iter((0..210).filter(|i| i % 11 != 0).map(|i| [i % 7, i / 7 % 6, i / 42]))
    }

    #[test]
    fn any_number_of_threads_gives_the_result_of_one() {
        let (indices, overlap) = (&tiles(), [1, 2, 1]);
        let near = |i: usize| {
            (0..indices.len())
                .filter(move |&j| (0..3).all(|a| indices[i][a].abs_diff(indices[j][a]) <= overlap[a]))
        };
        let run = |rounds: usize| {
            // Each value depends on the order of all visits to its tile and near it.
            let values = Vec::from_iter((0..indices.len()).map(AtomicUsize::new));
            let visit = |i: usize| {
                let mixed =
                    near(i).fold(1, |mixed, j| (31 * mixed + values[j].load(Ordering::Relaxed)) % 1_000_003);
                std::thread::yield_now();
                values[i].store(mixed, Ordering::Relaxed);
                mixed
            };
            let wake = |i, mixed, pending: &mut [bool]| {
                near(i).filter(|j| (mixed + j) % 40 == 0).for_each(|j| pending[j] = true)
            };
            let left = Turns { indices, overlap }.take((rounds, vec![true; indices.len()]), visit, wake);
            (left.contains(&true), left, Vec::from_iter(values.into_iter().map(AtomicUsize::into_inner)))
        };
        for (rounds, is_cut_short) in [(2, true), (1000, false)] {
            let alone = on_threads(1, || run(rounds));
            assert_eq!(alone.0, is_cut_short);
            (2..8).for_each(|threads| assert_eq!(on_threads(threads, || run(rounds)), alone));
        }
    }

    #[test]
    #[should_panic(expected = "a fault")]
    fn a_panic_leaves_no_thread_waiting() {
        let indices = &tiles();
        let visit = |tile| assert!(tile != 50, "a fault");
        on_threads(4, || {
            Turns { indices, overlap: [1; 3] }.take((1, vec![true; indices.len()]), visit, |_, (), _| {})
        });
    }
}
