use axum::http::HeaderMap;
use mortise_host::{SessionChange, SqlSession};

use super::headers;
use crate::fuzzing::{Offline, Outcome};

impl Offline {
    /// Parses the session from the headers of a statement request.
    pub async fn session(&self, given: &HeaderMap) -> Outcome<SqlSession> {
        self.handle(given, async |caller| Ok(headers::read(&caller, caller.user(None).await?)?.0))
            .await
    }

    /// Returns the response headers that report `change` to a client that sent `given`.
    pub async fn answer(&self, given: &HeaderMap, change: &SessionChange) -> Outcome<HeaderMap> {
        self.handle(given, async |caller| {
            Ok(headers::read(&caller, String::new())?.1.answer(None, Some(change))?)
        })
        .await
    }
}
