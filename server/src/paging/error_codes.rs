//! Trino's standard error codes, from an error's SQLSTATE or else its kind.

use mortise_spi::{Error, ErrorKind, sqlstate};

use crate::lifecycle::{ABANDONED, QUEUE_FULL, SHUTTING_DOWN};

/// The SQLSTATE of a statement whose effect on the session the client does not support.
pub(crate) const INCOMPATIBLE_CLIENT: &str = "0B000";

const INTERNAL: u32 = 0x1_0000;
const RESOURCES: u32 = 0x2_0000;
const EXTERNAL: u32 = 0x100_0000;

pub(super) struct ErrorCode {
    pub(super) number: u32,
    pub(super) name: &'static str,
}

impl ErrorCode {
    pub(super) fn of(error: &Error) -> Self {
        let (number, name) = by_sqlstate(error.sqlstate()).unwrap_or(by_kind(error.kind()));
        Self { number, name }
    }

    pub(super) fn kind(&self) -> &'static str {
        match self.number {
            ..INTERNAL => "USER_ERROR",
            INTERNAL..RESOURCES => "INTERNAL_ERROR",
            RESOURCES..EXTERNAL => "INSUFFICIENT_RESOURCES",
            EXTERNAL.. => "EXTERNAL",
        }
    }
}

fn by_sqlstate(state: &str) -> Option<(u32, &'static str)> {
    Some(match state {
        ABANDONED => (2, "ABANDONED_QUERY"),
        sqlstate::FUNCTION_NOT_FOUND => (6, "FUNCTION_NOT_FOUND"),
        "22023" => (7, "INVALID_FUNCTION_ARGUMENT"),
        sqlstate::DIVISION_BY_ZERO => (8, "DIVISION_BY_ZERO"),
        sqlstate::INVALID_CAST => (9, "INVALID_CAST_ARGUMENT"),
        sqlstate::INVALID_SESSION_PROPERTY => (14, "INVALID_SESSION_PROPERTY"),
        sqlstate::NOT_NULL_VIOLATION => (16, "CONSTRAINT_VIOLATION"),
        sqlstate::OUT_OF_RANGE => (19, "NUMERIC_VALUE_OUT_OF_RANGE"),
        "25P01" => (21, "NOT_IN_TRANSACTION"),
        INCOMPATIBLE_CLIENT => (27, "INCOMPATIBLE_CLIENT"),
        sqlstate::STATEMENT_TOO_COMPLEX => (35, "QUERY_TEXT_TOO_LARGE"),
        sqlstate::TYPE_NOT_FOUND => (43, "TYPE_NOT_FOUND"),
        sqlstate::CATALOG_NOT_FOUND => (44, "CATALOG_NOT_FOUND"),
        sqlstate::SCHEMA_NOT_FOUND => (45, "SCHEMA_NOT_FOUND"),
        sqlstate::TABLE_NOT_FOUND => (46, "TABLE_NOT_FOUND"),
        sqlstate::COLUMN_NOT_FOUND => (47, "COLUMN_NOT_FOUND"),
        sqlstate::SCHEMA_EXISTS => (49, "SCHEMA_ALREADY_EXISTS"),
        sqlstate::TABLE_EXISTS => (50, "TABLE_ALREADY_EXISTS"),
        sqlstate::TYPE_MISMATCH => (58, "TYPE_MISMATCH"),
        sqlstate::AMBIGUOUS_NAME => (62, "AMBIGUOUS_NAME"),
        sqlstate::WRONG_PARAMETERS => (80, "INVALID_PARAMETER_USAGE"),
        SHUTTING_DOWN => (INTERNAL + 9, "SERVER_SHUTTING_DOWN"),
        QUEUE_FULL => (RESOURCES + 2, "QUERY_QUEUE_FULL"),
        _ => return None,
    })
}

fn by_kind(kind: ErrorKind) -> (u32, &'static str) {
    match kind {
        ErrorKind::InvalidInput | ErrorKind::InvalidData => (0, "GENERIC_USER_ERROR"),
        ErrorKind::Syntax => (1, "SYNTAX_ERROR"),
        ErrorKind::Cancelled => (3, "USER_CANCELED"),
        ErrorKind::PermissionDenied => (4, "PERMISSION_DENIED"),
        ErrorKind::NotFound => (5, "NOT_FOUND"),
        ErrorKind::AlreadyExists => (12, "ALREADY_EXISTS"),
        ErrorKind::Unsupported => (13, "NOT_SUPPORTED"),
        ErrorKind::Configuration => (INTERNAL + 23, "CONFIGURATION_INVALID"),
        ErrorKind::ResourceExhausted => (RESOURCES, "GENERIC_INSUFFICIENT_RESOURCES"),
        ErrorKind::TimedOut => (RESOURCES + 3, "EXCEEDED_TIME_LIMIT"),
        ErrorKind::Unavailable | ErrorKind::Io => (EXTERNAL, "GENERIC_EXTERNAL_ERROR"),
        _ => (INTERNAL, "GENERIC_INTERNAL_ERROR"),
    }
}
