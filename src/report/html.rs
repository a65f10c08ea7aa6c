//! What every page is put together with.

use std::io::{self, Write};

use crate::text::escape_markup;

/// Puts markup in each `{{name}}`, in one pass, so that braces in users' text stay as they are.
pub fn fill(template: &str, parts: &[(&str, &str)]) -> String {
    let mut pieces = template.split("{{");
    let mut filled = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let (name, rest) = piece.split_once("}}").expect("a template closes its braces");
        filled += parts.iter().find(|(known, _)| *known == name).expect("a template's parts are all given").1;
        filled += rest;
    }
    filled
}

/// A whole page. `head` is lines of markup. `modules` become one script, so each follows those that it imports.
pub fn write(title: &str, head: &str, body: &str, modules: &[&str], out: &mut impl Write) -> io::Result<()> {
    let lines = modules.iter().flat_map(|module| module.lines()).filter(|line| !line.starts_with("import "));
    let script: String = lines.flat_map(|line| [line, "\n"]).collect();
    let parts = [
        ("title", &*escape_markup(title)),
        ("head", head),
        ("style", include_str!("web/style.css")),
        ("body", body),
        ("version", env!("CARGO_PKG_VERSION")),
        ("script", &script),
    ];
    out.write_all(fill(include_str!("web/shell.html"), &parts).as_bytes())
}

/// A headline figure. Its unit may be empty.
pub fn tile(title: &str, value: &str, unit: &str) -> String {
    let [title, value, unit] = [title, value, unit].map(escape_markup);
    format!(
        r#"<div class="card"><span class="faint">{title}</span><b>{value} <small>{unit}</small></b></div>"#
    )
}

/// A relative link. Every byte that could mean something in a URL is encoded.
pub fn link(components: &[String]) -> String {
    let encode = |byte: u8| match byte {
        _ if byte.is_ascii_alphanumeric() || b"-._~".contains(&byte) => char::from(byte).to_string(),
        _ => format!("%{byte:02X}"),
    };
    Vec::from_iter(components.iter().map(|name| name.bytes().map(encode).collect::<String>())).join("/")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parts_are_not_templates() {
        assert_eq!(fill("<{{a}}|{{b}}>", &[("a", "{{b}}"), ("b", "{{")]), "<{{b}}|{{>");
    }

    #[test]
    fn a_name_cannot_become_a_scheme_a_query_or_a_folder() {
        let components = ["javascript:a", "..", "é #?%\\\".html"].map(String::from);
        assert_eq!(link(&components), "javascript%3Aa/../%C3%A9%20%23%3F%25%5C%22.html");
    }
}
