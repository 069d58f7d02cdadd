//! Keeps the credentials of running queries out of their contexts, which engines, functions and
//! encoders see. A catalog finds them by the query's id.

use std::collections::BTreeMap;
use std::sync::Mutex;

use mortise_spi::{Context, Error, Properties, Session};
use mortise_sync::lock;

static BY_QUERY: Mutex<BTreeMap<String, Properties>> = Mutex::new(BTreeMap::new());

/// Keeps one query's credentials for as long as it lives.
pub(crate) struct HeldCredentials {
    query_id: String,
}

impl HeldCredentials {
    /// Takes them out of `session`, if it has any.
    pub(crate) fn take_from(session: &mut Session) -> Option<Self> {
        let credentials =
            Some(std::mem::take(&mut session.credentials)).filter(|it| !it.is_empty())?;
        lock(&BY_QUERY).insert(session.query_id.clone(), credentials);
        Some(Self { query_id: session.query_id.clone() })
    }
}

impl Drop for HeldCredentials {
    fn drop(&mut self) {
        lock(&BY_QUERY).remove(&self.query_id);
    }
}

/// The credentials that a catalog takes: the connector's name for each, and the client's.
#[derive(Clone, Default)]
pub(crate) struct CredentialNames(pub(crate) Vec<(String, String)>);

impl CredentialNames {
    /// Those of the session's credentials that the catalog takes, under the connector's names.
    pub(crate) fn select(&self, session: &Session) -> Properties {
        if self.0.is_empty() {
            return Properties::new();
        }
        let held = lock(&BY_QUERY);
        let given = held.get(&session.query_id).unwrap_or(&session.credentials);
        self.0.iter().filter_map(|(own, clients)| Some((own, given.get(clients)?))).collect()
    }
}

/// A plugin's message may quote a credential, and errors end up in logs and system tables.
pub(crate) fn without_credentials(error: Error, ctx: &Context) -> Error {
    let secrets = ctx.session().credentials.iter().filter(|(_, secret)| !secret.is_empty());
    let mut secrets: Vec<&str> = secrets.map(|(_, secret)| secret).collect();
    // One secret may contain another.
    secrets.sort_by_key(|secret| std::cmp::Reverse(secret.len()));
    let message =
        secrets.iter().fold(error.message().to_owned(), |text, it| text.replace(it, "***"));
    if message == error.message() {
        return error;
    }
    let redacted = Error::new(error.kind(), message).with_sqlstate(error.sqlstate());
    error
        .plugin()
        .into_iter()
        .fold(redacted.with_retryable(error.is_retryable()), Error::with_plugin)
}
