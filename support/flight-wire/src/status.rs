//! Errors as gRPC statuses, and back.

use std::error::Error as _;

use mortise_spi::{Error, ErrorKind};
use tonic::{Code, Status};

/// A status travels in a header, percent-encoded, and clients refuse headers over 8 kB.
const MAX_MESSAGE: usize = 2000;
/// The SQLSTATE of a call without valid credentials.
pub const NOT_AUTHENTICATED: &str = "28000";

/// Maps error kinds to gRPC codes and back. In each direction, the first match wins.
const CODES: [(ErrorKind, Code); 15] = [
    (ErrorKind::InvalidInput, Code::InvalidArgument),
    (ErrorKind::InvalidData, Code::InvalidArgument),
    (ErrorKind::Syntax, Code::InvalidArgument),
    (ErrorKind::NotFound, Code::NotFound),
    (ErrorKind::AlreadyExists, Code::AlreadyExists),
    (ErrorKind::Unsupported, Code::Unimplemented),
    (ErrorKind::PermissionDenied, Code::PermissionDenied),
    (ErrorKind::PermissionDenied, Code::Unauthenticated),
    (ErrorKind::ResourceExhausted, Code::ResourceExhausted),
    (ErrorKind::ResourceExhausted, Code::OutOfRange),
    (ErrorKind::TimedOut, Code::DeadlineExceeded),
    (ErrorKind::Unavailable, Code::Unavailable),
    (ErrorKind::Unavailable, Code::Aborted),
    // If the peer cancels a call, as when it shuts down, that is not the caller's own cancellation.
    (ErrorKind::Unavailable, Code::Cancelled),
    (ErrorKind::Cancelled, Code::Cancelled),
];

/// Converts an error to the status that a server answers with.
pub fn to_status(error: Error) -> Status {
    let code = match error.kind() {
        _ if error.sqlstate() == NOT_AUTHENTICATED => Code::Unauthenticated,
        // gRPC clients try again only after this code.
        ErrorKind::ResourceExhausted if error.is_retryable() => Code::Unavailable,
        kind => CODES.iter().find(|pair| pair.0 == kind).map_or(Code::Internal, |pair| pair.1),
    };
    Status::new(code, shortened(&error.to_string()))
}

/// Converts a failed call's status to an error, with each of `secrets` redacted from the message.
pub fn from_status(status: &Status, secrets: &[String]) -> Error {
    // Only a status that was made on this side, from a failure of the connection, has a source.
    let cause = std::iter::successors(status.source(), |error| (*error).source()).last();
    let (kind, mut message) = match (cause, status.message()) {
        (Some(cause), _) => (ErrorKind::Unavailable, format!("the connection failed: {cause}")),
        (None, message) => (
            CODES.iter().find(|pair| pair.1 == status.code()).map_or(ErrorKind::Io, |pair| pair.0),
            if message.is_empty() { status.code().description() } else { message }.to_owned(),
        ),
    };
    for secret in secrets.iter().filter(|secret| !secret.is_empty()) {
        message = message.replace(secret, "***");
    }
    let error = Error::new(kind, shortened(&message));
    match status.code() {
        Code::Unauthenticated => error.with_sqlstate(NOT_AUTHENTICATED),
        _ => error,
    }
}

fn shortened(message: &str) -> &str {
    &message[..message.floor_char_boundary(MAX_MESSAGE)]
}
