use axum::http::HeaderMap;
use mortise_host::SqlSession;

use super::Submission;
use crate::fuzzing::{Offline, Outcome};

impl Offline {
    /// Parses the session from the body of a v2 statement request.
    pub async fn v2_session(&self, headers: &HeaderMap, body: Vec<u8>) -> Outcome<SqlSession> {
        self.handle(headers, async |caller| {
            caller.read_json::<Submission>(body.into()).await?.session.open(&caller).await
        })
        .await
    }
}
