//! Says what a store's error means, without the secrets that its body may repeat.

use std::error::Error as StdError;

use mortise_spi::{Error, ErrorKind};
use object_store::client::HttpError;

const STATUS: &str = "status code: ";
const FULL: [&str; 3] = ["XMinioStorageFull", "QuotaExceeded", "InsufficientStorage"];

/// An error that says "cannot `doing`", why, and what may help.
pub fn explain(doing: &str, error: object_store::Error) -> Error {
    explain_with(doing, error, |_, _| None)
}

/// Like [`explain`], but `known` may give the kind and the remedy for a status and its message.
pub fn explain_with(
    doing: &str,
    error: object_store::Error,
    known: impl FnOnce(u16, &str) -> Option<(ErrorKind, String)>,
) -> Error {
    // `object_store` keeps the status and the body in a private type, so they are read from text.
    let text = error.to_string();
    let status = text.split_once(STATUS).and_then(|(_, rest)| rest.get(..3)?.parse::<u16>().ok());
    let (code, message) = (element(&text, "Code"), element(&text, "Message"));
    let first: &(dyn StdError + 'static) = &error;
    let mut causes = std::iter::successors(Some(first), |cause| (*cause).source());
    let usual = match status {
        _ if status == Some(507) || FULL.contains(&code) => {
            (ErrorKind::ResourceExhausted, "; free space in the store".to_owned())
        }
        Some(401 | 403) => {
            (ErrorKind::PermissionDenied, "; check the credentials and their rights".to_owned())
        }
        Some(404) => (ErrorKind::Configuration, "; check that the bucket exists".to_owned()),
        Some(408 | 429 | 500..) => (ErrorKind::Unavailable, String::new()),
        None if causes.any(|cause| cause.is::<HttpError>()) => {
            (ErrorKind::Unavailable, "; check the endpoint and the network".to_owned())
        }
        _ => (ErrorKind::Io, String::new()),
    };
    let known = status.and_then(|status| known(status, message));
    let (kind, remedy) = known.map_or(usual, |(kind, remedy)| (kind, format!("; {remedy}")));
    // The body of a signature error quotes the request's headers, and with them the key.
    let cause = match status {
        Some(status) => format!("the store answered {status} {code} {message}"),
        None => format!("{} {code} {message}", text.split('<').next().unwrap_or_default()),
    };
    let cause: String = cause.chars().filter(|c| !c.is_control()).take(500).collect();
    Error::new(kind, format!("cannot {doing}: {}{remedy}", cause.trim_end_matches([' ', '.'])))
}

/// The first line of an XML element's text, or nothing.
fn element<'a>(text: &'a str, tag: &str) -> &'a str {
    let rest = text.split_once(&format!("<{tag}>")).map_or("", |(_, rest)| rest);
    rest.split(['<', '\n']).next().unwrap_or_default()
}

/// Replaces a builder's error, which may quote the secret that it could not parse.
pub(crate) fn unusable(properties: &str) -> impl Fn(object_store::Error) -> Error {
    move |_| Error::configuration(format!("the credentials are malformed; check {properties}"))
}
