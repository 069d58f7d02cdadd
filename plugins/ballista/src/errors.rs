//! Errors on their way from one node to another, with their kind and SQLSTATE.

use std::error::Error as StdError;

use ballista_core::error::BallistaError;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use datafusion::common::DataFusionError;
use mortise_datafusion_engine::from_datafusion;
use mortise_spi::{Error, ErrorKind};
use tonic::{Code, Status};

/// Ballista reports a failed task as text, in which an error stands between two of these.
const MARK: &str = "#mortise-error#";

pub(crate) fn internal(error: impl std::fmt::Display) -> Error {
    Error::internal(error.to_string())
}

pub(crate) fn unavailable(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Unavailable, message)
}

/// A task's error in the form from which Ballista decides whether to run it again.
pub(crate) fn for_scheduler(error: DataFusionError) -> DataFusionError {
    let mut causes = std::iter::successors(Some(&error as &dyn StdError), |&cause| cause.source());
    if causes.any(|cause| cause.is::<BallistaError>()) {
        return error;
    }
    let error = from_datafusion(&error);
    let json = serde_json::to_vec(&error).unwrap_or_default();
    let text = format!("{MARK}{}{MARK}", BASE64_STANDARD.encode(json));
    match error.is_retryable() {
        true => DataFusionError::IoError(std::io::Error::other(text)),
        false => DataFusionError::Execution(text),
    }
}

/// The error of a job that Ballista has given up.
pub(crate) fn of_job(report: &str) -> Error {
    let marked = report.split(MARK).nth(1).and_then(|text| BASE64_STANDARD.decode(text).ok());
    let original = marked.and_then(|json| serde_json::from_slice(&json).ok());
    original.unwrap_or_else(|| Error::internal(format!("the cluster failed: {}", report.trim())))
}

pub(crate) fn to_status(error: Error) -> Status {
    let json = serde_json::to_vec(&error).unwrap_or_default();
    Status::with_details(Code::Aborted, "", json.into())
}

/// `peer` names who was called.
pub(crate) fn from_status(status: &Status, peer: &str) -> Error {
    serde_json::from_slice(status.details()).unwrap_or_else(|_| match status.code() {
        Code::Unauthenticated => Error::new(
            ErrorKind::PermissionDenied,
            format!("{peer} has another secret: set the same {} on both", crate::settings::SECRET),
        ),
        _ => unavailable(format!("{peer} does not answer: {}", status.message())),
    })
}
