//! Adds remedies that name this plugin's properties to an object store's errors.

use mortise_spi::{Error, ErrorKind};

use crate::properties::{ENCRYPTION, LOCATION};

pub(super) fn explain(doing: &str, error: object_store::Error) -> Error {
    mortise_stores::explain_with(doing, error, |status, message| {
        let remedy = match status {
            400..=409 | 501 if message.to_ascii_lowercase().contains("encryption") => {
                format!(
                    "use https and allow customer-provided keys (on Amazon S3, take SSE-C out of \
                     the bucket's BlockedEncryptionTypes), or set {ENCRYPTION}=false"
                )
            }
            404 => format!("check that the bucket of {LOCATION} exists"),
            _ => return None,
        };
        Some((ErrorKind::Configuration, remedy))
    })
}
