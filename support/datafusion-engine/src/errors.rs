//! Converts errors between DataFusion's type and the SPI's.

use datafusion::arrow::error::ArrowError;
use datafusion::common::{DataFusionError, SchemaError};
use datafusion::sql::sqlparser::parser::ParserError;
use datafusion::sql::sqlparser::tokenizer::Location;
use mortise_spi::{Error, ErrorKind, Result, sqlstate};

use crate::messages::for_users;
use crate::settings::MEMORY_LIMIT;

pub(crate) type EngineResult<T> = datafusion::common::Result<T>;

/// Carries an error through DataFusion unchanged.
pub fn external(error: Error) -> DataFusionError {
    DataFusionError::External(Box::new(error))
}

/// Converts a DataFusion result to an SPI result.
pub trait ToSpi<T> {
    /// Gives the error its kind, SQLSTATE and location.
    fn to_spi(self) -> Result<T>;
}

impl<T> ToSpi<T> for EngineResult<T> {
    fn to_spi(self) -> Result<T> {
        self.map_err(|error| from_datafusion(&error))
    }
}

pub(crate) fn too_complex(message: impl Into<String>) -> Error {
    Error::invalid_input(message).with_sqlstate(sqlstate::STATEMENT_TOO_COMPLEX)
}

pub(crate) fn not_found(state: &str, message: String) -> Error {
    Error::new(ErrorKind::NotFound, message).with_sqlstate(state)
}

/// Points `error` to `place`, unless that is unknown.
pub(crate) fn located(error: Error, place: Location) -> Error {
    match (u32::try_from(place.line), u32::try_from(place.column)) {
        (Ok(line @ 1..), Ok(column)) => error.with_location(line, column),
        _ => error,
    }
}

pub(crate) fn from_parser(error: &ParserError) -> Error {
    let (ParserError::ParserError(text) | ParserError::TokenizerError(text)) = error else {
        return too_complex("the statement is nested too deeply: split it into simpler ones");
    };
    // The parser gives the place only as the end of its message.
    let placed = text.rsplit_once(" at Line: ").and_then(|(message, place)| {
        let (line, column) = place.split_once(", Column: ")?;
        let error = Error::new(ErrorKind::Syntax, message);
        Some(error.with_location(line.parse().ok()?, column.parse().ok()?))
    });
    placed.unwrap_or_else(|| Error::new(ErrorKind::Syntax, text))
}

/// The error with its kind, SQLSTATE and location.
pub fn from_datafusion(error: &DataFusionError) -> Error {
    let error = error.iter().next().unwrap_or(error);
    let mut causes =
        std::iter::successors(Some(error as &dyn std::error::Error), |cause| cause.source());
    let converted = causes
        .find_map(|cause| cause.downcast_ref::<Error>().cloned())
        .unwrap_or_else(|| from_root(error.find_root()));
    match error.diagnostic().and_then(|diagnostic| diagnostic.span) {
        Some(span) => located(converted, Location::new(span.start.line, span.start.column)),
        None => converted,
    }
}

fn from_root(root: &DataFusionError) -> Error {
    let message = match root {
        // These may quote the user's data, which must stay as it is.
        DataFusionError::External(_) | DataFusionError::IoError(_) => root.message().into_owned(),
        _ => for_users(&root.message()),
    };
    match root {
        DataFusionError::SQL(error, _) => from_parser(error),
        DataFusionError::ArrowError(error, _) => from_arrow(error),
        DataFusionError::SchemaError(error, _) => match **error {
            SchemaError::FieldNotFound { .. } => {
                // One line advises on DataFusion's own rules for case, which do not apply here.
                let lines = message.lines().filter(|line| !line.contains("are case sensitive"));
                not_found(sqlstate::COLUMN_NOT_FOUND, lines.collect::<Vec<_>>().join(" "))
            }
            _ => Error::invalid_input(message).with_sqlstate(sqlstate::AMBIGUOUS_NAME),
        },
        DataFusionError::NotImplemented(_) if message.contains("as a sliding accumulator") => {
            Error::new(
                ErrorKind::Unsupported,
                "this aggregate needs a window frame that starts at UNBOUNDED PRECEDING; for \
             bool_and and bool_or, use min and max",
            )
        }
        DataFusionError::NotImplemented(_) => Error::new(ErrorKind::Unsupported, message),
        DataFusionError::Plan(_) | DataFusionError::Internal(_) if is_about_types(&message) => {
            Error::invalid_input(message).with_sqlstate(sqlstate::TYPE_MISMATCH)
        }
        DataFusionError::Plan(_)
        | DataFusionError::Substrait(_)
        | DataFusionError::Configuration(_) => Error::invalid_input(message),
        DataFusionError::Execution(_) if is_about_overflow(&message) => {
            Error::invalid_data(message).with_sqlstate(sqlstate::OUT_OF_RANGE)
        }
        DataFusionError::Internal(_) if is_about_support(&message) => {
            Error::new(ErrorKind::Unsupported, message)
        }
        DataFusionError::Execution(_) | DataFusionError::External(_) => {
            Error::invalid_data(message)
        }
        DataFusionError::ResourcesExhausted(_) => Error::new(
            ErrorKind::ResourceExhausted,
            format!("the query needs more than the engine may use; see {MEMORY_LIMIT}: {message}"),
        ),
        DataFusionError::IoError(error) => std::io::Error::new(error.kind(), message).into(),
        _ => Error::internal(message),
    }
}

/// DataFusion has one variant for all planning errors, so a type error is known by its message.
fn is_about_types(message: &str) -> bool {
    ["coerce", "common argument type", "No function matches", "Cannot automatically convert"]
        .iter()
        .any(|words| message.contains(words))
}

fn is_about_support(message: &str) -> bool {
    let message = message.to_lowercase();
    ["unsupported", "not support", "not implemented"].iter().any(|words| message.contains(words))
}

fn is_about_overflow(message: &str) -> bool {
    message.to_lowercase().contains("overflow")
}

fn from_arrow(error: &ArrowError) -> Error {
    let invalid = |state| Error::invalid_data(error.to_string()).with_sqlstate(state);
    match error {
        ArrowError::DivideByZero => {
            Error::invalid_data("division by zero").with_sqlstate(sqlstate::DIVISION_BY_ZERO)
        }
        ArrowError::CastError(text) if text.contains(" is out of range ") => {
            invalid(sqlstate::OUT_OF_RANGE)
        }
        ArrowError::CastError(_) | ArrowError::ParseError(_) => invalid(sqlstate::INVALID_CAST),
        ArrowError::ArithmeticOverflow(_) => invalid(sqlstate::OUT_OF_RANGE),
        ArrowError::InvalidArgumentError(text) if text.contains("to store in a Decimal") => {
            invalid(sqlstate::OUT_OF_RANGE)
        }
        ArrowError::ComputeError(text) if is_about_overflow(text) => {
            Error::invalid_data(for_users(text)).with_sqlstate(sqlstate::OUT_OF_RANGE)
        }
        ArrowError::NotYetImplemented(text) => Error::new(ErrorKind::Unsupported, for_users(text)),
        ArrowError::IoError(_, cause) => {
            std::io::Error::new(cause.kind(), error.to_string()).into()
        }
        _ => Error::invalid_data(for_users(&error.to_string())),
    }
}
