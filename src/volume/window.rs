//! A small dense copy of part of a sparse field.

/// The side of a [`Block`].
pub const BLOCK: usize = 8;

/// A cube of values, x fastest: the unit in which sparse fields are stored.
#[derive(Clone, Debug, PartialEq)]
#[repr(align(64))]
pub struct Block(pub [f32; BLOCK * BLOCK * BLOCK]);

impl Block {
    pub const ZERO: Self = Self([0.0; BLOCK * BLOCK * BLOCK]);

    #[inline(always)]
    pub fn rows(&self) -> &[[f32; BLOCK]] {
        self.0.as_chunks().0
    }

    #[inline(always)]
    pub fn rows_mut(&mut self) -> &mut [[f32; BLOCK]] {
        self.0.as_chunks_mut().0
    }
}

/// Values over a box, x fastest. Rows are padded by a block's width, so that a whole row of a
/// block, or a SIMD vector, can be moved wherever it overlaps the box. The padding means nothing.
#[derive(Clone, Debug, Default)]
pub struct Window {
    pub start: [isize; 3],
    pub dims: [usize; 3],
    pub values: Vec<f32>,
}

impl Window {
    /// Moves the window, leaving whatever values it had.
    pub fn place(&mut self, start: [isize; 3], dims: [usize; 3]) {
        (self.start, self.dims) = (start, dims);
        self.values.resize(self.strides()[2] * dims[2] + 2 * BLOCK, 0.0);
    }

    /// Moves the window and sets it to zero.
    pub fn clear(&mut self, start: [isize; 3], dims: [usize; 3]) {
        self.values.clear();
        self.place(start, dims);
    }

    /// The step in `values` along each axis.
    #[inline(always)]
    pub fn strides(&self) -> [usize; 3] {
        let row = self.dims[0] + BLOCK;
        [1, row, row * self.dims[1]]
    }

    /// Where a point, counted from the window's start, lies in `values`.
    #[inline(always)]
    pub fn offset(&self, [x, y, z]: [usize; 3]) -> usize {
        let [_, row, plane] = self.strides();
        BLOCK + x + y * row + z * plane
    }

    /// Calls `visit(row of the block, offset of that row in the window)` for each row that the
    /// window shares with an overlapping block whose first point is `corner`.
    #[inline(always)]
    fn shared_rows(&self, corner: [isize; 3]) -> impl Iterator<Item = (usize, usize)> + use<> {
        let shift: [isize; 3] = std::array::from_fn(|a| corner[a] - self.start[a]);
        let range = |a: usize| (-shift[a]).max(0)..(self.dims[a] as isize - shift[a]).min(BLOCK as isize);
        let [_, row, plane] = self.strides().map(|stride| stride as isize);
        let base = BLOCK as isize + shift[0] + shift[1] * row + shift[2] * plane;
        let ys = range(1);
        range(2).flat_map(move |z| {
            ys.clone()
                .map(move |y| ((z * BLOCK as isize + y) as usize, (base + y * row + z * plane) as usize))
        })
    }

    /// Copies in an overlapping block whose first point is `corner`.
    #[inline(always)]
    pub fn copy_from(&mut self, corner: [isize; 3], block: &Block) {
        self.shared_rows(corner).for_each(|(row, offset)| {
            self.values[offset..offset + BLOCK].copy_from_slice(&block.rows()[row]);
        });
    }

    /// Replaces each value that an overlapping block shares with the window by
    /// `merge(the block's, the window's)`.
    #[inline(always)]
    pub fn merge_into(&self, corner: [isize; 3], block: &mut Block, merge: impl Fn(f32, f32) -> f32) {
        let columns = self.start[0]..self.start[0] + self.dims[0] as isize;
        let shared: [bool; BLOCK] = std::array::from_fn(|x| columns.contains(&(corner[0] + x as isize)));
        self.shared_rows(corner).for_each(|(row, offset)| {
            let (old, new) = (&mut block.rows_mut()[row], &self.values[offset..offset + BLOCK]);
            *old = std::array::from_fn(|x| if shared[x] { merge(old[x], new[x]) } else { old[x] });
        });
    }
}
