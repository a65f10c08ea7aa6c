//! The free spans of a range of addresses.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

/// No two touch.
pub struct Spans {
    /// Each one's end, by its start.
    ends: BTreeMap<u32, u32>,
    /// Each one's length and start.
    by_length: BTreeSet<(u32, u32)>,
}

impl Spans {
    pub const NONE: Self = Self { ends: BTreeMap::new(), by_length: BTreeSet::new() };

    fn insert(&mut self, Range { start, end }: Range<u32>) {
        if start < end {
            self.ends.insert(start, end);
            self.by_length.insert((end - start, start));
        }
    }

    /// Returns its end.
    fn remove(&mut self, start: u32) -> Option<u32> {
        let end = self.ends.remove(&start)?;
        self.by_length.remove(&(end - start, start));
        Some(end)
    }

    /// The start of the shortest span that has room, which leaves the long ones whole.
    pub fn take(&mut self, length: u32) -> Option<u32> {
        let &(_, start) = self.by_length.range((length, 0)..).next()?;
        self.take_at(start..start + length).then_some(start)
    }

    /// Takes the front of a span, if there is such a span.
    pub fn take_at(&mut self, wanted: Range<u32>) -> bool {
        let Some(end) = self.ends.get(&wanted.start).copied().filter(|&end| end >= wanted.end) else {
            return false;
        };
        self.remove(wanted.start);
        self.insert(wanted.end..end);
        true
    }

    /// Frees a range that is not free.
    pub fn give(&mut self, Range { mut start, end }: Range<u32>) {
        if let Some((&before, _)) = self.ends.range(..start).next_back().filter(|(_, end)| **end == start) {
            self.remove(before);
            start = before;
        }
        let end = self.remove(end).unwrap_or(end);
        self.insert(start..end);
    }

    pub fn longest_first(&self) -> impl Iterator<Item = Range<u32>> {
        self.by_length.iter().rev().map(|&(length, start)| start..start + length)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nothing_is_taken_twice_and_all_that_is_given_back_joins_up() {
        let (mut spans, mut random) = (Spans::NONE, fastrand::Rng::with_seed(1));
        let (mut is_free, mut held) = ([true; 500], Vec::<Range<u32>>::new());
        spans.give(0..500);
        for _ in 0..5000 {
            let (length, mut mark) = (random.u32(1..60), |range: Range<u32>, free: bool| {
                range.for_each(|at| assert_ne!(std::mem::replace(&mut is_free[at as usize], free), free));
            });
            match (random.u8(..3), held.len().checked_sub(1).map(|last| random.usize(..=last))) {
                (0, Some(i)) => {
                    mark(held[i].clone(), true);
                    spans.give(held.swap_remove(i));
                }
                (1, Some(i)) if spans.take_at(held[i].end..held[i].end + length) => {
                    mark(held[i].end..held[i].end + length, false);
                    held[i].end += length;
                }
                _ => match spans.take(length) {
                    Some(start) => mark(held.push_mut(start..start + length).clone(), false),
                    None => assert!(is_free.split(|free| !free).all(|run| run.len() < length as usize)),
                },
            }
        }
        held.into_iter().for_each(|range| spans.give(range));
        assert!(spans.longest_first().eq(std::iter::once(0..500)));
    }
}
