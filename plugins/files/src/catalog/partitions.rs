//! `key=value` folders, as Hive names them.

use mortise_spi::arrow_array::StringArray;
use mortise_spi::arrow_schema::DataType;
use mortise_spi::{Error, Result, Value};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

use crate::columnar::cast;
use crate::storage::folders_between;
use crate::text::{is_null_word, is_typed, plain_type};

const NULL: &str = "__HIVE_DEFAULT_PARTITION__";
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_');

/// The keys and values in the folders between a table and one of its files.
pub(super) fn parse(table: &str, path: &str) -> Vec<(String, Option<String>)> {
    // If the decoded bytes are not UTF-8, the percent signs were meant literally.
    let unescape = |text: &str| match percent_decode_str(text).decode_utf8() {
        Ok(decoded) => decoded.into_owned(),
        Err(_) => text.to_owned(),
    };
    folders_between(table, path)
        .filter_map(|folder| folder.split_once('=').filter(|(key, _)| !key.is_empty()))
        .map(|(key, value)| (unescape(key), (value != NULL).then(|| unescape(value))))
        .collect()
}

pub(crate) fn folder_name(key: &str, value: Option<&str>) -> String {
    let value = match value {
        None => NULL.to_owned(),
        // Some readers take the plain word for NULL too.
        Some(word) if word == NULL || word.eq_ignore_ascii_case("null") => {
            format!("%{:02X}{}", word.as_bytes()[0], &word[1..])
        }
        Some(text) => utf8_percent_encode(text, ESCAPED).to_string(),
    };
    format!("{}={value}", utf8_percent_encode(key, ESCAPED))
}

/// Whether folder names can hold values of this type without loss.
pub(crate) fn can_hold(data_type: &DataType) -> bool {
    use DataType::{Boolean, Date32, LargeUtf8, Utf8, Utf8View};
    data_type.is_integer() || matches!(data_type, Boolean | Date32 | Utf8 | LargeUtf8 | Utf8View)
}

/// Whether a value means NULL, provided that its key is not text.
pub(super) fn is_missing(text: &str) -> bool {
    text.is_empty() || is_null_word(text)
}

/// Whether the words for NULL mean NULL among these values. They do among numbers and dates, even
/// such as `07` that are kept as text.
pub(super) fn can_be_missing(values: &[String]) -> bool {
    let mut present = values.iter().filter(|text| !is_missing(text)).peekable();
    present.peek().is_some() && present.all(|text| text.parse::<u128>().is_ok() || is_typed(text))
}

/// The type of a key in a table that does not declare one.
pub(super) fn infer<'a>(values: impl Iterator<Item = &'a str>) -> DataType {
    let mut types = values.filter(|text| !is_missing(text)).map(plain_type);
    match types.next() {
        Some(first) if types.all(|other| other == first) => first,
        _ => DataType::Utf8View,
    }
}

pub(super) fn value(key: &str, text: &str, data_type: &DataType) -> Result<Option<Value>> {
    if is_missing(text) && !data_type.is_string() {
        return Ok(None);
    }
    let typed = cast(&StringArray::from_iter_values([text]), data_type).map_err(|_| {
        Error::invalid_data(format!(
            "its folder gives {key:?} the value {text:?}, which is not {data_type}; move the file"
        ))
    })?;
    Ok(Value::from_array(&typed, 0))
}
