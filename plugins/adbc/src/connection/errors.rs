//! Turns a driver's errors into the SPI's.

use adbc_core::error::{Error as DriverError, Status};
use mortise_spi::arrow_schema::ArrowError;
use mortise_spi::{Error, ErrorKind};

use crate::secrets::Secrets;

/// What follows one of these in a message only repeats the statement.
const STATEMENT_MARKERS: [&str; 3] = ["Query was:", "query was:", "\nLINE "];

pub(super) fn from_call(error: &DriverError, secrets: &Secrets) -> Error {
    let state: String = error.sqlstate.iter().map(|code| char::from(*code as u8)).collect();
    let kind = match (state.get(..2).unwrap_or_default(), error.status) {
        ("22" | "23", _) | (_, Status::InvalidData | Status::Integrity) => ErrorKind::InvalidData,
        ("08" | "57", _) => ErrorKind::Unavailable,
        ("53", _) => ErrorKind::ResourceExhausted,
        ("28", _) | (_, Status::Unauthenticated | Status::Unauthorized) => {
            ErrorKind::PermissionDenied
        }
        _ if state == "42501" => ErrorKind::PermissionDenied,
        (_, Status::NotImplemented) => ErrorKind::Unsupported,
        (_, Status::NotFound) => ErrorKind::NotFound,
        (_, Status::AlreadyExists) => ErrorKind::AlreadyExists,
        (_, Status::Timeout) => ErrorKind::TimedOut,
        _ => ErrorKind::Io,
    };
    let converted = Error::new(kind, clean(&error.message, secrets));
    // Other classes differ between databases, or would describe the SQL that the user never wrote.
    let is_standard = ["22", "23", "40"].iter().any(|class| state.starts_with(class));
    if is_standard { converted.with_sqlstate(&state) } else { converted }
}

pub(super) fn from_stream(error: &ArrowError, secrets: &Secrets) -> Error {
    let message = match error {
        ArrowError::CDataInterface(message) => message.clone(),
        other => other.to_string(),
    };
    Error::new(ErrorKind::Io, clean(&message, secrets))
}

fn clean(message: &str, secrets: &Secrets) -> String {
    let message = secrets.remove_from(message);
    let end = STATEMENT_MARKERS.iter().filter_map(|marker| message.find(marker)).min();
    let words: Vec<_> = message[..end.unwrap_or(message.len())].split_whitespace().collect();
    words.join(" ")
}
