//! The few attributes of a DICOM file that a segmentation needs, up to its pixel data.
//!
//! Every other attribute, the patient's among them, is passed over unread. General DICOM libraries
//! load the pixel data whole and allocate whatever length an attribute claims; this does neither.

use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use crate::Result;
use crate::read::faults::{corrupt, unfit};
use crate::read::stream::{self, failed};
use crate::read::text;

/// The group in the upper half, the element in the lower.
pub(super) type Tag = u32;

macro_rules! tags {
    ($list:ident: $($name:ident = $tag:literal),* $(,)?) => {
        $(pub(super) const $name: Tag = $tag;)*
        const $list: &[Tag] = &[$($name),*];
    };
}

tags! { VALUES:
    TRANSFER_SYNTAX = 0x0002_0010, MODALITY = 0x0008_0060, SLICE_THICKNESS = 0x0018_0050,
    SPACING_BETWEEN_SLICES = 0x0018_0088, POSITION = 0x0020_0032, ORIENTATION = 0x0020_0037,
    FRAMES = 0x0028_0008, ROWS = 0x0028_0010, COLUMNS = 0x0028_0011, PIXEL_SPACING = 0x0028_0030,
    BITS_ALLOCATED = 0x0028_0100, PADDING_VALUE = 0x0028_0120, SEGMENTATION_TYPE = 0x0062_0001,
    SEGMENT_NUMBER = 0x0062_0004, SEGMENT_LABEL = 0x0062_0005, REFERENCED_SEGMENT = 0x0062_000b,
    MAXIMUM_FRACTION = 0x0062_000e,
}

tags! { SEQUENCES:
    REFERENCED_SERIES = 0x0008_1115, REFERENCED_INSTANCES = 0x0008_114a, PLANE_POSITION = 0x0020_9113,
    PLANE_ORIENTATION = 0x0020_9116, PIXEL_MEASURES = 0x0028_9110, SEGMENTS = 0x0062_0002,
    SEGMENT_IDENTIFICATION = 0x0062_000a, SHARED_GROUPS = 0x5200_9229, PER_FRAME_GROUPS = 0x5200_9230,
}

const PIXEL_DATA: Tag = 0x7fe0_0010;
pub(super) const ITEM: Tag = 0xfffe_e000;
const ITEM_END: Tag = 0xfffe_e00d;
const SEQUENCE_END: Tag = 0xfffe_e0dd;
pub(super) const UNDEFINED_LENGTH: u32 = u32::MAX;

/// The preamble and `DICM`.
pub(super) const PREFIX: usize = 132;
/// A frame's attributes take under a kilobyte, and a large segmentation has 100,000 frames.
const LONGEST_HEADER: u64 = 256 << 20;
/// A frame has five that are kept.
const MOST_ITEMS: usize = 2 << 20;
/// No attribute that is kept may be longer, by the standard.
const LONGEST_VALUE: u32 = 1024;
const DEEPEST: usize = 32;

/// A data set, or an item of a sequence.
#[derive(Default)]
pub(super) struct Item {
    values: Vec<(Tag, Vec<u8>)>,
    sequences: Vec<(Tag, Vec<Item>)>,
}

impl Item {
    fn value(&self, tag: Tag) -> Option<&[u8]> {
        self.values.iter().find(|(known, _)| *known == tag).map(|(_, bytes)| bytes.as_slice())
    }

    pub fn items(&self, tag: Tag) -> &[Item] {
        self.sequences.iter().find(|(known, _)| *known == tag).map_or(&[], |(_, items)| items)
    }

    /// Empty if the attribute is absent.
    pub fn text(&self, tag: Tag) -> String {
        text::decode(self.value(tag).unwrap_or_default()).trim_matches([' ', '\0']).into()
    }

    pub fn unsigned(&self, tag: Tag) -> Option<usize> {
        Some(u16::from_le_bytes(self.value(tag)?.try_into().ok()?).into())
    }

    /// Exactly `N` finite numbers, stored as text.
    pub fn decimals<const N: usize>(&self, tag: Tag) -> Option<[f64; N]> {
        let number = |word: &str| word.trim().parse().ok().filter(|x: &f64| x.is_finite());
        self.text(tag).split('\\').map(number).collect::<Option<Vec<f64>>>()?.try_into().ok()
    }
}

pub(super) struct File {
    pub attributes: Item,
    /// Whether the transfer syntax is RLE Lossless.
    pub run_length: bool,
    /// The length of the pixel data, if there is any. `reader` stands at its start.
    pub pixel_length: Option<u32>,
    pub reader: Box<dyn BufRead>,
}

pub(super) fn open(path: &Path) -> Result<File> {
    let mut source = stream::open(path)?;
    stream::skip(&mut source, PREFIX as u64)?;
    let mut parser = Parser { reader: Box::new(source), position: 0, items: 0 };
    let mut meta = Item::default();
    // The file's own attributes come first. Their length says where deflating starts, so it is the
    // better guide to their end, but some writers leave it out.
    let mut end = None;
    loop {
        let in_group = parser.reader.fill_buf().map_err(failed)?.starts_with(&[2, 0]);
        if end.map_or(!in_group, |end| parser.position >= end) {
            break;
        }
        match parser.head(true)? {
            Head { tag: 0x0002_0000, length: 4, .. } => {
                end = Some(u64::from(u32::from_le_bytes(parser.bytes()?)) + parser.position)
            }
            head => parser.value(head, &mut meta, 0)?,
        }
    }
    let syntax = meta.text(TRANSFER_SYNTAX);
    if syntax == "1.2.840.10008.1.2.1.99" {
        parser.reader = Box::new(BufReader::new(flate2::bufread::DeflateDecoder::new(parser.reader)));
    }
    let unread_syntax = || {
        unfit(
            "its DICOM transfer syntax is not one that segmesh reads: uncompressed little-endian, deflated or RLE",
            "Decompress it, as with `gdcmconv --raw`",
        )
    };
    if syntax == "1.2.840.10008.1.2.2" {
        return Err(unread_syntax());
    }
    let mut attributes = Item::default();
    let mut pixel_length = None;
    while pixel_length.is_none() && !parser.reader.fill_buf().map_err(failed)?.is_empty() {
        match parser.head(syntax != "1.2.840.10008.1.2")? {
            Head { tag: PIXEL_DATA, length, .. } => pixel_length = Some(length),
            head => parser.value(head, &mut attributes, 0)?,
        }
    }
    let run_length = syntax == "1.2.840.10008.1.2.5";
    if attributes.text(MODALITY) == "SEG" && pixel_length == Some(UNDEFINED_LENGTH) && !run_length {
        return Err(unread_syntax());
    }
    Ok(File { attributes, run_length, pixel_length, reader: parser.reader })
}

/// What precedes an attribute's value.
struct Head {
    tag: Tag,
    length: u32,
    /// Whether attributes inside this one state their value representation.
    explicit: bool,
}

struct Parser {
    reader: Box<dyn BufRead>,
    position: u64,
    items: usize,
}

impl Parser {
    fn advance(&mut self, count: u64) -> Result<()> {
        self.position += count;
        if self.position > LONGEST_HEADER || self.items > MOST_ITEMS {
            return Err(corrupt("its DICOM attributes do not end"));
        }
        Ok(())
    }

    fn bytes<const N: usize>(&mut self) -> Result<[u8; N]> {
        self.advance(N as u64)?;
        let mut bytes = [0; N];
        self.reader.read_exact(&mut bytes).map_err(failed)?;
        Ok(bytes)
    }

    fn head(&mut self, explicit: bool) -> Result<Head> {
        let [a, b, c, d] = self.bytes()?;
        let tag = u32::from_le_bytes([c, d, a, b]);
        let next: [u8; 4] = self.bytes()?;
        let length = match &next[..2] {
            _ if !explicit || tag >> 16 == 0xfffe => u32::from_le_bytes(next),
            b"OB" | b"OD" | b"OF" | b"OL" | b"OV" | b"OW" | b"SQ" | b"SV" | b"UC" | b"UN" | b"UR" | b"UT"
            | b"UV" => u32::from_le_bytes(self.bytes()?),
            _ => u16::from_le_bytes([next[2], next[3]]).into(),
        };
        Ok(Head { tag, length, explicit: explicit && &next[..2] != b"UN" })
    }

    /// Reads or passes over the value that follows `head`.
    fn value(&mut self, head: Head, into: &mut Item, depth: usize) -> Result<()> {
        if SEQUENCES.contains(&head.tag) {
            into.sequences.push((head.tag, self.sequence(&head, depth + 1)?));
            self.items += 1;
        } else if head.length == UNDEFINED_LENGTH {
            self.sequence(&head, depth + 1)?;
        } else {
            self.advance(head.length.into())?;
            if VALUES.contains(&head.tag) && head.length <= LONGEST_VALUE && into.value(head.tag).is_none() {
                into.values.push((head.tag, stream::read_exactly(&mut self.reader, head.length.into())?));
            } else {
                stream::skip(&mut self.reader, head.length.into())?;
            }
        }
        Ok(())
    }

    fn sequence(&mut self, head: &Head, depth: usize) -> Result<Vec<Item>> {
        if depth > DEEPEST {
            return Err(corrupt("its DICOM sequences nest without end"));
        }
        let mut items = Vec::new();
        self.within(head.length, false, SEQUENCE_END, |parser, item_head| {
            if item_head.tag != ITEM {
                return Err(corrupt("a DICOM sequence holds something other than items"));
            }
            if item_head.length != UNDEFINED_LENGTH && !SEQUENCES.contains(&head.tag) {
                parser.advance(item_head.length.into())?;
                return stream::skip(&mut parser.reader, item_head.length.into());
            }
            let mut item = Item::default();
            parser.within(item_head.length, head.explicit, ITEM_END, |parser, inner| {
                parser.value(inner, &mut item, depth)
            })?;
            if SEQUENCES.contains(&head.tag) {
                parser.items += 1;
                items.push(item);
            }
            Ok(())
        })?;
        Ok(items)
    }

    /// Visits the heads in the next `length` bytes, or up to `delimiter` if the length is undefined.
    fn within(
        &mut self,
        length: u32,
        explicit: bool,
        delimiter: Tag,
        mut visit: impl FnMut(&mut Self, Head) -> Result<()>,
    ) -> Result<()> {
        let end = self.position + u64::from(length);
        while self.position < end {
            match self.head(explicit)? {
                Head { tag, .. } if tag == delimiter => return Ok(()),
                head => visit(self, head)?,
            }
        }
        if self.position > end { Err(corrupt("a DICOM attribute overruns its sequence")) } else { Ok(()) }
    }
}
