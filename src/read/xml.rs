//! The attributes of XML elements, which is all that the readers need of XML.

/// A start tag, and what follows it up to the next start tag of its name.
pub(super) struct Element<'a> {
    attributes: &'a str,
    pub after: &'a str,
}

/// Each element of this name, with any namespace prefix.
pub(super) fn elements<'a>(text: &'a str, name: &str) -> Vec<Element<'a>> {
    let opens = |&(at, _): &(usize, &str)| {
        let tag = text[at + 1..].split(|c: char| c.is_whitespace() || "/<>".contains(c)).next();
        tag.and_then(|tag| tag.rsplit(':').next()) == Some(name)
    };
    let starts: Vec<usize> = text.match_indices('<').filter(opens).map(|(at, _)| at).collect();
    let ends = starts.iter().skip(1).copied().chain([text.len()]);
    let element = |(&start, end): (&usize, usize)| {
        let (attributes, after) = text[start..end].split_once('>')?;
        Some(Element { attributes, after })
    };
    starts.iter().zip(ends).filter_map(element).collect()
}

impl Element<'_> {
    pub fn get(&self, name: &str) -> Option<String> {
        let mut rest = self.attributes;
        loop {
            let (key, after) = rest.split_once('=')?;
            let after = after.trim_start();
            let quote = after.chars().next().filter(|c| ['"', '\''].contains(c))?;
            let (value, next) = after[1..].split_once(quote)?;
            if key.split_whitespace().next_back() == Some(name) {
                return Some(unescape(value));
            }
            rest = next;
        }
    }
}

/// Replaces entities such as `&amp;` and `&#181;` with their characters.
pub(super) fn unescape(text: &str) -> String {
    let character = |entity: &str| match entity {
        "lt" => Some('<'),
        "gt" => Some('>'),
        "quot" => Some('"'),
        "apos" => Some('\''),
        "amp" => Some('&'),
        _ => char::from_u32(match entity.strip_prefix("#x") {
            Some(digits) => u32::from_str_radix(digits, 16).ok()?,
            None => entity.strip_prefix('#')?.parse().ok()?,
        }),
    };
    let mut pieces = text.split('&');
    let mut plain = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let known = piece.split_once(';').and_then(|(entity, rest)| Some((character(entity)?, rest)));
        let (first, rest) = known.unwrap_or(('&', piece));
        plain.push(first);
        plain.push_str(rest);
    }
    plain
}
