//! Makes DataFusion's error messages fit for users.

/// What DataFusion appends to every error that it calls internal, though most come from a
/// statement with the wrong types.
const BUG_NOTICE: (&str, &str) = ("\nThis issue was likely caused by a bug", "datafusion/issues");

/// Phrases about DataFusion's insides, and what they mean for a statement.
const PHRASES: &[(&str, &str)] = &[
    ("Unsupported ast node in sqltorel: ", "this kind of expression is not supported: "),
    ("Unsupported ast node ", "this syntax is not supported: "),
    ("Physical plan does not support logical expression ", "this expression is not allowed here: "),
    ("Internal error: ", ""),
    ("Error during planning: ", ""),
    ("This feature is not implemented: ", ""),
];

pub(crate) fn for_users(message: &str) -> String {
    let mut message = message.to_owned();
    while let Some((before, rest)) = message.split_once(BUG_NOTICE.0) {
        message =
            format!("{before}{}", rest.split_once(BUG_NOTICE.1).map_or("", |(_, after)| after));
    }
    // The complaint about each signature comes first, and says less than the list that follows.
    if let Some(start) = message.find("No function matches")
        && (message.contains("failed to match any signature")
            || message.contains("to the signature"))
    {
        message.drain(..start);
    }
    for (phrase, plain) in PHRASES {
        message = message.replace(phrase, plain);
    }
    without_dumps(&message)
}

/// Shortens each value that was printed with `{:?}` to the name of its kind.
fn without_dumps(message: &str) -> String {
    let (mut text, mut rest) = (String::new(), message);
    while let Some(first) = rest.chars().next() {
        let name_length = rest.find(|c: char| !c.is_ascii_alphanumeric()).unwrap_or(rest.len());
        let (name, after) = rest.split_at(name_length.max(first.len_utf8()));
        let group = bracketed(after).filter(|_| first.is_ascii_uppercase());
        rest = match group {
            Some(group) if name == "Some" && group.starts_with('(') => {
                text += &without_dumps(&group[1..group.len() - 1]);
                &after[group.len()..]
            }
            Some(group) if is_dump(group) => {
                text += name;
                &after[group.len()..]
            }
            _ => {
                text += name;
                after
            }
        };
    }
    text
}

/// The `(...)` or ` { ... }` that `text` starts with.
fn bracketed(text: &str) -> Option<&str> {
    if !text.starts_with('(') && !text.starts_with(" { ") {
        return None;
    }
    let (mut depth, mut is_quoted, mut is_escaped) = (0, false, false);
    for (position, character) in text.char_indices() {
        match character {
            _ if is_escaped => is_escaped = false,
            '\\' => is_escaped = is_quoted,
            // A name's quote character is printed as `'"'`.
            '"' if !is_quoted && text[..position].ends_with('\'') => {}
            '"' => is_quoted = !is_quoted,
            '(' | '{' if !is_quoted => depth += 1,
            ')' | '}' if !is_quoted && depth == 1 => return Some(&text[..=position]),
            ')' | '}' if !is_quoted => depth -= 1,
            _ => {}
        }
    }
    None
}

/// A type such as `Decimal128(3, 2)` is no dump. A dump has a struct with named fields in it.
fn is_dump(group: &str) -> bool {
    let has_field = |rest: &str| {
        let is_name = |name: &str| name.chars().all(|c| c.is_ascii_lowercase() || c == '_');
        rest.split_once(": ").is_some_and(|(name, _)| is_name(name))
    };
    group.split(" { ").skip(1).any(has_field) || group.contains("<subquery>")
}
