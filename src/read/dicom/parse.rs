//! The few attributes of a DICOM file that place and decode its frames, up to its pixel data.
//!
//! Every other attribute, the patient's among them, is passed over unread. docs/formats.md says why
//! this is not left to a DICOM library.

use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use super::syntax;
use crate::Result;
use crate::read::faults::corrupt;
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
    MAXIMUM_FRACTION = 0x0062_000e, CLASS = 0x0002_0002, IMAGE_TYPE = 0x0008_0008, SERIES = 0x0020_000e,
    FRAME_OF_REFERENCE = 0x0020_0052, SAMPLES_PER_PIXEL = 0x0028_0002, PHOTOMETRIC = 0x0028_0004,
    BITS_STORED = 0x0028_0101, HIGH_BIT = 0x0028_0102, PIXEL_REPRESENTATION = 0x0028_0103,
    RESCALE_INTERCEPT = 0x0028_1052, RESCALE_SLOPE = 0x0028_1053,
}

tags! { SEQUENCES:
    REFERENCED_SERIES = 0x0008_1115, REFERENCED_INSTANCES = 0x0008_114a, PLANE_POSITION = 0x0020_9113,
    PLANE_ORIENTATION = 0x0020_9116, PIXEL_MEASURES = 0x0028_9110, SEGMENTS = 0x0062_0002,
    SEGMENT_IDENTIFICATION = 0x0062_000a, SHARED_GROUPS = 0x5200_9229, PER_FRAME_GROUPS = 0x5200_9230,
    MODALITY_LUT = 0x0028_3000, VALUE_TRANSFORMATION = 0x0028_9145,
}

pub(super) const PIXEL_DATA: Tag = 0x7fe0_0010;
pub(super) const FLOAT_DATA: Tag = 0x7fe0_0008;
pub(super) const DOUBLE_DATA: Tag = 0x7fe0_0009;
pub(super) const ITEM: Tag = 0xfffe_e000;
const ITEM_END: Tag = 0xfffe_e00d;
const SEQUENCE_END: Tag = 0xfffe_e0dd;
pub(super) const UNDEFINED_LENGTH: u32 = u32::MAX;

/// The preamble and `DICM`.
const PREFIX: usize = 132;
/// How many of a file's first bytes tell whether it is DICOM.
pub const TELLING: usize = 512;
/// A frame's attributes take under a kilobyte, and a large segmentation has 100,000 frames.
const LONGEST_HEADER: u64 = 256 << 20;
/// A frame has about five that are kept.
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

    pub fn required(&self, tag: Tag, name: &str) -> Result<usize> {
        self.unsigned(tag).ok_or_else(|| corrupt(format!("it gives no {name}")))
    }

    /// The columns and rows of a frame, and the bits in a pixel.
    pub fn frame_layout(&self) -> Result<([usize; 2], usize)> {
        let size = [self.required(COLUMNS, "number of columns")?, self.required(ROWS, "number of rows")?];
        Ok((size, self.required(BITS_ALLOCATED, "size of a pixel")?))
    }
}

pub(super) struct File {
    pub attributes: Item,
    /// The UID of its SOP class. Like that of its transfer syntax, it is empty in a bare data set.
    pub class: String,
    pub syntax: String,
    /// The tag and length of the pixel data, if there is any. `reader` stands at its start.
    pub pixels: Option<(Tag, u32)>,
    pub reader: Box<dyn BufRead>,
}

fn has_prefix(start: &[u8]) -> bool {
    start.get(..PREFIX).is_some_and(|prefix| prefix.ends_with(b"DICM"))
}

/// Older programs write no prefix. The first attributes then hold a UID of the standard.
pub fn recognises(start: &[u8]) -> bool {
    const ROOT: &[u8] = b"1.2.840.10008.";
    has_prefix(start)
        || matches!(start, [2 | 8, 0, ..])
            && start[..start.len().min(TELLING)].windows(ROOT.len()).any(|text| text == ROOT)
}

pub(super) fn open(path: &Path) -> Result<File> {
    let mut source = stream::open(path)?;
    if has_prefix(source.fill_buf().map_err(failed)?) {
        source.consume(PREFIX);
    }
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
    let (class, syntax) = (meta.text(CLASS), meta.text(TRANSFER_SYNTAX));
    let explicit = match syntax.as_str() {
        "" => matches!(parser.reader.fill_buf().map_err(failed)?, [_, _, _, _, b'A'..=b'Z', b'A'..=b'Z', ..]),
        syntax::IMPLICIT => false,
        syntax::DEFLATED => {
            parser.reader = Box::new(BufReader::new(flate2::bufread::DeflateDecoder::new(parser.reader)));
            true
        }
        uid if uid == syntax::BIG_ENDIAN || !uid.starts_with(syntax::IMPLICIT) => {
            return Err(syntax::unread(uid));
        }
        _ => true,
    };
    let (mut attributes, mut pixels) = (Item::default(), None);
    while pixels.is_none() && !parser.reader.fill_buf().map_err(failed)?.is_empty() {
        match parser.head(explicit)? {
            Head { tag: tag @ (PIXEL_DATA | FLOAT_DATA | DOUBLE_DATA), length, .. } => {
                pixels = Some((tag, length))
            }
            head => parser.value(head, &mut attributes, 0)?,
        }
    }
    Ok(File { attributes, class, syntax, pixels, reader: parser.reader })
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
