//! Connected sets, by union-find.

use std::hint::select_unpredictable;
use std::ops::Range;

use rayon::prelude::*;

use crate::parallel::shares;

/// What numbers the members. A narrow one saves memory.
pub trait Member: Copy + Ord {
    fn new(index: usize) -> Self;
    fn index(self) -> usize;
}

macro_rules! members {
    ($($type:ty),*) => {$(
        impl Member for $type {
            fn new(index: usize) -> Self {
                index as Self
            }

            fn index(self) -> usize {
                self as usize
            }
        }
    )*};
}

members!(u32, usize);

/// The parents of a range of members. Each starts as its own, and none comes after its child.
pub struct Forest<'a, M> {
    first: usize,
    parents: &'a mut [M],
}

impl<'a, M: Member> Forest<'a, M> {
    pub fn new(parents: &'a mut [M]) -> Self {
        Self { first: 0, parents }
    }

    /// Cuts the members into consecutive ranges, for a thread each. None may have been joined yet.
    pub fn split(&mut self, ranges: impl Iterator<Item = Range<usize>>) -> Vec<Forest<'_, M>> {
        let mut rest = &mut *self.parents;
        let mut take = |count| rest.split_off_mut(..count).expect("the ranges lie within the forest");
        ranges.map(|range| Forest { first: range.start, parents: take(range.len()) }).collect()
    }

    /// [`Forest::join`] for runs of pairs, so many `together` to a task. It is quick if a run's members mostly lie
    /// together, after those of the run before. None may have been joined yet.
    pub fn join_runs(&mut self, runs: &[Vec<[M; 2]>], together: usize)
    where
        M: Send + Sync,
    {
        let lowest = |runs: &[Vec<[M; 2]>]| {
            runs.iter().flatten().map(|&[a, b]| a.min(b)).min().map_or(usize::MAX, M::index)
        };
        let ranges = shares(&runs.par_chunks(together).map(lowest).collect::<Vec<_>>(), self.parents.len());
        let within = |(mut own, runs): (Forest<M>, &[Vec<[M; 2]>])| {
            let (range, mut strays) = (own.first..own.first + own.parents.len(), Vec::new());
            runs.iter().flatten().for_each(|&[a, b]| {
                match range.contains(&a.index()) & range.contains(&b.index()) {
                    true => own.join(a, b),
                    false => strays.push([a, b]),
                }
            });
            strays
        };
        let strays: Vec<_> = self
            .split(ranges.into_iter())
            .into_par_iter()
            .zip(runs.par_chunks(together))
            .with_max_len(1)
            .map(within)
            .collect();
        strays.into_iter().flatten().for_each(|[a, b]| self.join(a, b));
    }

    /// Rem's union: climbs from whichever has the later parent, and splices on the way.
    #[inline]
    pub fn join(&mut self, a: M, b: M) {
        let (mut a, mut b) = (a.index() - self.first, b.index() - self.first);
        while self.parents[a] != self.parents[b] {
            if self.parents[a] < self.parents[b] {
                (a, b) = (b, a);
            }
            let above = self.parents[a];
            self.parents[a] = self.parents[b];
            a = above.index() - self.first;
        }
    }

    /// Puts the number of each member's set in place of its parent, and returns how many sets there are.
    /// They are numbered in the order of their first members.
    pub fn number(self) -> usize {
        let mut count = 0;
        for member in 0..self.parents.len() {
            // A parent has its number by the time that its children ask.
            let parent = self.parents[member].index() - self.first;
            self.parents[member] =
                select_unpredictable(parent == member, M::new(count), self.parents[parent]);
            count += usize::from(parent == member);
        }
        count
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runs_make_the_sets_that_their_pairs_do_one_by_one() {
        let mut random = fastrand::Rng::with_seed(1);
        // Most pairs lie near their run's place, and some anywhere.
        let mut pair = |run: u32| {
            [(); 2].map(|()| if random.u8(..9) > 0 { 20 * run + random.u32(..30) } else { random.u32(..500) })
        };
        let runs = Vec::from_iter((0..23).map(|run| Vec::from_iter((0..run % 12).map(|_| pair(run)))));
        let [mut together, mut singly] = [(); 2].map(|()| Vec::from_iter(0..500));
        let (mut first, mut second) = (Forest::new(&mut together), Forest::new(&mut singly));
        first.join_runs(&runs, 2);
        runs.iter().flatten().for_each(|&[a, b]| second.join(a, b));
        assert_eq!(first.number(), second.number());
        assert_eq!(together, singly);
    }
}
