//! Lossless JPEG (ITU-T T.81, annex H) with one component, in which archives often keep CT and MR.
//!
//! The `jpeg-decoder` crate does not restart its prediction at a restart marker, which gives wrong
//! values without an error.

const START: [u8; 2] = [0xff, 0xd8];
pub const END: [u8; 2] = [0xff, 0xd9];
const LOSSLESS_FRAME: u8 = 0xc3;
const HUFFMAN_TABLES: u8 = 0xc4;
const SCAN: u8 = 0xda;
const RESTART_INTERVAL: u8 = 0xdd;

/// For each 16 bits, the length of the code that they start with, or 0, and its symbol.
type Table = Vec<[u8; 2]>;

/// The samples of a frame of `size` pixels. None if the data is not valid, or is of another size.
pub fn decode(bytes: &[u8], size: [usize; 2]) -> Option<Vec<u16>> {
    let mut rest = bytes.strip_prefix(&START)?;
    let (mut tables, mut precision, mut interval) = ([None; 4], None, 0);
    let word = |high: u8, low: u8| usize::from(u16::from_be_bytes([high, low]));
    loop {
        while rest.starts_with(&[0xff, 0xff]) {
            rest = &rest[1..];
        }
        let &[0xff, marker, high, low, ..] = rest else { return None };
        let (segment, after) = rest[2..].split_at_checked(word(high, low))?;
        match (marker, segment.get(2..)?) {
            (LOSSLESS_FRAME, &[bits @ 2..=16, y1, y0, x1, x0, 1, ..])
                if [word(x1, x0), word(y1, y0)] == size =>
            {
                precision = Some(bits);
            }
            (HUFFMAN_TABLES, mut body) => {
                while let [index, rest @ ..] = body {
                    let codes: usize = rest.get(..16)?.iter().map(|&count| usize::from(count)).sum();
                    let table;
                    (table, body) = rest.split_at_checked(16 + codes)?;
                    tables.get_mut(usize::from(*index)).into_iter().for_each(|slot| *slot = Some(table));
                }
            }
            (RESTART_INTERVAL, &[high, low]) => interval = word(high, low),
            (SCAN, &[1, _, index, predictor @ 1..=7, _, shift]) => {
                let scan = Scan {
                    table: lookup((*tables.get(usize::from(index >> 4))?)?)?,
                    predictor,
                    first: 1 << precision?.checked_sub(shift)?.checked_sub(1)?,
                    width: size[0],
                };
                let mut samples = scan.decode(after, interval, size[0] * size[1])?;
                samples.iter_mut().for_each(|sample| *sample <<= shift);
                return Some(samples);
            }
            _ => {}
        }
        rest = after;
    }
}

/// From the number of codes of each length, followed by their symbols.
fn lookup(definition: &[u8]) -> Option<Table> {
    let (counts, symbols) = definition.split_at(16);
    let lengths =
        counts.iter().zip(1..).flat_map(|(&count, length)| std::iter::repeat_n(length, count.into()));
    let mut table = Table::new();
    for (length, &symbol) in lengths.zip(symbols) {
        let end = Some(table.len() + (1 << (16 - length))).filter(|&end| end <= 1 << 16)?;
        table.resize(end, [length, symbol]);
    }
    table.resize(1 << 16, [0; 2]);
    Some(table)
}

struct Scan {
    table: Table,
    predictor: u8,
    /// The prediction of the first sample.
    first: i32,
    width: usize,
}

impl Scan {
    /// `count` samples, with a restart after each `interval` of them unless that is 0.
    fn decode(&self, mut data: &[u8], interval: usize, count: usize) -> Option<Vec<u16>> {
        let interval =
            Some(if interval == 0 { count } else { interval }).filter(|n| n.is_multiple_of(self.width))?;
        let (mut samples, mut plain) = (Vec::new(), Vec::new());
        while samples.len() < count {
            plain.clear();
            loop {
                data = match data {
                    [0xff, 0xff, ..] => &data[1..],
                    [0xff, 0, rest @ ..] | [..=0xfe, rest @ ..] => {
                        plain.push(data[0]);
                        rest
                    }
                    _ => break,
                };
            }
            self.decode_interval(&plain, interval.min(count - samples.len()), &mut samples)?;
            let restart = 0xd0 + ((samples.len() - 1) / interval % 8) as u8;
            data = data.strip_prefix(&if samples.len() < count { [0xff, restart] } else { END })?;
        }
        Some(samples)
    }

    fn decode_interval(&self, data: &[u8], count: usize, samples: &mut Vec<u16>) -> Option<()> {
        let peek = |bit: usize| {
            let window = u32::from_be_bytes(std::array::from_fn(|i| *data.get(bit / 8 + i).unwrap_or(&0)));
            (window << (bit % 8) >> 16) as i32
        };
        let mut bit = 0;
        for index in 0..count {
            let [length @ 1..=16, category @ ..=16] = self.table[peek(bit) as usize] else { return None };
            bit += usize::from(length);
            let difference = if category == 16 {
                1 << 15
            } else {
                let extra = peek(bit) >> (16 - category);
                bit += usize::from(category);
                if extra < 1 << category >> 1 { extra + 1 - (1 << category) } else { extra }
            };
            if bit > 8 * data.len() {
                return None;
            }
            let back = |steps: usize| i32::from(samples[samples.len() - steps]);
            let prediction = match index {
                0 => self.first,
                _ if index < self.width => back(1),
                _ if index.is_multiple_of(self.width) => back(self.width),
                _ => self.predict(back(1), back(self.width), back(self.width + 1)),
            };
            samples.push((prediction + difference) as u16);
        }
        Some(())
    }

    /// Table H.1, from the samples to the left, above, and above to the left.
    fn predict(&self, a: i32, b: i32, c: i32) -> i32 {
        match self.predictor {
            1 => a,
            2 => b,
            3 => c,
            4 => a + b - c,
            5 => a + ((b - c) >> 1),
            6 => b + ((a - c) >> 1),
            _ => (a + b) >> 1,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_restart_predicts_afresh_and_a_point_transform_comes_last() {
        let frame = [0xff, LOSSLESS_FRAME, 0, 11, 8, 0, 2, 0, 2, 1, 1, 0x11, 0];
        // The codes 00, 01 and 10 stand for differences of 0, 1 and 2 bits.
        let table = [&[0xff, HUFFMAN_TABLES, 0, 22, 0, 0, 3][..], &[0; 14], &[0, 1, 2]].concat();
        let scan = [0xff, RESTART_INTERVAL, 0, 4, 0, 2, 0xff, SCAN, 0, 8, 1, 1, 0, 1, 0, 1];
        // From 64: up 3 and down 1, then no change and down 2.
        let rows = [0b1011_0101, 0xff, 0xd0, 0b0010_0111];
        let file = [&START[..], &frame, &table, &scan, &rows, &END].concat();
        assert_eq!(decode(&file, [2, 2]), Some(vec![134, 132, 128, 124]));
        assert_eq!(decode(&file, [4, 1]), None);
    }
}
