//! The kinds of error that Trino tells apart.

use std::fmt::Display;

use mortise_spi::{Error, ErrorKind, sqlstate};

const INVALID_ARGUMENT: &str = "22023";

pub(crate) fn invalid(message: impl Into<String>) -> Error {
    Error::invalid_data(message).with_sqlstate(INVALID_ARGUMENT)
}

pub(crate) fn out_of_range(what: impl Display) -> Error {
    Error::invalid_data(format!("the value is out of range for {what}"))
        .with_sqlstate(sqlstate::OUT_OF_RANGE)
}

pub(crate) fn cannot_cast(value: &str, to: impl Display) -> Error {
    let shown: String = value.chars().take(100).collect();
    Error::invalid_data(format!("cannot cast '{shown}' to {to}"))
        .with_sqlstate(sqlstate::INVALID_CAST)
}

pub(crate) fn division_by_zero() -> Error {
    Error::invalid_data("division by zero").with_sqlstate(sqlstate::DIVISION_BY_ZERO)
}

/// For what Trino may answer, and this dialect does not. `TRY` does not catch it.
pub fn refused(what: impl Display) -> Error {
    Error::new(ErrorKind::Unsupported, format!("the Trino dialect does not support {what}"))
}

/// For types that do not fit together.
pub fn mismatch(message: impl Into<String>) -> Error {
    Error::invalid_input(message).with_sqlstate(sqlstate::TYPE_MISMATCH)
}

pub(crate) fn too_complex(message: impl Into<String>) -> Error {
    Error::invalid_input(message).with_sqlstate(sqlstate::STATEMENT_TOO_COMPLEX)
}

/// Whether `TRY` turns the error into NULL.
pub(crate) fn is_about_a_value(error: &Error) -> bool {
    [INVALID_ARGUMENT, sqlstate::OUT_OF_RANGE, sqlstate::INVALID_CAST, sqlstate::DIVISION_BY_ZERO]
        .contains(&error.sqlstate())
}

pub(crate) fn ensure(condition: bool, message: &str) -> mortise_spi::Result<()> {
    if condition { Ok(()) } else { Err(invalid(message)) }
}
