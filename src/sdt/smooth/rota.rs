//! The order in which tiles are handed out: by colour, where no two of one colour are near each other.
//!
//! Within a colour the order changes no result. So each thread starts from a seat of its own, and meets the same tiles
//! in every round. Their values then stay in its cache, which matters most on a processor of several dies.

use std::collections::VecDeque;

/// Where in the list of tiles a thread starts. Pairs of threads work towards each other, and so share out the tiles
/// between them, whatever each takes.
#[derive(Clone, Copy)]
pub struct Seat {
    tile: usize,
    descends: bool,
}

impl Seat {
    pub fn new(thread: usize, threads: usize, tiles: usize) -> Self {
        Self { tile: tiles * thread.next_multiple_of(2) / threads, descends: thread % 2 == 1 }
    }
}

pub struct Rota {
    /// Each ascends.
    colours: Vec<Vec<usize>>,
    /// How many of those have been begun in this round.
    begun: usize,
    /// Of the last of those.
    left: VecDeque<usize>,
}

impl Rota {
    /// For tiles that are near those within `overlap` of them along each axis.
    pub fn new(indices: &[[usize; 3]], overlap: [usize; 3]) -> Self {
        let colour = |&tile: &usize| [2, 1, 0].map(|a| indices[tile][a] % (overlap[a] + 1));
        let mut order = Vec::from_iter(0..indices.len());
        order.sort_by_cached_key(colour);
        let colours = order.chunk_by(|a, b| colour(a) == colour(b)).map(<[_]>::to_vec).collect();
        Self { colours, begun: 0, left: VecDeque::new() }
    }

    /// The most tiles of one colour.
    pub fn widest(&self) -> usize {
        self.colours.iter().map(Vec::len).max().unwrap_or(0)
    }

    /// The place in `left` of a seat's next tile, unless the round is over.
    fn place(&mut self, seat: Seat) -> Option<usize> {
        if self.left.is_empty() {
            self.left.extend(self.colours.get(self.begun)?);
            self.begun += 1;
        }
        let before = self.left.partition_point(|&tile| tile < seat.tile);
        Some(before.saturating_sub(seat.descends.into()).min(self.left.len() - 1))
    }

    /// What [`Rota::next`] would give.
    pub fn peek(&mut self, seat: Seat) -> Option<usize> {
        self.place(seat).map(|place| self.left[place])
    }

    /// None once the round is over.
    pub fn next(&mut self, seat: Seat) -> Option<usize> {
        self.place(seat).and_then(|place| self.left.remove(place))
    }

    /// Starts another round, once one is over.
    pub fn again(&mut self) {
        self.begun = 0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn threads_that_keep_pace_stay_in_their_own_shares() {
        let indices = Vec::from_iter((0..120).map(|z| [0, 0, z]));
        for threads in 1..=6 {
            let (mut rota, mut given) = (Rota::new(&indices, [1; 3]), Vec::new());
            for thread in (0..threads).cycle().take(indices.len()) {
                let tile = *given.push_mut(rota.next(Seat::new(thread, threads, indices.len())).unwrap());
                assert_eq!(tile * threads / indices.len(), thread);
            }
            assert!(rota.next(Seat::new(0, 1, 0)).is_none() && given.is_sorted_by_key(|tile| tile % 2));
            given.sort_unstable();
            assert!(given.into_iter().eq(0..indices.len()));
        }
    }
}
