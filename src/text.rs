//! Numbers and users' text, as they appear in outputs.

/// A number to about `digits` significant digits, with an exponent only when it is very small or large.
pub fn significant(value: f64, digits: usize) -> String {
    if value == 0.0 || !value.is_finite() {
        return value.abs().to_string();
    }
    match value.abs().log10().floor() as i32 {
        exponent @ -4..9 => format!("{value:.*}", (digits as i32 - 1 - exponent).max(0) as usize),
        _ => format!("{value:.*e}", digits - 1),
    }
}

/// A share as messages give it.
pub fn percent(share: f64) -> String {
    format!("{}%", significant(100.0 * share, 2))
}

/// The first `most` of `items`, such as `a, b and 3 more`.
pub fn listed(items: impl ExactSizeIterator<Item = String>, most: usize) -> String {
    let more = items.len().saturating_sub(most);
    let shown = Vec::from_iter(items.take(most)).join(", ");
    if more == 0 { shown } else { format!("{shown} and {more} more") }
}

/// A number to two decimals, and never −0.00.
pub fn hundredths(value: f64) -> String {
    format!("{:.2}", (value * 100.0).round() / 100.0 + 0.0)
}

/// Text with its control characters replaced, so that it cannot break a line or steer a terminal.
pub fn printable(text: &str) -> String {
    let unfit = |c: char| {
        c.is_control()
            || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}')
    };
    text.chars().map(|c| if unfit(c) { char::REPLACEMENT_CHARACTER } else { c }).collect()
}

/// Text that stays text in XML or HTML, in an element or a quoted attribute.
pub fn escape_markup(text: &str) -> String {
    let escapes = [('&', "&amp;"), ('<', "&lt;"), ('>', "&gt;"), ('"', "&quot;"), ('\'', "&#39;")];
    escapes.into_iter().fold(printable(text), |text, (character, escape)| text.replace(character, escape))
}

/// Such as `label 5 (liver)`.
pub fn label(number: Option<i64>, name: Option<&str>) -> Option<String> {
    number.map(|number| {
        name.map_or_else(|| format!("label {number}"), |name| format!("label {number} ({name})"))
    })
}

/// A label's name as part of a file name: letters, digits and `-`, with `_` for all between.
pub fn safe_name(name: &str) -> String {
    const MAX_BYTES: usize = 80;
    let words = name.split(|c: char| !c.is_alphanumeric() && c != '-').filter(|word| !word.is_empty());
    let joined = words.collect::<Vec<_>>().join("_");
    joined[..joined.floor_char_boundary(MAX_BYTES)].to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_keep_their_digits() {
        let shown = [0.0, 12345.678, -0.012345, 3.21e-7].map(|value| significant(value, 3));
        assert_eq!(shown, ["0", "12346", "-0.0123", "3.21e-7"]);
    }

    #[test]
    fn hostile_names_stay_text() {
        assert_eq!(escape_markup("<b a=\"1\">&\u{1b}"), "&lt;b a=&quot;1&quot;&gt;&amp;\u{fffd}");
        assert_eq!(safe_name("../fémur: gauche\\.."), "fémur_gauche");
        assert_eq!(safe_name(&"é".repeat(100)).len(), 80);
    }
}
