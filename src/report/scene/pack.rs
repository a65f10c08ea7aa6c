//! Numbers as text, which `web/unpack.js` reads.

use std::io::Write;

use base64::Engine;
use flate2::{Compression, write::ZlibEncoder};

pub fn base64(bytes: &[u8]) -> String {
    base64::engine::general_purpose::STANDARD.encode(bytes)
}

pub fn deflate(bytes: &[u8]) -> String {
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::default());
    let packed =
        encoder.write_all(bytes).and_then(|()| encoder.finish()).expect("writing to memory does not fail");
    base64(&packed)
}

/// Column after column, each value as its step from the one above: zigzag coded, seven bits a byte.
pub fn pack<const N: usize>(rows: impl Iterator<Item = [i32; N]>) -> String {
    let (mut columns, mut above) = (vec![Vec::new(); N], [0; N]);
    for row in rows {
        for (i, bytes) in columns.iter_mut().enumerate() {
            let step = row[i].wrapping_sub(above[i]);
            let mut zigzag = (step << 1 ^ step >> 31) as u32;
            while zigzag >= 128 {
                bytes.push(zigzag as u8 | 128);
                zigzag >>= 7;
            }
            bytes.push(zigzag as u8);
        }
        above = row;
    }
    deflate(&columns.concat())
}

#[cfg(test)]
pub fn inflate(text: &str) -> Vec<u8> {
    let (packed, mut bytes) = (base64::engine::general_purpose::STANDARD.decode(text).unwrap(), Vec::new());
    std::io::copy(&mut flate2::read::ZlibDecoder::new(&packed[..]), &mut bytes).unwrap();
    bytes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_are_packed_as_steps() {
        assert_eq!(inflate(&pack([[1, 100], [0, 36]].into_iter())), [2, 1, 200, 1, 127]);
    }
}
