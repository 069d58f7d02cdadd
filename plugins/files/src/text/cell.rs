//! Parses one field as a boolean, a number, a date or text.

use mortise_spi::arrow_schema::DataType;
use serde::{Deserialize, Serialize};

use super::Kind;
use super::dates::{self, Moment};
use super::numbers::{self, Number};

/// The convention for numbers and dates. A column holds only one of the two, so it needs one style.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Style {
    /// `1,234.5` and month first.
    American,
    /// `1.234,5` and day first.
    European,
}

#[derive(PartialEq)]
pub(super) enum Cell<'a> {
    Boolean(bool),
    Number(Number<'a>),
    Moment(Moment),
    Text,
}

impl<'a> Cell<'a> {
    pub(super) fn parse(text: &'a str, style: Style) -> Self {
        if let Some(number) = numbers::parse(text, style) {
            Self::Number(number)
        } else if let Some(moment) = dates::parse(text, style) {
            Self::Moment(moment)
        } else {
            boolean(text).map_or(Self::Text, Self::Boolean)
        }
    }

    pub(super) fn kind(&self) -> Kind {
        match self {
            Self::Boolean(_) => Kind::Boolean,
            Self::Number(number) => Kind::Number(number.digits),
            Self::Moment(moment) => Kind::Moment(moment.facts),
            Self::Text => Kind::Text,
        }
    }
}

/// How R, databases, pandas and spreadsheets write a missing value.
const NULL_WORDS: &[&str] =
    &["NA", "N/A", "n/a", "#N/A", "<NA>", "NULL", "Null", "null", "None", "NaT", "\\N"];

/// Whether the text means NULL among numbers, dates or booleans. Among text it is itself.
#[inline]
pub(crate) fn is_null_word(text: &str) -> bool {
    !text.starts_with(|first: char| first.is_ascii_digit()) && NULL_WORDS.contains(&text)
}

pub(super) fn boolean(text: &str) -> Option<bool> {
    let is = |word: &str| text.eq_ignore_ascii_case(word);
    (is("true") || is("false")).then(|| is("true"))
}

/// The type of a partition's value: a whole number or a date if that is how it would be written.
pub(crate) fn plain_type(text: &str) -> DataType {
    if text.parse::<i64>().is_ok_and(|number| number.to_string() == text) {
        DataType::Int64
    } else if dates::parse_iso(text).is_some_and(|moment| moment.at.date().to_string() == text) {
        DataType::Date32
    } else {
        DataType::Utf8View
    }
}
