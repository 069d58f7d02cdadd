//! An HTTP client that gives up on a download when the store falls silent, so that it is tried again.
//!
//! `object_store` can limit only the time of a whole request, which would end every long download.

use std::time::Duration;

use async_trait::async_trait;
use futures::stream;
use http_body_util::{BodyExt, StreamBody};
use object_store::ClientOptions;
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse,
    HttpResponseBody, HttpService, ReqwestConnector,
};

/// Makes clients that wait this long for an answer to begin or to go on.
#[derive(Clone, Copy, Debug)]
pub struct SilenceLimit(pub(crate) Duration);

impl HttpConnector for SilenceLimit {
    fn connect(&self, options: &ClientOptions) -> object_store::Result<HttpClient> {
        let http = ReqwestConnector::default().connect(options)?;
        Ok(HttpClient::new(Limited { http, limit: *self }))
    }
}

impl SilenceLimit {
    async fn apply<T>(
        self,
        work: impl Future<Output = Result<T, HttpError>>,
    ) -> Result<T, HttpError> {
        tokio::time::timeout(self.0, work).await.unwrap_or_else(|_| {
            let silence = std::io::Error::other(format!("the store was silent for {:?}", self.0));
            Err(HttpError::new(HttpErrorKind::Timeout, silence))
        })
    }
}

#[derive(Debug)]
struct Limited {
    http: HttpClient,
    limit: SilenceLimit,
}

#[async_trait]
impl HttpService for Limited {
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        // An upload or a copy is rightly silent until it is done.
        if !request.method().is_safe() {
            return self.http.execute(request).await;
        }
        let limit = self.limit;
        let response = limit.apply(self.http.execute(request)).await?;
        Ok(response.map(|body| {
            let frames = stream::try_unfold(body, move |mut body| async move {
                let frame = limit.apply(async { body.frame().await.transpose() }).await?;
                Ok(frame.map(|frame| (frame, body)))
            });
            HttpResponseBody::new(StreamBody::new(frames))
        }))
    }
}
