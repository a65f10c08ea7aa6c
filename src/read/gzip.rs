//! The gzip container (RFC 1952), around flate2's inflater.
//!
//! A mask inflates so fast that its checksum takes a third as long again. So that is kept apart, and another thread can
//! take it. And unlike flate2's reader, this accepts padding at the end, as gzip itself does.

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

/// Reads all the members of a gzip file, and checks them once the last has ended.
pub(super) struct Gunzip {
    members: Members,
    /// Of all that they have given.
    checksum: Hasher,
}

/// Their bytes, unchecked.
pub(super) struct Members {
    inflater: DeflateDecoder<Source>,
    state: State,
    /// The checksum of all those that have ended, if each has the one that it claims.
    claimed: Hasher,
    /// Of the member so far.
    length: u64,
}

fn mismatch() -> io::Error {
    io::Error::other("its gzip checksum does not match its contents")
}

impl Gunzip {
    pub fn new(source: Source) -> Self {
        let (inflater, state) = (DeflateDecoder::new(source), State::BeforeMember);
        Self {
            members: Members { inflater, state, claimed: Hasher::new(), length: 0 },
            checksum: Hasher::new(),
        }
    }

    /// All that is read from the one must go to the other, in order, before the whole is read again.
    pub fn parts(&mut self) -> (&mut Members, &mut Hasher) {
        (&mut self.members, &mut self.checksum)
    }
}

impl Read for Gunzip {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.members.read(buffer)?;
        self.checksum.update(&buffer[..count]);
        let differs = || self.checksum.clone().finalize() != self.members.claimed.clone().finalize();
        if matches!(self.members.state, State::Ended) && differs() { Err(mismatch()) } else { Ok(count) }
    }
}

impl Members {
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
        let ([checksum, low_bits], length) =
            ([self.bytes()?, self.bytes()?].map(u32::from_le_bytes), std::mem::take(&mut self.length));
        if low_bits != length as u32 || length == 0 && checksum != 0 {
            return Err(mismatch());
        }
        self.claimed.combine(&Hasher::new_with_initial_len(checksum, length));
        self.state = State::Ended;
        if self.inflater.get_mut().fill_buf()?.first() == Some(&GZIP_MAGIC[0]) {
            self.inflater.reset_data();
            self.state = State::BeforeMember;
        }
        Ok(())
    }
}

impl Read for Members {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while !buffer.is_empty() {
            match self.state {
                State::BeforeMember => self.start_member()?,
                State::InMember => match self.inflater.read(buffer)? {
                    0 => self.end_member()?,
                    count => {
                        self.length += count as u64;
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
    fn a_wrong_checksum_in_any_member_is_found() {
        let members = [member("fe"), member(""), member("m"), member("ur")];
        for wrong in 0..members.len() {
            let (mut members, at) = (members.clone(), members[wrong].len() - 8);
            members[wrong][at] ^= 1;
            assert_eq!(inflate(&members.concat()).unwrap_err().to_string(), mismatch().to_string());
        }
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
