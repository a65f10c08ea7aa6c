//! The CCITT codings of single-bit pages: modified Huffman, Group 3 (ITU-T T.4) and Group 4 (T.6).
//!
//! The `fax` crate has the code tables. Its decoders lack the first coding and the two-dimensional form
//! of the second, and let a row of the wrong length pass.

use fax::BitReader;
use fax::maps::{Mode, black, mode, white};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Scheme {
    /// Each row is a list of runs, and starts at a byte.
    Huffman,
    /// Each row follows an end-of-line code. If `mixed`, a bit then says whether it refers to the row above.
    Group3 { mixed: bool },
    /// Each row refers to the one above.
    Group4,
}

/// The columns at which a row changes colour, starting from white.
#[derive(Default)]
struct Changes(Vec<usize>);

impl Changes {
    /// Whether the row is black after its last change.
    fn is_black(&self) -> bool {
        self.0.len() % 2 == 1
    }

    /// Two changes at one column are none.
    fn push(&mut self, x: usize) {
        if self.0.pop_if(|last| *last == x).is_none() {
            self.0.push(x);
        }
    }
}

pub(super) struct Rows<R> {
    bits: R,
    scheme: Scheme,
    width: usize,
    above: Changes,
}

/// The rows of a strip or tile. If `reversed`, each byte starts at its lowest bit.
pub(super) fn rows(bytes: &[u8], reversed: bool, scheme: Scheme, width: usize) -> Rows<impl BitReader> {
    let ordered = bytes.iter().map(move |&byte| if reversed { byte.reverse_bits() } else { byte });
    // The tables look further ahead than the last code reaches.
    let Ok(bits) = fax::ByteReader::new(ordered.chain([0; 2]).map(Ok::<_, std::convert::Infallible>));
    Rows { bits, scheme, width, above: Changes::default() }
}

impl<R: BitReader> Rows<R> {
    /// Replaces `pixels` with the next row, in which black is 1. None if the data is not valid.
    pub fn next(&mut self, pixels: &mut Vec<u8>) -> Option<()> {
        let refers = match self.scheme {
            Scheme::Huffman => {
                self.bits.consume(self.bits.bits_to_byte_boundary()).ok()?;
                false
            }
            Scheme::Group3 { mixed } => {
                if self.bits.peek(11)? == 0 {
                    while self.bit()? == 0 {}
                }
                mixed && self.bit()? == 0
            }
            Scheme::Group4 => true,
        };
        self.above = if refers { self.row_of_modes()? } else { self.row_of_runs()? };
        pixels.clear();
        for (index, &end) in self.above.0.iter().chain([&self.width]).enumerate() {
            pixels.resize(end, (index % 2) as u8);
        }
        Some(())
    }

    fn bit(&mut self) -> Option<u16> {
        let bit = self.bits.peek(1)?;
        self.bits.consume(1).ok().map(|()| bit)
    }

    /// Adds a run that starts at `x` to the row, and returns its end.
    fn run(&mut self, row: &mut Changes, mut x: usize) -> Option<usize> {
        loop {
            let length =
                if row.is_black() { black::decode(&mut self.bits)? } else { white::decode(&mut self.bits)? };
            x = Some(x + usize::from(length)).filter(|&x| x <= self.width)?;
            // Codes for multiples of 64 are followed by one for the rest.
            if length < 64 {
                row.push(x);
                return Some(x);
            }
        }
    }

    fn row_of_runs(&mut self) -> Option<Changes> {
        let (mut row, mut x) = (Changes::default(), 0);
        while x < self.width {
            x = self.run(&mut row, x)?;
        }
        Some(row)
    }

    /// The names are those of T.4, section 4.2.1.3.
    fn row_of_modes(&mut self) -> Option<Changes> {
        // At first a0 lies just before the row.
        let (mut row, mut a0) = (Changes::default(), None);
        while a0 < Some(self.width) {
            let next = self.above.0.partition_point(|&x| Some(x) <= a0);
            let opposite = next + usize::from((next % 2 == 1) != row.is_black());
            let [b1, b2] =
                [opposite, opposite + 1].map(|index| *self.above.0.get(index).unwrap_or(&self.width));
            a0 = Some(match mode::decode(&mut self.bits)? {
                Mode::Pass => b2,
                Mode::Vertical(offset) => {
                    let a1 = b1
                        .checked_add_signed(offset.into())
                        .filter(|&a1| Some(a1) >= a0 && a1 <= self.width)?;
                    row.push(a1);
                    a1
                }
                Mode::Horizontal => {
                    let a1 = self.run(&mut row, a0.unwrap_or(0))?;
                    self.run(&mut row, a1)?
                }
                Mode::Extension | Mode::EOF => return None,
            });
        }
        Some(row)
    }
}
