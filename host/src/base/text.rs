//! Helpers for the text of messages.

use std::borrow::Cow;
use std::fmt::Display;

/// Escapes the control and text-direction characters in `text`, so that it is safe to print to a
/// terminal.
pub fn printable(text: &str) -> Cow<'_, str> {
    let steers =
        |c: char| c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    if !text.contains(steers) {
        return text.into();
    }
    text.chars()
        .map(|c| if steers(c) { c.escape_default().to_string() } else { c.to_string() })
        .collect()
}

/// Formats the items as `a, b, c`, or as `none` if there are none.
pub(crate) fn listed<T: Display>(items: impl IntoIterator<Item = T>) -> String {
    let items: Vec<String> = items.into_iter().map(|item| item.to_string()).collect();
    if items.is_empty() { "none".to_owned() } else { items.join(", ") }
}

/// The candidate of which `wrong` is most likely a misspelling.
pub(crate) fn nearest<'a>(
    wrong: &str,
    candidates: impl IntoIterator<Item = &'a str>,
) -> Option<&'a str> {
    // Comparing is quadratic, and no real name is this long.
    if wrong.len() > 200 {
        return None;
    }
    let wrong = wrong.to_lowercase();
    let likeness = |candidate: &str| {
        let lacks_prefix =
            candidate.strip_suffix(&wrong).is_some_and(|prefix| prefix.ends_with('.'));
        if lacks_prefix { 0.9 } else { strsim::normalized_damerau_levenshtein(&wrong, candidate) }
    };
    let scored = candidates.into_iter().map(|candidate| (likeness(candidate), candidate));
    scored
        .filter(|(score, _)| *score >= 0.6)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, best)| best)
}

/// Returns `; did you mean 'x'?` if a candidate is close, and otherwise an empty string.
pub(crate) fn suggestion<'a>(wrong: &str, candidates: impl IntoIterator<Item = &'a str>) -> String {
    nearest(wrong, candidates).map(|best| format!("; did you mean '{best}'?")).unwrap_or_default()
}

pub(crate) fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}
