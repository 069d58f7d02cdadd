//! Additions to Flight. A peer that ignores them still works.

use mortise_spi::{Error, Result};

/// Header of `ListFlights`: asks for paths that start with these [names](write_names), without
/// their schemas.
pub const PREFIX: &str = "x-mortise-prefix";
/// Header of `GetFlightInfo`: only the columns of these [names](write_names) are wanted.
pub const COLUMNS: &str = "x-mortise-columns";
/// Header of `DoPut`: [`CREATE`] or [`APPEND`].
pub const WRITE: &str = "x-mortise-write";
/// The table must not exist.
pub const CREATE: &str = "create";
/// The table must exist.
pub const APPEND: &str = "append";
/// Header of `DoPut`: the expected number of rows. An upload with any other number is rejected.
pub const ROWS: &str = "x-mortise-rows";
/// The action that drops the table whose path is its body, as [names](write_names).
pub const DROP_TABLE: &str = "mortise.drop-table";
/// How a Mortise server describes that action. Other services may offer it too, in their own words.
pub const DROP_TABLE_ABOUT: &str = "Drops the table whose path is the body, as a JSON array.";

/// Writes names as a JSON array, escaping all but printable ASCII so that a header can hold it.
pub fn write_names(names: &[String]) -> String {
    let json = serde_json::Value::from(names).to_string();
    let escape = |unit: u16| match u8::try_from(unit) {
        Ok(plain @ b' '..=b'~') => char::from(plain).to_string(),
        _ => format!("\\u{unit:04x}"),
    };
    json.encode_utf16().map(escape).collect()
}

/// Reads a JSON array of strings. `what` names its source in the error.
pub fn read_names(json: &[u8], what: &str) -> Result<Vec<String>> {
    serde_json::from_slice(json).map_err(|_| {
        Error::invalid_input(format!(r#"{what} must be a JSON array of names, such as ["a","b"]"#))
    })
}
