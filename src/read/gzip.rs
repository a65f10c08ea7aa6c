//! The gzip container (RFC 1952), around flate2's inflater.
//!
//! A mask inflates so fast that flate2's own checksum took longer than inflating; crc32fast picks
//! wider instructions at run time. And unlike flate2's reader, this accepts padding at the end, as
//! gzip itself does.

use std::io::{self, BufRead, Read};

use crc32fast::Hasher;
use flate2::bufread::DeflateDecoder;

use super::stream::Source;

/// The first bytes of a member that holds deflate data.
pub(super) const GZIP_MAGIC: [u8; 3] = [0x1f, 0x8b, 8];

const HAS_HEADER_CHECKSUM: u8 = 2;
const HAS_EXTRA: u8 = 4;
const HAS_NAME: u8 = 8;
const HAS_COMMENT: u8 = 16;

enum State {
    BeforeMember,
    InMember,
    Ended,
}

/// Reads all the members of a gzip file, and checks each as it ends.
pub(super) struct Gunzip {
    inflater: DeflateDecoder<Source>,
    state: State,
    checksum: Hasher,
    /// Of the member so far, modulo 2³².
    length: u32,
}

impl Gunzip {
    pub fn new(source: Source) -> Self {
        Self {
            inflater: DeflateDecoder::new(source),
            state: State::BeforeMember,
            checksum: Hasher::new(),
            length: 0,
        }
    }

    fn bytes<const N: usize>(&mut self) -> io::Result<[u8; N]> {
        let mut bytes = [0; N];
        self.inflater.get_mut().read_exact(&mut bytes).map(|()| bytes)
    }

    fn start_member(&mut self) -> io::Result<()> {
        let [a, b, c, flags, ..] = self.bytes::<10>()?;
        if [a, b, c] != GZIP_MAGIC {
            return Err(io::Error::other("its gzip header is not valid"));
        }
        if flags & HAS_EXTRA != 0 {
            let length = u16::from_le_bytes(self.bytes()?);
            io::copy(&mut self.inflater.get_mut().take(length.into()), &mut io::sink())?;
        }
        for _ in 0..(flags & (HAS_NAME | HAS_COMMENT)).count_ones() {
            self.inflater.get_mut().skip_until(0)?;
        }
        if flags & HAS_HEADER_CHECKSUM != 0 {
            self.bytes::<2>()?;
        }
        self.state = State::InMember;
        Ok(())
    }

    fn end_member(&mut self) -> io::Result<()> {
        let found = [std::mem::take(&mut self.checksum).finalize(), std::mem::take(&mut self.length)];
        if found.map(u32::to_le_bytes) != [self.bytes()?, self.bytes()?] {
            return Err(io::Error::other("its gzip checksum does not match its contents"));
        }
        self.state = State::Ended;
        if self.inflater.get_mut().fill_buf()?.first() == Some(&GZIP_MAGIC[0]) {
            self.inflater.reset_data();
            self.state = State::BeforeMember;
        }
        Ok(())
    }
}

impl Read for Gunzip {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while !buffer.is_empty() {
            match self.state {
                State::BeforeMember => self.start_member()?,
                State::InMember => match self.inflater.read(buffer)? {
                    0 => self.end_member()?,
                    count => {
                        self.checksum.update(&buffer[..count]);
                        self.length = self.length.wrapping_add(count as u32);
                        return Ok(count);
                    }
                },
                State::Ended => break,
            }
        }
        Ok(0)
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;
    use crate::read::stream::source;

    fn member(text: &str) -> Vec<u8> {
        let header = flate2::GzBuilder::new().filename("a.nii").comment("note").extra([0, 1, 0]);
        let mut encoder = header.write(Vec::new(), flate2::Compression::fast());
        encoder.write_all(text.as_bytes()).unwrap();
        encoder.finish().unwrap()
    }

    fn inflate(file: &[u8]) -> io::Result<String> {
        io::read_to_string(Gunzip::new(source(io::Cursor::new(file.to_vec()), file.len() as u64)))
    }

    #[test]
    fn joins_members_and_ignores_padding() {
        assert_eq!(
            inflate(&[member("fe"), member(""), member("mur"), vec![0; 9]].concat()).unwrap(),
            "femur"
        );
    }

    #[test]
    fn no_cut_or_flipped_bit_changes_the_text_unnoticed() {
        let file = member("femur");
        for at in 0..file.len() {
            assert!(inflate(&file[..at]).is_err(), "cut at {at}");
            for bit in 0..8 {
                let mut flipped = file.clone();
                flipped[at] ^= 1 << bit;
                let result = inflate(&flipped);
                assert!(
                    result.is_err() || (at < file.len() - 8 && result.unwrap() == "femur"),
                    "bit {bit} of {at}"
                );
            }
        }
    }
}
