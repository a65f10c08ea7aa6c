//! Rows of indices that know their greatest, so that one test of a table's length serves all look-ups.
//!
//! A gather is little but look-ups, and testing each one would double its cost.

use std::ops::Range;

/// Borrowed rows. No index in them exceeds `most`.
#[derive(Clone, Copy)]
pub struct Bounded<'a, const N: usize> {
    rows: &'a [[u32; N]],
    most: usize,
}

/// The same, owned.
pub struct BoundedVec<const N: usize> {
    rows: Vec<[u32; N]>,
    most: usize,
}

/// One of those rows.
#[derive(Clone, Copy)]
pub struct Places<'a, const N: usize> {
    indices: &'a [u32; N],
    most: usize,
}

impl<'a, const N: usize> Bounded<'a, N> {
    #[inline(always)]
    pub fn new(rows: &'a [[u32; N]]) -> Self {
        Self { rows, most: rows.as_flattened().iter().fold(0, |most, &index| index.max(most)) as usize }
    }

    #[inline(always)]
    pub fn row(self, row: usize) -> Places<'a, N> {
        Places { indices: &self.rows[row], most: self.most }
    }

    #[inline(always)]
    pub fn part(self, rows: Range<usize>) -> Self {
        Self { rows: &self.rows[rows], ..self }
    }

    #[inline(always)]
    pub fn iter(self) -> impl Iterator<Item = Places<'a, N>> {
        self.rows.iter().map(move |indices| Places { indices, most: self.most })
    }
}

impl<const N: usize> BoundedVec<N> {
    #[inline(always)]
    pub fn new(rows: Vec<[u32; N]>) -> Self {
        Self { most: Bounded::new(&rows).most, rows }
    }

    #[inline(always)]
    pub fn all(&self) -> Bounded<'_, N> {
        Bounded { rows: &self.rows, most: self.most }
    }
}

impl<'a, const N: usize> Places<'a, N> {
    #[inline(always)]
    pub fn indices(self) -> &'a [u32; N] {
        self.indices
    }

    /// `table[indices[place]]`.
    ///
    /// # Panics
    /// If any index of any row lies past the table.
    #[inline(always)]
    pub fn get<T>(self, table: &[T], place: usize) -> &T {
        assert!(self.fits(table));
        // SAFETY: the index is at most `most`. The rows cannot have changed since that was found.
        unsafe { table.get_unchecked(self.indices[place] as usize) }
    }

    /// Whether every index of every row lies within a table.
    #[inline(always)]
    pub fn fits<T>(self, table: &[T]) -> bool {
        self.most < table.len()
    }

    /// As [`Places::get`].
    #[inline(always)]
    pub fn get_mut<T>(self, table: &mut [T], place: usize) -> &mut T {
        assert!(self.fits(table));
        // SAFETY: as in `get`.
        unsafe { table.get_unchecked_mut(self.indices[place] as usize) }
    }

    /// Whether [`Places::padded`] may read `vectors`: not if some index is that of the last.
    #[inline(always)]
    pub fn can_pad(self, vectors: &[[f32; 3]]) -> bool {
        self.most < vectors.len().saturating_sub(1)
    }

    /// As [`Places::get`], with the first number of the next vector, so that one load takes it all.
    #[inline(always)]
    pub fn padded(self, vectors: &[[f32; 3]], place: usize) -> &[f32; 4] {
        assert!(self.can_pad(vectors));
        // SAFETY: as in `get`, and another vector follows this one in the slice.
        unsafe { &*vectors.as_ptr().add(self.indices[place] as usize).cast() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const VECTORS: [[f32; 3]; 3] = [[0.0, 1.0, 2.0], [3.0, 4.0, 5.0], [6.0, 7.0, 8.0]];

    #[test]
    fn finds_what_indexing_does() {
        let rows = BoundedVec::new(vec![[1, 0], [0, 1]]);
        let second = rows.all().part(1..2).row(0);
        assert_eq!(
            (second.get(&VECTORS, 0), second.padded(&VECTORS, 1)),
            (&VECTORS[0], &[3.0, 4.0, 5.0, 6.0])
        );
        assert!(!second.can_pad(&VECTORS[..2]) && !second.can_pad(&[]));
    }

    #[test]
    #[should_panic(expected = "fits")]
    fn a_table_that_is_too_short_for_any_row_is_refused() {
        Bounded::new(&[[0], [3]]).row(0).get(&VECTORS, 0);
    }

    #[test]
    #[should_panic(expected = "fits")]
    fn nor_is_it_written() {
        *Bounded::new(&[[0], [3]]).row(0).get_mut(&mut [0; 3], 0) = 1;
    }

    #[test]
    #[should_panic(expected = "can_pad")]
    fn the_last_vector_is_not_read_past() {
        Bounded::new(&[[2]]).row(0).padded(&VECTORS, 0);
    }
}
