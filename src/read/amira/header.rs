//! The text of an Amira file: nested blocks of parameters, and a line for each section of data.

use crate::Result;
use crate::read::faults::{corrupt, truncated};
use crate::read::text::{Lines, bad_field};

const DEEPEST: usize = 64;
/// A long history of processing has some ten thousand.
const MOST_WORDS: usize = 1 << 20;

#[derive(Default)]
pub struct Block {
    pub name: String,
    /// Those directly inside it. A quoted one starts with its quote, so that it cannot pass for a key.
    words: Vec<String>,
    pub blocks: Vec<Block>,
}

impl Block {
    pub fn block(&self, name: &str) -> Option<&Self> {
        self.blocks.iter().find(|block| block.name.eq_ignore_ascii_case(name))
    }

    fn after(&self, key: &str) -> Option<impl Iterator<Item = &str>> {
        let at = self.words.iter().position(|word| word.eq_ignore_ascii_case(key))?;
        Some(self.words[at + 1..].iter().map(|word| word.trim_start_matches('"')))
    }

    pub fn word(&self, key: &str) -> Option<&str> {
        self.after(key)?.next()
    }

    /// Exactly `N` finite numbers.
    pub fn numbers<const N: usize>(&self, key: &str) -> Result<Option<[f64; N]>> {
        let Some(words) = self.after(key) else { return Ok(None) };
        let number = |word: &str| word.parse().ok().filter(|x: &f64| x.is_finite());
        let numbers: Vec<f64> = words.map_while(number).take(N + 1).collect();
        let shown = numbers.iter().map(f64::to_string).collect::<Vec<_>>().join(" ");
        numbers.try_into().map(Some).map_err(|_| bad_field(key, &shown))
    }
}

/// Such as `Lattice { byte Labels } @1(HxByteRLE,1234)`.
pub struct Section {
    pub location: String,
    /// With the number of components, if there are several: `byte[3]`.
    pub kind: String,
    pub name: String,
    pub index: String,
    /// The coding's name, and the bytes that the section takes.
    pub coding: Option<(String, u64)>,
}

impl Section {
    fn parse(line: &str) -> Option<Self> {
        let (location, rest) = line.split_once('{')?;
        let (inside, rest) = rest.split_once('}')?;
        let (kind, name) = inside.trim().rsplit_once(char::is_whitespace)?;
        let mut words =
            rest.split_once('@')?.1.split(['(', ')', ',', ' ', '\t']).filter(|word| !word.is_empty());
        let index = words.next()?.into();
        let coding = match words.next().filter(|word| !word.starts_with('#')) {
            Some(coding) => Some((coding.into(), words.next()?.parse().ok()?)),
            None => None,
        };
        let kind = kind.split_whitespace().collect();
        Some(Self { location: location.trim().into(), kind, name: name.into(), index, coding })
    }
}

pub struct Header {
    /// In upper case.
    pub first_line: String,
    pub root: Block,
    pub sections: Vec<Section>,
    /// The index of the section at whose first byte the header ends.
    pub next: String,
}

impl Header {
    pub fn read(lines: &mut Lines) -> Result<Self> {
        let (mut first_line, mut sections) = (String::new(), Vec::new());
        let mut tree = Tree { current: Block::default(), outer: Vec::new(), quoted: None, count: 0 };
        loop {
            let line = lines.next()?.ok_or_else(truncated)?;
            let outside = tree.outer.is_empty() && tree.quoted.is_none() && !line.starts_with('#');
            if first_line.is_empty() {
                first_line = line.to_uppercase();
            } else if outside && let Some(index) = line.strip_prefix('@') {
                return Ok(Self { first_line, root: tree.current, sections, next: index.into() });
            } else if outside && line.contains('@') && !line.contains('"') {
                sections.push(
                    Section::parse(&line)
                        .ok_or_else(|| corrupt("a line that declares its data is not valid"))?,
                );
            } else {
                tree.take(&line)?;
            }
        }
    }
}

/// The blocks that are open.
struct Tree {
    current: Block,
    outer: Vec<Block>,
    /// A quotation that has not ended. It may run over lines.
    quoted: Option<String>,
    count: usize,
}

impl Tree {
    fn take(&mut self, mut rest: &str) -> Result<()> {
        // The words from here on may turn out to be a block's name.
        let mut fresh = self.current.words.len();
        while let Some(first) = rest.chars().next() {
            let mut after = &rest[first.len_utf8()..];
            match (first, &mut self.quoted) {
                // A path from Windows may end in a backslash.
                ('\\', Some(text)) if after.starts_with(['"', '\\']) && !["\"", "\","].contains(&after) => {
                    text.push_str(&after[..1]);
                    after = &after[1..];
                }
                ('"', Some(_)) => self.current.words.extend(self.quoted.take()),
                (_, Some(text)) => text.push(first),
                ('"', None) => self.quoted = Some('"'.into()),
                ('#', None) => break,
                (',', None) => fresh = self.current.words.len(),
                ('{', None) => {
                    self.open(fresh);
                    fresh = 0;
                }
                ('}', None) => {
                    let outer = self
                        .outer
                        .pop()
                        .ok_or_else(|| corrupt("its header closes a block that is not open"))?;
                    let closed = std::mem::replace(&mut self.current, outer);
                    self.current.blocks.push(closed);
                    fresh = self.current.words.len();
                }
                _ if first.is_whitespace() => {}
                _ => {
                    let end =
                        rest.find(|c: char| c.is_whitespace() || "\"{},".contains(c)).unwrap_or(rest.len());
                    self.current.words.push(rest[..end].into());
                    (after, self.count) = (&rest[end..], self.count + 1);
                }
            }
            self.count += usize::from("\"{".contains(first));
            if self.outer.len() > DEEPEST || self.count > MOST_WORDS {
                return Err(corrupt("its header does not end"));
            }
            rest = after;
        }
        Ok(())
    }

    /// Opens a block that is named by the words from `fresh` on, or else by a word on the line above.
    fn open(&mut self, fresh: usize) {
        let words = &mut self.current.words;
        let bare = words.last().is_some_and(|word| word.starts_with(char::is_alphabetic));
        let start = if fresh == words.len() && bare { fresh - 1 } else { fresh };
        let name = words.split_off(start).join(" ").replace('"', "");
        self.outer.push(std::mem::replace(&mut self.current, Block { name, ..Block::default() }));
    }
}
