//! Carries our errors through the kernel, and words the kernel's own for users.

use std::panic::{AssertUnwindSafe, catch_unwind};

use delta_kernel::{KernelError, KernelResult};
use mortise_spi::{Error, ErrorKind, Result};

/// The kernel must see which files are missing, because some are optional.
pub(super) fn to_kernel(error: Error) -> KernelError {
    match error.kind() {
        ErrorKind::NotFound => KernelError::file_not_found(error.message()),
        _ => KernelError::generic_err(error),
    }
}

/// Makes a call to the kernel. A panic on a damaged table fails only the query that reads it.
pub(crate) fn call<T>(work: impl FnOnce() -> KernelResult<T>) -> Result<T> {
    // The kernel would log each error, several times, that the caller is about to report.
    let quietly = || tracing::dispatcher::with_default(&tracing::Dispatch::none(), work);
    let outcome = catch_unwind(AssertUnwindSafe(quietly));
    outcome.map_err(|_| damaged_log("the kernel failed on it"))?.map_err(from_kernel)
}

pub(crate) fn damaged_log(cause: impl std::fmt::Display) -> Error {
    Error::invalid_data(format!("its log is damaged: {cause}"))
}

pub(crate) fn unsupported_feature(name: &str) -> Error {
    let message = format!("it needs the table feature '{name}', which the connector lacks");
    Error::new(ErrorKind::Unsupported, message)
}

pub(super) fn from_kernel(error: KernelError) -> Error {
    match error {
        KernelError::Backtraced { source, .. } => from_kernel(*source),
        KernelError::GenericError { source } => match source.downcast::<Error>() {
            Ok(ours) => *ours,
            Err(other) => damaged_log(other),
        },
        KernelError::FileNotFound(message) => Error::new(ErrorKind::NotFound, message),
        KernelError::Unsupported(message) => Error::new(ErrorKind::Unsupported, message),
        // Such a table's latest commits may be known only to its catalog service.
        KernelError::MaxCatalogVersion(_) => unsupported_feature("catalogManaged"),
        KernelError::EmptyLog => Error::invalid_data("its _delta_log folder has no commit"),
        KernelError::MissingVersion(version) => Error::invalid_data(format!(
            "its log lacks version {version}; restore _delta_log/{version:020}.json"
        )),
        KernelError::DeletionVector(cause) => {
            Error::invalid_data(format!("its deletion vector is damaged: {cause}"))
        }
        KernelError::MissingMetadata
        | KernelError::MissingProtocol
        | KernelError::MissingMetadataAndProtocol => damaged_log(
            "it lacks the table's schema or protocol; its first commit or a checkpoint may be lost",
        ),
        KernelError::Generic(cause) => damaged_log(cause),
        other => damaged_log(other),
    }
}
