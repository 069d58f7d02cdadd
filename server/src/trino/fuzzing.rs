use axum::http::HeaderMap;
use mortise_host::{SessionChange, SqlSession};

use super::headers;
use crate::fuzzing::{Offline, Outcome};

impl Offline {
    /// The session that the headers of a statement carry.
    pub async fn session(&self, given: &HeaderMap) -> Outcome<SqlSession> {
        self.handle(given, async |caller| Ok(headers::read(&caller, caller.user(None).await?)?.0))
            .await
    }

    /// The headers that tell the same client of a change.
    pub async fn answer(&self, given: &HeaderMap, change: &SessionChange) -> Outcome<HeaderMap> {
        self.handle(given, async |caller| {
            Ok(headers::read(&caller, String::new())?.1.answer(None, Some(change))?)
        })
        .await
    }
}
