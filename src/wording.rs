//! Messages that name an option, and how each caller spells it.
//!
//! A message writes an option as `[[keep_largest]]`, or with a value as `[[threshold 0.5]]`. Only text
//! that is compiled in is searched for those, so that nothing from a user can pass for one.

/// Python's and Rust's names for the options that are not simply a keyword and a field of `Settings`.
const IRREGULAR: &[(&str, &str, &str)] = &[
    ("binary", "binary", "ReadOptions::binary"),
    ("blur", "blur", "ReadOptions::blur"),
    ("each_label", "mesh_each()", "Segmentation::read_each"),
    ("info", "info()", "info"),
    ("joint", "joint=True", "joint_surfaces"),
    ("label", "label", "Selection::Labels"),
    ("reference_threshold", "reference_threshold", "Selection::Threshold"),
    ("sdt", "signed_distance()", "signed_distance"),
    ("spacing", "spacing", "ReadOptions::spacing"),
    ("threshold", "threshold", "Selection::Threshold"),
];

/// Who reads the messages.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Caller {
    /// Reads fields.
    #[default]
    Rust,
    /// Reads keywords.
    Python,
    /// Reads flags.
    Command,
}

impl Caller {
    fn option(self, name: &str, value: Option<&str>) -> String {
        let irregular = IRREGULAR.iter().find(|(known, ..)| *known == name);
        let keyword = irregular.map_or(name, |(_, keyword, _)| keyword);
        let field = irregular.map_or_else(|| format!("Settings::{name}"), |(.., field)| field.to_string());
        let flag = format!("--{}", name.replace('_', "-"));
        match (self, value) {
            (Self::Command, None) => flag,
            (Self::Command, Some(value)) => format!("{flag} {value}"),
            (Self::Python, None) => format!("`{keyword}`"),
            (Self::Python, Some(list)) if list.contains(',') => format!("`{keyword}=({list})`"),
            (Self::Python, Some(number)) if number.parse::<f64>().is_ok() => format!("`{keyword}={number}`"),
            (Self::Python, Some(text)) => format!("`{keyword}={text:?}`"),
            (Self::Rust, Some("auto")) => format!("`Settings::auto_{name}`"),
            (Self::Rust, Some(density)) if density.ends_with("mgHA") => "`Selection::Density`".into(),
            (Self::Rust, None) => format!("`{field}`"),
            (Self::Rust, Some(value)) => format!("`{field}` set to {value}"),
        }
    }

    /// `template`, with its options in this caller's terms.
    pub(crate) fn word(self, template: &'static str) -> String {
        let piece = |piece: &str| match piece.split_once("]]") {
            Some((option, rest)) => {
                let (name, value) = option.split_once(' ').map_or((option, None), |(a, b)| (a, Some(b)));
                self.option(name, value) + rest
            }
            None => piece.to_owned(),
        };
        template.split("[[").map(piece).collect()
    }
}

/// Text for a caller who is not yet known. A `String` stays as it is, and a literal may name options.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Message {
    text: String,
    advice: &'static str,
}

impl Message {
    /// `text`, then a space, then `advice`, which may name options.
    pub fn new(text: String, advice: &'static str) -> Self {
        Self { text: text + " ", advice }
    }

    pub fn to(&self, caller: Caller) -> String {
        self.text.clone() + &caller.word(self.advice)
    }
}

impl From<String> for Message {
    fn from(text: String) -> Self {
        Self { text, advice: "" }
    }
}

impl From<&'static str> for Message {
    fn from(advice: &'static str) -> Self {
        Self { text: String::new(), advice }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_caller_reads_its_own_terms_and_a_users_text_stays() {
        let message = Message::new("In [[radius]].nii:".into(), "try [[keep_largest]] or [[threshold 0.5]].");
        let expected = [
            "In [[radius]].nii: try --keep-largest or --threshold 0.5.",
            "In [[radius]].nii: try `keep_largest` or `threshold=0.5`.",
            "In [[radius]].nii: try `Settings::keep_largest` or `Selection::Threshold` set to 0.5.",
        ];
        assert_eq!(
            [Caller::Command, Caller::Python, Caller::Rust].map(|caller| message.to(caller)),
            expected
        );
        assert_eq!(
            Caller::Python.word("[[method sweep]], [[spacing X,Y,Z]]"),
            "`method=\"sweep\"`, `spacing=(X,Y,Z)`"
        );
    }
}
