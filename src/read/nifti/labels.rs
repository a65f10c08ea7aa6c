//! The names of labels, from the extensions of a header.

use crate::read::legend::Legend;
use crate::read::stream::Fields;
use crate::read::text;
use crate::read::xml::{self, Element};

/// The names in a label table as Connectome Workbench and TotalSegmentator store it: XML in an
/// extension, with `<Label Key="1" ...>name</Label>` for each label.
pub fn names(extensions: Fields) -> Legend {
    let mut legend = Legend::default();
    let mut at =
        if extensions.bytes.first().is_some_and(|&flag| flag != 0) { 4 } else { extensions.bytes.len() };
    while at + 8 <= extensions.bytes.len() {
        let size = usize::try_from(extensions.int(at, 4)).unwrap_or(0);
        let Some(content) = extensions.bytes[at..].get(8..size) else { break };
        let content = text::decode(content);
        let table = content.split_once("<LabelTable").map_or("", |(_, table)| table);
        for (key, name) in xml::elements(table, "Label").iter().filter_map(label_entry) {
            legend.name(key, &name);
        }
        at += size;
    }
    legend
}

fn label_entry(element: &Element) -> Option<(i64, String)> {
    let content = element.after.split_once("</Label>")?.0;
    let name = match content.trim().strip_prefix("<![CDATA[") {
        Some(literal) => literal.strip_suffix("]]>")?.into(),
        None => xml::unescape(content),
    };
    Some((element.get("Key")?.trim().parse().ok()?, name))
}
