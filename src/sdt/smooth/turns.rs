//! Visits tiles in parallel, with the result of visiting them one by one.
//!
//! Tiles come by the colours of a [`Rota`]. A tile waits only while one that is near it is under way, so no thread waits
//! for the end of a colour.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

use super::rota::{Rota, Seat};
use crate::parallel::lock;

/// Tiles that share values with those within `overlap` of them along each axis.
#[derive(Clone, Copy)]
pub struct Turns<'a> {
    pub indices: &'a [[usize; 3]],
    pub overlap: [usize; 3],
}

struct Queue<'a, F> {
    turns: Turns<'a>,
    rota: Rota,
    /// Those that are left, with the present one.
    rounds: usize,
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
    fn next(&mut self, seat: Seat) -> Next {
        while self.rounds > 0 {
            let Some(tile) = self.rota.peek(seat) else {
                let is_over = self.under_way.is_empty() && !self.pending.contains(&true);
                self.rounds = if is_over { 0 } else { self.rounds - 1 };
                self.rota.again();
                continue;
            };
            if self.under_way.iter().any(|&other| self.turns.are_near(tile, other)) {
                return Next::Wait;
            }
            self.rota.next(seat);
            if std::mem::take(&mut self.pending[tile]) {
                return Next::Visit(*self.under_way.push_mut(tile));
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

/// A tile's part in [`Turns::once`]. It ends when this is dropped, as it is by a panic.
pub struct Turn<'a> {
    turns: Turns<'a>,
    tile: usize,
    /// In their order.
    under_way: &'a Mutex<Vec<usize>>,
}

impl Turn<'_> {
    /// Returns once each earlier tile that is near this one is done.
    pub fn wait(&self) {
        let is_earlier = |&&other: &&usize| other != self.tile;
        while lock(self.under_way)
            .iter()
            .take_while(is_earlier)
            .any(|&other| self.turns.are_near(self.tile, other))
        {
            std::thread::yield_now();
        }
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        lock(self.under_way).retain(|&other| other != self.tile);
    }
}

impl Turns<'_> {
    fn are_near(self, tile: usize, other: usize) -> bool {
        (0..3).all(|a| self.indices[tile][a].abs_diff(self.indices[other][a]) <= self.overlap[a])
    }

    /// Runs `work` on up to so many threads.
    fn seated(self, most: usize, work: impl Fn(Seat) + Sync) {
        let threads = most.min(rayon::current_num_threads());
        (0..threads)
            .into_par_iter()
            .with_max_len(1)
            .for_each(|thread| work(Seat::new(thread, threads, self.indices.len())));
    }

    /// Visits each tile once. A visit starts whatever its neighbours are doing, and must [wait](Turn::wait) before it
    /// touches what they share. It must not wait on the thread pool.
    pub fn once(self, visit: impl Fn(usize, &Turn) + Sync) {
        let (rota, under_way) = (Mutex::new(Rota::new(self.indices, self.overlap)), &Mutex::new(Vec::new()));
        let next = |seat| {
            let mut begun = lock(under_way);
            let tile = *begun.push_mut(lock(&rota).next(seat)?);
            Some(Turn { turns: self, tile, under_way })
        };
        self.seated(self.indices.len(), |seat| {
            std::iter::from_fn(|| next(seat)).for_each(|turn| visit(turn.tile, &turn))
        });
    }

    /// Visits each tile that is `pending` when its turn comes, for up to so many `rounds`. Returns those that still are.
    ///
    /// `after` is given a visit's result, and may make tiles near it pending. `visit` must not wait on the thread pool.
    pub fn take<R>(
        self,
        (rounds, pending): (usize, Vec<bool>),
        visit: impl Fn(usize) -> R + Sync,
        after: impl FnMut(usize, R, &mut [bool]) + Send,
    ) -> Vec<bool> {
        let (rota, visits) = (Rota::new(self.indices, self.overlap), AtomicUsize::new(0));
        let widest = rota.widest();
        let queue = Mutex::new(Queue { turns: self, rota, rounds, under_way: Vec::new(), pending, after });
        self.seated(widest, |seat| {
            let (_alarm, mut done) = (Alarm(&visits), None);
            loop {
                let mut own = lock(&queue);
                if let Some((tile, result)) = done.take() {
                    let Queue { after, pending, under_way, .. } = &mut *own;
                    after(tile, result, pending);
                    under_way.retain(|&other| other != tile);
                    visits.fetch_add(1, Ordering::Relaxed);
                }
                let (next, seen) = (own.next(seat), visits.load(Ordering::Relaxed));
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
    use std::collections::BTreeSet;

    use super::*;
    use crate::testing::on_threads;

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
    fn in_one_round_neighbours_go_on_in_the_order_of_one_thread() {
        let turns = Turns { indices: &tiles(), overlap: [1, 2, 1] };
        let run = || {
            let done = Mutex::new(Vec::new());
            turns.once(|tile, turn| {
                (0..tile % 7).for_each(|_| std::thread::yield_now());
                turn.wait();
                lock(&done).push(tile);
            });
            let done = done.into_inner().unwrap();
            let pairs = (0..done.len()).flat_map(|later| (0..=later).map(move |earlier| (earlier, later)));
            BTreeSet::from_iter(pairs.map(|(i, j)| (done[i], done[j])).filter(|&(a, b)| turns.are_near(a, b)))
        };
        let alone = on_threads(1, run);
        assert!((0..turns.indices.len()).all(|tile| alone.contains(&(tile, tile))));
        (2..8).for_each(|threads| assert!(on_threads(threads, run) == alone));
    }

    #[test]
    #[should_panic(expected = "a fault")]
    fn a_panic_in_one_round_leaves_no_thread_waiting() {
        let visit = |tile, turn: &Turn| {
            assert!(tile != 50, "a fault");
            turn.wait();
        };
        on_threads(4, || Turns { indices: &tiles(), overlap: [9; 3] }.once(visit));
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
