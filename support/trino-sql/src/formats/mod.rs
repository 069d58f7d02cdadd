//! Values as text and back, in the forms that Trino and Java use.

pub(crate) mod date_patterns;
pub(crate) mod floats;
pub(crate) mod json;
pub(crate) mod printf;
pub(crate) mod times;

/// Java's `String.trim`, which also removes control characters.
pub(crate) fn trimmed(text: &str) -> &str {
    text.trim_matches(|character| character <= ' ')
}
